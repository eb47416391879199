"""One measurement: a program, run on a case in a process of its own."""

import json
import os
import re
import shlex
import subprocess
import sys
import tempfile
import time
from contextlib import suppress
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np
import psutil
import yaml

from benchmarks import inputs
from benchmarks.peers.clock import STARTED, STOPPED
from stokesmethods.cases.keys.yaml_files import read_yaml
from stokesmethods.cases.problems import PROBLEMS
from stokesmethods.results.result import read_result
from stokesmethods.workflow.launching import default_launcher

type Sample = dict[str, Any]

FOLDER = Path(__file__).resolve().parent
OURS, NGSOLVE, TAYLOR_HOOD, IMPORT, TRIAD = (
    "stokesmethods",
    "NGSolve",
    "Taylor–Hood",
    "import",
    "triad",
)
NGSOLVE_DFG, NGSOLVE_SPHERE = "NGSolve H(div)", "NGSolve Taylor–Hood"
BY_RANK, RELEASE = "stokesmethods by rank", f"stokesmethods {inputs.FIRST_RELEASE}"
BEFORE = f"stokesmethods {inputs.BEFORE}"
COMMITS = {RELEASE: inputs.FIRST_RELEASE, BEFORE: inputs.BEFORE}
NGSOLVE_IMEX, PRESSURE_CORRECTION = "NGSolve H(div) IMEX", "DOLFINx pressure correction"
FFCX, OWN_KERNELS = "FFCx", "Our kernels"
TAYLOR_HOOD_SCALARS = "Scalars on a Taylor–Hood velocity"
PEERS = {
    TAYLOR_HOOD_SCALARS: "benchmarks.peers.taylor_hood_scalars",
    FFCX: "benchmarks.peers.ffcx_kernels",
    NGSOLVE_IMEX: "benchmarks.peers.ngsolve_imex",
    PRESSURE_CORRECTION: "benchmarks.peers.pressure_correction",
    NGSOLVE_DFG: "benchmarks.peers.ngsolve_dfg",
    NGSOLVE_SPHERE: "benchmarks.peers.ngsolve_sphere",
    NGSOLVE: "benchmarks.peers.ngsolve_hybrid",
    TAYLOR_HOOD: "benchmarks.peers.taylor_hood",
}
LONGEST_HISTORY = 200
"""In steps, of the forces that a sample keeps."""
# Not stokesmethods.runtime.stack, which would add h5py to the time that we are compared with.
_BARE_IMPORT = """
import contextlib
with contextlib.suppress(ModuleNotFoundError):
    import dolfinx_solver
import dolfinx, petsc4py.PETSc
print("{}")
"""


@dataclass(frozen=True)
class Run:
    program: str = OURS
    case: str = "manufactured_3d"
    """A built-in problem, or a file in benchmarks/cases, or a study in config/validation.yaml.
    With `example_` in front, a file in config/examples."""
    refine: int = 0
    method: str = "edg-hdg"
    degree: int = 2
    viscosity: float = 1.0
    solver: str = "fast"
    cores: int = 2
    """Threads for NGSolve, and MPI ranks for the others."""
    store_fields: bool = False
    from_file: bool = False
    """Whether a built-in problem's mesh is read from a file, and not made."""
    keys: str = ""
    """More of the case, as YAML."""
    cold: bool = False
    """Whether it starts with an empty compile cache."""
    cap_seconds: float | None = None
    """In place of `Caps.seconds`."""

    def __str__(self) -> str:
        if self.program in (IMPORT, TRIAD):
            return f"{self.program}, {self.cores} core(s)"
        return (
            f"{self.program} {self.solver}, {self.cores} core(s): {self.case}, "
            f"refine {self.refine}, {self.method}, k = {self.degree}, ν = {self.viscosity:g}"
            f"{self.keys and ', '}{self.keys}{', from a file' * self.from_file}"
            f"{', empty cache' * self.cold}"
        )


