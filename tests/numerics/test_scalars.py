"""Scalars that a steady flow carries."""

import numpy as np
import pytest
from small_flows import CONFORMING, box, channel, metrics, validation_case, write_box

from stokesmethods import Case, InputError, solve
from stokesmethods.solvers.linear import facet_system

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")

THROUGH = {"inlet": {"flow_rate": 1}, "outlet": {"pressure": 0}, "default": "no-slip"}
ENTERING = {"inlet": {"value": 1}}
SMOOTH = {"diffusivity": "0.1 * (1 + x^2)", "decay": 1, "exact": "sin(x) * cos(2*y)"}


def carried(folder, size=0.25, flow=THROUGH, **scalar):
    return metrics(mesh=channel(folder, size), boundaries=flow, scalars={"c": scalar})


def order(coarse, fine):
    return np.log2(coarse["scalars"]["c"]["error"] / fine["scalars"]["c"]["error"])


def has_warning(found, text):
    return any(text in warning for warning in found["warnings"])


@pytest.mark.parametrize(("method", "degree"), [("hdg", 1), ("edg-hdg", 2), ("edg-hdg", 3)])
def test_the_order_on_curved_cells(method, degree):
    keys = {"method": method, "degree": degree, "scalars": {"c": SMOOTH}}
    found = (
        solve(validation_case("estimate_two_fluids", refine=r, **keys)).metrics for r in (1, 2)
    )
    assert order(*found) > degree + 0.85


def test_the_order_in_3d(tmp_path):
    keys = {"exact": {"velocity": ["y*z", "x", 1]}, "solver": "fast"}
    keys["scalars"] = {"c": SMOOTH | {"exact": "sin(x) * cos(2*y + z)"}}
    mesh = write_box(tmp_path / "box.msh", *box(3, 3, 3))
    assert order(*(metrics(mesh=mesh, refine=r, **keys) for r in (0, 1))) > 2.8


@pytest.mark.parametrize("method", CONFORMING)
@pytest.mark.parametrize("solver", ["direct", "fast"])
@pytest.mark.parametrize("peclet", [1, 1e6])
def test_a_constant_is_kept_and_the_fluxes_balance_the_source(method, solver, peclet):
    uniform = {"diffusivity": 1 / peclet, "boundaries": ENTERING}
    keys = {"boundaries": THROUGH, "scalars": {"c": uniform, "age": uniform | {"source": 1}}}
    found = solve(
        validation_case("estimate_contraction", method=method, solver=solver, **keys)
    ).metrics
    c, age = found["scalars"].values()
    assert [c["minimum"], c["maximum"]] == pytest.approx([1, 1], abs=1e-8)
    assert sum(age["fluxes"].values()) == pytest.approx(found["volume"], rel=1e-8)
    assert (c["overshoot"], c["mixing"]) == (pytest.approx(0, abs=1e-6), {})


def test_each_boundary_has_its_own_flux(tmp_path):
    given = {"top": {"flux": "exact"}, "bottom": {"flux": -2}}
    found = carried(tmp_path, diffusivity=2, exact="x^2 + y + y^2", boundaries=given)
    scalar = found["scalars"]["c"]
    assert scalar["error"] < 1e-12
    carried_in = 1 / 2 + 3 / 10
    expected = {"inlet": -carried_in, "outlet": 4 + carried_in - 8, "top": -12, "bottom": 4}
    assert scalar["fluxes"] == pytest.approx(expected)
    assert scalar["means"]["outlet"] == pytest.approx(4 + carried_in)
    assert scalar["means"]["top"] == pytest.approx(4 / 3 + 2)


def test_mixing_in_plug_flow_follows_its_decay(tmp_path):
    plug = {"inlet": {"velocity": [1, 0]}, "outlet": {"pressure": 0}, "default": "slip"}
    found = carried(
        tmp_path, 0.1, plug, diffusivity=0.01, boundaries={"inlet": {"value": "cos(pi*y)"}}
    )
    rate = (np.sqrt(1 + 4 * (0.01 * np.pi) ** 2) - 1) / 0.02
    assert found["scalars"]["c"]["mixing"] == {
        "outlet": pytest.approx(1 - np.exp(-2 * rate), abs=2e-3)
    }
    assert found["warnings"] == []


def test_periodic_sides_and_regions():
    walls = {"default": {"value": 0}}
    scalars = {"c": {"diffusivity": 0.05, "source": "1 + sin(pi*x)", "boundaries": walls}}
    fluxes = solve(validation_case("estimate_brinkman", method="edg-hdg", scalars=scalars)).metrics[
        "scalars"
    ]["c"]["fluxes"]
    assert fluxes["inlet"] == pytest.approx(-fluxes["outlet"])
    assert fluxes["default"] == pytest.approx(2, rel=1e-5)

    layers = {
        "diffusivity": {"inner": 10, "outer": 1},
        "boundaries": {"rotor": {"value": 1}} | walls,
    }
    found = solve(validation_case("estimate_two_fluids", scalars={"c": layers}, degree=3)).metrics
    conductance = 2 * np.pi / (np.log(1.5) / 10 + np.log(4 / 3))
    assert found["scalars"]["c"]["fluxes"]["default"] == pytest.approx(conductance, rel=1e-3)


