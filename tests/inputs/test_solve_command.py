import json
import subprocess
import sys
from pathlib import Path

import pytest
from sample_meshes import BOX, CHANNEL, GROUPS, POISEUILLE, msh2, write

from stokesmethods import read_result
from stokesmethods.cli import main

CLOSED_BOX = "mesh: channel.geo\nboundaries: {default: {velocity: [0, 0, 0]}}\n"
COLLINEAR = msh2({1: (0, 0, 0), 2: (1, 1, 0), 3: (2, 2, 0)}, [(2, 0, 1, 2, 3)])
ON_MSH = POISEUILLE.replace(".geo", ".msh")


@pytest.fixture(autouse=True)
def channel_case(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    write(Path("channel.geo"), CHANNEL + GROUPS)
    write(Path("case.yaml"), POISEUILLE)


def test_json_is_all_that_a_process_prints_and_it_stays_light(monkeypatch):
    monkeypatch.setenv("PETSC_OPTIONS", "-log_view -direct_ksp_view")
    script = (
        "import sys; from stokesmethods.cli import main; status = main(); "
        "heavy = {'pandas', 'matplotlib', 'snakemake'} & set(sys.modules); "
        "sys.exit(status or str(heavy) * bool(heavy) or 0)"
    )
    command = [sys.executable, "-c", script, "solve", "case.yaml", "-o", "new/out.h5", "--json"]
    metrics = json.loads(subprocess.run(command, stdout=subprocess.PIPE, check=True).stdout)
    assert metrics == read_result("new/out.h5").metrics
    assert metrics["fluxes"]["outlet"] == pytest.approx(2 / 3)


def test_the_table_shows_forces_fluxes_and_probes_under_the_users_names(capfd):
    name = "<b>50% $in_{let}"
    write(Path("channel.geo"), (CHANNEL + GROUPS).replace("inlet", name))
    write(Path("case.yaml"), POISEUILLE.replace("inlet", f"'{name}'") + "probes: {mid: [1, 0.5]}")
    assert main(["solve", "case.yaml"]) == 0
    rows = {
        row[0]: row[1:]
        for line in capfd.readouterr().out.splitlines()
        if (row := line.rsplit(None, 3))
    }
    assert (rows[name][0], rows[name][2]) == ("-0.016", "-0.666667")
    assert (rows["mid"][0], rows["mid"][2]) == ("1", "0.008")


BAD_INPUT = {
    "unknown key 'viscocity'; did you mean 'viscosity'": POISEUILLE.replace("sity", "city"),
    "'viscosity' is repeated": POISEUILLE + "viscosity: 2",
    "mean 'inlet'? Choose from: inlet, outlet, walls": POISEUILLE.replace("inlet", "inlt"),
    "8 boundary facets have no condition (in 'walls'": POISEUILLE.replace("default", "#"),
    "force has 3 components, but the mesh is 2D": POISEUILLE + "force: [0, 0, 1]",
    "write every product with *": POISEUILLE + "force: [2x, 0]",
    "inlet.velocity is not finite": POISEUILLE.replace("4*y*(1-y)", "sqrt(y - 0.5)", 1),
    "viscosity: should be a positive constant, not 0": POISEUILLE.replace("1e-3", "0"),
    "viscosity: should be a positive constant, not -1": POISEUILLE.replace("1e-3", "-1"),
    "net outward flux of -0.666667": POISEUILLE.replace("traction", "velocity"),
    "every boundary has a traction": POISEUILLE.replace("{velocity", "{traction", 2),
    "curved surface in 3D": (CLOSED_BOX, BOX + "Delete {Volume{1};}"),
    "are flat": (ON_MSH, COLLINEAR),
    "channel.msh: no such file": ON_MSH,
    "the file is empty": (ON_MSH, ""),
    "cut off": (ON_MSH, COLLINEAR[:-20]),
    "1 to 5 in 2D": POISEUILLE + "degree: 6",
    "limit in 3D; use 1 to 4": (CLOSED_BOX + "degree: 5", BOX),
    "past the limit of 50,000,000": POISEUILLE + "refine: 12",
    "GB of memory": POISEUILLE + "refine: 10\ndegree: 5\nsolver: direct",
}


@pytest.mark.parametrize("cause", BAD_INPUT)
def test_bad_input_gets_status_2_and_spares_the_output(capfd, cause):
    case = BAD_INPUT[cause]
    if isinstance(case, tuple):
        case, mesh = case
        write(Path(case.split()[1]), mesh)
    write(Path("case.yaml"), case)
    output = write(Path("out.h5"), "earlier")
    assert main(["solve", "case.yaml", "-o", "out.h5", "--json"]) == 2
    printed = capfd.readouterr()
    assert cause in printed.err
    assert (printed.out, output.read_text()) == ("", "earlier")


@pytest.mark.parametrize(
    ("output", "cause"),
    [
        ("case.yaml", "also an input"),
        ("./channel.geo", "also an input"),
        (".", "is a folder"),
        ("case.yaml/out.h5", "cannot write"),
        ("out.vtu", "stokesmethods export"),
    ],
)
def test_a_bad_output_path_is_refused_before_the_mesh_is_read(capfd, output, cause):
    write(Path("channel.geo"), "")
    assert main(["solve", "case.yaml", "-o", output]) == 2
    assert cause in capfd.readouterr().err
    assert Path("case.yaml").read_text() == POISEUILLE


def test_a_solve_that_does_not_converge_leaves_no_result(capfd):
    write(Path("case.yaml"), POISEUILLE + "solver: fast\nmax_iterations: 2")
    assert main(["solve", "case.yaml", "-o", "out.h5"]) == 1
    assert "max_iterations" in capfd.readouterr().err
    assert not Path("out.h5").exists()


def test_the_wrong_number_of_ranks_fails_at_once(capfd):
    assert main(["solve", "absent.yaml", "--ranks", "2"]) == 1
    assert "asked for 2 MPI rank(s) but started on 1" in capfd.readouterr().err


def test_two_ranks_report_bad_input_once():
    write(Path("case.yaml"), POISEUILLE.replace("inlet", "inlt"))
    scripts = Path(sys.executable).parent
    launcher = next(p for name in ("mpiexec.gforker", "mpiexec") if (p := scripts / name).exists())
    command = [launcher, "-n", "2", scripts / "stokesmethods", "solve", "case.yaml"]
    done = subprocess.run(command, capture_output=True, text=True, timeout=120)
    assert done.returncode == 2
    assert done.stderr.count("unknown boundary") == 1
    assert "Traceback" not in done.stderr
