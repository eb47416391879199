"""Errors and mass conservation of a solution, in the user's units."""

from collections.abc import Iterator
from functools import cached_property

import numpy as np

from stokesmethods.cases.flow import ExactSolution
from stokesmethods.cases.functions import Function
from stokesmethods.discretisation.elements import on_sides, quadrature
from stokesmethods.discretisation.partition import Run
from stokesmethods.discretisation.spaces import FacetSpace
from stokesmethods.discretisation.system import CondensedSystem
from stokesmethods.measures.solution import Solution
from stokesmethods.meshing.curves import mapped_field, piola, tangents
from stokesmethods.runtime.failures import shared_errors
from stokesmethods.support.arrays import Floats

type Rule = tuple[Floats, Floats]

_FOUR_POINT_RULE = (
    np.array([[1 / 3, 1 / 3], [1 / 5, 1 / 5], [3 / 5, 1 / 5], [1 / 5, 3 / 5]]),
    np.array([-27, 25, 25, 25]) / 48,
)


def measure(system: CondensedSystem, solution: Solution) -> dict[str, object]:
    """The metrics that are integrals over the domain. Collective."""
    integrals, unprojected = _Integrals(system, solution), system.unprojected_velocity
    return {
        **integrals.errors(system.flow.exact),
        "divergence_error": integrals.divergence(solution.u),
        "divergence_before_recovery": (
            None if unprojected is None else integrals.divergence(unprojected)
        ),
        "normal_jump": integrals.normal_jump(),
        **integrals.moments(),
    }


class _Integrals:
    def __init__(self, system: CondensedSystem, solution: Solution) -> None:
        self.system, self.solution, self.elements = system, solution, system.elements
        geometry, length = system.partition.geometry, system.partition.length
        d = geometry.dimension
        self.volumes = geometry.volumes * length**d
        self.inverse_jacobians = geometry.adjugates / (
            geometry.determinants[:, None, None] * length
        )
        self.area_normals = geometry.area_normals() * length ** (d - 1)
        self.areas = np.linalg.norm(self.area_normals, axis=-1)
        self.traces = solution.u[:, self.elements.side_nodes(continuous=True)]

    def total(self, values: Floats | float) -> float:
        return float(self.system.comm.allreduce(np.sum(values)))

    def norm(self, squares: Floats | float) -> float:
        return float(np.sqrt(abs(self.total(squares))))

    def moments(self) -> dict[str, object]:
        d, partition = self.elements.dimension, self.system.partition
        points, weights = quadrature(
            d, 2 * self.elements.degree + 2 * (partition.outline.curves.order - 1)
        )
        sums, basis = np.zeros(2 + d), self.elements.velocity.values(points)
        for run in partition.runs(d * len(points)):
            u, measures = self._velocity(run, points, basis), run.volumes(points) * weights
            sums += [measures.sum(), np.vdot(u * measures, u), *(u * measures).sum(axis=(1, 2))]
        volume, squares, *momentum = self.system.comm.allreduce(sums).tolist()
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
        """‖⟦u_h·n⟧‖ over the interior and the periodic facets, likewise."""
        space, partition = self.system.pbar, self.system.partition
        if space.continuous:
            space = FacetSpace(partition, self.elements, continuous=False)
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

    def _velocity(self, run: Run, points: Floats, basis: Floats) -> Floats:
        """(d, cells, points)."""
        values = self._components[:, run.cells] @ basis.T
        if run.bulges is None:
            return values
        mapping = piola(run.corners, tangents(run.corners, run.bulges, points))
        return np.einsum("acq,cqai->icq", values, mapping)

    def _exact(self, function: Function, rule: Rule) -> Iterator[tuple[Run, Floats, Floats]]:
        """Runs of cells, with the function's values (..., cells, points) and the weights."""
        (points, weights), time = rule, self.solution.moment.time
        with shared_errors(self.system.comm):
            for run in self.system.partition.runs(np.prod(function.shape, dtype=int) * len(points)):
                values = function(run.points(points).reshape(points.shape[1], -1), time)
                yield (
                    run,
                    values.reshape(*function.shape, len(run.cells), -1),
                    run.volumes(points) * weights,
                )

    def _velocity_error(self, exact: Function, rule: Rule) -> float:
        basis, squares = self.elements.velocity.values(rule[0]), 0.0
        for run, errors, measures in self._exact(exact, rule):
            errors -= self._velocity(run, rule[0], basis)
            squares += _integral_of_square(errors, measures)
        return self.norm(squares)

    def _pressure_error(self, exact: Function, rule: Rule) -> float:
        """With the means removed, cell by cell first so that a large offset costs no digits."""
        volumes, means, spreads = np.zeros((3, len(self.volumes)))
        basis = self.elements.pressure.values(rule[0])
        for run, errors, measures in self._exact(exact, rule):
            errors -= self.solution.pressure_level
            errors -= self.solution.p[run.cells] @ basis.T
            volumes[run.cells] = measures.sum(axis=1)
            means[run.cells] = (errors * measures).sum(axis=1) / volumes[run.cells]
            spreads[run.cells] = ((errors - means[run.cells, None]) ** 2 * measures).sum(axis=1)
        means -= self.total(volumes * means) / self.total(volumes)
        return self.norm(spreads + volumes * means**2)

    def _energy_error(self, exact_gradient: Function, rule: Rule) -> float:
        """The paper's norm: Σ ‖∇(u − u_h)‖² + α/h ‖u_h − ū_h‖² over cells and their boundaries."""
        elements, d, u = self.elements, self.elements.dimension, self.solution.u
        slopes, nodes = (
            elements.velocity.gradients(elements.pressure.nodes),
            elements.velocity.nodes,
        )
        basis, squares, traces = elements.pressure.values(rule[0]), 0.0, self.traces.copy()
        for run, errors, measures in self._exact(exact_gradient, rule):
            if run.bulges is None:
                derivatives = np.tensordot(u[run.cells], slopes, (1, 2))
                gradients = self.inverse_jacobians[run.cells, None].mT @ derivatives
                errors -= gradients.transpose(1, 2, 0, 3) @ basis.T
            else:
                field = run.corners, run.bulges, nodes, u[run.cells]
                errors -= mapped_field(*field, rule[0])[1].transpose(2, 3, 0, 1)
                values = mapped_field(*field, on_sides(elements.facet.nodes).reshape(-1, d))[0]
                traces[run.cells] = values.reshape(-1, *traces.shape[1:])
            squares += _integral_of_square(errors, measures)
        jumps = traces - self.solution.ubar
        means = np.einsum("csni,csni->cs", elements.facet.mass @ jumps, jumps)
        penalties = self.system.alpha * (self.areas**2 * means).sum(axis=1) / (d * self.volumes)
        return self.norm(squares + penalties.sum())


def _integral_of_square(values: Floats, measures: Floats) -> float:
    """Overwrites the values (..., cells, points)."""
    return float(
        (np.square(values, out=values).reshape(-1, measures.size) @ measures.ravel()).sum()
    )
