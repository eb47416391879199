"""Quadrature rules with their tables, and the calls into quadrature.c."""

from collections.abc import Mapping
from pathlib import Path

import numpy as np

from stokesmethods.discretisation.compiler.generation import compiled
from stokesmethods.discretisation.compiler.integrands import COEFFICIENTS, Purpose, Terms
from stokesmethods.discretisation.spaces.elements import Elements, on_sides, quadrature
from stokesmethods.meshing.polynomials import just_inside, lagrange_basis, lattice_points
from stokesmethods.runtime.kernels import Kernels, Struct, aligned
from stokesmethods.support.arrays import Floats, Indices

_SOURCE = Path(__file__).with_suffix(".c")
_OVERHANG = 4
"""The tables are padded by this many nodes, since the kernel's register blocks overrun them."""
_MOST_CELLS = 8
"""The most cells that the kernel works on at once: `CELLS` in point.h."""


class Rule:
    """Quadrature on the reference cell and then on each of its sides. Each of these is a *face*.

    Args:
        degrees: The polynomial degrees to integrate exactly inside the cell, and on its sides.
        continuous: Whether the facet velocity is continuous.
        by_side: Whether to test with each side's own functions, even where the facet velocity is
            continuous.
        shape_order: The degree of the curved cells.
    """

    def __init__(
        self,
        elements: Elements,
        degrees: tuple[int, int],
        continuous: bool,
        by_side: bool = False,
        shape_order: int = 1,
    ) -> None:
        self.dimension = d = elements.dimension
        own, facet = elements.velocity.size, elements.facet.size
        inside, inside_weights = quadrature(d, degrees[0])
        on_facet, facet_weights = quadrature(d - 1, degrees[1])
        self.points: Floats = np.vstack([inside, *on_sides(on_facet)])
        self.inner_points: Floats = just_inside(self.points)
        """Just inside the cell, where data that jump across a facet have the cell's own value."""
        self.weights: Floats = np.append(inside_weights, np.tile(facet_weights, d + 1))
        self.starts: Indices = np.cumsum([0, len(inside), *[len(on_facet)] * (d + 1)])
        """The index of each face's first point. So the first `starts[1]` points are interior."""
        self.faces: Indices = np.repeat(np.arange(d + 2), np.diff(self.starts))

        # Each face lists the cell's nodes that are off it, those that are on it, and the facet's.
        traces, width = elements.side_nodes(continuous=True), own + facet + _OVERHANG
        state_nodes, self.test_nodes = np.zeros((2, d + 2, width), dtype=np.int64)
        state_nodes[0, :own] = np.arange(own)
        state_nodes[1:, :own] = [[*np.delete(np.arange(own), on), *on] for on in traces]
        self.test_nodes[:] = state_nodes
        state_nodes[1:, own : own + facet] = own + elements.side_nodes(continuous)
        self.test_nodes[1:, own : own + facet] = own + elements.side_nodes(
            continuous and not by_side
        )
        self.size = int(self.test_nodes.max()) + 1
        """The number of nodes of a cell and of its facets together."""

        element, is_on_side = elements.velocity, self.faces > 0
        jets = np.dstack([element.values(self.points), *element.gradients(self.points)])
        self.basis = np.zeros((len(self.points), width, d + 2))
        """(points, nodes in their face's order, rows of the jet)."""
        self.basis[:, :own, :-1] = np.take_along_axis(jets, state_nodes[self.faces, :own, None], 1)
        self.basis[is_on_side, : own - facet, 0] = 0
        on_facets = np.tile(elements.facet.values(on_facet), (d + 1, 1))
        self.basis[is_on_side, own : own + facet, -1] = on_facets

        shape_nodes = lattice_points(d, shape_order)
        derivatives = [(), *np.ndindex(d), *np.ndindex(d, d)]
        shapes = np.dstack([lagrange_basis(shape_nodes, self.points, *by) for by in derivatives])
        sizes = own, facet, width, int(state_nodes.max()) + 1, self.size, len(shape_nodes)
        numbers = self.starts, state_nodes, self.test_nodes
        tables = self.weights, self.points, self.basis, shapes
        self._struct = Struct(*sizes, *numbers, *map(np.ascontiguousarray, tables))
        # The kernel's scratch: a chunk's inputs, one block of its matrix, and by point the
        # entries between two jets and the sums over a few trial functions.
        inputs, jet = d * (len(shape_nodes) + 2 * self.size), d * (d + 2)
        self._work_size = inputs + self.size**2 + len(self.points) * jet * (jet + _OVERHANG)
        count = len(self.points)
        self._places = {1: np.zeros(count, int), d + 2: self.faces, count: np.arange(count)}
        """By a coefficient's number of columns, the column that each point reads."""

    def integrate(
        self,
        terms: Terms,
        purpose: Purpose,
        shape: tuple[Floats, Floats | None],
        coefficients: Mapping[str, Floats | float],
        state: Floats | None = None,
        past: Floats | None = None,
    ) -> Floats:
        """Matrices (cells, nodes · d, same), vectors (cells, nodes, d), or shear rates by point.

        Args:
            shape: The cells' corners and, if they are curved, their nodes' displacements.
            coefficients: Numbers, or arrays with a row for each cell and with one column, one for
                each face or one for each point. Those that are left out are zero.
            state: The velocity at the nodes of each cell and then of its facets.
            past: The `past` in ∂u/∂t = rate · u − past, at the cells' own nodes.
        """
        d, count = self.dimension, len(shape[0])
        components = 1 if terms.scalar else d
        function, axes = {
            "matrix": ("matrices", (self.size * components,) * 2),
            "lifting": ("matrices", (self.size * d,) * 2),
            "shear_rate": ("tabulate", (len(self.points),)),
        }.get(purpose, ("vectors", (self.size, d)))
        members: list[np.ndarray | int] = []
        for name in COEFFICIENTS:
            values = np.array(coefficients.get(name, 0.0), float, order="C", ndmin=2, copy=None)
            columns = values.shape[1]
            stride = columns if len(values) > 1 else 0
            members += values, stride, self._places[columns]
        arrays = *shape, state, past
        cells = Struct(count, components, len(COEFFICIENTS), *arrays, Struct(*members))
        out, work = np.empty((count, *axes)), aligned((self._work_size, _MOST_CELLS))
        Kernels(_SOURCE, D=d).call(
            function, self._struct, cells, compiled(terms, purpose), work, out
        )
        return out
