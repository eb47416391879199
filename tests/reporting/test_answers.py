"""What a report and the terminal take a case to ask for."""

from math import inf, pi
from pathlib import Path

import pytest
from invented_results import solve as invented
from invented_results import users_study, write_csv

from stokesmethods import Case, InputError, load_case, solve
from stokesmethods.cases.study import QUANTITIES, load_config
from stokesmethods.reporting.answers import TOPICS, answers
from stokesmethods.reporting.figures.study import study_figure
from stokesmethods.reporting.notation import plus_minus
from stokesmethods.reporting.reading import read_rows
from stokesmethods.reporting.terminal import answer_lines
from stokesmethods.views.history import draw_history
from stokesmethods.workflow.reports import build_report

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")
EXAMPLES = Path(__file__).parents[2] / "config" / "examples"


@pytest.mark.parametrize(
    ("example", "first", "known", "absent"),
    [
        ("cylinder", "Drag on 'cylinder'", 132.357, "Lift"),
        ("half_model", "Drag on 'cylinder'", 132.357 / 2, "Flow rate"),
        ("porous_cell", "Permeability xx", 0.5 / 51.52695, "Pressure drop"),
        ("convection", "Nusselt number on 'bottom'", 4.884409, "Pressure"),
        ("power_law", "Flow rate through 'outlet'", 1.25e-5, "Pressure drop"),
    ],
)
def test_the_terminal_leads_with_the_answer_and_its_error_bar(example, first, known, absent):
    text = answer_lines(solve(load_case(EXAMPLES / f"{example}.yaml")).metrics)
    assert text.startswith(first)
    assert absent not in text
    value, error = map(float, text.splitlines()[0].removeprefix(first).split("±"))
    assert abs(value - known) <= error + 1e-6 * known
    assert error < 0.02 * known


def junction(rate, **more):
    measured = {"flux:in": -2, "flux:a": 1.5, "flux:b": 0.5, "estimated_error": 0.01}
    measured |= {"mean_pressure:in": 7, "mean_pressure:a": 1e-4, "mean_pressure:b": -1e-4}
    roles = {"role:in": "given flow", "role:a": "given pressure", "role:b": "given pressure"}
    row = invented("junction", "edg-hdg", 2, 0, velocity_error=None, pressure_error=None)
    return row | measured | roles | {"parameter:Q": rate} | more


def test_what_was_imposed_is_left_out_and_a_formula_is_a_number(tmp_path):
    rows = read_rows(write_csv([junction("1e-9/60"), junction("2e-9/60")], tmp_path))
    assert [(each.heading, each.with_error(rows[0])) for each in answers(rows)] == [
        ("Pressure drop from “in” to “a”", "7.00 ± 0.07"),
        ("Share of the flow through “a” (%)", "75.0 ± 0.9"),
        ("Share of the flow through “b” (%)", "25.0 ± 0.9"),
    ]
    assert study_figure(rows).axes[0].lines[0].get_xdata() == pytest.approx(
        [1e-9 / 60, 2e-9 / 60], abs=0
    )
    build_report(tmp_path / "results.csv", tmp_path)
    tables = (tmp_path / "tables/study-junction.md").read_text(encoding="utf-8")
    assert tables.count("Mean pressure") == 1
    assert tables.count("Outward flux") == 2


def test_a_study_lists_the_quantities_that_it_wants(tmp_path):
    rows = read_rows(write_csv([junction(1, quantities="flux:b, pressure_drop")], tmp_path))
    assert [each.heading for each in answers(rows)] == ["flux:b", "Pressure drop from “in” to “a”"]
    assert TOPICS.keys() <= set(QUANTITIES)
    (tmp_path / "config.yaml").write_text("studies: {a: {problem: kovasznay, quantities: [darg]}}")
    with pytest.raises(InputError, match="did you mean 'drag'"):
        load_config(tmp_path / "config.yaml")


def test_a_convergence_table_has_a_file_with_h_a_label_and_ordinary_numbers(tmp_path):
    build_report(write_csv(users_study(), tmp_path), tmp_path)
    text = (tmp_path / "tables/study-channel.convergence.tex").read_text(encoding="utf-8")
    assert text.count(r"\begin{table}") == 1
    assert r"\label{tab:study-channel-convergence}" in text
    assert "& $h$ &" in text
    assert r"$8.51\times10^{-3}$" in text


def test_a_history_skips_components_that_are_noise():
    keys = load_case(EXAMPLES / "cylinder.yaml").as_typed() | {"time": {"end": 1, "step": 0.5}}
    keys["boundaries"]["inlet"] = {"flow_rate": "t"}
    titles = [panel.get_title() for panel in draw_history(solve(Case(**keys)).metrics).axes]
    assert "Force x on “cylinder”" in titles
    assert not [title for title in titles if "Force y" in title or "outlet" in title]