def test_a_coarse_mesh_at_a_high_peclet_number_is_warned_of(tmp_path):
    found = carried(tmp_path, diffusivity=1e-5, boundaries={"inlet": {"value": "sign(y - 0.4)"}})
    scalar = found["scalars"]["c"]
    assert scalar["overshoot"] == pytest.approx(
        (max(scalar["maximum"], -scalar["minimum"]) - 1) / 2, rel=0.2
    )
    assert has_warning(found, "overshoots")
    assert has_warning(found, "Numerical diffusion")
    assert has_warning(found, "the fluxes and the mixing of c")
    assert found["estimated_flow_error"] < 1e-20


def test_accuracy_takes_the_scalars_in(tmp_path):
    streams = {"inlet": {"value": "sign(y - 0.5)"}}
    plug = {"inlet": {"velocity": [1, 0]}, "outlet": {"pressure": 0}, "default": "slip"}
    scalars = {"c": {"diffusivity": 1e-3, "boundaries": streams}}
    found = metrics(mesh=channel(tmp_path, 0.3), boundaries=plug, scalars=scalars, accuracy=3e-3)
    odd = np.pi * np.arange(1, 400, 2)
    rates = (np.sqrt(1 + 4e-6 * odd**2) - 1) / 2e-3
    mixing = 1 - np.sqrt(np.sum(8 / odd**2 * np.exp(-4 * rates)))
    uncertainty = found["uncertainties"]["scalars"]["c"]["mixing"]["outlet"]
    assert abs(found["scalars"]["c"]["mixing"]["outlet"] - mixing) <= uncertainty <= 3e-3


def test_edg_is_warned_of():
    scalars = {"c": {"diffusivity": 1, "boundaries": ENTERING}}
    found = solve(validation_case("estimate_contraction", method="edg", scalars=scalars)).metrics
    assert has_warning(found, "does not conserve a scalar")


@pytest.mark.parametrize(
    ("scalar", "cause"),
    [
        ({"boundaries": {"top": {"value": 1}}}, "fluid enters through 'inlet'"),
        ({"boundaries": {"inlet": {"flux": 1}}}, "nothing fixes its level"),
        ({"boundaries": {"inlte": {"value": 1}}}, "scalars.c: unknown boundary 'inlte'"),
        ({"boundaries": {"inlet": {"value": 1, "flux": 1}}}, "exactly one of `value` and `flux`"),
        ({"boundaries": {"inlet": {"value": "exact"}}}, "no exact solution"),
        ({"diffusivity": "x - 1"}, "scalars.c.diffusivity is -"),
        ({"diffusivity": None}, "diffusivity"),
        ({"decay": -1}, "scalars.c.decay is -1"),
        ({"source": "c"}, "only the force and the viscosity may"),
        ({"source": "t"}, "the flow is steady"),
    ],
)
def test_refusals(tmp_path, scalar, cause):
    with pytest.raises(InputError, match=cause):
        carried(tmp_path, 0.5, **{"diffusivity": 1, "boundaries": ENTERING} | scalar)


@pytest.mark.parametrize("name", ["x", "t", "sin", "Q", "pressure", "my dye"])
def test_names_that_cannot_serve(name):
    with pytest.raises(InputError, match="scalars: "):
        Case(problem="kovasznay", parameters={"Q": 1}, scalars={name: {"diffusivity": 1}})


def test_incomplete_lu_takes_over_from_a_slow_multigrid(monkeypatch):
    scalars = {"c": {"diffusivity": 1e-2, "source": 1, "boundaries": ENTERING}}
    case = validation_case("estimate_contraction", solver="fast", scalars=scalars)
    usual = solve(case).fields.scalars["c"]
    monkeypatch.setattr(facet_system, "_PATIENCE", 1)
    np.testing.assert_allclose(solve(case).fields.scalars["c"], usual, rtol=1e-7, atol=1e-7)


def test_a_wall_that_blows_and_sucks_counts_in_the_inflow(tmp_path):
    flow = THROUGH | {"top": {"velocity": [0, "sin(pi*x)"]}}
    found = carried(
        tmp_path, 0.25, flow, diffusivity=0.1, boundaries=ENTERING | {"top": {"value": 5}}
    )
    assert 0 < found["scalars"]["c"]["mixing"]["outlet"] < 1


def test_kelvin_hides_neither_an_error_nor_a_flux(tmp_path):
    def heated(level):
        given = {"inlet": {"value": level}, "top": {"flux": 1e-6}}
        return carried(tmp_path, diffusivity=1e-4, boundaries=given)

    celsius, kelvin = heated(0), heated(300)
    for key in ("estimated_error", "numerical_diffusion", "overshoot", "flux_scale"):
        assert kelvin["scalars"]["c"][key] == pytest.approx(celsius["scalars"]["c"][key], rel=0.05)
