"""The meshes of one run, from the case's own to one that is good enough."""

from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from itertools import chain
from typing import Any

import numpy as np

from stokesmethods.cases.case import Case
from stokesmethods.cases.limits import fits
from stokesmethods.driver.adaptive.marking import LEAST_GROWTH, refined_where_needed
from stokesmethods.driver.adaptive.rims import Rims
from stokesmethods.driver.adaptive.transfer import Guess, state_of
from stokesmethods.driver.adaptive.uncertainties import Answers, Kind, Uncertainties
from stokesmethods.driver.recording import TIMED_PHASES, Recorder, Recording
from stokesmethods.driver.steady import discretised, solve_steady
from stokesmethods.measures.estimation.singularities import Singularities, sharp_edges
from stokesmethods.meshing.mesh import Mesh
from stokesmethods.meshing.size import MeshSize
from stokesmethods.runtime.failures import shared_errors
from stokesmethods.runtime.parallel import gathered, local_ranks, on_root
from stokesmethods.runtime.stopwatch import Stopwatch
from stokesmethods.solvers.linear.solver import LinearSolver
from stokesmethods.support.arrays import Floats, Indices
from stokesmethods.support.errors import SolveError
from stokesmethods.support.notices import warn, withheld
from stokesmethods.support.wording import position, quoted

_REDUCTIONS = (4.0, 300.0)
"""The least and the most by which a new mesh is meant to reduce the estimated error."""
_MOST_GROWTH = 4
"""The greatest factor by which the number of cells grows from one mesh to the next."""
_SHRINK_TO_FIT = 0.9
"""The limit on cells is multiplied by this until the next mesh would fit in memory."""
_FEW_CELLS = 1000
"""This many cells may always be added, since they cost less than starting a solve."""
_MOST_MESHES = 30
_STALLED = 0.7
"""Refinement has stalled if three meshes in a row leave this part of the estimated error."""
_SOLVER_MARGIN = 1e-4
"""The solver's tolerance is at most this part of the accuracy."""


def adapt(case: Case, mesh: Mesh | None, stopwatch: Stopwatch, heard: list[str]) -> Recording:
    """Solve and refine until `case.accuracy` is met, and return the last result. Collective.

    Only rank 0 has the first `mesh`. `heard` is the list that the solve's warnings arrive in.
    """
    run = _AdaptiveSolve(case, mesh, stopwatch)
    obstacle = None
    while not (run.is_accurate or obstacle):
        obstacle = run.refine()
    last, found = run.last, run.uncertainties
    for message in (*last.result.metrics["warnings"], *run.doubts(obstacle)):
        warn(message)
    metrics = last.result.metrics | {
        "estimated_error": run.adaptation[-1]["estimated_error"],
        "uncertainties": found.metric(),
        "adaptation": run.adaptation,
        "unbounded_shear": run.unbounded_shear,
        "seconds": sum(stopwatch.seconds.get(phase, 0) for phase in TIMED_PHASES),
        "warnings": list(dict.fromkeys(chain(*stopwatch.comm.allgather(heard)))),
    }
    fields = last.result.fields if case.store_fields else None
    result = replace(last.result, case=case.record(), metrics=metrics, fields=fields)
    return replace(last, result=replace(result, timings=dict(stopwatch.seconds)))


