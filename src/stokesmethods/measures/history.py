"""Forces, fluxes and probes, step by step."""

from typing import Any

import numpy as np

from stokesmethods.discretisation.compiler.assembly import LinearisationPoint
from stokesmethods.discretisation.problem import DiscreteProblem, State
from stokesmethods.measures.boundary_integrals import BoundaryIntegrals
from stokesmethods.measures.solution import Solution
from stokesmethods.meshing.curves import paired_map, piola
from stokesmethods.meshing.polynomials import lagrange_basis
from stokesmethods.support.arrays import Floats, Indices


class History:
    """The metric `history`, for probes that lie in the mesh's `cells` at `reference` points."""

    def __init__(
        self, problem: DiscreteProblem, names: list[str], cells: Indices, reference: Floats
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
        self.rows: list[Floats] = []
        """For each step: the time, then all forces, all fluxes and all probes."""

    def record(self, state: State, point: LinearisationPoint) -> None:
        """Collective."""
        with self._problem.stopwatch.phase("measures"):
            self._record(Solution.of(self._problem, state, point))

    def _record(self, solution: Solution) -> None:
        velocity, pressure = self._bases
        sampled = np.zeros((len(self._names), self._problem.elements.dimension + 1))
        sampled[self._probes, :-1] = (velocity[:, None] @ solution.u[self._cells] @ self._piola)[
            :, 0
        ]
        sampled[self._probes, -1] = (pressure * solution.p[self._cells]).sum(
            axis=1
        ) + solution.pressure_level
        forces, fluxes = BoundaryIntegrals(self._problem, solution).forces_and_fluxes().values()
        parts = [[solution.point.time], *forces.values(), list(fluxes.values())]
        self.rows.append(np.concatenate([*parts, self._problem.comm.allreduce(sampled).ravel()]))

    def metric(self) -> dict[str, Any]:
        names, d = list(self._problem.flow.reported_boundaries), self._problem.elements.dimension
        ends = np.cumsum([1, d * len(names), len(names)])
        times, forces, fluxes, probes = np.hsplit(np.array(self.rows), ends)
        probes = probes.reshape(len(times), len(self._names), d + 1)
        return {
            "time": times[:, 0].tolist(),
            "forces": {
                name: forces[:, d * i : d * (i + 1)].tolist() for i, name in enumerate(names)
            },
            "fluxes": dict(zip(names, fluxes.T.tolist(), strict=True)),
            "probes": {
                name: {
                    "velocity": probes[:, i, :-1].tolist(),
                    "pressure": probes[:, i, -1].tolist(),
                }
                for i, name in enumerate(self._names)
            },
        }
