"""Windkessel outlets, Womersley's profile, and averages over time."""

import numpy as np
import pytest
from scipy.special import jv

from stokesmethods import Case, InputError, read_result, solve

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")
SLIT = """
SetFactory("OpenCASCADE"); Rectangle(1) = {0, -1, 0, 1, 2};
Mesh.MeshSizeMax = 0.34;
"""
FORK = """
SetFactory("OpenCASCADE"); Rectangle(1) = {0, 0, 0, 3, 1}; Rectangle(2) = {1, 1, 0, 1, 1};
BooleanUnion{Surface{1}; Delete;}{Surface{2}; Delete;}
Mesh.MeshSizeMax = 0.5;
"""
QUARTER_PIPE = """
SetFactory("OpenCASCADE"); Cylinder(1) = {0, 0, 0, 0, 0, 0.3, 1, Pi / 2};
Mesh.MeshSizeMax = 0.3;
"""
OUTLET = {"proximal": 20, "capacitance": 2e-3, "distal": 100}


def write(folder, script):
    (folder / "mesh.geo").write_text(script)
    return folder / "mesh.geo"


def slit(folder, inlet, outlet, **keys):
    boundaries = {"inlet": inlet, "outlet": outlet, "default": "no-slip"}
    patches = {"inlet": [0, 0], "outlet": [1, 0]}
    return Case(mesh=write(folder, SLIT), patches=patches, boundaries=boundaries, **keys)


def fork(folder, first, second, inflow=1, **keys):
    boundaries = {"in": {"flow_rate": inflow}, "a": first, "b": second, "default": "no-slip"}
    patches = {"in": [0, 0.5], "a": [3, 0.5], "b": [1.5, 2]}
    return Case(mesh=write(folder, FORK), patches=patches, boundaries=boundaries, **keys)


def resistance(value):
    return {"windkessel": {"proximal": value}}


@pytest.mark.parametrize("solver", ["direct", "fast"])
@pytest.mark.parametrize(
    "keys", [{}, {"density": 20, "method": "hdg"}, {"viscosity": "(1 + shear_rate)^-0.5"}]
)
@pytest.mark.parametrize("second", [resistance(3e3), {"pressure": 500}])
def test_a_resistance_gives_the_flow_that_its_pressure_would(tmp_path, solver, keys, second):
    found = solve(fork(tmp_path, resistance(1e3), second, solver=solver, **keys)).metrics
    a, b = found["fluxes"]["a"], found["fluxes"]["b"]
    given = {"pressure": 1e3 * a}, second if "pressure" in second else {"pressure": 3e3 * b}
    expected = solve(fork(tmp_path, *given, **keys)).metrics
    assert found["fluxes"] == pytest.approx(expected["fluxes"], abs=1e-7)
    assert found["mean_pressures"] == pytest.approx(expected["mean_pressures"], rel=1e-8)
    assert found["forces"]["a"] == pytest.approx(expected["forces"]["a"], rel=1e-7, abs=1e-6)


def test_huge_resistances_limit_neither_the_step_nor_the_accuracy(tmp_path):
    keys = {"density": 5, "solver": "fast", "time": {"end": 1, "step": 0.25}}
    history = solve(fork(tmp_path, resistance(1e10), resistance(3e10), "t", **keys)).metrics[
        "history"
    ]
    assert history["fluxes"]["a"] == pytest.approx(0.75 * np.array(history["time"]), rel=1e-6)


def test_an_adapted_flow_keeps_its_outlets(tmp_path):
    case = fork(tmp_path, resistance(1e5), resistance(3e5), density=10, accuracy=1e-2)
    metrics = solve(case).metrics
    assert len(metrics["adaptation"]) > 1
    assert metrics["fluxes"]["a"] == pytest.approx(0.75, rel=1e-4)


@pytest.mark.parametrize("density", [0, 1])
def test_a_windkessel_follows_its_equation_to_the_tolerance(tmp_path, density):
    outlet = {"windkessel": OUTLET | {"initial": 30}}
    time = {"end": 1, "tolerance": 1e-4}
    metrics = solve(
        slit(tmp_path, {"flow_rate": "sin(2*pi*t)"}, outlet, density=density, time=time)
    ).metrics
    t, omega = np.array(metrics["history"]["time"]), 2 * np.pi
    distal = 100 / (1 + 0.2j * omega)
    exact = ((20 + distal) * np.exp(1j * omega * t)).imag + (30 - distal.imag) * np.exp(-t / 0.2)
    error = np.abs(metrics["history"]["mean_pressures"]["outlet"] - exact).max() / exact.max()
    assert error < (3e-4 if density == 0 else 3e-3)  # With inertia the outflow is not developed.


