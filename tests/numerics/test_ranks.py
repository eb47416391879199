"""The command line under MPI."""

import json
import shutil
import subprocess
import sys
from pathlib import Path
from textwrap import dedent

import psutil
import pytest
from small_flows import METHODS, assert_same_fields, box, validation_case, write_box

from stokesmethods import Case, load_case, read_result, solve
from stokesmethods.cases.problems import shipped_mesh
from stokesmethods.meshing.reading import write_mesh

BIN = str(Path(sys.executable).parent)
LAUNCHER = shutil.which("mpiexec.gforker", path=BIN) or shutil.which("mpiexec")
CHANNEL = {
    1: {"velocity": ["y*(1-y)", 0]},
    2: {"traction": [0, 0]},
    "default": {"velocity": [0, 0]},
}


def written_case(folder, keys):
    (folder / "case.yaml").write_text(json.dumps(keys, default=str))
    return folder / "case.yaml"


def run(folder, ranks, keys, prelude=""):
    written_case(folder, keys)
    program = f"import sys\n{prelude}\nfrom stokesmethods.cli import main\nsys.exit(main())"
    command = [
        LAUNCHER,
        "-n",
        str(ranks),
        sys.executable,
        "-c",
        program,
        "solve",
        "case.yaml",
        "-o",
        "out.h5",
    ]
    return subprocess.run(command, cwd=folder, capture_output=True, text=True, timeout=300)


def assert_agrees_with_serial(folder, ranks, keys):
    # The serial solve goes first, or every rank would compile the same kernels.
    serial = solve(load_case(written_case(folder, keys)))
    process = run(folder, ranks, keys)
    assert process.returncode == 0, process.stderr
    parallel = read_result(folder / "out.h5")
    assert parallel.metrics["ranks"] == ranks
    assert_same_fields(parallel, serial, 1e-8)
    errors = ("velocity_error", "pressure_error", "energy_error", "normal_jump")
    for name in (name for name in errors if serial.metrics[name] is not None):
        assert parallel.metrics[name] == pytest.approx(serial.metrics[name], rel=1e-7, abs=1e-8)
    for name, force in serial.metrics["forces"].items():
        assert parallel.metrics["forces"][name] == pytest.approx(force, rel=1e-7, abs=1e-7)
    return parallel.metrics["iterations"], serial.metrics["iterations"]


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize(
    ("problem", "solver"), [("kovasznay", "direct"), ("manufactured_3d", "fast")]
)
def test_two_ranks_agree_with_one(tmp_path, method, problem, solver):
    parallel, serial = assert_agrees_with_serial(
        tmp_path, 2, {"problem": problem, "method": method, "solver": solver, "tolerance": 1e-14}
    )
    assert parallel == pytest.approx(serial, rel=0.2)


@pytest.mark.parametrize(("method", "solver"), [("edg-hdg", "fast"), ("hdg", "paper-minres")])
def test_two_ranks_agree_in_an_open_channel(tmp_path, method, solver):
    mesh = write_box(tmp_path / "box.msh", *box(12, 2))
    flow = {"mesh": mesh, "force": [0, "x"], "boundaries": CHANNEL}
    assert_agrees_with_serial(tmp_path, 2, flow | {"method": method, "degree": 3, "solver": solver})


@pytest.mark.parametrize(
    ("method", "solver"), [("edg-hdg", "direct"), ("edg", "direct"), ("hdg", "fast")]
)
def test_two_cells_on_four_ranks(tmp_path, method, solver):
    mesh = write_box(tmp_path / "box.msh", *box(1, 1))
    exact = {"velocity": ["sin(y)", "exp(x)"], "pressure": "x^2"}
    assert_agrees_with_serial(
        tmp_path, 4, {"mesh": mesh, "exact": exact, "method": method, "solver": solver}
    )


def test_two_ranks_compile_at_once(tmp_path, monkeypatch):
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path / "cold"))
    keys = {"problem": "kovasznay", "degree": 1, "solver": "fast"}
    process = run(tmp_path, 2, keys)
    assert process.returncode == 0, process.stderr
    assert list(tmp_path.glob("cold/stokesmethods/*.so"))
    assert_same_fields(read_result(tmp_path / "out.h5"), solve(Case(**keys)), 1e-8)


def test_inertia_and_slip_with_an_empty_rank(tmp_path):
    mesh = write_box(tmp_path / "box.msh", *box(1, 1))
    keys = {"mesh": mesh, "density": 60, "solver": "fast", "force": ["-100 * y", "100 * x"]}
    assert_agrees_with_serial(tmp_path, 3, keys | {"boundaries": {"default": "slip"}})


