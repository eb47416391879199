"""HDG, EDG and EDG–HDG in NGSolve, with cell velocity and cell pressure condensed."""

from collections.abc import Sequence

import netgen.meshing
import ngsolve as ng
import numpy as np
from ngsolve.comp import SumOfIntegrals

from stokesmethods.cases.flow import Flow
from stokesmethods.cases.methods import Method
from stokesmethods.discretisation.boundaries.conditions import BoundaryData
from stokesmethods.discretisation.boundaries.facets import BoundaryFacets
from stokesmethods.discretisation.spaces.elements import Elements, barycentric, quadrature
from stokesmethods.discretisation.spaces.geometry import mapped_points
from stokesmethods.meshing.mesh import Mesh
from stokesmethods.support.arrays import Floats

BOUNDARY = "boundary"
dS = ng.dx(element_boundary=True)


def convert_mesh(mesh: Mesh) -> ng.Mesh:
    """The same cells and boundary facets, in the same order."""
    d = mesh.dimension
    converted = netgen.meshing.Mesh(dim=d)
    converted.AddPoints(np.pad(mesh.points, ((0, 0), (0, 3 - d))))
    for name, simplices in (("fluid", mesh.cells), (BOUNDARY, mesh.boundary_vertices)):
        dim = simplices.shape[1] - 1
        region = converted.AddRegion(name, dim=dim)
        converted.AddElements(dim=dim, index=region, data=simplices.astype(np.int32), base=0)
    return ng.Mesh(converted)


def reference_points(points: Floats) -> list[tuple[float, ...]]:
    """Basix's reference points as NGSolve's, whose simplex has its last vertex at the origin."""
    return [tuple(point) for point in barycentric(points)[:, :-1]]


class System:
    """The problem for (p̄/ν, ū, u, p/ν), with the velocity given on the whole boundary.

    Each velocity component has a scalar space and integrals of its own, which NGSolve assembles
    over twice as fast as the same form in vector notation.
    """

    def __init__(self, mesh: ng.Mesh, method: Method, degree: int, penalty: float) -> None:
        self.mesh, self.method, self.degree, self.penalty = mesh, method, degree, penalty
        self.facet_pressure = self._facet_space(method.continuous_pressure)
        self.facet_scalar = self._facet_space(method.continuous_velocity, dirichlet=BOUNDARY)
        self.cell_scalar = ng.L2(mesh, order=degree)
        self.pressure = ng.L2(mesh, order=degree - 1, lowest_order_wb=False)
        velocities = [self.facet_scalar] * mesh.dim + [self.cell_scalar] * mesh.dim
        self.space = ng.FESpace([self.facet_pressure, *velocities, self.pressure])

    def _facet_space(self, continuous: bool, **flags: str) -> ng.FESpace:
        if continuous:
            return ng.H1(self.mesh, order=self.degree, orderinner=0, **flags)
        return ng.FacetFESpace(self.mesh, order=self.degree, **flags)

    def split(self, components: Sequence) -> tuple:
        """(p̄, ū, u, p) from the scalar components of a function in `space`."""
        p_bar, *velocities, p = components
        return p_bar, velocities[: self.mesh.dim], velocities[self.mesh.dim :], p

    def stokes(self, trial: tuple, test: tuple) -> SumOfIntegrals:
        """a_h + b_h + b_hᵀ."""
        (p_bar, u_bar, u, p), (q_bar, v_bar, v, q) = trial, test
        n = ng.specialcf.normal(self.mesh.dim)
        return sum(
            self.laplace(u[i], u_bar[i], v[i], v_bar[i])
            + (-p * ng.grad(v[i])[i] - q * ng.grad(u[i])[i]) * ng.dx
            + n[i] * ((v[i] - v_bar[i]) * p_bar + (u[i] - u_bar[i]) * q_bar) * dS
            for i in range(self.mesh.dim)
        )

    def laplace(self, u: ng.CF, u_bar: ng.CF, v: ng.CF, v_bar: ng.CF) -> SumOfIntegrals:
        """a_h for one component."""
        # On a cell's boundary, NGSolve's mesh size is d|K|/|F|.
        n, h = ng.specialcf.normal(self.mesh.dim), ng.specialcf.mesh_size
        consistency = ng.grad(u) * n * (v - v_bar) + ng.grad(v) * n * (u - u_bar)
        penalty = self.penalty / h * (u - u_bar) * (v - v_bar)
        return ng.grad(u) * ng.grad(v) * ng.dx + (penalty - consistency) * dS

    def load(self, mesh: Mesh, flow: Flow) -> ng.BaseVector:
        """(f/ν, v), through the projection of f on the cell space."""
        load = ng.LinearForm(self.space)
        if flow.force:
            points, weights = quadrature(mesh.dimension, 2 * self.degree + 2)
            places = mapped_points(mesh.points[mesh.cells], points)
            values = flow.force.zones[0](places) / flow.fluid.viscosity.constant
            values = values.reshape(mesh.dimension, -1, len(points))
            force = _fit(self.cell_scalar, ng.VOL, points, weights, values)
            _, _, v, _ = self.split(self.space.TestFunction())
            load += force * ng.CF(tuple(v)) * ng.dx
        return load.Assemble().vec

    def lifting(self, mesh: Mesh, flow: Flow) -> ng.GridFunction:
        """Zero but for the boundary velocity, which is the one that stokesmethods imposes."""
        elements = Elements(mesh.dimension, self.degree)
        facets = BoundaryFacets(mesh, flow.conditions, elements)
        data = BoundaryData(facets, flow.fluid, self.method.continuous_velocity, 0.0)
        nodes, values = elements.facet.nodes, data.velocity.transpose(2, 0, 1)
        surface = ng.SurfaceL2(self.mesh, order=self.degree)
        velocity = _fit(surface, ng.BND, nodes, np.ones(len(nodes)), values)
        lifting = ng.GridFunction(self.space)
        _, u_bar, _, _ = self.split(lifting.components)
        for i, component in enumerate(u_bar):
            component.Set(velocity[i], ng.BND)
        return lifting


def condensed_form(space: ng.FESpace, integrals: SumOfIntegrals, **flags: bool) -> ng.BilinearForm:
    form = ng.BilinearForm(space, condense=True, symmetric=True, **flags)
    form += integrals.Compile()
    return form


def _fit(
    space: ng.FESpace, where: ng.comp.VorB, points: Floats, weights: Floats, values: Floats
) -> ng.CF:
    """The weighted least-squares fit to `values` (components, simplices, points)."""
    # Every simplex lists its vertices in increasing order, so all have the same basis.
    element = space.GetFE(ng.ElementId(where, 0))
    basis = np.array([element.CalcShape(*point) for point in reference_points(points)])
    fit = np.linalg.solve(basis.T * weights @ basis, basis.T * weights)
    components = tuple(ng.GridFunction(space) for _ in values)
    for component, samples in zip(components, values, strict=True):
        component.vec.FV().NumPy()[:] = (samples @ fit.T).ravel()
    return ng.CF(components)
