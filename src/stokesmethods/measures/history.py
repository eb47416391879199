"""Forces, fluxes, pressures, wall shear and probes, step by step."""

from typing import Any

import numpy as np

from stokesmethods.discretisation.compiler.assembly import LinearisationPoint
from stokesmethods.discretisation.problem import DiscreteProblem, State
from stokesmethods.measures.averages import TimeQuadrature, WallAverages
from stokesmethods.measures.boundary_integrals import BoundaryIntegrals
from stokesmethods.measures.scalar_history import ScalarHistory
from stokesmethods.measures.solution import Solution
from stokesmethods.meshing.curving.curves import paired_map, piola
from stokesmethods.meshing.polynomials import lagrange_basis
from stokesmethods.support.arrays import Floats, Indices

BY_BOUNDARY = ("forces", "fluxes", "mean_pressures", "mean_wall_shear")

type Readings = dict[str, Floats]
"""The `BY_BOUNDARY` metrics, a row per boundary, and `velocity` and `pressure`, one per probe."""


class History:
    """The metric `history`, for probes that lie in the mesh's `cells` at `reference` points."""

    def __init__(
        self,
        problem: DiscreteProblem,
        names: list[str],
        cells: Indices,
        reference: Floats,
        averaging: TimeQuadrature | None = None,
    ) -> None:
        self._problem, self._names, partition = problem, names, problem.partition
        self._probes, self._cells = np.nonzero(cells[:, None] == partition.cells)
        corners, reference = partition.vertices[self._cells], reference[self._probes]
        tangents = paired_map(corners, partition.curves.on(self._cells), reference)[1]
        self._piola = piola(corners, tangents)
        self._bases = [
            lagrange_basis(element.nodes, reference)
            for element in (problem.elements.velocity, problem.elements.pressure)
        ]
        boundaries, d = len(problem.flow.reported_boundaries), problem.elements.dimension
        self._shapes: dict[str, tuple[int, ...]] = dict.fromkeys(BY_BOUNDARY, (boundaries,))
        self._shapes |= {"forces": (boundaries, d), "velocity": (len(names), d)}
        self._shapes |= {"pressure": (len(names),)}
        self.rows: list[Floats] = []
        """For each step: the time, and then its readings."""
        self.scalars = ScalarHistory(problem, names, self._probes, self._cells, self._bases[0])
        self.walls = WallAverages(problem, averaging)
        self._shear: Floats | None = None
        """The wall shear of the state that was last measured."""

    def record(self, time: float, state: State, point: LinearisationPoint) -> None:
        """Append the readings of the step that ended at `time`. Collective."""
        is_as_before = self._shear is not None and self._problem.flow.is_unchanging
        readings = self.rows[-1][1:] if is_as_before else self.measure(state, point)
        assert self._shear is not None
        self.rows.append(np.append(time, readings))
        self.walls.add([row[0] for row in self.rows[-3:]], self._shear)
        self.scalars.record(point)

    def measure(self, state: State, point: LinearisationPoint) -> Floats:
        """The readings, in one vector. Collective."""
        problem, (velocity, pressure) = self._problem, self._bases
        with problem.stopwatch.phase("measures"):
            solution = Solution.of(problem, state, point)
            velocities, pressures = (
                np.zeros(self._shapes[key]) for key in ("velocity", "pressure")
            )
            at_probes = velocity[:, None] @ solution.u[self._cells] @ self._piola
            velocities[self._probes] = at_probes[:, 0]
            at_probes = (pressure * solution.p[self._cells]).sum(axis=1)
            pressures[self._probes] = at_probes + solution.pressure_level
            integrals = BoundaryIntegrals(problem, solution)
            by_boundary, self._shear = integrals.means_and_sums(), integrals.shear_vectors
            parts = [np.ravel(list(by_boundary[key].values())) for key in BY_BOUNDARY]
            return np.concatenate(
                [*parts, problem.comm.allreduce(np.append(velocities, pressures))]
            )

    def readings(self, vectors: Floats) -> Readings:
        """Split a vector from `measure` by metric. Several vectors keep their leading axis."""
        ends = np.cumsum([np.prod(shape) for shape in self._shapes.values()])
        parts = zip(self._shapes.items(), np.split(vectors, ends[:-1], axis=-1), strict=True)
        return {key: part.reshape(*vectors.shape[:-1], *shape) for (key, shape), part in parts}

    def metric(self) -> dict[str, Any]:
        rows, boundaries = np.array(self.rows), self._problem.flow.reported_boundaries
        series = {
            key: each.swapaxes(0, 1).tolist() for key, each in self.readings(rows[:, 1:]).items()
        }
        probes = zip(self._names, series["velocity"], series["pressure"], strict=True)
        metric: dict[str, Any] = {
            "time": rows[:, 0].tolist(),
            **{key: dict(zip(boundaries, series[key], strict=True)) for key in BY_BOUNDARY},
            "probes": {name: {"velocity": u, "pressure": p} for name, u, p in probes},
        }
        self.scalars.add_to(metric)
        return metric
