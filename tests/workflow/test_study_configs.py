"""Config files to plans, without running anything."""

import json
import os
import shutil
from collections import Counter

import pytest
from jsonschema import Draft202012Validator
from projects import CHECKOUT

from stokesmethods import InputError, load_case
from stokesmethods.cases.keys.yaml_files import read_yaml
from stokesmethods.cases.schema import case_schema, config_schema
from stokesmethods.cases.study import load_config
from stokesmethods.reproduction.artefacts import PAPER_STUDIES
from stokesmethods.runtime import machine
from stokesmethods.workflow.plan import Plan


@pytest.fixture(autouse=True)
def in_scratch_folder(tmp_path, monkeypatch):
    shutil.copy(CHECKOUT / "meshes/square.geo", tmp_path)
    monkeypatch.chdir(tmp_path)


@pytest.fixture
def planned(tmp_path):
    def plan(text, encoding="utf-8"):
        (tmp_path / "config.yaml").write_bytes(text.encode(encoding))
        return Plan(load_config(tmp_path / "config.yaml"))

    return plan


def study(keys):
    return f"studies: {{mine: {{problem: pressure_robustness, {keys}}}}}"


def test_the_paper_config_has_every_row_at_the_papers_size():
    plan = Plan(load_config(CHECKOUT / "config/paper.yaml"))
    rows = {name: len(solves) for name, solves in plan.studies.items()}
    assert [rows[f"table{number}"] for number in range(1, 6)] == [33, 18, 30, 18, 18]
    assert len({solve.mesh for solve in plan.studies["figure1"]}) >= 5
    cells = {name: max(s.mesh.size.cells for s in solves) for name, solves in plan.studies.items()}
    assert [cells[f"table{n}"] for n in range(1, 6)] == [43_008, 131_072, 45_056, 33_536, 33_536]
    assert max(solve.cost().dofs for solve in plan.studies["table5"]) == 3_095_040
    timed = plan.studies["table5"] + plan.studies["table5_fast"]
    assert {(solve.timed, solve.ranks) for solve in timed} == {(True, 2)}


def test_the_quick_config_has_every_study_and_two_levels_of_each_series():
    plan = Plan(load_config(CHECKOUT / "config/quick.yaml"))
    assert plan.studies.keys() == PAPER_STUDIES.keys()
    for name in plan.studies.keys() - {"table2", "viscosity", "table5_classical"}:
        levels = Counter((solve.case.method, solve.case.degree) for solve in plan.studies[name])
        assert min(levels.values()) >= 2, name


def test_lists_multiply_and_parts_add_up(planned):
    parts = "[{degree: 1, refine: [0, 1]}, {degree: [1, 3], refine: 0}]"
    solves = planned(study(f"method: [hdg, edg], parts: {parts}")).studies["mine"]
    assert sorted((s.case.method, s.case.degree, s.case.refine) for s in solves) == [
        (method, *point) for method in ("edg", "hdg") for point in [(1, 0), (1, 1), (3, 0)]
    ]


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_configs_as_people_type_them(planned, encoding):
    typed = (
        "studies:\r\n  2024:\r\n    problem: Pressure-Robustness\r\n    viscosity: [1e-6, 2]\r\n"
    )
    typed += "    method: [EDG-HDG, edg_hdg, EDG–HDG]\r\n"
    solves = planned(typed, encoding).studies["2024"]
    assert [(s.case.method, s.case.viscosity) for s in solves] == [
        ("edg-hdg", v) for v in (1e-6, 2)
    ]


def test_a_case_file_supplies_the_keys_and_survives_the_trip_to_the_solver(planned, tmp_path):
    (tmp_path / "cases").mkdir()
    (tmp_path / "cases/lid.yaml").write_text(
        "mesh: ../square.geo\ndegree: 3\nparameters: {U: 1e-3}\nprobes: {no: [0.5, 0.5]}\n"
        "boundaries: {3: {velocity: [U*x, 0]}, default: {velocity: [0, 0]}}\n"
    )
    (solve,) = planned("studies: {mine: {case: cases/lid.yaml, degree: [1]}}").studies["mine"]
    (tmp_path / "written.yaml").write_text(solve.text)
    written, typed = load_case("written.yaml"), load_case("cases/lid.yaml")
    assert written == typed.model_copy(update={"degree": 1, "mesh": written.mesh})
    assert list(written.boundaries) == ["3", "default"]


def test_studies_share_a_solve_unless_one_times_it(planned):
    same = "problem: pressure_robustness"
    plan = planned(f"studies: {{a: {{{same}}}, b: {{{same}}}, c: {{{same}, timed: true}}}}")
    assert plan.results(["a"]) == plan.results(["b"]) != plan.results(["c"])
    assert len(plan.solves) == 2


