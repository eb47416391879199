"""Steps that are chosen by their error, the estimate of that error, and sudden changes."""

import warnings

import numpy as np
import pytest
from small_flows import channel, metrics
from test_nonlinear_solves import case

from stokesmethods import Case, InputError, solve
from stokesmethods.cases.expressions.signals import Signals

OPEN = {"outlet": {"pressure": 0}, "default": "no-slip"}
AMPLITUDES = {
    "pulsing": "sin(6*t + 1)",
    "decaying": "exp(-4*t)",
    "with a kink": "cos(3*t) + 2 * sin(5 * max(0, t - 0.37))",
}

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")


def manufactured(folder, amplitude):
    """The mesh holds this flow exactly, so all of its error is the steps'."""
    exact = {"velocity": [f"({amplitude}) * y * (1 - y)", 0], "pressure": 0}
    boundaries = {"inlet": {"periodic": "outlet"}, "default": "no-slip"}
    keys = {"density": 1, "viscosity": 0.02, "force": "exact", "boundaries": boundaries}
    return {"mesh": channel(folder, 0.6), "exact": exact, **keys}


def is_warned(found):
    return any("`time.step` is too large" in warning for warning in found["warnings"])


@pytest.mark.parametrize("amplitude", AMPLITUDES)
def test_the_error_follows_the_tolerance(tmp_path, amplitude):
    keys, errors = manufactured(tmp_path, AMPLITUDES[amplitude]), []
    for tolerance in (1e-2, 1e-4, 1e-6):
        found = metrics(**keys, time={"end": 1, "tolerance": tolerance})
        errors.append(found["velocity_error"] / found["velocity_norm"])
        assert errors[-1] <= 10 * tolerance
    assert errors[0] > errors[1] > errors[2]


def test_the_estimate_is_near_the_error(tmp_path):
    found = metrics(**manufactured(tmp_path, "exp(2*t)"), time={"end": 1, "step": 0.05})
    error = found["velocity_error"] / found["velocity_norm"]
    assert error / 2 < found["time_error"] < 3 * error


def test_a_valve_opens_whether_or_not_steps_are_saved(tmp_path):
    found = solve(case("valve_never_opens")).metrics
    assert found["probes"]["a"]["velocity"][0] == pytest.approx(0.64, rel=0.01)
    assert found["fluxes"]["outlet"] == pytest.approx(1.74, rel=0.002)
    saving = case("valve_never_opens", time={"end": 0.6, "step": 0.01, "save_every": 7})
    assert solve(saving, steps=tmp_path).metrics["history"] == found["history"]


def test_a_sudden_start_has_no_spike():
    found = solve(case("sudden_start", time={"end": 0.6, "step": 0.1})).metrics
    pressures = found["history"]["mean_pressures"]["inlet"]
    assert (np.diff(pressures) < 0).all()
    assert pressures[0] < 5
    assert pressures[-1] == pytest.approx(2.64, rel=0.01)
    assert found["history"]["mean_wall_shear"]["default"][-1] == found["mean_wall_shear"]["default"]


@pytest.mark.parametrize("step", [0.1, 0.2])
def test_one_or_two_steps_are_judged(step):
    assert is_warned(solve(case("sudden_start", time={"end": 0.2, "step": step})).metrics)


@pytest.mark.parametrize("amplitude", [0.1, 0.002])
def test_a_phase_error_is_warned_of_before_the_end(amplitude):
    def stop_once_warned(phase, step, _):
        if any("`time.step` is too large" in str(warning.message) for warning in heard):
            raise TimeoutError(step)

    wave = case("phase_error_unwarned", initial=[1, f"{amplitude} * sin(2*pi*x)"])
    with warnings.catch_warnings(record=True) as heard:
        warnings.simplefilter("always")
        with pytest.raises(TimeoutError) as stop:
            solve(wave, progress=stop_once_warned)
    assert stop.value.args[0] < 40


@pytest.mark.parametrize("time", [{"step": 0.05}, {"tolerance": 1e-2}])
def test_an_inflow_that_jumps_leaves_no_spike(tmp_path, time):
    inflow = {"inlet": {"flow_rate": "1.5 + 0.5 * sign(t - 0.5)"}}
    keys = {"density": 1, "initial": "steady", "time": {"end": 1, **time}}
    history = metrics(mesh=channel(tmp_path, 0.5), boundaries=inflow | OPEN, **keys)["history"]
    pressures, is_before = (
        np.array(history["mean_pressures"]["inlet"]),
        np.array(history["time"]) <= 0.5,
    )
    assert pressures[is_before] == pytest.approx(24)
    assert pressures[~is_before].min() > 0.9 * 48  # An unfitted velocity makes it swing by 40.
    assert pressures[-1] == pytest.approx(48, rel=1e-3)


