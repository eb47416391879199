"""Errors and mass conservation of a solution, in the user's units."""

from collections.abc import Iterator

import numpy as np

from stokesmethods.cases.flow import ExactSolution, Field
from stokesmethods.discretisation.elements import Lagrange, quadrature
from stokesmethods.discretisation.geometry import batches, mapped_points
from stokesmethods.discretisation.spaces import FacetSpace
from stokesmethods.discretisation.system import CondensedSystem, Solution
from stokesmethods.runtime.parallel import shared_errors
from stokesmethods.support.arrays import Floats

type Rule = tuple[Floats, Floats]

_FOUR_POINT_RULE = (
    np.array([[1 / 3, 1 / 3], [1 / 5, 1 / 5], [3 / 5, 1 / 5], [1 / 5, 3 / 5]]),
    np.array([-27, 25, 25, 25]) / 48,
)


def measure(system: CondensedSystem, solution: Solution) -> dict[str, object]:
    """The metrics that are norms. Collective."""
    integrals = _Integrals(system, solution)
    exact = system.flow.exact
    return {
        **integrals.errors(exact),
        "divergence_error": integrals.divergence(),
        "normal_jump": integrals.normal_jump(),
        "velocity_norm": integrals.velocity_norm(),
        "mesh_size": (integrals.total(integrals.volumes) / len(system.partition.mesh.cells))
        ** (1 / system.elements.dimension),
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
        sides = self.elements.side_nodes(continuous=True)
        self.traces = solution.u[:, sides]

    def total(self, values: Floats) -> float:
        return float(self.system.comm.allreduce(np.sum(values)))

    def norm(self, squares: Floats) -> float:
        return float(np.sqrt(abs(self.total(squares))))

    def velocity_norm(self) -> float:
        u = self.solution.u
        return self.norm(self.volumes * np.einsum("cni,cni->c", self.elements.velocity.mass @ u, u))

    def divergence(self) -> float:
        """‖∇·u_h‖, from its values at the pressure nodes."""
        gradients = self.elements.velocity.gradients(self.elements.pressure.nodes)
        values = np.tensordot(
            self.solution.u @ self.inverse_jacobians.mT, gradients, ([1, 2], [2, 0])
        )
        return self.norm(self.volumes[:, None] * values * (values @ self.elements.pressure.mass))

    def normal_jump(self) -> float:
        """‖⟦u_h·n⟧‖ over the interior facets."""
        space = self.system.pbar
        if space.continuous:
            space = FacetSpace(self.system.partition, self.elements, continuous=False)
        outward = np.einsum("csni,csi->csn", self.traces, self.area_normals / self.areas[..., None])
        jumps = space.assemble(outward.reshape(space.cell_nodes.shape))
        space.sum_shared(jumps)
        jumps[space.boundary_nodes()] = 0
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

    def _differences(
        self, exact: Field, coefficients: Floats, basis: Floats, points: Floats
    ) -> Iterator[tuple[slice, Floats]]:
        """Runs of cells, and exact less computed values there as (components, cells, points).

        `coefficients` is (components, cells, nodes) and `basis` is (points, nodes).
        """
        with shared_errors(self.system.comm):
            for cells in batches(len(self.volumes), len(coefficients) * len(points)):
                computed = coefficients[:, cells] @ basis.T
                values = exact(mapped_points(self.system.partition.vertices[cells], points))
                yield cells, values.reshape(computed.shape) - computed

    def _squared_errors(
        self, exact: Field, coefficients: Floats, element: Lagrange, rule: Rule
    ) -> Floats:
        squares = np.zeros_like(self.volumes)
        for cells, errors in self._differences(
            exact, coefficients, element.values(rule[0]), rule[0]
        ):
            squares[cells] = (errors**2).sum(axis=0) @ rule[1]
        return self.volumes * squares

    def _velocity_error(self, exact: Field, rule: Rule) -> float:
        components = np.ascontiguousarray(self.solution.u.transpose(2, 0, 1))
        return self.norm(self._squared_errors(exact, components, self.elements.velocity, rule))

    def _pressure_error(self, exact: Field, rule: Rule) -> float:
        """With the means removed, cell by cell first so that a large offset costs no digits."""
        (points, weights), (means, spreads) = rule, np.zeros((2, len(self.volumes)))
        basis = self.elements.pressure.values(points)
        for cells, (errors,) in self._differences(exact, self.solution.p[None], basis, points):
            means[cells] = errors @ weights
            spreads[cells] = (errors - means[cells, None]) ** 2 @ weights
        means -= self.total(self.volumes * means) / self.total(self.volumes)
        return self.norm(self.volumes * (spreads + means**2))

    def _energy_error(self, exact_gradient: Field, rule: Rule) -> float:
        """The paper's norm: Σ ‖∇(u − u_h)‖² + α/h ‖u_h − ū_h‖² over cells and their boundaries."""
        elements, d = self.elements, self.elements.dimension
        derivatives = np.tensordot(
            self.solution.u, elements.velocity.gradients(elements.pressure.nodes), (1, 2)
        )
        gradients = np.einsum("cirn,crj->ijcn", derivatives, self.inverse_jacobians, order="C")
        squares = self._squared_errors(
            exact_gradient, gradients.reshape(d * d, *gradients.shape[2:]), elements.pressure, rule
        )
        jumps = self.traces - self.solution.ubar
        means = np.einsum("csni,csni->cs", elements.facet.mass @ jumps, jumps)
        return self.norm(
            squares + self.system.alpha * (self.areas**2 * means).sum(axis=1) / (d * self.volumes)
        )
