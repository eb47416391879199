"""Boundary data on the facet velocity space, at one time."""

import numpy as np

from stokesmethods.cases.flow import Condition, Fluid
from stokesmethods.discretisation.facets import BoundaryFacets
from stokesmethods.discretisation.profiles import developed_profile
from stokesmethods.support.arrays import Floats, Mask
from stokesmethods.support.errors import InputError
from stokesmethods.support.notices import warn
from stokesmethods.support.wording import quoted

TOLERATED_NET_FLUX = 1e-3
"""Relative to the gross flux, and besides what a polygon in place of a curve accounts for."""

_EPSILON = np.finfo(float).eps


class BoundaryData:
    """Nodal velocities and traction loads, both (boundary facets, facet nodes, d).

    The loads leave out `pressure_level`, a constant that would drown the digits of the flow.
    """

    def __init__(self, facets: BoundaryFacets, fluid: Fluid, continuous: bool, time: float) -> None:
        self._facets, element = facets, facets.element
        self.loads, projected, interpolated = np.zeros((3, *facets.flux_weights.shape))
        self.pressure_level = 0.0
        tests, tractions = facets.basis.T * facets.weights, []
        for condition in facets.conditions:
            own = condition.facets
            if condition.kind == "velocity":
                moments = tests @ facets.values(condition, facets.points, own, time)
                projected[own] = np.linalg.inv(element.mass) @ moments
                if continuous or facets.enclosed:
                    interpolated[own] = facets.values(condition, element.nodes, own, time)
            elif condition.kind == "flow_rate":
                flow_rate = facets.values(condition, element.nodes[:1], own[:1], time).item()
                profile = developed_profile(facets, condition, fluid, flow_rate, time)
                projected[own] = interpolated[own] = profile
            elif condition.kind in ("traction", "pressure"):
                tractions.append((own, *self._traction(condition, time)))
        if tractions:
            everywhere = np.concatenate([pressure.ravel() for _, pressure, _ in tractions])
            self.pressure_level = float(np.quantile(everywhere, 0.5, method="lower"))
        for own, pressure, shear in tractions:
            normals = facets.area_normals(facets.points, own)
            self.loads[own] = tests @ (
                shear - (pressure - self.pressure_level)[..., None] * normals
            )

        if continuous:
            self._nodes = facets.shared_nodes
            self.velocity = self._slowest(interpolated)
            self._restore_fluxes(interpolated, projected)
        else:
            self._nodes = np.arange(projected[..., 0].size).reshape(len(projected), -1)
            self.velocity = projected
        if facets.enclosed:
            self._check_net_flux(projected, interpolated)
            self._remove_flux(
                facets.fluxes(self.velocity).sum(), np.ones(self._nodes.max() + 1, dtype=bool)
            )

    def _traction(self, condition: Condition, time: float) -> tuple[Floats, Floats]:
        """A pressure, and the tangential rest times the area, at the quadrature points."""
        facets, own = self._facets, condition.facets
        given = facets.values(condition, facets.points, own, time)
        if condition.kind == "pressure":
            return given, np.zeros(1)
        normals = facets.area_normals(facets.points, own)
        areas = np.linalg.norm(normals, axis=2, keepdims=True)
        pressure = -(given * normals / areas).sum(axis=2)
        shear = given + pressure[..., None] * normals / areas
        # Rounding in the vertices tilts each facet, which would make shear of a large pressure.
        corners = facets.corners[own]
        shortest = areas[:, 0, 0] / np.ptp(corners, axis=1).max(axis=1) ** (corners.shape[1] - 2)
        tilt = 8 * _EPSILON * (1 + np.abs(corners).max(axis=(1, 2)) / shortest)
        shear[np.linalg.norm(shear, axis=2) <= tilt[:, None] * np.abs(pressure)] = 0
        if np.ptp(pressure) <= 8 * _EPSILON * np.abs(pressure).max():
            pressure[:] = np.quantile(pressure, 0.5, method="lower")
        return pressure, shear * areas

    def _slowest(self, values: Floats) -> Floats:
        """Where conditions meet the slowest value wins, so that a no-slip wall never leaks."""
        nodes, fixed = self._nodes.ravel(), self._facets.fixed
        speeds = np.where(fixed[:, None], np.linalg.norm(values, axis=-1), np.inf)
        listed = np.repeat(self._facets.condition, values.shape[1])
        ranking = np.lexsort((listed, speeds.ravel(), nodes))
        winners = ranking[np.unique(nodes[ranking], return_index=True)[1]]
        return values.reshape(len(nodes), -1)[winners][self._nodes] * fixed[:, None, None]

    def _restore_fluxes(self, intended: Floats, projected: Floats) -> None:
        """Give each condition back, on the nodes it shares with no other, the flux that it lost."""
        facets = self._facets
        excess = facets.fluxes(self.velocity - intended)
        for number, condition in enumerate(facets.conditions):
            on = condition.facets
            if not facets.fixed[on[0]]:
                continue
            own = np.zeros(self._nodes.max() + 1, dtype=bool)
            own[self._nodes[on]] = True
            own[self._nodes[facets.fixed & (facets.condition != number)]] = False
            self._remove_flux(excess[on].sum(), own)

            size = np.abs(projected[on]).max()
            lost = facets.fluxes(self.velocity[on] - intended[on], on).sum()
            is_seen = np.abs(self.velocity[on]).max() > 1e-6 * size
            matters = size > 1e-9 * np.abs(projected).max()
            if matters and (
                not is_seen or (not own.any() and abs(lost) > 1e-6 * size * facets.areas[on].sum())
            ):
                raise InputError(
                    f"boundary {quoted(condition.label)} has too few nodes to carry its velocity: "
                    "they lie on the walls beside it, or where it vanishes. Refine the mesh there, "
                    "raise the degree, or use `method: hdg`."
                )

    def _check_net_flux(self, projected: Floats, interpolated: Floats) -> None:
        facets = self._facets
        fluxes = facets.fluxes(projected)
        net, gross = fluxes.sum(), np.abs(fluxes).sum()
        if abs(net) <= 1e-8 * facets.areas @ np.abs(projected).max(axis=(1, 2)):
            return
        tolerated = (TOLERATED_NET_FLUX + facets.mesh.origin.polygon_error / 2) * gross
        if abs(net) > tolerated + np.abs(facets.fluxes(interpolated) - fluxes).sum():
            shares = ", ".join(
                f"{c.label}: {fluxes[c.facets].sum():.6g}" for c in facets.conditions
            )
            raise InputError(
                f"The velocity is given on the whole boundary, with a net outward flux of "
                f"{net:.6g} ({shares}), but an incompressible flow has none. "
                "Balance inflow and outflow, or give the outlet a traction or a pressure."
            )
        if abs(net) > 1e-6 * gross:
            warn(
                f"The boundary velocity has a small net outward flux, {abs(net) / gross:.0e} of "
                "the gross; inflow and outflow were rescaled to balance."
            )

    def _remove_flux(self, excess: np.floating, adjustable: Mask) -> None:
        """Scale inflow one way and outflow the other, which leaves walls as they are."""
        facets = self._facets
        speeds = np.linalg.norm(self.velocity, axis=-1) * facets.areas[:, None]
        if abs(excess) <= 1e-15 * speeds.max(axis=1).sum():
            return
        outward = (self.velocity * facets.area_normals(facets.element.nodes)).sum(axis=2)
        through, along = (
            np.bincount(self._nodes.ravel(), flux.ravel()) for flux in (outward, speeds)
        )
        crossing = adjustable & (np.abs(through) > 1e-8 * along)
        cosines = np.divide(through, along, out=np.zeros_like(along), where=crossing)
        change = cosines[self._nodes, None] * self.velocity
        if response := facets.fluxes(change).sum():
            self.velocity = self.velocity - excess / response * change
