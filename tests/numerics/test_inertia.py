"""Inertia, time and shear-thinning fluids."""

import csv

import numpy as np
import pytest
from small_flows import CONFORMING, METHODS, channel, geometry, metrics, orders, validation_case

from stokesmethods import Case, SolveError, read_result, solve
from stokesmethods.cli import main

WALLS = {"default": "no-slip"}
PERIODIC = {"inlet": {"periodic": "outlet"}}
PULSING = {
    "velocity": ["sin(3*t + 1) * (y^2 + x)", "sin(3*t + 1) * (x^2 - y)"],
    "pressure": "x * cos(t)",
}

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")


@pytest.mark.parametrize("method", METHODS)
def test_kovasznays_flow_converges_without_a_force(method):
    from stokesmethods.cases.resolving.flow import resolve_flow
    from stokesmethods.meshing.reading import read_mesh

    case = Case(problem="kovasznay", density=1)
    assert resolve_flow(case, read_mesh(case.mesh)).force is None
    assert orders((1, 2), problem="kovasznay", density=1, method=method) == pytest.approx(
        3, abs=0.2
    )


def test_dfg_2d1_on_a_coarse_mesh():
    found = solve(
        validation_case("dfg_2d1", degree=4, geometry={"near": 0.025, "far": 0.12})
    ).metrics
    drag, lift = 500 * np.array(found["forces"]["cylinder"])
    assert drag == pytest.approx(5.57953523384, rel=1e-4)
    assert lift == pytest.approx(0.010618948146, rel=2e-2)
    assert found["nonlinear_iterations"] <= 8


def test_the_cavity_converges_from_rest_at_re_1000():
    line = solve(validation_case("cavity")).metrics["lines"]["upright"]
    assert np.min(line["velocity"], axis=0)[0] == pytest.approx(-0.3885698, rel=1e-2)


def test_fast_agrees_with_direct_in_3d():
    keys = {"problem": "cavity_3d", "penalty": "safe", "density": 100}
    fast, direct = (metrics(**keys, solver=solver) for solver in ("fast", "direct"))
    assert fast["forces"]["default"] == pytest.approx(direct["forces"]["default"], abs=1e-8)
    assert fast["velocity_norm"] == pytest.approx(direct["velocity_norm"], rel=1e-9)
    assert fast["iterations"] < 30 * fast["nonlinear_iterations"]


def test_a_flow_without_a_steady_state_in_reach_says_so(tmp_path):
    lid = {"top": {"velocity": [1, 0]}} | WALLS
    with pytest.raises(SolveError, match=r"Reynolds number of 1[.\d]*e\+09.*give the case `time`"):
        metrics(mesh=channel(tmp_path, 0.35), density=1, viscosity=1e-9, boundaries=lid)


def test_backflow_is_stable_and_a_pressure_inlet_is_undisturbed(tmp_path):
    keys = {"mesh": channel(tmp_path), "density": 1, "viscosity": 2e-3}
    stirred = metrics(
        **keys, boundaries={"top": {"velocity": [1, 0]}, "outlet": {"pressure": 0}} | WALLS
    )
    assert stirred["velocity_norm"] < 1
    assert any("comes back in through 'outlet'" in warning for warning in stirred["warnings"])
    driven = metrics(
        **keys, boundaries={"inlet": {"pressure": 0.0024}, "outlet": {"pressure": 0}} | WALLS
    )
    assert driven["fluxes"]["outlet"] == pytest.approx(0.05)


@pytest.mark.parametrize("index", [0.3, 1.5])
def test_a_power_law_channel(tmp_path, index):
    keys = {
        "mesh": channel(tmp_path, 0.15),
        "degree": 3,
        "viscosity": f"2 * shear_rate^({index} - 1)",
    }
    flux = 2 * index / (2 * index + 1) * 0.5 ** (2 + 1 / index) * 1.5 ** (1 / index)
    found = metrics(**keys, force=[3, 0], boundaries=PERIODIC | WALLS)
    assert found["fluxes"]["outlet"] == pytest.approx(flux, rel=1e-3)
    fed = metrics(
        **keys, boundaries={"inlet": {"flow_rate": flux}, "outlet": {"pressure": 0}} | WALLS
    )
    assert fed["mean_pressures"]["inlet"] == pytest.approx(6, rel=1e-2)