def test_a_file_that_a_geometry_includes_is_part_of_the_mesh(planned, tmp_path):
    (tmp_path / "outer.geo").write_text('Include "square.geo";\n')
    (before,) = planned(study("mesh: outer.geo")).meshes.values()
    square = tmp_path / "square.geo"
    square.write_text(square.read_text() + "Transfinite Curve{:} = 3;\n")
    (after,) = planned(study("mesh: outer.geo")).meshes.values()
    assert (before.size.cells, after.size.cells) == (128, 8)
    assert before.name != after.name


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "is empty"),
        ("studys: {}", "did you mean 'studies'"),
        ("studies: {}", "there are none"),
        ("studies: [a]", "key: value"),
        ("studies: {mine: }", "mine: should be `key: value`"),
        ("problem: kovasznay", "is a case, not a config"),
        ("studies: {mine: {case: gone.yaml}}", "cannot read .*gone.yaml"),
        ('studies: {"a\\nb": {problem: kovasznay}}', "cannot name a study"),
        ("studies: {viscosity: {problem: kovasznay}}", "another name"),
        ("studies: {claims: {problem: kovasznay}}", "another name"),
        ("max_ranks: 0\n" + study("degree: 1"), "max_ranks"),
        (study("viscosities: [1]"), "did you mean 'viscosity'"),
        (study("degree: 1, degree: 2"), "'degree' is repeated"),
        (study("degree: []"), "degree: the list is empty"),
        (study("degree: [1, 9]"), "study 'mine': degree: 9 is past"),
        (study("viscosity: [1, 0]"), "positive"),
        (study("tolerance: [1e-4, 1e-8]"), "only .* may be lists"),
        (study("parts: [{curved: false}]"), "unknown key 'curved'"),
        (study("ranks: 0"), "ranks"),
        (
            f"studies: {{a: &a {{problem: cavity_2d, viscosity: {list(range(1, 5000))}}}, "
            "b: *a, c: *a, d: *a, e: *a}",
            "together past the limit of 20,000",
        ),
        (study("parameters: {a: []}"), "parameters.a: the list is empty"),
        (study("refine: 12"), "past the limit"),
        (study("mesh: gone.geo"), "gone.geo"),
        (study(f"viscosity: {list(range(1, 6000))}"), "limit of 5000 solves"),
        ("studies: {mine: {problem: cavity_3d, degree: [1, 5]}}", "past the limit in 3D"),
        (
            "studies: {mine: {mesh: square.geo, boundaries: {tpo: {velocity: [0, 0]}}}}",
            "unknown boundary 'tpo'.*top",
        ),
    ],
    ids=lambda text: text[:60],
)
def test_bad_configs_are_refused_with_the_cause(planned, text, message):
    with pytest.raises(InputError, match=message):
        planned(text)


def test_a_studys_parameters_merge_with_the_cases_by_name(planned, tmp_path):
    (tmp_path / "lid.yaml").write_text(
        "mesh: square.geo\nparameters: {e: 0.1, U: 1}\nviscosity: e * U\n"
        "boundaries: {default: no-slip}\n"
    )
    solves = planned(
        "studies: {mine: {case: lid.yaml, parameters: {U: [2, 3 * V], V: 2}}}"
    ).studies["mine"]
    assert [solve.case.viscosity for solve in solves] == pytest.approx([0.2, 0.6])


def test_meshes_penalties_and_densities_are_swept(planned, tmp_path):
    shutil.copy(tmp_path / "square.geo", tmp_path / "copy.geo")
    plan = planned(study("mesh: [square.geo, copy.geo], penalty: [safe, 50], density: [0, 1]"))
    entries = json.loads(plan.listing(["mine"]))
    assert len({(e["mesh"], e["requested_penalty"], e["density"]) for e in entries}) == 8
    assert len({entry["link"] for entry in entries}) == 8


def test_an_options_file_is_part_of_the_mesh(planned, tmp_path):
    (before,) = planned(study("mesh: square.geo")).meshes.values()
    (tmp_path / "square.geo.opt").write_text("Mesh.SubdivisionAlgorithm = 3;\n")
    (after,) = planned(study("mesh: square.geo")).meshes.values()
    assert before.size.cells < after.size.cells
    assert before.name != after.name


def test_the_shipped_schemas_are_current_and_tell_right_from_wrong():
    schemas = {"case": case_schema(), "config": config_schema()}
    for kind, schema in schemas.items():
        assert json.loads((CHECKOUT / f"config/schemas/{kind}.json").read_text()) == schema
    case, config = map(Draft202012Validator, schemas.values())
    for path in CHECKOUT.glob("config/**/*.yaml"):
        kind = "config" if "studies:" in path.read_text() else "case"
        (config if kind == "config" else case).validate(read_yaml(path, kind))
    for mistake in ({"degre": 2}, {"degree": [1, 2]}, {"boundaries": {"a": "slippy"}}):
        assert not case.is_valid({"mesh": "a.geo"} | mistake)
    assert not config.is_valid({"studies": {"a": {"method": ["hdg", "cg"]}}})
    assert "shear_rate" in schemas["case"]["properties"]["viscosity"]["description"]


def test_a_cpu_quota_limits_the_cores(tmp_path, monkeypatch):
    (tmp_path / "job").mkdir()
    (tmp_path / "job/cpu.max").write_text("150000 100000\n")
    (tmp_path / "membership").write_text("0::/job/step\n")
    monkeypatch.setattr(machine, "_CGROUPS", tmp_path)
    monkeypatch.setattr(machine, "_MEMBERSHIP", tmp_path / "membership")
    monkeypatch.setattr("os.sched_getaffinity", lambda _: range(64))
    assert machine.usable_cores() == 1


@pytest.mark.parametrize(("waiting", "is_crowded"), [(0, False), (1, True)])
def test_a_machine_is_crowded_when_a_task_has_no_core(tmp_path, monkeypatch, waiting, is_crowded):
    (tmp_path / "loadavg").write_text(f"9.0 9.0 9.0 {os.cpu_count() + waiting}/700 12345\n")
    monkeypatch.setattr(machine, "_LOAD", tmp_path / "loadavg")
    assert machine.is_crowded() == is_crowded