def test_a_wave_leads_with_its_amplitude_and_not_with_its_mean_of_nearly_zero():
    keys = load_case(EXAMPLES / "cylinder.yaml").as_typed()
    keys["boundaries"]["inlet"] = {"flow_rate": "1e-9 + sin(2 * pi * t)"}
    time = {"end": 2, "step": 0.125, "average_from": 1}
    lines = answer_lines(solve(Case(**keys | {"time": time})).metrics)
    assert lines.startswith("First harmonic of the pressure on 'inlet'")
    assert "drag" not in lines


@pytest.mark.parametrize(
    ("value", "error", "text"),
    [
        (12123.4, 43, "12120 ± 50"),
        (39.61, 0.95, "40 ± 1"),
        (66.814, 4.2e-5, "66.81400 ± 0.00005"),
        (-9.49012e-7, 3.1e-11, "-9.4901e-7 ± 4e-11"),
    ],
)
def test_a_value_ends_at_the_digit_of_its_error(value, error, text):
    assert plus_minus(value, error) == text


def test_an_inlet_that_has_stopped_is_still_an_inlet():
    keys = load_case(EXAMPLES / "cylinder.yaml").as_typed()
    keys["boundaries"]["inlet"] = {"velocity": ["(4 - y^2) * max(0, 1 - t)", 0]}
    time = {"end": 1.5, "step": 0.25, "average_from": 0}
    lines = answer_lines(solve(Case(**keys | {"time": time})).metrics)
    assert "Time-averaged pressure drop from 'inlet' to 'outlet'" in lines
    assert "shear on 'inlet'" not in lines


def leading(**keys):
    lines = answer_lines(solve(Case(**keys)).metrics).splitlines()
    pairs = (line.rsplit("  ", 1) for line in lines)
    return {heading.strip(): tuple(map(float, text.split("±"))) for heading, text in pairs}


@pytest.mark.parametrize("dimension", [2, 3])
def test_a_body_that_spins_far_from_the_origin_leads_with_its_torque(tmp_path, dimension):
    shape, region, side = [("Disk", "Surface", "Curve"), ("Sphere", "Volume", "Surface")][
        dimension - 2
    ]
    (mesh := tmp_path / "rotor.geo").write_text(f"""
        SetFactory("OpenCASCADE");
        {shape}(1) = {{30, 10, 0, 2}}; {shape}(2) = {{30, 10, 0, 1}};
        BooleanDifference(3) = {{{region}{{1}}; Delete;}}{{{region}{{2}}; Delete;}};
        Physical {region}(1) = {{3}}; Mesh.MeshSizeFromCurvature = 16;
        Physical {side}("rotor") = {side} In BoundingBox{{28.5, 8.5, -1.5, 31.5, 11.5, 1.5}};
    """)
    spin = {"velocity": ["10 - y", "x - 30", 0][:dimension]}
    found = leading(mesh=mesh, boundaries={"rotor": spin, "default": "no-slip"})
    exact = -16 * pi / 3 if dimension == 2 else -64 * pi / 7
    assert next(iter(found)).endswith("on 'rotor' about its centre")
    assert not [heading for heading in found if "Force" in heading]
    torques = [each for heading, each in found.items() if "Torque" in heading]
    assert all(abs(value - exact) <= error for value, error in torques)
    assert torques[0][1] < 0.15 * abs(exact)


def rotor(**more):
    measured = {"role:r": "moving obstacle", "flux:r": 0, "area:r": 2 * pi, "estimated_error": 1e-3}
    measured |= {"centre_x:r": 3, "centre_y:r": 4, "force_x:r": 0, "force_y:r": 0}
    row = invented("rotor", "edg-hdg", 2, 0, velocity_error=None, pressure_error=None)
    return row | measured | {"torque:r": -8, "mean_wall_shear:r": 1} | more


@pytest.mark.parametrize(
    ("more", "shown"),
    [
        ({"uncertainty_torque:r": 0.125, "uncertainty_force:r": 0.125}, ["-8.0 ± 0.8"]),
        ({"uncertainty_torque:r": inf, "uncertainty_force:r": inf}, []),
        ({"average_flux:r": 0, "average_wall_shear:r": 1e6}, ["-8.000 ± 0.008"]),
    ],
)
def test_the_error_of_a_torque_about_the_centre(tmp_path, more, shown):
    rows = read_rows(write_csv([rotor(**more)], tmp_path))
    found = [each for each in answers(rows) if "about its centre" in each.heading]
    assert [each.with_error(rows[0]) for each in found] == shown


def test_a_wall_with_a_given_flux_shows_its_temperature():
    keys = load_case(EXAMPLES / "cylinder.yaml").as_typed()
    for condition, shown, hidden in (
        ({"flux": 1}, "Mean of T on 'cylinder'", "Flux of T out through 'cylinder'"),
        ({"value": 1}, "Flux of T out through 'cylinder'", "Mean of T on 'cylinder'"),
    ):
        boundaries = {"inlet": {"value": 0}, "cylinder": condition}
        found = leading(**keys | {"scalars": {"T": {"diffusivity": 1, "boundaries": boundaries}}})
        assert shown in found
        assert hidden not in found