@dataclass(frozen=True)
class Caps:
    """Where a peer is stopped. Its time until then is a lower bound."""

    seconds: float = 150.0
    gigabytes: float = 0.7 * psutil.virtual_memory().total / 1e9

    def of(self, run: Run) -> "Caps":
        return replace(self, seconds=run.cap_seconds or self.seconds)


def execute(run: Run, caps: Caps) -> Sample:
    """What the program reports, with a `status`: ok, capped or failed."""
    environment = os.environ | {
        "NGS_NUM_THREADS": str(run.cores),
        "OMP_NUM_THREADS": "1",
        "OPENBLAS_NUM_THREADS": "1",
        "UCX_TLS": "self,sm",
    }
    caps = caps.of(run)
    if run.program in COMMITS:
        environment["PYTHONPATH"] = str(inputs.checkout(COMMITS[run.program]) / "src")
    with tempfile.TemporaryDirectory() as scratch:
        if run.cold:
            environment["XDG_CACHE_HOME"] = str(Path(scratch, "cache"))
        output, log, result = (Path(scratch, name) for name in ("output", "log", "result.h5"))
        command = _command(run, Path(scratch, "case.yaml"), result, caps)
        with output.open("w") as stdout, log.open("w") as stderr:
            others, start = _cpu_seconds_of_others(), time.perf_counter()
            process = subprocess.Popen(
                command, stdout=stdout, stderr=stderr, env=environment, cwd=FOLDER.parent
            )
            try:
                if run.program in (*PEERS, BEFORE) and (capped := _watch(process, log, caps)):
                    return capped
                status = process.wait()
            finally:
                _end(process)
        wall = time.perf_counter() - start
        if status != 0:
            return {"status": "failed", "note": " | ".join(log.read_text().splitlines()[-6:])}
        try:
            metrics = json.loads(printed := output.read_text())
        except ValueError:
            return {"status": "failed", "note": f"it printed {printed[:300]!r}, which is not JSON"}
        metrics |= _flattened(metrics)
        sample = {k: v for k, v in metrics.items() if isinstance(v, str | int | float)}
        if run.program.startswith(OURS):
            timings = read_result(result, fields=False).timings
            sample |= {f"seconds_{phase}": seconds for phase, seconds in timings.items()}
        busy = max(0.0, _cpu_seconds_of_others() - others) / wall
        return {"status": "ok", "process_seconds": wall, "cores_busy_elsewhere": busy} | sample


def _flattened(metrics: dict[str, Any]) -> Sample:
    """The answers by boundary, the forces over time, and an adaptive run's last time."""
    found: Sample = {}
    for key, quantity in (("fluxes", "flux"), ("mean_pressures", "mean_pressure")):
        found |= {f"{quantity}:{name}": value for name, value in (metrics.get(key) or {}).items()}
    for name, scalar in (metrics.get("scalars") or {}).items():
        found |= {f"{key}:{name}": scalar[key] for key in ("minimum", "maximum")}
        found[f"net_flux:{name}"] = sum(scalar["fluxes"].values())
        found[f"mixing:{name}"] = scalar["mixing"].get("outlet")
    if meshes := metrics.get("adaptation"):
        found["last_seconds"] = meshes[-1]["seconds"]
    for name, force in metrics.get("forces", {}).items():
        found |= {f"force_{axis}:{name}": f for axis, f in zip("xyz", force, strict=False)}
    if tensor := metrics.get("permeability"):
        asymmetry = np.abs(tensor - np.transpose(tensor)).max() / np.max(tensor)
        found["permeability_asymmetry"] = float(asymmetry)
    if history := metrics.get("history"):
        fluxes = np.array(list(history["fluxes"].values()))
        imbalances = np.abs(fluxes.sum(axis=0)) / np.abs(fluxes).max(axis=0).clip(1e-300)
        found["flux_imbalance"] = float(imbalances.max())
        for name, forces in history["forces"].items():
            greatest = zip("xyz", np.max(forces, axis=0).tolist(), strict=False)
            found |= {f"greatest_force_{axis}:{name}": f for axis, f in greatest}
            found["time_steps"] = len(forces)
        if found.get("time_steps", 0) <= LONGEST_HISTORY:
            found["force_history"] = json.dumps(history["forces"])
    return found