def test_a_long_step_is_seen_in_the_capacitors_error(tmp_path):
    case = slit(tmp_path, {"flow_rate": 1}, {"windkessel": OUTLET}, time={"end": 0.4, "step": 0.1})
    metrics = solve(case).metrics
    exact = 20 + 100 * (1 - np.exp(-np.array(metrics["history"]["time"]) / 0.2))
    error = abs(metrics["history"]["mean_pressures"]["outlet"][-1] / exact[-1] - 1)
    assert error / 2 < metrics["time_error"] < 5 * error


@pytest.mark.parametrize(("given", "start"), [({}, 100), ({"initial": 40}, 40)])
def test_a_steady_start_charges_the_capacitor_unless_it_is_given(tmp_path, given, start):
    keys = {"initial": "steady", "time": {"end": 0.2, "tolerance": 1e-4}}
    metrics = solve(
        slit(tmp_path, {"flow_rate": 1}, {"windkessel": OUTLET | given}, **keys)
    ).metrics
    assert metrics["mean_pressures"]["outlet"] == pytest.approx(
        120 + (start - 100) / np.e, rel=3e-4
    )


@pytest.mark.parametrize(
    ("outlet", "message"),
    [
        ({"proximal": -1}, "zero or positive"),
        ({"proximal": "x"}, "constant"),
        ({"capacitance": 1}, "distal"),
    ],
)
def test_a_bad_windkessel_is_refused(tmp_path, outlet, message):
    with pytest.raises(InputError, match=message):
        solve(slit(tmp_path, {"flow_rate": 1}, {"windkessel": outlet}))


def test_an_extended_run_keeps_its_outlets_and_its_averages(tmp_path):
    def run(end, start, steps=tmp_path / "steps"):
        time = {"end": end, "step": 0.05, "average_from": start, "save_every": 4}
        outlets = {"windkessel": OUTLET}, resistance(50)
        case = fork(tmp_path, *outlets, "sin(8*t)", density=1, time=time)
        return solve(case, steps=steps).metrics

    run(0.4, 0.22)
    for end, start in [(0.6, 0.22), (0.8, 0.6), (1.0, 0.1)]:
        found, expected = run(end, start)["averages"], run(end, start, None)["averages"]
        for key in ("mean_pressures", "wall_shear", "oscillatory_index"):
            assert found[key] == pytest.approx(expected[key], rel=1e-4, abs=1e-5)


@pytest.fixture(scope="module")
def oscillating(tmp_path_factory):
    """A slit at a Womersley number of 4."""
    inlet = {"flow_rate": "sin(2*pi*t)", "profile": "womersley"}
    time = {"end": 3, "tolerance": 1e-3, "average_from": 2}
    keys = {"density": 16 / (2 * np.pi), "degree": 4, "time": time}
    return solve(slit(tmp_path_factory.mktemp("slit"), inlet, {"pressure": 0}, **keys))


def test_womersleys_profile_keeps_the_flow_developed(oscillating):
    k, history = 4 * np.sqrt(1j), oscillating.metrics["history"]
    t, gradient = np.array(history["time"]), k**2 / (2 * (1 - np.tanh(k) / k))
    exact = (gradient * np.exp(2j * np.pi * t)).imag
    errors = np.abs(history["mean_pressures"]["inlet"] - exact)[t > 2]
    assert errors.max() < 3e-3 * abs(gradient)
    averages = oscillating.metrics["averages"]
    tawss = 2 / np.pi * abs(gradient * np.tanh(k) / k)
    assert averages["wall_shear"]["default"] == pytest.approx(tawss, rel=3e-3)
    assert averages["oscillatory_index"]["default"] == pytest.approx(0.5, abs=2e-3)
    assert averages["fluxes"]["outlet"] == pytest.approx(0, abs=1e-3)
    assert oscillating.metrics["period"] == pytest.approx(1)
    assert oscillating.metrics["cycle_change"] < 3e-3
    assert all("comes back in through 'outlet'" in w for w in oscillating.metrics["warnings"])


def test_the_averages_are_fields_on_the_wall_too(oscillating, tmp_path):
    oscillating.save(tmp_path / "slit.h5")
    result = read_result(tmp_path / "slit.h5")
    walls, expected = result.fields.walls, result.metrics["averages"]["wall_shear"]["default"]
    on_wall = walls.facets[:, 2] == walls.names.index("default")
    np.testing.assert_allclose(walls.tawss[on_wall], expected, rtol=0.02)
    np.testing.assert_allclose(walls.oscillatory_index[on_wall], 0.5, atol=5e-3)
    assert b'Name="oscillatory_index"' in result.export(tmp_path / "slit.vtu")[1].read_bytes()
    result.plot(tmp_path / "walls.png", wall=True)
    assert (tmp_path / "walls.png").stat().st_size > 5000


