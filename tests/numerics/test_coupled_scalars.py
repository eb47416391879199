"""Scalars that act on the flow, and scalars in time."""

import numpy as np
import pytest
from small_flows import channel, metrics, validation_case

from stokesmethods import Case, solve

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")

THROUGH = {"inlet": {"flow_rate": 1}, "outlet": {"pressure": 0}, "default": "no-slip"}
WAVE = {"c": {"diffusivity": 0.1, "exact": "(1 + x*y) * sin(4*t)"}}


def layer(initial, **changes):
    case = validation_case("blankenbach_1a", geometry={"cells": 8}, degree=3, **changes)
    scalars = {"T": case.as_typed()["scalars"]["T"] | {"initial": initial}}
    return solve(Case(**case.as_typed() | {"scalars": scalars})).metrics


@pytest.mark.parametrize("disturbance", [0.1, 1e-4])
def test_convection_starts_from_any_disturbance(disturbance):
    found = layer(f"1 - y + {disturbance} * cos(pi*x) * sin(pi*y)")
    assert found["scalars"]["T"]["fluxes"]["top"] == pytest.approx(4.884409, rel=1e-3)
    assert found["warnings"] == []


@pytest.mark.parametrize(("rayleigh", "warnings"), [(700, 0), (850, 1), (-1e4, 0)])
def test_a_layer_at_rest_is_warned_of_above_the_critical_rayleigh_number(rayleigh, warnings):
    found = layer("1 - y", force=[0, f"{rayleigh} * T"])
    assert found["scalars"]["T"]["fluxes"]["top"] == pytest.approx(1)
    assert ["unstable" in warning for warning in found["warnings"]] == [True] * warnings


def test_the_heated_cavity_with_inertia():
    keys = {"force": [0, "0.71e5 * T"], "geometry": {"cells": 8}, "degree": 3}
    found = solve(validation_case("heated_cavity", **keys)).metrics
    assert found["scalars"]["T"]["fluxes"]["right"] == pytest.approx(4.5216, rel=2e-3)


def test_a_viscosity_that_depends_on_a_scalar(tmp_path):
    """Across the channel c = y, so that this is the flow with a graded viscosity."""
    scalars = {"c": {"diffusivity": 1, "boundaries": {"default": {"value": "y"}}}}
    keys = {"mesh": channel(tmp_path), "boundaries": THROUGH}
    coupled = metrics(viscosity="exp(2*c)", scalars=scalars, **keys)
    graded = metrics(viscosity="exp(2*y)", **keys)
    assert coupled["mean_pressures"] == pytest.approx(graded["mean_pressures"], rel=1e-3, abs=1e-2)


@pytest.mark.parametrize(
    "flow", [{}, {"force": [0, "30 * c"]}, {"density": 1, "viscosity": "exp(c)"}], ids=str
)
def test_second_order_in_time_with_its_error_estimated(tmp_path, flow):
    coarse, fine = (
        metrics(
            mesh=channel(tmp_path, 0.5),
            boundaries=THROUGH,
            scalars=WAVE,
            time={"end": 1, "step": step},
            **flow,
        )
        for step in (0.1, 0.05)
    )
    error = fine["scalars"]["c"]["error"]
    assert np.log2(coarse["scalars"]["c"]["error"] / error) > 1.8
    assert 0.1 < fine["time_error"] / error < 1


def test_chosen_steps_follow_a_scalar_in_a_fluid_at_rest(tmp_path):
    scalars = {"c": {"diffusivity": 1, "decay": 3, "initial": 2}}
    time = {"end": 1, "tolerance": 1e-4}
    found = metrics(
        mesh=channel(tmp_path, 0.5),
        boundaries={"default": "no-slip"},
        scalars=scalars,
        time=time,
        probes={"a": [1, 0.5]},
    )
    history = found["history"]
    exact = 2 * np.exp(-3 * np.array(history["time"]))
    np.testing.assert_allclose(history["scalars"]["c"]["mean"], exact, atol=2e-4)
    np.testing.assert_allclose(history["probes"]["a"]["scalars"]["c"], exact, atol=2e-4)
    assert found["warnings"] == []


def test_a_flow_that_does_not_change_is_solved_once(tmp_path):
    keys = {"mesh": channel(tmp_path), "boundaries": THROUGH, "solver": "fast"}
    stepped = metrics(scalars=WAVE, time={"end": 1, "step": 0.1}, **keys)
    assert stepped["iterations"] == metrics(**keys)["iterations"]


@pytest.mark.parametrize("flow", [{}, {"density": 1, "force": [0, "30 * c"]}], ids=str)
def test_a_run_is_extended_from_its_checkpoint(tmp_path, flow):
    def run(end, folder):
        time = {"end": end, "step": 0.125, "save_every": 2}
        case = Case(
            mesh=channel(tmp_path, 0.5), boundaries=THROUGH, scalars=WAVE, time=time, **flow
        )
        return solve(case, steps=tmp_path / folder)

    whole, first, extended = run(1, "whole"), run(0.5, "parts"), run(1, "parts")
    assert extended.run == first.run
    np.testing.assert_allclose(extended.fields.scalars["c"], whole.fields.scalars["c"], atol=1e-5)
    series = [each.metrics["history"]["scalars"]["c"]["mean"] for each in (extended, whole)]
    np.testing.assert_allclose(*series, atol=1e-5)


def test_a_level_of_300_kelvin_changes_nothing_at_a_loose_tolerance(tmp_path):
    def rise(level, **keys):
        warm = {"diffusivity": 0.1, "initial": level, "boundaries": {"inlet": {"value": level + 1}}}
        keys |= {"boundaries": THROUGH, "time": {"end": 1, "step": 0.1}, "scalars": {"T": warm}}
        return metrics(mesh=channel(tmp_path, 0.5), **keys)["scalars"]["T"]["mean"] - level

    assert rise(300, tolerance=1e-3, solver="fast") == pytest.approx(rise(0), rel=1e-2)


def test_a_channel_that_has_filled_is_not_warned_of(tmp_path):
    scalars = {"c": {"diffusivity": 0.05, "boundaries": {"inlet": {"value": 1}}}}
    time = {"end": 12, "tolerance": 1e-2}
    found = metrics(mesh=channel(tmp_path), boundaries=THROUGH, scalars=scalars, time=time)
    assert found["scalars"]["c"]["minimum"] > 0.999
    assert found["warnings"] == []


def test_a_very_short_pulse_is_neither_lost_nor_taken_for_an_overshoot(tmp_path):
    pulse = {"inlet": {"flux": "max(0, sign(0.01 - abs(t - 413.013)))"}}
    scalars = {"T": {"diffusivity": 1, "initial": 300, "boundaries": pulse}}
    keys = {"boundaries": {"default": "no-slip"}, "time": {"end": 1000, "tolerance": 1e-2}}
    found = metrics(mesh=channel(tmp_path, 0.5), scalars=scalars, **keys)
    assert found["scalars"]["T"]["mean"] == pytest.approx(300.01, abs=2e-4)
    assert not any("overshoot" in warning for warning in found["warnings"])
