"""Errors and mass conservation of a solution, in the user's units."""

from collections.abc import Iterator
from functools import cached_property

import numpy as np

from stokesmethods.cases.expressions.functions import Function
from stokesmethods.cases.flow import ExactSolution
from stokesmethods.discretisation.problem import DiscreteProblem
from stokesmethods.discretisation.spaces.elements import on_sides, quadrature
from stokesmethods.discretisation.spaces.partition import CellBatch
from stokesmethods.measures.solution import Solution
from stokesmethods.meshing.curving.curves import mapped_field, piola, tangents
from stokesmethods.runtime.failures import shared_errors
from stokesmethods.support.arrays import Floats

type Rule = tuple[Floats, Floats]

_FOUR_POINT_RULE = (
    np.array([[1 / 3, 1 / 3], [1 / 5, 1 / 5], [3 / 5, 1 / 5], [1 / 5, 3 / 5]]),
    np.array([-27, 25, 25, 25]) / 48,
)
"""The rule of degree 3 on triangles with which the paper's errors at k = 1 are reproduced."""


def measure(problem: DiscreteProblem, solution: Solution) -> dict[str, object]:
    """The metrics that are integrals over the domain. Collective."""
    integrals, unprojected = _Integrals(problem, solution), solution.unprojected_u
    return {
        **integrals.errors(problem.flow.exact),
        "divergence_error": integrals.divergence(solution.u),
        "divergence_before_recovery": (
            None if unprojected is None else integrals.divergence(unprojected)
        ),
        "normal_jump": integrals.normal_jump(),
        **integrals.moments(),
    }