def test_bad_data_on_one_rank_ends_all_with_one_message(tmp_path):
    mesh = write_box(tmp_path / "box.msh", *box(12, 2))
    process = run(tmp_path, 2, {"mesh": mesh, "force": ["sqrt(5.5 - x)", 0], "boundaries": CHANNEL})
    assert process.returncode == 2
    assert process.stderr.count("error") == 1
    assert not (tmp_path / "out.h5").exists()


def test_a_crash_on_one_rank_ends_all(tmp_path):
    prelude = (
        "from stokesmethods.runtime.parallel import world\n"
        "from stokesmethods.discretisation.condensed.system import CondensedSystem\n"
        "if world().rank == 1: CondensedSystem.apply = lambda *_, **__: 1 / 0"
    )
    process = run(tmp_path, 2, {"problem": "cavity_2d"}, prelude)
    assert process.returncode == 1
    assert process.stderr.count("ZeroDivisionError") == 1
    assert "Traceback" not in process.stderr
    ranks = [p for p in psutil.process_iter(["cwd"]) if p.info["cwd"] == str(tmp_path)]
    psutil.wait_procs(ranks, timeout=10)
    assert not [p for p in ranks if p.is_running() and p.status() != psutil.STATUS_ZOMBIE]


def test_messages_that_are_not_ascii_survive_the_launcher(tmp_path):
    mesh = write_box(tmp_path / "box.msh", *box(2, 2))
    process = run(tmp_path, 2, {"mesh": mesh, "boundaries": {"entrée-nord": {"velocity": [0, 0]}}})
    assert process.returncode == 2
    assert "e-nord" in process.stderr


@pytest.mark.parametrize(
    ("ranks", "keys"),
    [(2, {"solver": "fast"}), (3, {"method": "hdg"}), (2, {"density": 50})],
    ids=str,
)
def test_ranks_agree_on_a_curved_periodic_case_with_slip(tmp_path, ranks, keys):
    walls = {"left": {"periodic": "right"}, "bottom": {"periodic": "top"}, "grain": "slip"}
    case = validation_case("cylinder_array", degree=2, boundaries=walls, force=[1, 0.3], **keys)
    assert_agrees_with_serial(tmp_path, ranks, case.record())


def test_ranks_agree_in_time(tmp_path):
    keys = {"problem": "cavity_2d", "density": 10, "probes": {"a": [0.5, 0.5]}, "penalty": "safe"}
    assert_agrees_with_serial(
        tmp_path, 2, keys | {"time": {"end": 0.4, "step": 0.1, "save_every": 2}}
    )
    assert len(list(tmp_path.glob("out.steps/*.h5"))) == 2


def run_script(folder, script):
    command = [LAUNCHER, "-n", "2", sys.executable, "-c", dedent(script)]
    process = subprocess.run(command, cwd=folder, capture_output=True, text=True, timeout=300)
    assert process.returncode == 0, process.stderr
    return process.stdout


def test_many_solves_free_their_memory_and_communicators(tmp_path):
    write_mesh(shipped_mesh("kovasznay"), 0, tmp_path / "a.msh")
    script = """
        import gc, psutil
        from stokesmethods import Case, solve
        from mpi4py import MPI

        # Leave so few communicators that a leak of one in each solve would use them up.
        held = [MPI.COMM_WORLD.Dup() for _ in range(1990)]
        gc.disable()  # What a solve holds must not wait for the collector.
        sizes = []
        for count in range(70):
            solver = ["direct", "fast"][count % 2]
            solve(Case(problem="kovasznay", mesh="a.msh", degree=4, solver=solver))
            sizes.append(psutil.Process().memory_info().rss)
        if growth := MPI.COMM_WORLD.gather(sizes[-1] / sizes[9]):
            print(*growth)
    """
    assert max(map(float, run_script(tmp_path, script).split())) < 1.05


