"""The workflow's targets and messages."""

import subprocess

import h5py
import pytest
from projects import CHECKOUT, SCRIPTS, SMALL, Project, assert_converges

from stokesmethods import read_result
from stokesmethods.cli import main

PLAIN_SNAKEMAKE = (SCRIPTS / "snakemake", "--cores", "2")
AWKWARD = "a {b} `touch x` $(touch x); '\"/../é"


def test_each_table_and_figure_is_a_target_that_needs_only_its_solves(project):
    project.configure((CHECKOUT / "config/quick.yaml").read_text())
    pending = project.pending("figure1")
    assert {name.partition("-")[0] for name in pending["solving"]} == {"l_shape"}
    tables = [f"table{number}" for number in range(1, 6)]
    assert sorted(project.pending(*tables)["building"]) == tables


def test_plain_snakemake_takes_a_config_in_place_of_the_default(finished):
    (finished.folder / "config/mine.yaml").write_text(SMALL.replace("small", "all"))
    Project(finished.folder, PLAIN_SNAKEMAKE).run("--configfile", "config/mine.yaml")
    assert [row["study"] for row in finished.rows("mine")] == ["all", "all"]
    assert_converges(finished)


def test_awkward_names_and_encodings_stay_text(project):
    folder = project.folder / "my {own} $(touch x)"
    folder.mkdir()
    geometry = (project.folder / "meshes/square.geo").read_text()
    (folder / "-é `touch x` {m}.geo").write_text(geometry.replace('"top"', '"$(touch x) {l}\'d"'))
    name = "'" + AWKWARD.replace("'", "''") + "'"
    (folder / "my studies.yaml").write_text(
        f"studies:\r\n  {name}:\r\n    mesh: '-é `touch x` {{m}}.geo'\r\n    viscosity: 1e-6\r\n"
        "    boundaries:\r\n      $(touch x) {l}'d: {velocity: [1, 0]}\r\n"
        "      default: {velocity: [0, 0]}\r\n",
        encoding="utf-16",
    )
    config = ("--configfile", folder / "my studies.yaml")
    project.run(*config, "all")
    project.run(*config, "--report", "page.html")
    (row,) = project.rows("my_studies")
    assert (row["study"], row["status"], float(row["viscosity"])) == (AWKWARD, "ok", 1e-6)
    assert any("$(touch x) {l}'d" in column for column in row)
    assert not list(project.folder.parent.rglob("x"))
    page = (project.folder / "page.html").read_text(encoding="utf-8")
    assert "Your studies" in page
    assert "Study: a {b} `touch x` $(touch x)" in page


@pytest.mark.parametrize("command", [(SCRIPTS / "stokesmethods", "run"), PLAIN_SNAKEMAKE])
def test_a_bad_config_exits_with_2_and_harms_nothing(finished, command):
    (finished.folder / "bad.yaml").write_text(SMALL + "    degre: 1\n")
    output = Project(finished.folder, command).run("--configfile", "bad.yaml", status=2)
    assert "did you mean 'degree'" in output
    assert "Traceback" not in output
    assert_converges(finished)


def test_a_solve_that_cannot_fit_is_refused_before_anything_runs(project):
    project.configure("studies: {huge: {problem: cavity_3d, refine: 5, solver: direct}}")
    output = project.run(status=2)
    assert "GB of memory" in output
    assert "Traceback" not in output
    assert not (project.folder / "output").exists()


def test_failed_solves_say_why_and_a_partial_report_marks_them(finished):
    stalls = "  stalls: {problem: cavity_2d, solver: paper-minres, max_iterations: 2}\n"
    alone = "  alone: {problem: cavity_2d, ranks: 2}\n"
    finished.configure(SMALL + stalls + alone)
    # A launcher that drops `-n 2`, as a mismatched one in effect does.
    (finished.folder / "launch").write_text('shift 2; exec "$@"')
    output = finished.run("--config", "launcher=sh launch", status=1)
    assert "converge" in output
    assert "asked for 2 MPI rank" in output
    assert len(finished.results()) == 2

    finished.run("rebuild_report")
    assert [row["status"] for row in finished.rows()] == ["ok", "ok", "missing", "missing"]
    assert "missing" in (finished.report() / "index.html").read_text(encoding="utf-8")
    assert len(finished.pending()["solving"]) == 2


def test_the_report_is_rebuilt_from_stored_results_without_dolfinx(finished, reference, tmp_path):
    for module in ("dolfinx", "dolfinx_solver", "mpi4py", "petsc4py"):
        (tmp_path / f"{module}.py").write_text("raise ImportError")
    finished.environment["PYTHONPATH"] = str(tmp_path)
    table = "tables/study-small.md"
    for file in (table, "results.csv", "index.html"):
        (finished.report() / file).unlink()
    of_a_former_study = finished.report() / "tables/study-former.md"
    of_a_former_study.touch()
    finished.run("rebuild_report")
    assert_converges(finished)
    assert (finished.report() / table).read_bytes() == (reference.report() / table).read_bytes()
    assert not of_a_former_study.exists()