def test_exact_derives_the_force_of_a_carreau_fluid(tmp_path):
    exact = {"velocity": ["sin(x)*cos(y)", "-cos(x)*sin(y)"], "pressure": "x"}
    keys = {"viscosity": "0.1 + (1 + shear_rate^2)^-0.3", "density": 2, "exact": exact}
    assert orders((0, 1), mesh=channel(tmp_path), **keys) > 2.7


@pytest.mark.parametrize("solver", ["direct", "fast"])
def test_second_order_in_time(tmp_path, solver):
    keys = {
        "mesh": channel(tmp_path, 0.5),
        "exact": PULSING,
        "density": 1,
        "viscosity": 0.1,
        "solver": solver,
    }
    coarse, fine = (metrics(**keys, time={"end": 1, "step": step}) for step in (0.04, 0.02))
    for error in ("velocity_error", "pressure_error"):
        assert coarse[error] > 2**1.85 * fine[error]
    assert not any("too large" in warning for warning in fine["warnings"])
    assert any("too large" in w for w in metrics(**keys, time={"end": 2, "step": 0.25})["warnings"])


def test_without_density_each_time_has_its_own_stokes_flow(tmp_path):
    found = metrics(
        mesh=channel(tmp_path), exact=PULSING, viscosity="1 + t", time={"end": 1, "step": 0.5}
    )
    assert found["velocity_error"] < 1e-12
    assert found["history"]["fluxes"]["outlet"] == pytest.approx(7 / 3 * np.sin([2.5, 4]))


@pytest.mark.parametrize("method", CONFORMING)
def test_kinetic_energy_does_not_grow(tmp_path, method):
    vortices = [
        "sin(pi*x)*cos(pi*y) + sin(pi*x/2)*cos(2*pi*y)",
        "-cos(pi*x)*sin(pi*y) - cos(pi*x/2)*sin(2*pi*y)/4",
    ]
    keys = {
        "mesh": channel(tmp_path),
        "method": method,
        "density": 1,
        "viscosity": 1e-8,
        "initial": vortices,
    }
    time = {"end": 0.5, "step": 0.025, "save_every": 1}
    solve(Case(**keys, boundaries={"default": "slip"}, time=time), steps=tmp_path / "steps")
    norms = [
        read_result(path).metrics["velocity_norm"] for path in sorted(tmp_path.glob("steps/step-*"))
    ]
    assert len(norms) == 20
    assert (np.diff(norms) <= 0).all()
    assert norms[-1] > 0.9 * norms[0]


@pytest.fixture
def unsteady(tmp_path):
    script = "Disk(1) = {0, 0, 0, 1}; Mesh.MeshSizeMax = 0.5;"
    keys = {"exact": PULSING, "density": 1, "probes": {"p": [0.9, 0.1]}}
    return Case(
        mesh=geometry(tmp_path, script), **keys, time={"end": 0.3, "step": 0.02, "save_every": 4}
    )


def test_a_resumed_run_equals_an_unbroken_one(tmp_path, unsteady):
    taken = []

    def killing(phase, step, _):
        if phase.startswith("t = "):
            taken.append(step)
            if len(taken) == 10:
                raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        solve(unsteady, progress=killing, steps=tmp_path / "a")
    resumed, unbroken = solve(unsteady, progress=killing, steps=tmp_path / "a"), solve(unsteady)
    assert taken == [*range(1, 11), *range(9, 16)]
    np.testing.assert_array_equal(resumed.fields.velocity, unbroken.fields.velocity)
    assert resumed.metrics["history"] == unbroken.metrics["history"]
    last = {key: values[-1] for key, values in resumed.metrics["history"]["probes"]["p"].items()}
    for key, value in last.items():
        assert value == pytest.approx(resumed.metrics["probes"]["p"][key], rel=1e-10)


def test_histories_and_steps_are_exported(tmp_path, unsteady, monkeypatch):
    monkeypatch.chdir(tmp_path)
    result = solve(unsteady, steps="a.steps")
    result.save("a.h5")
    for command in ("export a.h5 -o a.pvd", "export a.h5 -o a.csv", "plot a.h5 --history"):
        assert main(command.split()) == 0
    assert (tmp_path / "a.pvd").read_text().count("a-series/step-") == 4
    assert len(list(tmp_path.glob("a-series/*.vtu"))) == 8
    rows = list(csv.DictReader((tmp_path / "a.csv").read_text().splitlines()))
    assert [float(row["time"]) for row in rows] == pytest.approx(np.arange(1, 16) * 0.02)
    assert float(rows[-1]["force_x:default"]) == result.metrics["forces"]["default"][0]
    assert (tmp_path / "a.png").read_bytes().startswith(b"\x89PNG")
