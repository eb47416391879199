"""Whatever ends one rank ends them all, soon and with one message."""

import json
import signal
import subprocess
import sys
from pathlib import Path
from textwrap import dedent

import pytest
from test_ranks import LAUNCHER, run, run_script

from stokesmethods import InputError, load_case, solve

HANG = Path(__file__).parents[1] / "inputs/cases/hang_on_two_ranks/case.yaml"
STEADY = {"problem": "cavity_2d", "solver": "fast"}
UNSTEADY = {"problem": "cavity_2d", "density": 1, "time": {"end": 3, "step": 1, "save_every": 1}}


def messages(text):
    return [line for line in text.splitlines() if line.startswith("stokesmethods: ")]


def test_a_viscosity_that_is_undefined_in_one_corner(tmp_path):
    with pytest.raises(InputError, match="viscosity is not finite at") as serial:
        solve(load_case(HANG))
    script = f"""
        from stokesmethods import InputError, load_case, solve
        try:
            solve(load_case({str(HANG)!r}))
        except InputError as error:
            print(error, flush=True)
    """
    assert run_script(tmp_path, script).count(str(serial.value)) == 2


@pytest.mark.parametrize(
    ("keys", "victim", "ranks"),
    [
        (STEADY, "views.progress:Progress", [1]),
        (STEADY, "discretisation.spaces.partition:_along_z_curve", [1]),
        (STEADY, "discretisation.problem:DiscreteProblem._find_forcing", [2]),
        (STEADY, "discretisation.spaces.facet_space:FacetSpace._entities", [0]),
        (STEADY, "discretisation.condensed.system:CondensedSystem.condensed", [1]),
        (STEADY, "solvers.preconditioners.pressure_blocks:CellElimination.__init__", [1]),
        (STEADY, "solvers.linear.global_system:GlobalSystem.correct", [1, 2]),
        (STEADY, "discretisation.condensed.right_hand_side:RightHandSide.recover", [2]),
        (STEADY, "measures.boundary_integrals:BoundaryIntegrals._fluxes", [1]),
        (STEADY, "runtime.lending:Lender._answer", [1]),
        (UNSTEADY, "solvers.stepping.formulas:Formula.past_term", [1]),
        (UNSTEADY, "driver.unsteady.checkpoints:_cell_places", [2]),
    ],
    ids=lambda value: value.rpartition(":")[2] if isinstance(value, str) else "",
)
def test_an_error_in_any_phase_ends_three_ranks_with_one_message(tmp_path, keys, victim, ranks):
    """SolveError is the hardest kind, since the solvers catch it in order to try another way."""
    module, name = victim.split(":")
    prelude = f"""
        import pathlib
        from stokesmethods import SolveError
        from stokesmethods.runtime.parallel import world
        import stokesmethods.{module} as module

        def fail(*_, **__):
            pathlib.Path("failed").touch()
            raise SolveError("planned")

        if world().rank in {ranks}:
            module.{name} = fail
    """
    process = run(tmp_path, 3, keys, dedent(prelude))
    assert (tmp_path / "failed").exists()
    assert process.returncode == 1
    (message,) = messages(process.stderr)
    assert "error: planned" in message
    assert "Traceback" not in process.stderr
    assert not (tmp_path / "out.h5").exists()


@pytest.mark.parametrize("ranks", [1, 2])
def test_sigterm_is_one_line(tmp_path, ranks):
    prelude = """
        import os, signal
        from stokesmethods.runtime.parallel import world
        from stokesmethods.solvers.linear.global_system import GlobalSystem

        def correct(*arguments, real=GlobalSystem.correct):
            if world().rank == world().size - 1:
                os.kill(os.getpid(), signal.SIGTERM)
            real(*arguments)

        GlobalSystem.correct = correct
    """
    process = run(tmp_path, ranks, STEADY, dedent(prelude))
    assert process.returncode == 143
    lines = [line for line in process.stderr.splitlines() if not line.startswith("[ ")]
    assert lines == ["stokesmethods: terminated by SIGTERM"]


def test_sigterm_to_the_launcher_leaves_a_checkpoint(tmp_path):
    (tmp_path / "case.yaml").write_text(json.dumps(UNSTEADY | {"time": {"end": 1e5, "step": 1}}))
    command = [LAUNCHER, "-n", "2", str(Path(sys.executable).with_name("stokesmethods")), "solve"]
    with subprocess.Popen(
        [*command, "case.yaml", "-o", "f.h5"], cwd=tmp_path, stderr=subprocess.PIPE, text=True
    ) as process:
        assert any("t = " in line and "t = 1 " not in line for line in process.stderr)
        process.terminate()
        (message,) = messages(process.stderr.read())
    assert "resumes from t = " in message
    assert (tmp_path / "f.steps" / "checkpoint.h5").exists()


@pytest.mark.parametrize("number", [signal.SIGTERM, signal.SIGHUP])
def test_loading_petsc_leaves_a_programs_signals_alone(number):
    program = f"from stokesmethods import solve; import os; os.kill(os.getpid(), {int(number)})"
    process = subprocess.run([sys.executable, "-c", program], capture_output=True, text=True)
    assert (process.returncode, process.stderr) == (-number, "")


def test_a_killed_solve_leaves_no_shared_memory_behind():
    program = (
        "from stokesmethods import solve; import os;"
        "print(open('/proc/self/maps').read(), flush=True); os.kill(os.getpid(), 9)"
    )
    process = subprocess.run([sys.executable, "-c", program], capture_output=True, text=True)
    assert process.returncode == -signal.SIGKILL
    segments = {word for word in process.stdout.split() if "/mpich_shm_" in word}
    if not segments:
        pytest.skip("this MPI has no such file")
    assert not [name for name in segments if Path(name).exists()]


def test_a_rank_that_fails_as_mpi_starts_ends_the_other():
    launcher = Path(sys.executable).with_name("mpiexec.gforker")
    if not launcher.exists():
        pytest.skip("needs MPICH's gforker")
    program = """
import os, time
if os.environ["PMI_RANK"] == "0":
    os.write(int(os.environ["PMI_FD"]), b"cmd=init pmi_version=1 pmi_subversion=1\\n")
    time.sleep(2)
    os._exit(1)
from stokesmethods import solve
"""
    command = [launcher, "-n", "2", sys.executable, "-c", program]
    # The fault would be a hang, so the time limit is the check.
    assert subprocess.run(command, capture_output=True, timeout=30).returncode != 0
