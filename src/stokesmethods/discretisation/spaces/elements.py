"""The reference cell: its finite elements, facets and quadrature rules."""

from functools import cached_property

import basix
import basix.ufl
import numpy as np

from stokesmethods.meshing.polynomials import barycentric
from stokesmethods.support.arrays import Floats, Indices

SIMPLICES = {1: basix.CellType.interval, 2: basix.CellType.triangle, 3: basix.CellType.tetrahedron}


class Lagrange:
    """The nodal P_k basis on the reference simplex."""

    def __init__(self, dimension: int, degree: int) -> None:
        self.dimension, self.degree = dimension, degree
        self.ufl = basix.ufl.element(
            "P",
            SIMPLICES[dimension],
            degree,
            basix.LagrangeVariant.gll_warped,
            discontinuous=degree == 0,
        )
        self.nodes: Floats = self.ufl.basix_element.points
        self.size = len(self.nodes)

    def values(self, points: Floats) -> Floats:
        """(points, basis functions)."""
        return self.ufl.basix_element.tabulate(0, points)[0, :, :, 0]

    def gradients(self, points: Floats) -> Floats:
        """(directions, points, basis functions)."""
        return self.ufl.basix_element.tabulate(1, points)[1:, :, :, 0]

    @cached_property
    def mass(self) -> Floats:
        """The mass matrix of a simplex of unit measure."""
        points, weights = quadrature(self.dimension, 2 * self.degree)
        values = self.values(points)
        return values.T * weights @ values


class Elements:
    """The cell and facet elements of the P_k–P_{k−1} pair.

    A cell numbers its facet unknowns in one of two ways. Discontinuous ones go side by side, each
    side with the nodes of `facet`. Continuous ones are the nodes of `velocity` on the boundary.
    """

    def __init__(self, dimension: int, degree: int) -> None:
        self.dimension, self.degree = dimension, degree
        self.velocity = Lagrange(dimension, degree)
        self.pressure = Lagrange(dimension, degree - 1)
        self.facet = Lagrange(dimension - 1, degree)

    @cached_property
    def vector_mass(self) -> Floats:
        """The velocity's mass matrix on a unit cell, with each node's components together."""
        return np.kron(self.velocity.mass, np.eye(self.dimension))

    def side_nodes(self, continuous: bool) -> Indices:
        """(sides, facet nodes): the cell's number for each node of each of its sides."""
        if not continuous:
            return np.arange((self.dimension + 1) * self.facet.size).reshape(-1, self.facet.size)
        gaps = on_sides(self.facet.nodes)[:, :, None] - self.velocity.nodes
        return np.abs(gaps).sum(axis=-1).argmin(axis=-1)

    def facet_nodes(self, continuous: bool) -> Floats:
        """The reference coordinates of a cell's facet unknowns."""
        if continuous:
            return self.velocity.nodes[: self.side_nodes(True).max() + 1]
        return on_sides(self.facet.nodes).reshape(-1, self.dimension)


def quadrature(dimension: int, degree: int) -> tuple[Floats, Floats]:
    """Points on the reference simplex, and weights that sum to one."""
    points, weights = map(np.asarray, basix.make_quadrature(SIMPLICES[dimension], degree))
    return points, weights / weights.sum()


def side_vertices(dimension: int) -> Indices:
    """(sides, d): side `i` has all vertices but `i`."""
    return np.array(basix.topology(SIMPLICES[dimension])[dimension - 1])


def on_sides(facet_points: Floats) -> Floats:
    """(sides, points, d): points of the reference facet, placed on each side of the cell."""
    dimension = facet_points.shape[1] + 1
    vertices = basix.geometry(SIMPLICES[dimension])
    return barycentric(facet_points) @ vertices[side_vertices(dimension)]
