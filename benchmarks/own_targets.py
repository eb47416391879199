"""The sections that measure stokesmethods alone."""

from dataclasses import replace
from itertools import pairwise, product

import numpy as np

from benchmarks.findings import Findings, Target, gigabytes, number, speed_up
from benchmarks.measurements import Measurements
from benchmarks.peers.clock import PHASES
from benchmarks.runs import BEFORE, IMPORT, RELEASE, TRIAD, Run
from stokesmethods.cases.methods import METHODS

FINEST_CUBE = Run(refine=2)
ITERATION_STUDIES = {
    # Problem: the number of meshes, and the degrees.
    "cavity_2d": (5, (1, 2, 3)),
    "cavity_3d": (3, (1, 2)),
    "manufactured_3d": (3, (2, 3)),
}


def release(measurements: Measurements) -> Findings:
    """Against the first release, on the same mesh file."""
    run = replace(FINEST_CUBE, from_file=True)
    now, first = samples = measurements.interleaved([run, replace(run, program=RELEASE)])
    rows = [
        {"Program": sample["program"], "Iterations": sample["iterations"]}
        | {"Time (s)": sample["seconds"], "Whole process (s)": sample["process_seconds"]}
        | {"Memory (GB)": gigabytes(sample)}
        for sample in samples
    ]
    targets = [
        Target("The first release's time / ours", first["seconds"] / now["seconds"], "≥", 1.8),
        Target("Whole process / time", now["process_seconds"] / now["seconds"], "≤", 1.6),
    ]
    caption = "`manufactured_3d`, EDG–HDG, k = 2, on one file of 33,536 cells."
    return Findings("Against the first release", caption, [rows], targets)


def plain_stokes(measurements: Measurements) -> Findings:
    """Plain Stokes flow, against the commit before."""
    rows, targets = [], []
    for run in (FINEST_CUBE, Run(case="cavity_2d", refine=4)):
        now, before = measurements.interleaved([run, replace(run, program=BEFORE)])
        rows.append(
            {"Problem": f"`{run.case}`", "Cells": now["cells"]}
            | {"Iterations": now["iterations"], "Iterations before": before["iterations"]}
            | {"Time (s)": now["seconds"], "Time before (s)": before["seconds"]}
        )
        targets.append(speed_up(f"`{run.case}`: time before / now", before, now, 1))
    return Findings("Plain Stokes flow", "`fast` for EDG–HDG at k = 2.", [rows], targets)


def first_solve(measurements: Measurements) -> Findings:
    """The wait for compilation in a first solve with inertia."""
    # Curved and straight cells in 3D, with an outlet, need the most kernels.
    run = Run(case="stenosis_steady", cold=True)
    sample = measurements.once(run)
    row = {
        "Compilation (s)": sample["seconds_compilation"],
        "Time (s)": sample["seconds"],
        "Whole process (s)": sample["process_seconds"],
    }
    name = "Compilation (s) in a first solve with inertia"
    target = Target(name, sample["seconds_compilation"], "≤", 20)
    caption = f"`{run.case}` by `fast`, from an empty cache."
    return Findings("A first solve", caption, [[row]], [target])


def scaling(measurements: Measurements) -> Findings:
    """Time and memory against size, and two ranks against one."""
    *levels, serial = measurements.interleaved(
        [*(Run(refine=refine) for refine in range(4)), replace(FINEST_CUBE, cores=1)]
    )
    largest = measurements.once(replace(FINEST_CUBE, method="hdg", degree=3))
    auto = measurements.once(replace(FINEST_CUBE, solver="auto"))
    rows = [
        {
            "Method": f"{METHODS[sample['method']].label}, k = {sample['degree']}",
            "Ranks": sample["cores"],
            "Cells": sample["cells"],
            "DOFs": sample["dofs"],
            "Iterations": sample["iterations"],
            "Krylov steps": sample["krylov_steps"],
            "Time (s)": sample["seconds"],
            "µs/DOF": 1e6 * sample["seconds"] / sample["dofs"],
            "Memory (GB)": gigabytes(sample),
            "Whole process (s)": sample["process_seconds"],
        }
        for sample in (*levels, serial, largest)
    ]
    phases = [
        {"Cells": sample["cells"]}
        | {phase: sample[f"seconds_{phase}"] for phase in (*PHASES, "mesh", "measures")}
        for sample in levels[1:]
    ]
    targets = [
        Target(
            f"Growth of {name} per DOF: {number(coarse['cells'])} to {number(fine['cells'])} cells",
            (fine[key] / fine["dofs"]) / (coarse[key] / coarse["dofs"]),
            "≤",
            1.5,
        )
        for name, key in (("time", "seconds"), ("memory", "peak_memory_mb"))
        for coarse, fine in pairwise(levels[1:])
    ]
    targets += [
        Target("Time on one rank / two", serial["seconds"] / levels[2]["seconds"], "≥", 1.6),
        Target("Memory (GB): HDG, k = 3, 33,536 cells", gigabytes(largest), "≤", 8),
        Target("`auto` picks `fast` on 33,536 cells (1 is yes)", auto["solver"] == "fast", "≥", 1),
        Target("Iterations of `auto` there", auto["iterations"], "≤", 50),
        Target("Memory (GB) of `auto` there", gigabytes(auto), "≤", 3),
    ]
    caption = (
        "`fast` on `manufactured_3d`. Memory is the peak, summed over ranks. The second table has "
        "the seconds by phase for EDG–HDG; mesh and measures are outside the time."
    )
    return Findings("Size and ranks", caption, [rows, phases], targets)