@pytest.mark.parametrize("fault", ["callback", "block_matrix", "operator", "small_inverses"])
def test_an_error_on_one_rank_is_raised_on_all_and_the_next_solve_works(tmp_path, fault):
    script = f"""
        from stokesmethods import Case, SolveError, solve
        from stokesmethods.runtime import kernels
        from mpi4py import MPI

        def progress(phase, iteration, residual):
            if "{fault}" == "callback" and iteration == 3:
                raise SolveError("planned")

        def failing(source, definitions, library=kernels._library):
            if source.stem == "{fault}" and MPI.COMM_WORLD.rank == 1 and is_failing:
                raise SolveError("planned")
            return library(source, definitions)

        kernels._library, is_failing, case = failing, True, Case(problem="cavity_2d", solver="fast")
        try:
            solve(case, progress=progress)
        except SolveError as error:
            print(error, flush=True)
        is_failing = False
        assert solve(case).metrics["residual"] < 1e-12
    """
    assert run_script(tmp_path, script).count("planned") == 2


def test_ctrl_c_during_the_iterations_is_one_line(tmp_path):
    prelude = (
        "import os, signal\nfrom stokesmethods.runtime import stack\n"
        "from stokesmethods.solvers.linear.global_system import GlobalSystem\n"
        "real = GlobalSystem.correct\n"
        "GlobalSystem.correct = lambda *a: (os.kill(os.getpid(), signal.SIGINT), real(*a))"
    )
    process = run(tmp_path, 1, {"problem": "cavity_2d", "solver": "fast"}, prelude)
    assert process.stderr.strip().endswith("stokesmethods: interrupted")
    assert "Traceback" not in process.stderr


def test_fields_are_saved_and_probed_a_slab_at_a_time(tmp_path):
    prelude = """
        from stokesmethods.runtime import stack, lending
        from stokesmethods.results import hdf5

        def fetch(self, array, wanted, real=lending.Lender.fetch):
            assert len(wanted) <= 40, "too much was gathered"
            return real(self, array, wanted)

        lending.Lender.fetch, hdf5._CHUNK_BYTES, hdf5._SLAB_CHUNKS = fetch, 300, 3
    """
    lines = {"across": {"start": [-1.5, 0.1], "end": [0.9, 0.3], "points": 20}}
    process = run(tmp_path, 3, {"problem": "cavity_2d", "lines": lines}, dedent(prelude))
    assert process.returncode == 0, process.stderr
    saved, serial = read_result(tmp_path / "out.h5"), solve(load_case(tmp_path / "case.yaml"))
    assert_same_fields(saved, serial, 1e-9)
    found, expected = (each.metrics["lines"]["across"]["pressure"] for each in (saved, serial))
    assert found[0] is None
    assert found == pytest.approx(expected, abs=1e-8)


def test_a_disk_that_fills_up_under_the_fields_ends_all_ranks(tmp_path):
    prelude = """
        import resource
        from stokesmethods.runtime import stack
        from stokesmethods.results.result import Result

        def save(self, path, real=Result.save):
            resource.setrlimit(resource.RLIMIT_FSIZE, (30_000, 30_000))
            real(self, path)

        Result.save = save
    """
    process = run(tmp_path, 2, {"problem": "cavity_2d", "refine": 1}, dedent(prelude))
    assert process.returncode == 1
    assert "cannot write out.h5" in process.stderr
    assert [path.name for path in tmp_path.iterdir()] == ["case.yaml"]


@pytest.mark.filterwarnings("ignore::UserWarning")
def test_two_ranks_adapt_a_periodic_mesh(tmp_path):
    case = validation_case("estimate_cylinder_array", method="edg-hdg", degree=3, accuracy=1e-3)
    process = run(tmp_path, 2, case.as_typed())
    assert process.returncode == 0, process.stderr
    found, serial = read_result(tmp_path / "out.h5").metrics, solve(case).metrics
    first, serial_first = (each["adaptation"][0]["estimated_error"] for each in (found, serial))
    assert first == pytest.approx(serial_first, rel=1e-6)
    assert abs(found["fluxes"]["right"] - 1 / 51.52695) <= found["uncertainties"]["fluxes"]["right"]


def test_two_ranks_agree_on_a_convecting_layer(tmp_path):
    case = validation_case("blankenbach_1a", geometry={"cells": 6}, degree=2, solver="fast")
    assert_agrees_with_serial(tmp_path, 2, case.as_typed())
    parallel, serial = read_result(tmp_path / "out.h5"), solve(case)
    assert parallel.fields.scalars["T"] == pytest.approx(serial.fields.scalars["T"], abs=1e-8)
    for key in ("fluxes", "means", "estimated_error"):
        ours, theirs = (each.metrics["scalars"]["T"][key] for each in (parallel, serial))
        assert ours == pytest.approx(theirs, rel=1e-6, abs=1e-8)