class _AdaptiveSolve:
    """Solves on one mesh after another, starting in the constructor. Methods are collective."""

    def __init__(self, case: Case, mesh: Mesh | None, stopwatch: Stopwatch) -> None:
        assert case.accuracy
        self._accuracy, self._stopwatch, self._comm = case.accuracy, stopwatch, stopwatch.comm
        tolerance = min(case.tolerance, _SOLVER_MARGIN * case.accuracy)
        self._case = case.model_copy(update={"store_fields": True, "tolerance": tolerance})
        self._answers: list[Answers] = []
        self.adaptation: list[dict[str, Any]] = []
        self._solve(mesh, None)
        # Keep the first mesh's stress: `auto` goes by the boundary's kinks, which refining hides.
        self._case = self._case.model_copy(update={"stress": self.last.result.metrics["stress"]})

    @property
    def is_accurate(self) -> bool:
        return self.uncertainties.worst <= self._goal

    @property
    def _goal(self) -> float:
        """The discretisation error to aim for: the accuracy, less the boundary's shape error.

        No refinement reduces the shape's error. If it alone misses the accuracy, refining stops
        once it is half of the total.
        """
        of_shape = self.uncertainties.of_shape
        return (
            of_shape if of_shape >= self._accuracy else max(self._accuracy - of_shape, of_shape / 4)
        )

    @property
    def unbounded_shear(self) -> list[str]:
        """The boundaries on which the greatest shear has no limit."""
        return list(dict.fromkeys(chain(*map(self._touching, (self._estimate.jumps, self._edges)))))

    def refine(self) -> str | None:
        """Solve on a finer mesh, or say what prevents it."""
        errors = [each.estimate.solution_error for each in self._answers]
        if len(errors) >= _MOST_MESHES or (len(errors) > 4 and errors[-1] > _STALLED * errors[-4]):
            return "refining no longer reduces the error"
        comm, cells = self._comm, self.last.result.metrics["cells"]
        has_room = partial(fits, self._case, ranks=comm.size, local_ranks=local_ranks(comm))
        most = max(_MOST_GROWTH * cells, cells + _FEW_CELLS)
        while not on_root(comm, lambda n=most: has_room(self._size.scaled(n / cells))):  # type: ignore[misc]
            most = int(_SHRINK_TO_FIT * most)
            if most < LEAST_GROWTH**0.5 * cells:
                return "the memory would not hold a finer mesh"

        mesh = guess = None
        with self._stopwatch.phase("refinement"):
            fields = self.last.gathered().fields
            with shared_errors(comm):
                if self._mesh and fields:
                    excess = self._excess()
                    reduction = float(np.clip(2 * excess.sum(), *_REDUCTIONS))
                    mesh, nesting = refined_where_needed(
                        self._case, self._mesh, excess, self._edges, reduction, most
                    )
                    guess = Guess.of(fields, nesting)
        if not on_root(comm, lambda: mesh is not None and has_room(mesh.size)):
            return "the memory would not hold a finer mesh"
        try:
            self._solve(mesh, guess)
        except SolveError as error:
            return f"the solve on a finer mesh failed ({str(error).rstrip('.')})"
        return None

    def doubts(self, obstacle: str | None) -> Iterator[str]:
        """Warnings of an accuracy that was not met, and of answers that have no limit."""
        found, jumps = self.uncertainties, self._estimate.jumps
        reached = f"the answers are good to about {found.worst + found.of_shape:.2g}"
        if obstacle:
            yield (
                f"`accuracy: {self._accuracy:g}` was not met, because {obstacle}. On "
                f"{self.adaptation[-1]['cells']:,} cells {reached}; see `uncertainties`."
            )
        elif found.worst + found.of_shape > self._accuracy:
            advice = "`refine`, or a finer mesh"
            if self._origin.surface_gap:
                advice = "finer triangles in the STL file, or a smaller `cell_size`"
            elif self._origin.is_faceted:
                advice = (
                    "`curved: fitted`, or a .geo file" if self._case.curved else "`curved: true`"
                )
            yield (
                f"`accuracy: {self._accuracy:g}` was not met: {reached}, because the first mesh's "
                f"cells are no closer to the curves that they stand for. Use {advice}."
            )
        if unbounded := self._touching(jumps):
            yield (
                f"The velocity jumps at {position(jumps.points[0])}, so the force, torque, mean "
                f"pressure and shear on {', '.join(map(quoted, unbounded))} have no limit: they "
                "grow with every refinement, and were not followed. A velocity that falls to its "
                "neighbour's gives them one; that of `flow_rate` falls to zero."
            )
        for name, scalar in self._estimate.scalars.items():
            if sides := self._unbounded[name, "fluxes"]:
                yield (
                    f"The value of {name} jumps at {position(scalar.jumps.points[0])}, so what "
                    f"diffuses between {', '.join(map(quoted, sides))} has no limit, and their "
                    "fluxes were not followed."
                )
        if sharp := [name for name in self._touching(self._edges) if name not in unbounded]:
            yield (
                f"The greatest shear on {', '.join(map(quoted, sharp))} has no limit, because of "
                f"the sharp edge at {position(self._edges.points[0])}, and was not followed. Round "
                "that edge if the shear on it matters."
            )

    def _solve(self, mesh: Mesh | None, guess: Guess | None) -> None:
        comm, stopwatch = self._comm, self._stopwatch
        before = sum(stopwatch.seconds.get(phase, 0) for phase in TIMED_PHASES)
        # Warnings are held back, since only the last mesh's apply to the result.
        with withheld() as heard:
            problem, settings = discretised(self._case, mesh, stopwatch)
            with LinearSolver(problem, settings) as solver:
                start = state_of(guess, problem) if self._answers else None
                last = solve_steady(solver, Recorder(self._case, mesh, solver, heard), start)
        assert last.estimate
        self._estimate = estimate = last.estimate
        self.last, self._mesh, outline = last, mesh, problem.partition.outline
        self._size: MeshSize = outline.size
        self._origin = outline.origin
        self._named, self._edges = problem.flow.reported_boundaries, sharp_edges(problem.boundary)
        self._unbounded: dict[Kind, list[str]] = dict.fromkeys(
            ("forces", "torques", "mean_pressures"), self._touching(estimate.jumps)
        )
        for scalar in problem.flow.scalars:
            touching = self._touching(
                estimate.scalars[scalar.name].jumps, scalar.reported_boundaries
            )
            # Within one boundary, what enters on one side of a jump leaves on the other.
            self._unbounded[scalar.name, "fluxes"] = touching if len(touching) > 1 else []
        metrics, by_cell = last.result.metrics, partial(gathered, comm, problem.partition.cells)
        self._errors, forces = map(by_cell, (estimate.of_solution, estimate.force_errors))
        self._rims = Rims(mesh, self._named, metrics["areas"], forces) if mesh else None
        rim_errors = comm.bcast(self._rims.errors() if self._rims else None)
        self._answers.append(Answers(metrics, estimate, rim_errors))
        self.uncertainties = Uncertainties(self._answers, self._unbounded)
        error = estimate.solution_error + self.uncertainties.shape_error
        self.adaptation.append(
            {key: metrics[key] for key in ("cells", "dofs", "energy_error")}
            | {"estimated_error": error, "seconds": metrics["seconds"] - before}
        )
        stopwatch.announce(
            f"mesh {len(self._answers)}: {metrics['cells']:,} cells, estimated error {error:.1e}, "
            f"answers good to {self.uncertainties.worst:.1e}"
        )

    def _excess(self) -> Floats:
        """Each cell's error over the goal: its share of the estimate, and of the rims' errors.

        So the sum is about the factor by which the errors must fall. Only rank 0 has it.
        """
        found, total = self.uncertainties, self._errors.sum()
        shares = self._errors / total if total else self._errors
        at_rims = self._rims.squares(found.allowed(self._goal)) if self._rims else 0
        return shares * found.worst_without_rims / self._goal + at_rims

    def _touching(
        self, places: Singularities, named: dict[str, Indices] | None = None
    ) -> list[str]:
        """The names of the boundaries that touch any of these singularities."""
        boundaries = (named or self._named).items()
        return [name for name, own in boundaries if np.isin(own, places.facets).any()]
