"""Boundary data on the facet velocity space.

The boundary is small, so every rank works on all of it and no rule here needs communication.
"""

import warnings

import numpy as np

from stokesmethods.cases.flow import Flow
from stokesmethods.discretisation.elements import Elements, barycentric, quadrature, side_vertices
from stokesmethods.discretisation.geometry import Geometry, mapped_points
from stokesmethods.meshing.mesh import Mesh
from stokesmethods.meshing.topology import rank_rows
from stokesmethods.support.arrays import Floats, Indices, Mask
from stokesmethods.support.errors import InputError

TOLERATED_NET_FLUX = 1e-3
"""Relative to the gross flux. It allows for curved inlets and outlets drawn as polygons."""


class BoundaryData:
    """Nodal velocities and traction loads, both (boundary facets, facet nodes, d)."""

    def __init__(self, mesh: Mesh, flow: Flow, elements: Elements, continuous: bool) -> None:
        self._flow, self._facet = flow, elements.facet
        cells, sides = mesh.cells[mesh.boundary_cells], mesh.boundary_sides
        facets = np.arange(len(cells))
        self._vertices = cells[facets[:, None], side_vertices(mesh.dimension)[sides]]
        self._corners = mesh.points[self._vertices]
        self.area_normals: Floats = Geometry(mesh.points[cells]).area_normals()[facets, sides]
        self._areas = np.linalg.norm(self.area_normals, axis=1)
        self._normals = self.area_normals / self._areas[:, None]

        self._condition = np.empty(len(facets), dtype=int)
        for number, condition in enumerate(flow.conditions):
            self._condition[condition.facets] = number
        kinds = np.array([condition.kind for condition in flow.conditions])
        self.fixed: Mask = kinds[self._condition] == "velocity"
        self.enclosed = bool(self.fixed.all())
        """Whether the pressure is only defined up to a constant."""

        points, weights = quadrature(mesh.dimension - 1, 2 * elements.degree + 8)
        data = self._evaluate(points, np.ones_like(self.fixed))
        moments = self._facet.values(points).T * weights @ data
        self.loads: Floats = moments * np.where(self.fixed, 0, self._areas)[:, None, None]
        projected = np.linalg.inv(self._facet.mass) @ moments * self.fixed[:, None, None]

        if continuous:
            self._nodes = self._shared_node_numbers()
            interpolated = self._evaluate(self._facet.nodes, self.fixed)
            self.velocity = self._slowest(interpolated)
            self._restore_fluxes(interpolated)
        else:
            self._nodes = np.arange(moments[..., 0].size).reshape(len(facets), -1)
            self.velocity = projected
        if self.enclosed:
            self._check_net_flux(projected)
            self._remove_flux(
                self.fluxes(self.velocity).sum(), np.ones(self._nodes.max() + 1, dtype=bool)
            )

    def fluxes(self, velocity: Floats, facets: Indices | slice = slice(None)) -> Floats:
        """The outward flux of a nodal velocity through each of `facets`."""
        means = self._facet.mass.sum(axis=0) @ velocity
        return np.einsum("fi,fi->f", means, self.area_normals[facets])

    def _evaluate(self, points: Floats, where: Mask) -> Floats:
        """Each facet's own condition at reference points; zero outside `where`."""
        d = self._corners.shape[-1]
        values = np.zeros((len(where), len(points), d))
        for condition in self._flow.conditions:
            facets = condition.facets[where[condition.facets]]
            if len(facets):
                normals = np.repeat(self._normals[facets], len(points), axis=0).T
                found = condition.values(mapped_points(self._corners[facets], points), normals)
                values[facets] = found.T.reshape(len(facets), len(points), d)
        return values

    def _shared_node_numbers(self) -> Indices:
        """Identify a node by the vertices that it lies between, and its weight on each."""
        weights = np.rint(barycentric(self._facet.nodes) * 1000).astype(np.int64)
        keys = np.sort(np.where(weights > 0, 1024 * self._vertices[:, None] + weights, 0))
        return rank_rows(keys.reshape(-1, keys.shape[-1])).reshape(keys.shape[:2])

    def _slowest(self, values: Floats) -> Floats:
        """Where conditions meet the slowest value wins, so that a no-slip wall never leaks."""
        nodes = self._nodes.ravel()
        speeds = np.where(self.fixed[:, None], np.linalg.norm(values, axis=-1), np.inf)
        listed = np.repeat(self._condition, values.shape[1])
        ranking = np.lexsort((listed, speeds.ravel(), nodes))
        winners = ranking[np.unique(nodes[ranking], return_index=True)[1]]
        return values.reshape(len(nodes), -1)[winners][self._nodes]

    def _restore_fluxes(self, intended: Floats) -> None:
        """Give each condition back, on the nodes it shares with no other, the flux that it lost."""
        excess = self.fluxes(self.velocity - intended)
        for number, condition in enumerate(self._flow.conditions):
            if condition.kind == "velocity":
                own = np.zeros(self._nodes.max() + 1, dtype=bool)
                own[self._nodes[condition.facets]] = True
                own[self._nodes[self.fixed & (self._condition != number)]] = False
                self._remove_flux(excess[condition.facets].sum(), own)

    def _check_net_flux(self, projected: Floats) -> None:
        fluxes = self.fluxes(projected)
        net, gross = fluxes.sum(), np.abs(fluxes).sum()
        if abs(net) <= 1e-8 * self._areas @ np.abs(projected).max(axis=(1, 2)):
            return
        interpolated = self.fluxes(self._evaluate(self._facet.nodes, self.fixed))
        if abs(net) > TOLERATED_NET_FLUX * gross + np.abs(interpolated - fluxes).sum():
            shares = ", ".join(
                f"{c.label}: {fluxes[c.facets].sum():.6g}" for c in self._flow.conditions
            )
            raise InputError(
                f"The velocity is given on the whole boundary, with a net outward flux of "
                f"{net:.6g} ({shares}), but an incompressible flow has none. "
                "Balance inflow and outflow, or give the outlet a traction."
            )
        if abs(net) > 1e-6 * gross:
            warnings.warn(
                f"The boundary velocity has a small net outward flux of {net:.3g}; "
                "inflow and outflow were rescaled to balance.",
                stacklevel=1,
            )

    def _remove_flux(self, excess: np.floating, adjustable: Mask) -> None:
        """Scale inflow one way and outflow the other, which leaves walls as they are."""
        speeds = np.linalg.norm(self.velocity, axis=-1) * self._areas[:, None]
        if abs(excess) <= 1e-15 * speeds.max(axis=1).sum():
            return
        outward = np.einsum("fni,fi->fn", self.velocity, self.area_normals)
        through, along = (
            np.bincount(self._nodes.ravel(), flux.ravel()) for flux in (outward, speeds)
        )
        crossing = adjustable & (np.abs(through) > 1e-8 * along)
        cosines = np.divide(through, along, out=np.zeros_like(along), where=crossing)
        change = cosines[self._nodes, None] * self.velocity
        if response := self.fluxes(change).sum():
            self.velocity = self.velocity - excess / response * change