def test_chosen_steps_do_not_pass_over_a_pulse(tmp_path):
    pulse = {"inlet": {"pressure": "exp(-((t - 0.713) / 0.002)^2)"}, "default": "slip"}
    keys = {"density": 1, "boundaries": OPEN | pulse, "time": {"end": 1, "tolerance": 1e-3}}
    found = metrics(mesh=channel(tmp_path, 0.6), **keys)
    assert found["fluxes"]["outlet"] == pytest.approx(0.001 * np.sqrt(np.pi), rel=1e-2)


def test_an_unforeseen_start_from_rest_is_found(tmp_path):
    push = {"inlet": {"pressure": "1 + sign(t - 0.93 - 1e-12 * y)"}, "default": "slip"}
    keys = {"density": 1, "boundaries": OPEN | push, "time": {"end": 1, "tolerance": 1e-3}}
    assert metrics(mesh=channel(tmp_path, 0.6), **keys)["fluxes"]["outlet"] == pytest.approx(
        0.07, rel=1e-2
    )


@pytest.mark.parametrize("extra", ["5 * exp(-((t - 0.25) / 0.01)^2)", "sin(20*pi*t)"])
def test_equal_steps_that_miss_the_data_are_warned_of(tmp_path, extra):
    push = {"inlet": {"pressure": f"1 + {extra}"}, "default": "slip"}
    keys = {"density": 1, "boundaries": OPEN | push, "time": {"end": 0.4, "step": 0.1}}
    assert is_warned(metrics(mesh=channel(tmp_path, 0.6), **keys))


def test_a_paste_starts_up_to_its_steady_flow():
    keys = {"density": 1, "degree": 1}
    started = solve(case("bingham_capped", time={"end": 1.5, "tolerance": 1e-2}, **keys)).metrics
    steady = solve(case("bingham_capped", **keys)).metrics
    assert started["fluxes"]["outlet"] == pytest.approx(steady["fluxes"]["outlet"], rel=1e-3)


def test_a_paste_comes_to_rest(tmp_path):
    keys = {"viscosity": "1 + 20 * (1 - exp(-100 * shear_rate)) / shear_rate", "density": 100}
    push = {"inlet": {"pressure": "60 * (1 - sign(t - 0.2))"}}
    time = {"end": 6, "step": 0.2}
    found = metrics(
        mesh=channel(tmp_path, 0.5), boundaries=push | OPEN, initial="steady", time=time, **keys
    )
    fluxes = found["history"]["fluxes"]["outlet"]
    assert abs(fluxes[-1]) < 1e-6 * fluxes[0]
    assert found["residual"] < 1e-8


@pytest.mark.parametrize("time", [None, {"end": 1, "tolerance": 1e-3}])
def test_a_melt_under_gravity_stays_at_rest(tmp_path, time):
    keys = {"viscosity": "1e3 * shear_rate^(-0.8)", "density": 900, "force": [0, -8829]}
    boundaries = {"top": {"pressure": 0}, "default": "no-slip"}
    found = metrics(
        mesh=channel(tmp_path, 0.5), boundaries=boundaries, solver="fast", time=time, **keys
    )
    assert found["velocity_norm"] < 1e-13
    assert not found["warnings"]


def test_chosen_steps_resume_to_the_same_numbers(tmp_path):
    time = {"end": 1, "tolerance": 1e-2, "save_every": 5}
    flow = Case(**manufactured(tmp_path, AMPLITUDES["with a kink"]), time=time)

    def kill(phase, step, _):
        if phase.startswith("t = ") and step == 22:
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        solve(flow, progress=kill, steps=tmp_path / "steps")
    resumed, unbroken = solve(flow, steps=tmp_path / "steps").metrics, solve(flow).metrics
    assert (resumed["history"], resumed["time_error"]) == (
        unbroken["history"],
        unbroken["time_error"],
    )


def test_jumps_and_kinks_are_found():
    flow = Case(
        mesh="a.geo",
        time={"end": 1, "step": 1},
        boundaries=OPEN,
        force=["sign(t - 0.25)", "x * abs(cos(pi*t))"],
    )
    times, are_jumps = zip(*Signals(flow.expressions(), 1).switches(1e-9), strict=True)
    assert (times, are_jumps) == (pytest.approx((0.25, 0.5), rel=1e-14), (True, False))


def test_time_needs_a_step_or_a_tolerance():
    with pytest.raises(InputError, match=r"give `tolerance`.*or a fixed `step`"):
        Case(mesh="a.geo", boundaries=OPEN, time={"end": 1})


def test_steps_under_a_huge_pressure_stay_divergence_free(tmp_path):
    keys = {"mesh": channel(tmp_path), "density": 100, "force": [0, "-1e9 * y"], "solver": "direct"}
    keys["boundaries"] = {"top": {"velocity": [1, 0]}, "default": "no-slip"}
    found = solve(Case(**keys, time={"end": 0.3, "step": 0.1})).metrics
    assert found["divergence_error"] < 1e-12