def _command(run: Run, case: Path, result: Path, caps: Caps) -> list[str]:
    if run.program == IMPORT:
        return [sys.executable, "-c", _BARE_IMPORT]
    ranks = 1 if run.program.startswith(NGSOLVE) else run.cores
    launcher = [*shlex.split(default_launcher()), "-n", str(ranks)] if ranks > 1 else []
    if run.program == TRIAD:
        return [*launcher, sys.executable, "-m", "benchmarks.triad"]
    case.write_text(json.dumps(case_of(run)))
    if run.program in PEERS:
        return [*launcher, sys.executable, "-m", PEERS[run.program], str(case), run.solver]
    if run.program == OWN_KERNELS:
        return [sys.executable, "-m", "benchmarks.own_kernels", str(case), run.solver]
    if run.program == BY_RANK:
        return [*launcher, sys.executable, "-m", "benchmarks.ranks", str(case), str(result)]
    program = [str(Path(sys.executable).with_name("stokesmethods"))]
    if run.program == BEFORE:
        program = [sys.executable, "-m", "benchmarks.before", str(caps.seconds)]
    arguments = ("solve", case, "-o", result, "--json", "--ranks", ranks)
    return [*launcher, *program, *map(str, arguments)]


def written_case(run: Run) -> dict[str, Any]:
    """As its file has it. An earlier commit has its own version of a validation study."""
    if run.case in PROBLEMS:
        return {"problem": run.case}
    if run.case.startswith("validation_"):
        top = inputs.checkout(COMMITS[run.program]) if run.program in COMMITS else FOLDER.parent
        folder = top / "config"
        case = dict(read_yaml(folder / "validation.yaml", "config")["studies"][run.case])
        case.pop("title", None)
    elif run.case.startswith("example_"):
        folder = FOLDER.parent / "config/examples"
        case = read_yaml(folder / f"{run.case.removeprefix('example_')}.yaml", "case")
        for table in case.get("tables", {}).values():
            table["file"] = str(folder / table["file"])
    else:
        folder = FOLDER / "cases"
        case = read_yaml(folder / f"{run.case}.yaml", "case")
    return case | {"mesh": str(folder / case["mesh"])}


def case_of(run: Run) -> dict[str, Any]:
    case = written_case(run)
    case.pop("ranks", None)
    if run.from_file:
        case |= {"mesh": inputs.mesh_file(run.case, run.refine), "refine": 0}
    keys = ("refine", "method", "degree", "viscosity", "store_fields")
    keys = tuple(key for key in keys if key not in case)
    solver = run.solver if run.program.startswith(OURS) else "auto"
    return (
        case
        | {key: getattr(run, key) for key in keys}
        | {"solver": solver}
        | (yaml.safe_load(run.keys) or {})
    )


def _watch(process: subprocess.Popen, log: Path, caps: Caps) -> Sample | None:
    """Wait for a peer to end, or to reach a cap while its clock runs."""
    while process.poll() is None:
        time.sleep(0.2)
        text = log.read_text()
        if STOPPED not in text and (started := re.search(rf"{STARTED} (\d+\.\d+)", text)):
            seconds, memory = time.time() - float(started[1]), 0
            with suppress(psutil.NoSuchProcess):
                memory = sum(member.memory_info().rss for member in _family(process))
            if seconds > caps.seconds or memory > 1e9 * caps.gigabytes:
                note = f"stopped after {seconds:.0f} s, at {memory / 1e9:.1f} GB"
                return {"status": "capped", "seconds": seconds, "note": note}
    return None


def _family(process: subprocess.Popen) -> list[psutil.Process]:
    parent = psutil.Process(process.pid)
    return [*parent.children(recursive=True), parent]


def _end(process: subprocess.Popen) -> None:
    if process.poll() is None:
        for member in _family(process):
            with suppress(psutil.NoSuchProcess):
                member.kill()
        process.wait()


def _cpu_seconds_of_others() -> float:
    machine = psutil.cpu_times()
    return machine.user + machine.nice + machine.system - sum(os.times()[:4])
