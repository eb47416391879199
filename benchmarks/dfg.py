"""The sections on Schäfer and Turek's benchmarks 2D-3 and 3D-1Z."""

import math
from dataclasses import replace
from typing import NamedTuple

from benchmarks.against_peers import HAS_MKL
from benchmarks.findings import Findings, Row, Target, is_capped, number, speed_up
from benchmarks.measurements import Measurements
from benchmarks.runs import (
    BEFORE,
    NGSOLVE_IMEX,
    PRESSURE_CORRECTION,
    Run,
    Sample,
    written_case,
)


class Quantity(NamedTuple):
    name: str
    key: str
    force: float
    """The reference value of reproduction/validation.py, as a force."""
    error: float
    """That of the commit `BEFORE`, rounded up to two digits."""

    def error_of(self, sample: Sample) -> float:
        return abs(sample[self.key] / self.force - 1)


UNSTEADY = (
    Quantity("Greatest drag", "greatest_force_x:cylinder", 2.950921575 / 20, 1.8e-4),
    Quantity("Greatest lift", "greatest_force_y:cylinder", 0.47795 / 20, 7.9e-3),
)
STEADY = (
    Quantity("Drag", "force_x:cylinder", 6.185333 * 0.41 / 1000, 9.0e-4),
    Quantity("Lift", "force_y:cylinder", 0.009401 * 0.41 / 1000, 2.5e-2),
)
END, TRIAL_STEPS = 8, 100


class Peer(NamedTuple):
    """With a mesh about as fine as ours, and a step near the limit of explicit convection."""

    program: str
    degree: int
    near: float
    far: float
    step: float
    solvers: tuple[tuple[str, int], ...]
    """With their numbers of cores."""

    def run(self, solver: str, cores: int, end: float = END) -> Run:
        geometry = f"geometry: {{near: {self.near}, far: {self.far}}}"
        keys = f"{{{geometry}, time: {{end: {end:g}, step: {self.step}}}}}"
        return Run(
            self.program, "dfg_2d3", degree=self.degree, solver=solver, cores=cores, keys=keys
        )

    def fastest(self, measurements: Measurements) -> Run:
        """The whole run, with the solver that is fastest over the first steps."""

        def seconds(choice: tuple[str, int]) -> float:
            trial = self.run(*choice, end=TRIAL_STEPS * self.step)
            return measurements.once(trial).get("seconds_iteration", math.inf)

        return self.run(*min(self.solvers, key=seconds))


_NGSOLVE_SOLVERS = (("sparsecholesky", 1), ("sparsecholesky", 2), *[("pardiso", 2)] * HAS_MKL)
PEERS = (
    Peer(NGSOLVE_IMEX, 4, 0.023, 0.1, 0.000625, _NGSOLVE_SOLVERS),
    Peer(PRESSURE_CORRECTION, 4, 0.025, 0.12, 0.0008, (("petsc", 1), ("mumps", 1), ("mumps", 2))),
)


def dfg_2d3(measurements: Measurements) -> Findings:
    """The unsteady flow past a disc, against the commit before and against two peers."""
    samples, targets = _against_before(measurements, "2D-3", UNSTEADY)
    theirs = [measurements.once(peer.fastest(measurements)) for peer in PEERS]
    # A peer that failed may have been the better one.
    better = min(theirs, key=lambda sample: sample.get("seconds", 0))
    targets.append(speed_up("DFG 2D-3: the better peer's time / ours", better, samples[0], 2))
    caption = (
        "Ours is `validation_dfg_2d3`, as each commit has it. The peers have explicit convection, "
        "one factorisation, compiled forms and the fastest of their solvers on one core or two. "
        "Where a peer's error is larger than ours, the ratio of the times favours the peer."
    )
    rows = [
        _row(sample, UNSTEADY) | {"Steps": sample["time_steps"]} for sample in (*samples, *theirs)
    ]
    return Findings("DFG 2D-3", caption, [rows], targets)


def dfg_3d1z(measurements: Measurements) -> Findings:
    """The steady flow past a cylinder in 3D, against the commit before."""
    samples, targets = _against_before(measurements, "3D-1Z", STEADY)
    caption = "`validation_dfg_3d1z`, as each commit has it."
    return Findings("DFG 3D-1Z", caption, [[_row(sample, STEADY) for sample in samples]], targets)


def _against_before(
    measurements: Measurements, name: str, quantities: tuple[Quantity, ...]
) -> tuple[list[Sample], list[Target]]:
    """Our sample and the earlier one, each with the solver and the ranks of its own study."""
    ours = Run(case=f"validation_dfg_{name.replace('-', '').lower()}")
    samples = []
    for run in (ours, replace(ours, program=BEFORE)):
        study = written_case(run)
        settings = {"solver": study.get("solver", "auto"), "cores": study.get("ranks", 1)}
        samples.append(measurements.once(replace(run, degree=study["degree"], **settings)))
    now, before = samples
    targets = [speed_up(f"DFG {name}: time before / now", before, now, 5)]
    targets += [
        Target(f"DFG {name}: error of the {q.name.lower()}", q.error_of(now), "≤", q.error)
        for q in quantities
    ]
    return samples, targets


def _row(sample: Sample, quantities: tuple[Quantity, ...]) -> Row:
    return (
        {"Program": sample["program"], "Solver": sample["solver"], "Cores": sample["cores"]}
        | {"k": sample["degree"], "Cells": sample["cells"]}
        | {f"{quantity.name}: error": quantity.error_of(sample) for quantity in quantities}
        | {"Time (s)": number(sample["seconds"], is_capped(sample))}
    )