def iterations(measurements: Measurements) -> Findings:
    """Iterations on all the meshes of the paper's Tables 3–5."""
    rows = []
    counts: dict[tuple[str, bool], list[float]] = {}
    for case, (meshes, degrees) in ITERATION_STUDIES.items():
        for degree in degrees:
            row = {"Problem": f"`{case}`", "k": degree}
            for method, record in METHODS.items():
                runs = (
                    Run(case=case, refine=r, method=method, degree=degree) for r in range(meshes)
                )
                found = [measurements.once(run)["iterations"] for run in runs]
                row[record.label] = ", ".join(map(number, found))
                counts.setdefault((method, degree == 3), []).extend(found)
            rows.append(row)
    targets = [
        Target(
            f"Most iterations: {METHODS[method].label}, k = {'3' if cubic else '1, 2'}",
            np.max(found),
            "≤",
            75 if cubic else 60 if method == "hdg" else 45,
        )
        for (method, cubic), found in counts.items()
    ]
    caption = "`fast` on each mesh, from 176 to 45,056 triangles or 524 to 33,536 tetrahedra."
    return Findings("Iterations", caption, [rows], targets)


def robustness(measurements: Measurements) -> Findings:
    """Iterations against the viscosity and the number of ranks."""
    variants: dict[str, dict] = {
        "ν = 1e-6": {"viscosity": 1e-6},
        "ν = 1e3": {"viscosity": 1e3},
        "One rank": {"cores": 1},
    }
    rows = []
    for (case, refine), method in product((("cavity_2d", 3), ("manufactured_3d", 1)), METHODS):
        run = Run(case=case, refine=refine, method=method)
        rows.append(
            {"Problem": f"`{case}`", "Method": METHODS[method].label}
            | {"ν = 1": measurements.once(run)["iterations"]}
            | {n: measurements.once(replace(run, **v))["iterations"] for n, v in variants.items()}
        )
    by_viscosity = np.array([[row[n] for n in row if n.startswith("ν")] for row in rows])
    by_ranks = np.array([row["ν = 1"] / row["One rank"] for row in rows])
    spread = by_viscosity.max(axis=1) / by_viscosity.min(axis=1) - 1
    targets = [
        Target("Change in iterations (%): ν from 1e-6 to 1e3", float(100 * spread.max()), "≤", 20),
        Target(
            "Change in iterations (%): one rank to two",
            float(100 * abs(by_ranks - 1).max()),
            "≤",
            20,
        ),
    ]
    caption = "Iterations of `fast` at k = 2, on 11,264 triangles or 4,192 tetrahedra."
    return Findings("Viscosity and ranks", caption, [rows], targets)


def hard_meshes(measurements: Measurements) -> Findings:
    """Iterations on graded meshes, in long channels and on stretched cells."""
    rows, residuals = [], []
    for case in ("graded_2d", "graded_3d", "channel_2d", "channel_3d", "stretched_2d"):
        samples = {m.label: measurements.once(Run(case=case, method=n)) for n, m in METHODS.items()}
        counts = {label: sample["iterations"] for label, sample in samples.items()}
        residuals.append(np.max([sample["residual"] for sample in samples.values()]))
        row = {"Case": f"`{case}`", "Cells": samples["EDG"]["cells"], **counts}
        rows.append(row | {"Largest residual": residuals[-1]})
    name = "Largest final residual on the hard meshes"
    caption = (
        "Iterations of `fast` at k = 2 with the safe penalty: cavities with cell sizes 1000:1, "
        "channels 100 times as long as they are wide, and cells stretched 1000:1 at a wall. "
        "The cases are in `benchmarks/cases`."
    )
    return Findings(
        "Hard meshes", caption, [rows], [Target(name, float(np.max(residuals)), "≤", 1e-12)]
    )


def startup(measurements: Measurements) -> Findings:
    """A tiny solve against importing DOLFINx and petsc4py."""

    def seconds(run: Run) -> float:
        return measurements.best(run, key="process_seconds")["process_seconds"]

    bare = seconds(Run(IMPORT, cores=1))
    rows, targets = [{"Process": "Importing DOLFINx and petsc4py", "Time (s)": bare}], []
    for case in ("cavity_2d", "pressure_robustness"):
        whole = seconds(Run(case=case, solver="auto", cores=1, store_fields=True))
        rows.append({"Process": f"Solving `{case}`", "Time (s)": whole})
        targets.append(Target(f"Tiny solve / import: {case}", whole / bare, "≤", 2))
    caption = (
        "Whole processes on one rank with warm caches. A solve meshes a .geo file (176 or 128 "
        "cells), solves at k = 2 and writes its result with the fields."
    )
    return Findings("Start-up", caption, [rows], targets)


def bandwidth(measurements: Measurements) -> Findings:
    """One iteration of `fast` against the memory bandwidth."""
    rows = []
    for cores in (1, 2):
        triad = measurements.once(Run(TRIAD, cores=cores))["bytes_per_second"]
        solve = measurements.best(replace(FINEST_CUBE, cores=cores))
        seconds = solve["seconds_iteration"] / solve["iterations"]
        rows.append(
            {
                "Ranks": cores,
                "Triad (GB/s)": triad / 1e9,
                "Iteration (MB)": solve["bytes_per_iteration"] / 1e6,
                "Iteration (ms)": 1e3 * seconds,
                "Iteration (GB/s)": solve["bytes_per_iteration"] / seconds / 1e9,
                "Share of the triad (%)": 100 * solve["bytes_per_iteration"] / seconds / triad,
            }
        )
    caption = (
        "A STREAM triad (24 bytes an entry) against one iteration of `fast` on `manufactured_3d`, "
        "EDG–HDG, k = 2, 33,536 cells. An iteration's bytes are the matrix data that its "
        "kernels read. Vectors are not counted, so the share is a lower bound."
    )
    return Findings("Memory bandwidth", caption, [rows])