def test_a_damaged_result_is_named(finished):
    damaged = finished.results()[0]
    damaged.write_bytes(damaged.read_bytes()[:1000])
    output = finished.run("rebuild_report", status=1)
    assert damaged.name in output
    assert "Traceback" not in output


def test_the_claims_target_fails_when_a_claim_does(project):
    project.configure("studies: {table1: {problem: kovasznay, refine: [2, 3]}}")
    project.run("claims")
    # Make the finer mesh no better than the coarser.
    coarse, fine = map(read_result, project.results())
    fine.metrics["velocity_error"] = coarse.metrics["velocity_error"]
    fine.save(project.results()[1])
    printed = project.run("claims", status=1)
    assert "optimal order k + 1: " in printed
    assert printed.endswith("claims: see its message above\n")


def test_init_keeps_what_is_there(project, capsys):
    assert main(["init", str(project.folder)]) == 0
    assert (project.folder / "config/quick.yaml").read_text() == SMALL
    assert "quick.yaml, which differs" in capsys.readouterr().out
    assert main(["init", str(project.folder / "Snakefile")]) == 2


def test_run_outside_a_project_points_to_init(tmp_path):
    assert "stokesmethods init" in Project(tmp_path).run(status=2)


def doctor(*arguments, **options):
    command = [SCRIPTS / "stokesmethods", "doctor", *arguments]
    return subprocess.run(command, capture_output=True, text=True, **options)


def test_the_doctor_passes_a_sound_installation():
    visit = doctor()
    assert visit.returncode == 0, visit.stdout
    assert "dolfinx 0.11" in visit.stdout


def test_the_doctor_gives_each_fault_its_cure(project, tmp_path):
    (tmp_path / "gmsh.py").write_text("raise OSError('libGLU.so.1: cannot open shared object')")
    (tmp_path / "launch").write_text('shift 2; exec "$@"')
    faults = {"CC": "no-such-compiler", "PYTHONPATH": str(tmp_path)}
    visit = doctor("--launcher", "sh launch", env=project.environment | faults, cwd=tmp_path)
    failed = [line.split()[1] for line in visit.stdout.splitlines() if line.startswith("FAILED")]
    assert (visit.returncode, failed) == (1, ["MPI", "compiler", "Gmsh"])
    for cure in ("--mpi=pmi2", "gcc", "libglu1-mesa"):
        assert cure in visit.stdout


def test_a_second_config_of_the_same_name_gets_its_own_report_and_keeps_its_warnings(finished):
    (finished.folder / "other").mkdir()
    study = SMALL.replace("small", "mine").replace("[0, 1]", "0") + "    parameters: {spare: 1}\n"
    (finished.folder / "other/quick.yaml").write_text(study)
    output = finished.run("--configfile", "other/quick.yaml", "--verbose")
    assert "Job stats" in output
    assert_converges(finished)
    (report,) = finished.folder.glob("output/reports/quick-other-*")
    assert "'spare' has no effect" in finished.rows(report.name)[0]["warnings"]
    assert "'spare' has no effect" in (report / "README.md").read_text(encoding="utf-8")


@pytest.mark.parametrize(
    ("command", "advice"),
    [
        ("plot config/examples/duct.yaml", "stokesmethods solve"),
        ("export meshes/cube.geo", "write a case"),
        ("solve config/quick.yaml", "stokesmethods run --configfile"),
        ("solve meshes/cube.geo", "write a case"),
        ("solve a.h5", "stokesmethods plot"),
        ("report config/quick.yaml", "stokesmethods run --configfile"),
        ("run config/examples/duct.yaml", "stokesmethods solve"),
    ],
)
def test_a_file_of_the_wrong_kind_gets_the_right_command(
    project, monkeypatch, capfd, command, advice
):
    monkeypatch.chdir(project.folder)
    h5py.File("a.h5", "w").close()
    assert main(command.split()) != 0
    message = capfd.readouterr().err
    assert advice in message
    assert "delete" not in message


def test_set_up_leaves_a_foreign_environment_alone(tmp_path):
    for name in ("requirements.txt", "pyproject.toml", ".venv/mine"):
        (tmp_path / name).parent.mkdir(exist_ok=True)
        (tmp_path / name).touch()
    command = [CHECKOUT / "workflow/set-up.sh", "requirements.txt"]
    done = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True)
    assert (done.returncode, "not made by this script" in done.stderr) == (1, True)
    assert [path.name for path in (tmp_path / ".venv").iterdir()] == ["mine"]
