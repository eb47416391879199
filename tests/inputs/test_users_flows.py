import csv

import numpy as np
import pytest
from sample_meshes import CHANNEL, GROUPS, POISEUILLE, write

from stokesmethods import Case, load_case, solve
from stokesmethods.cases.methods import METHODS

WALL, FREE = {"velocity": [0, 0]}, {"traction": [0, 0]}


def channel_flow(folder, **keys):
    mesh = write(folder / "channel.geo", CHANNEL + GROUPS)
    inlet = {"velocity": ["4*y*(1-y)", 0]}
    keys = {"boundaries": {"inlet": inlet, "outlet": FREE, "walls": WALL}} | keys
    return solve(Case(mesh=mesh, **keys))


@pytest.mark.parametrize("method", METHODS)
def test_poiseuille_flow_with_a_free_outlet_is_exact(tmp_path, method):
    write(tmp_path / "channel.geo", CHANNEL + GROUPS)
    result = solve(load_case(write(tmp_path / "a.yaml", f"{POISEUILLE}method: {method}")))
    metrics = result.metrics
    assert metrics["velocity_error"] < 1e-13
    assert metrics["pressure_error"] < 1e-14
    assert metrics["fluxes"] == pytest.approx({"inlet": -2 / 3, "outlet": 2 / 3, "walls": 0})
    assert abs(sum(metrics["fluxes"].values())) < 1e-14
    assert metrics["forces"]["walls"] == pytest.approx([0.016, 0], abs=1e-14)
    # The outlet, not a zero mean, fixes the level of the pressure.
    assert result.fields.at([[0.5, 0.3]])[1] == pytest.approx([0.012])


@pytest.mark.parametrize("solver", ["direct", "fast"])
@pytest.mark.parametrize("length", [1e-6, 1.0])
@pytest.mark.parametrize("viscosity", [1e-6, 1e6])
def test_units_scale_out(tmp_path, solver, length, viscosity):
    def scaled_answer(solver, length, viscosity):
        # A structured mesh, which is the same at every scale.
        script = f"scale = {length};\n{CHANNEL}{GROUPS}"
        script += "Transfinite Curve{:} = 7; Transfinite Surface{1};\n"
        case = Case(
            mesh=write(tmp_path / "a.geo", script),
            solver=solver,
            viscosity=viscosity,
            parameters={"L": length, "U": 3 * length},
            force=[0, "nu*U/L^2 * x/L"],
            boundaries={
                "inlet": {"velocity": ["U * sin(pi*y/L)^2", 0]},
                "outlet": {"traction": ["nu*U/L", 0]},
                "walls": WALL,
            },
            probes={"a": [0.4 * length, 0.3 * length]},
        )
        metrics, speed = solve(case).metrics, 3 * length
        return np.hstack(
            [
                np.divide(metrics["probes"]["a"]["velocity"], speed),
                metrics["probes"]["a"]["pressure"] * length / (viscosity * speed),
                np.divide(metrics["forces"]["walls"], viscosity * speed),
                metrics["fluxes"]["outlet"] / (speed * length),
            ]
        )

    expected = scaled_answer("direct", 1.0, 1.0)
    np.testing.assert_allclose(scaled_answer(solver, length, viscosity), expected, rtol=1e-8)


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize(
    "shape", ["MeshSize{:} = 0.25; MeshSize{1} = 0.00025;", "long"], ids=["graded", "long"]
)
def test_fast_converges_on_hard_meshes(tmp_path, method, shape):
    script = f"length = 100;\n{CHANNEL}" if shape == "long" else f"{CHANNEL}{shape}\n"
    write(tmp_path / "channel.geo", script + GROUPS)
    case = load_case(write(tmp_path / "a.yaml", f"{POISEUILLE}method: {method}\nsolver: fast"))
    metrics = solve(case).metrics
    assert metrics["iterations"] <= 60
    assert metrics["velocity_error"] < 1e-9
    assert metrics["fluxes"]["outlet"] == pytest.approx(2 / 3, rel=1e-8)


@pytest.mark.parametrize("method", METHODS)
def test_a_uniform_lid_leaks_through_no_wall(tmp_path, method):
    boundaries = {"inlet": {"velocity": [0, 1]}, "default": WALL}
    mesh = write(tmp_path / "cavity.geo", CHANNEL + GROUPS.replace("{1, 3}", "{1}"))
    metrics = solve(Case(mesh=mesh, method=method, boundaries=boundaries)).metrics
    assert metrics["fluxes"] == pytest.approx(dict.fromkeys(metrics["fluxes"], 0), abs=1e-14)
    assert len(metrics["fluxes"]) == 4
    assert metrics["divergence_error"] < 1e-11 < metrics["velocity_norm"]


def test_a_flux_defect_of_interpolation_size_is_corrected(tmp_path):
    ends = {
        "inlet": {"velocity": ["pi/2 * sin(pi*y)", 0]},
        "outlet": {"velocity": ["6*y*(1-y)", 0]},
    }
    fluxes = channel_flow(tmp_path, boundaries=ends | {"walls": WALL}).metrics["fluxes"]
    assert fluxes["outlet"] == pytest.approx(1, rel=0.01)
    assert (fluxes["walls"], sum(fluxes.values())) == pytest.approx((0, 0), abs=1e-14)


def test_python_functions_serve_as_data(tmp_path):
    def profile(x):
        return x[1] * (1 - x[1]), 0

    metrics = channel_flow(
        tmp_path,
        force=lambda x: (2, 0),
        boundaries={"outlet": {"traction": lambda x: 0 * x}, "default": {"velocity": profile}},
        exact={"velocity": profile, "pressure": lambda x: 0},
    ).metrics
    assert max(metrics["velocity_error"], metrics["pressure_error"]) < 1e-12


def test_data_derived_from_exact_reproduce_a_polynomial_flow(tmp_path):
    metrics = channel_flow(
        tmp_path,
        force="exact",
        boundaries={"inlet": {"velocity": "exact"}, "default": {"traction": "exact"}},
        exact={"velocity": ["x^2 + y^2", "-2*x*y"], "pressure": "x - 3*y"},
    ).metrics
    assert max(metrics["velocity_error"], metrics["pressure_error"]) < 1e-11


def test_probes_and_lines_in_metrics_and_in_a_table(tmp_path):
    across = {"start": [1, 0], "end": [1, 1.5], "points": 4}
    result = channel_flow(tmp_path, lines={"across": across}, probes={'=a,"b"': [2, 0.25]})
    line = result.metrics["lines"]["across"]
    np.testing.assert_allclose(line["velocity"][:3], [[0, 0], [1, 0], [0, 0]], atol=1e-12)
    assert line["pressure"][:3] == pytest.approx([8, 8, 8])
    assert line["velocity"][3] is line["pressure"][3] is None

    result.export(tmp_path / "samples.csv")
    with (tmp_path / "samples.csv").open() as file:
        probe, *_, outside = csv.DictReader(file)
    assert (probe["name"], float(probe["velocity_x"])) == ('\'=a,"b"', pytest.approx(0.75))
    assert list(outside.values()) == ["across", "1.0", "1.5", "", "", ""]