def test_the_oscillatory_index_of_a_biased_wave(tmp_path):
    time = {"end": 1.5, "step": 0.01, "average_from": 0.5}
    metrics = solve(
        slit(tmp_path, {"flow_rate": "0.5 + sin(2*pi*t)"}, {"pressure": 0}, time=time)
    ).metrics
    mean_size = np.abs(0.5 + np.sin(np.linspace(0, 2 * np.pi, 10_000, endpoint=False))).mean()
    assert metrics["averages"]["wall_shear"]["default"] == pytest.approx(1.5 * mean_size, rel=1e-3)
    assert metrics["averages"]["oscillatory_index"]["default"] == pytest.approx(
        (1 - 0.5 / mean_size) / 2, rel=2e-3
    )
    assert metrics["averages"]["forces"]["default"] == pytest.approx([1.5, 0], abs=1e-8)
    assert "no earlier cycle" in metrics["warnings"][0]


def test_a_cycle_that_has_not_settled_is_measured_and_warned_of(tmp_path):
    outlet, time = (
        {"windkessel": OUTLET | {"capacitance": 1e-2}},
        {"end": 2, "step": 0.02, "average_from": 1},
    )
    metrics = solve(slit(tmp_path, {"flow_rate": "1 + sin(2*pi*t)/9"}, outlet, time=time)).metrics
    assert metrics["cycle_change"] == pytest.approx(0.42, abs=0.03)
    assert "differs from the one before by 4" in metrics["warnings"][0]


def test_womersleys_profile_of_a_shear_thinning_fluid_is_that_of_a_long_slit(tmp_path):
    inlet = {"flow_rate": "1 - cos(2*pi*t)", "profile": "womersley"}
    keys = {"density": 3, "viscosity": "0.2 + (1 + shear_rate^2)^-0.3", "degree": 4}
    probes = {"near": [0, 0.3], "far": [0.7, 0.3]}
    case = slit(
        tmp_path, inlet, {"pressure": 0}, time={"end": 0.8, "step": 0.02}, probes=probes, **keys
    )
    near, far = (probe["velocity"] for probe in solve(case).metrics["history"]["probes"].values())
    np.testing.assert_allclose(near, far, atol=3e-3)


def test_womersleys_profile_of_a_pipe_has_his_bessel_functions(tmp_path):
    inlet = {"flow_rate": "pi / 4 * sin(2*pi*t)", "profile": "womersley"}
    patches = {
        "inlet": [0.3, 0.3, 0],
        "outlet": [0.3, 0.3, 0.3],
        "cuts": [[0, 0.5, 0.1], [0.5, 0, 0.1]],
    }
    boundaries = {
        "inlet": inlet,
        "outlet": {"pressure": 0},
        "cuts": "symmetry",
        "default": "no-slip",
    }
    keys = {"density": 25 / (2 * np.pi), "degree": 3, "time": {"end": 1.5, "step": 0.25}}
    case = Case(mesh=write(tmp_path, QUARTER_PIPE), patches=patches, boundaries=boundaries, **keys)
    radii, k = np.array([0.1, 0.5, 0.8]), 5 * 1j**1.5
    shape = (1 - jv(0, k * radii) / jv(0, k)) / (1 - 2 * jv(1, k) / (k * jv(0, k)))
    speeds = solve(case).fields.at(np.outer(radii, [0.6, 0.8, 0]))[0][:, 2]
    np.testing.assert_allclose(speeds, -shape.imag, atol=5e-3)


@pytest.mark.parametrize(
    ("inflow", "steps"),
    [
        ("t", {"step": 0.25}),
        ("(1 + sign(t - 0.5)) / 2", {"step": 0.2}),
        ("(1 + sign(t - 0.5)) * t / 1.5", {"tolerance": 1e-3}),
    ],
)
def test_an_average_takes_no_value_across_the_start_or_a_jump(tmp_path, inflow, steps):
    time = {"end": 1, "average_from": 0, **steps}
    case = slit(tmp_path, {"flow_rate": inflow}, resistance(3), time=time)
    averages = solve(case).metrics["averages"]
    assert averages["fluxes"]["outlet"] == pytest.approx(0.5)
    assert averages["wall_shear"]["default"] == pytest.approx(0.75)


def test_a_capacitor_has_a_time_error_while_the_fluid_rests(tmp_path):
    outlet = {"windkessel": {"proximal": 2, "capacitance": 0.1, "distal": 10, "initial": 10}}
    metrics = solve(slit(tmp_path, "no-slip", outlet, time={"end": 1, "step": 0.5})).metrics
    error = abs(metrics["mean_pressures"]["outlet"] * np.e / 10 - 1)
    assert error / 3 < metrics["time_error"] < 3 * error
    assert any("Windkessel's pressure" in warning for warning in metrics["warnings"])
