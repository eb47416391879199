import json

import pytest
from sample_meshes import POISEUILLE, write

from stokesmethods import Case, InputError, load_case


def loaded(folder, content):
    return load_case(write(folder / "case.yaml", content))


@pytest.mark.parametrize(
    "content",
    [
        POISEUILLE.encode("utf-8-sig"),
        POISEUILLE.encode("utf-16"),
        POISEUILLE.encode("utf-16-be"),
        POISEUILLE.encode("utf-32"),
        POISEUILLE.replace("\n", "\r\n"),
        POISEUILLE.replace(": ", ":\t"),
        POISEUILLE.replace("  ", "\N{NO-BREAK SPACE}" * 2),
        POISEUILLE.replace('"', ""),
        *(POISEUILLE.replace("1e-3", nu) for nu in ("0.001", "1E-03", ".1e-2", "'1e-3'", "1/1000")),
        *(f"{POISEUILLE}method: {name}" for name in ("EDG-HDG", "edg_hdg", "EDG–HDG", "edg hdg")),
        f"{POISEUILLE}degree: 2.0\nrefine: '0'\nsolver: Auto\npenalty: Safe",
        f"{POISEUILLE}force:\nprobes:\nrefine:",
    ],
    ids=lambda _: "",
)
def test_ways_of_typing_one_case(tmp_path, content):
    assert loaded(tmp_path, content) == loaded(tmp_path, POISEUILLE)


def test_defaults_and_paths(tmp_path):
    case = loaded(tmp_path / "a földer", POISEUILLE)
    assert case.mesh == tmp_path / "a földer" / "channel.geo"
    assert (case.method, case.degree, case.penalty, case.solver) == ("edg-hdg", 2, "safe", "auto")
    assert case.viscosity == 0.001


def test_a_problem_supplies_mesh_viscosity_and_penalty():
    case = Case(problem="Kovasznay")
    assert (case.mesh.name, case.viscosity, case.penalty) == ("kovasznay.geo", 0.025, "paper")
    assert Case(problem="kovasznay", viscosity=2, penalty=30).record()["viscosity"] == 2


def test_viscosity_may_be_a_parameter(tmp_path):
    text = POISEUILLE.replace("1e-3", "mu / rho") + "parameters: {mu: 3, rho: 1e3}"
    assert loaded(tmp_path, text).viscosity == 0.003


@pytest.mark.parametrize("name", ["7", "007", "1.10", "no", "on", "null", "1e3", "entrée du haut"])
def test_boundary_names_stay_as_typed(tmp_path, name):
    assert next(iter(loaded(tmp_path, POISEUILLE.replace("inlet", name)).boundaries)) == name


def test_anchors_share_a_condition(tmp_path):
    text = "mesh: a.geo\nboundaries:\n  a: &wall {velocity: [0, 0]}\n  b: *wall\n  c: {<<: *wall}"
    a, b, c = loaded(tmp_path, text).boundaries.values()
    assert a == b == c


def test_a_record_rebuilds_its_case(tmp_path):
    case = loaded(tmp_path, POISEUILLE + "lines: {a: {start: [0, 0], end: [1, 1]}}")
    assert Case(**json.loads(json.dumps(case.record()))) == case


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        ("", "is empty"),
        ("- mesh", "has no keys"),
        ("mesh: [a", "line 1: not valid YAML"),
        ("mesh: !!python/name:os.getcwd ''", "not valid YAML"),
        ("mesh: a.geo\n\tdegree: 2", "Indent with spaces"),
        ("mesh: entrée.geo".encode("cp1252"), "line 1 is not UTF-8"),
        ("a: " + "[" * 1000, "not YAML text"),
        ("#" * 1_000_001, "limit of 1,000,000 bytes"),
        ("mesh: a.geo", "no boundary has a condition"),
        ("problem: kovaznay", "did you mean 'kovasznay'"),
        ("problem: kovasznay\nforce: [0, 1]", "`problem` stands in for `force`"),
        ("mesh: a.geo\nboundaries: {a: {velocity: exact}}", "no exact solution"),
        (POISEUILLE.replace("mesh: channel.geo", ""), "'mesh' is missing"),
        (POISEUILLE.replace("traction", "tracton"), "outlet: unknown key.*mean 'traction'"),
        (POISEUILLE.replace("outlet", "inlet"), "'inlet' is repeated, on lines 4 and 5"),
        (POISEUILLE.replace("{traction", "{velocity: [0, 0], traction"), "exactly one"),
        (POISEUILLE.replace("1e-3", "0,001"), "decimals with a point"),
        (POISEUILLE.replace("1e-3", ".inf"), "not finite"),
        (POISEUILLE.replace("1e-3", "1 + t"), "uses t, but the flow is steady"),
        (POISEUILLE + "method: hgd", "Choose from: hdg, edg, edg-hdg"),
        (POISEUILLE + "degree: true", "degree: should be a number"),
        (POISEUILLE + "degree: 2.5", "degree: should be a valid integer"),
        (POISEUILLE + "degree: 0", "1 to 5 in 2D"),
        (POISEUILLE + "refine: -1", "refine: should be greater than or equal to 0"),
        (POISEUILLE + "penalty: -3", "positive number"),
        (POISEUILLE + "force: 1", "list of components"),
        (POISEUILLE + "parameters: {x: 1}", "'x' is reserved"),
        (POISEUILLE + "parameters: {a: b, b: 1}", "parameters.a: .*unknown name 'b'"),
    ],
    ids=lambda value: str(value)[-25:],
)
def test_refusals_name_the_file_and_the_cause(tmp_path, content, cause):
    with pytest.raises(InputError, match=rf"(?s)case\.yaml.*{cause}"):
        loaded(tmp_path, content)


def test_python_callers_get_the_same_errors():
    with pytest.raises(InputError, match="unknown key 'degre'; did you mean 'degree'"):
        Case(problem="kovasznay", degre=3)


def test_python_callers_may_number_boundaries():
    assert list(Case(mesh="a.geo", boundaries={3: {"velocity": (0, 0)}}).boundaries) == ["3"]