class _Integrals:
    def __init__(self, problem: DiscreteProblem, solution: Solution) -> None:
        self.problem, self.solution, self.elements = problem, solution, problem.elements
        geometry, length = problem.partition.geometry, problem.partition.length
        d = geometry.dimension
        self.volumes = geometry.volumes * length**d
        self.inverse_jacobians = geometry.adjugates / (
            geometry.determinants[:, None, None] * length
        )
        self.area_normals = geometry.area_normals() * length ** (d - 1)
        self.areas = np.linalg.norm(self.area_normals, axis=-1)
        self.traces = solution.u[:, self.elements.side_nodes(continuous=True)]

    def total(self, values: Floats | float) -> float:
        return float(self.problem.comm.allreduce(np.sum(values)))

    def norm(self, squares: Floats | float) -> float:
        return float(np.sqrt(abs(self.total(squares))))

    def moments(self) -> dict[str, object]:
        d, partition = self.elements.dimension, self.problem.partition
        points, weights = quadrature(
            d, 2 * self.elements.degree + 2 * (partition.outline.curves.order - 1)
        )
        sums, basis = np.zeros(2 + d), self.elements.velocity.values(points)
        for batch in partition.batches(d * len(points)):
            u, measures = self._velocity(batch, points, basis), batch.volumes(points) * weights
            sums += [measures.sum(), np.vdot(u * measures, u), *(u * measures).sum(axis=(1, 2))]
        volume, squares, *momentum = self.problem.comm.allreduce(sums).tolist()
        return {
            "velocity_norm": abs(squares) ** 0.5,
            "volume": volume,
            "mean_velocity": [component / volume for component in momentum],
            "mesh_size": (volume / partition.outline.size.cells) ** (1 / d),
        }

    def divergence(self, u: Floats) -> float:
        """‖∇·u_h‖, from its values at the pressure nodes, before any Piola map."""
        gradients = self.elements.velocity.gradients(self.elements.pressure.nodes)
        values = np.tensordot(u @ self.inverse_jacobians.mT, gradients, ([1, 2], [2, 0]))
        return self.norm(self.volumes[:, None] * values * (values @ self.elements.pressure.mass))

    def normal_jump(self) -> float:
        """‖⟦u_h·n⟧‖ over the interior and the periodic facets, before any Piola map."""
        space, partition = self.problem.sides, self.problem.partition
        outward = (self.traces @ (self.area_normals / self.areas[..., None])[..., None])[..., 0]
        jumps = space.assemble(outward.reshape(space.cell_nodes.shape))
        space.sum_shared(jumps)
        jumps[space.boundary_nodes()[~np.isin(partition.boundary, partition.twins)]] = 0
        jumps = jumps[space.cell_nodes].reshape(outward.shape)
        return self.norm(self.areas[..., None] / 2 * jumps * (jumps @ self.elements.facet.mass))

    def errors(self, exact: ExactSolution | None) -> dict[str, float | None]:
        errors: dict[str, float | None] = dict.fromkeys(
            ("velocity_error", "velocity_error_paper_rule", "pressure_error", "energy_error")
        )
        if exact is None:
            return errors
        d, degree = self.elements.dimension, self.elements.degree
        accurate = quadrature(d, 2 * degree + 6)
        paper = _FOUR_POINT_RULE if (d, degree) == (2, 1) else quadrature(d, 2 * degree + 1)
        errors["velocity_error"] = self._velocity_error(exact.velocity, accurate)
        errors["velocity_error_paper_rule"] = self._velocity_error(exact.velocity, paper)
        if exact.pressure:
            errors["pressure_error"] = self._pressure_error(exact.pressure, accurate)
        if exact.velocity_gradient:
            errors["energy_error"] = self._energy_error(
                exact.velocity_gradient, quadrature(d, 2 * degree + 2)
            )
        return errors

    @cached_property
    def _components(self) -> Floats:
        return np.ascontiguousarray(self.solution.u.transpose(2, 0, 1))

    def _velocity(self, batch: CellBatch, points: Floats, basis: Floats) -> Floats:
        """(d, cells, points)."""
        values = self._components[:, batch.cells] @ basis.T
        if batch.displacements is None:
            return values
        mapping = piola(batch.corners, tangents(batch.corners, batch.displacements, points))
        return np.einsum("acq,cqai->icq", values, mapping)

    def _exact(self, function: Function, rule: Rule) -> Iterator[tuple[CellBatch, Floats, Floats]]:
        """Batches of cells, with the function's values (..., cells, points) and the weights."""
        (points, weights), time = rule, self.solution.point.time
        with shared_errors(self.problem.comm):
            for batch in self.problem.partition.batches(
                np.prod(function.shape, dtype=int) * len(points)
            ):
                values = function(batch.points(points).reshape(points.shape[1], -1), time)
                yield (
                    batch,
                    values.reshape(*function.shape, len(batch.cells), -1),
                    batch.volumes(points) * weights,
                )

    def _velocity_error(self, exact: Function, rule: Rule) -> float:
        basis, squares = self.elements.velocity.values(rule[0]), 0.0
        for batch, errors, measures in self._exact(exact, rule):
            errors -= self._velocity(batch, rule[0], basis)
            squares += _integral_of_square(errors, measures)
        return self.norm(squares)

    def _pressure_error(self, exact: Function, rule: Rule) -> float:
        """The L² error with its mean removed, cell by cell first so that no digits are lost."""
        volumes, means, spreads = np.zeros((3, len(self.volumes)))
        basis = self.elements.pressure.values(rule[0])
        for batch, errors, measures in self._exact(exact, rule):
            errors -= self.solution.pressure_level
            errors -= self.solution.p[batch.cells] @ basis.T
            volumes[batch.cells] = measures.sum(axis=1)
            means[batch.cells] = (errors * measures).sum(axis=1) / volumes[batch.cells]
            spreads[batch.cells] = ((errors - means[batch.cells, None]) ** 2 * measures).sum(axis=1)
        means -= self.total(volumes * means) / self.total(volumes)
        return self.norm(spreads + volumes * means**2)

    def _energy_error(self, exact_gradient: Function, rule: Rule) -> float:
        """The paper's norm: Σ ‖∇(u − u_h)‖² + α/h ‖u_h − ū_h‖² over cells and their boundaries."""
        elements, d, u = self.elements, self.elements.dimension, self.solution.u
        slopes = elements.velocity.gradients(elements.pressure.nodes)
        nodes = elements.velocity.nodes
        basis, squares, traces = elements.pressure.values(rule[0]), 0.0, self.traces.copy()
        for batch, errors, measures in self._exact(exact_gradient, rule):
            if batch.displacements is None:
                derivatives = np.tensordot(u[batch.cells], slopes, (1, 2))
                gradients = self.inverse_jacobians[batch.cells, None].mT @ derivatives
                errors -= gradients.transpose(1, 2, 0, 3) @ basis.T
            else:
                field = batch.corners, batch.displacements, nodes, u[batch.cells]
                errors -= mapped_field(*field, rule[0])[1].transpose(2, 3, 0, 1)
                values = mapped_field(*field, on_sides(elements.facet.nodes).reshape(-1, d))[0]
                traces[batch.cells] = values.reshape(-1, *traces.shape[1:])
            squares += _integral_of_square(errors, measures)
        jumps = traces - self.solution.ubar
        means = np.einsum("csni,csni->cs", elements.facet.mass @ jumps, jumps)
        penalties = self.problem.alpha * (self.areas**2 * means).sum(axis=1) / (d * self.volumes)
        return self.norm(squares + penalties.sum())


def _integral_of_square(values: Floats, measures: Floats) -> float:
    """∫ |values|², for values (..., cells, points), which are overwritten."""
    return float(
        (np.square(values, out=values).reshape(-1, measures.size) @ measures.ravel()).sum()
    )
