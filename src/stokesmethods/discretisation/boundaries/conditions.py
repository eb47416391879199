"""Boundary data on the facet velocity space, at one time."""

from contextlib import suppress

import numpy as np

from stokesmethods.cases.flow import Condition
from stokesmethods.discretisation.boundaries.facets import BoundaryFacets
from stokesmethods.discretisation.boundaries.profiles import Profiles
from stokesmethods.support.arrays import Floats, Mask
from stokesmethods.support.errors import InputError
from stokesmethods.support.notices import warn
from stokesmethods.support.wording import quoted

TOLERATED_NET_FLUX = 1e-3
"""The net flux that an enclosed flow's data may have, as a fraction of the gross flux.

The error of a polygon that stands for a curve is allowed on top of this.
"""

_EPSILON = np.finfo(float).eps
_UNNOTICED_NET_FLUX = 1e-6
"""A net flux below this fraction of the gross flux is removed without a warning."""
_ROUND_OFF = 1e-11
"""What is left of a formula where it vanishes, relative to its value in the cell behind."""
_DIFFERENCE_STEP = 1e-4
"""The finite-difference step for a formula's divergence, as a fraction of the facet's size."""
_TANGENTIAL = 0.5
"""A velocity runs along a boundary if less than this part of it crosses the facets."""
_NEGLIGIBLE_CROSSING = 1e-8
"""A flux below this fraction of speed × area counts as zero."""
_FLUX_ROUND_OFF = 1e-15
"""An excess flux below this fraction of speed × area is not worth removing."""
_NEGLIGIBLE_CONDITION = 1e-9
"""A condition whose speed is below this fraction of the greatest on the boundary is at rest."""
_NEGLIGIBLE_PART = 1e-6
"""The fraction of a condition's own speed, or speed × area, that counts as nothing."""


class BoundaryData:
    """Nodal velocities and traction loads, both (boundary facets, facet nodes, d).

    The loads leave out `pressure_level`, a constant that would drown the digits of the flow.
    """

    def __init__(
        self, facets: BoundaryFacets, profiles: Profiles, continuous: bool, time: float
    ) -> None:
        self._facets, element = facets, facets.element
        self.loads, projected, interpolated = np.zeros((3, *facets.flux_weights.shape))
        self.pressure_level = 0.0
        tests, tractions = facets.basis.T * facets.weights, []
        for condition in facets.conditions:
            own = condition.facets
            if condition.kind == "velocity" and not condition.is_still:
                moments = tests @ facets.values(condition, facets.points, own, time)
                projected[own] = np.linalg.inv(element.mass) @ moments
                if continuous or facets.enclosed:
                    interpolated[own] = facets.values(condition, element.nodes, own, time)
            elif condition.kind == "flow_rate":
                projected[own] = interpolated[own] = profiles.velocity(condition, time)
            elif condition.kind in ("traction", "pressure") and not condition.outlet:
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
            self._balance(projected, interpolated, time)

    def _traction(self, condition: Condition, time: float) -> tuple[Floats, Floats]:
        """Split a traction at the quadrature points into a pressure, and shear × area."""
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
        """Restore the flux that each condition lost in `_slowest`, on its unshared nodes."""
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
            negligible = _NEGLIGIBLE_PART * size
            is_represented = np.abs(self.velocity[on]).max() > negligible
            loses_flux = not own.any() and abs(lost) > negligible * facets.areas[on].sum()
            is_moving = size > _NEGLIGIBLE_CONDITION * np.abs(projected).max()
            if is_moving and (not is_represented or loses_flux):
                raise InputError(
                    f"boundary {quoted(condition.label)} has too few nodes to carry its velocity: "
                    "they lie on the walls beside it, or where it vanishes. Refine the mesh there, "
                    "raise the degree, or use `method: hdg`."
                )

    def _balance(self, projected: Floats, interpolated: Floats, time: float) -> None:
        """Remove a net flux that the discretisation explains, and refuse any other."""
        facets = self._facets
        fluxes = facets.fluxes(projected)
        net, gross = float(abs(fluxes.sum())), np.abs(fluxes).sum()
        is_balanced = net <= _NEGLIGIBLE_CROSSING * facets.areas @ np.abs(projected).max(
            axis=(1, 2)
        )
        if not is_balanced and net > _ROUND_OFF * self._flux_scale(time):
            is_compressible = any(condition.is_compressible for condition in facets.conditions)
            leaks = np.zeros(len(fluxes)) if is_compressible else self._leaks(projected, time)
            leaking = leaks > 0
            tolerated = (TOLERATED_NET_FLUX + facets.mesh.origin.polygon_error / 2) * gross
            tolerated += np.abs(facets.fluxes(interpolated) - fluxes).sum()
            towards_net = fluxes * np.sign(fluxes.sum())
            explained = sum(
                np.clip(towards_net[c.facets].sum(), 0, leaks[c.facets].sum())
                for c in facets.conditions
            )
            if net > tolerated + explained:
                raise InputError(self._imbalance(fluxes))
            if (
                net <= (1 + TOLERATED_NET_FLUX) * explained
                or np.abs(fluxes[leaking]).sum() > gross / 2
            ):
                self._remove_leak(leaking, net)
            elif net > _UNNOTICED_NET_FLUX * gross:
                warn(
                    f"The boundary velocity has a small net outward flux, {net / gross:.0e} of "
                    "the gross; inflow and outflow were rescaled to balance."
                )
        self._remove_flux(
            facets.fluxes(self.velocity).sum(), np.ones(self._nodes.max() + 1, dtype=bool)
        )

    def _flux_scale(self, time: float) -> float:
        """Area times the formulas' speed just inside, where they need not vanish."""
        facets, mesh, scale = self._facets, self._facets.mesh, 0.0
        for condition in (c for c in facets.conditions if c.kind == "velocity"):
            assert condition.values is not None
            own = condition.facets
            centres = mesh.points[mesh.cells[mesh.boundary_cells[own]]].mean(axis=1)
            normals = facets.straight_normals[own]
            normals = normals / np.linalg.norm(normals, axis=1, keepdims=True)
            with suppress(InputError):  # A formula need be finite only on its boundary.
                speeds = np.abs(condition.values(centres.T, normals.T, time)).max(axis=0)
                scale += facets.areas[own] @ speeds
        return scale

    def _leaks(self, velocity: Floats, time: float) -> Floats:
        """The flux that a velocity tangent to the true boundary may have through each facet.

        In sum it is the formula's divergence in the gap between the two: gap × |div| × area.
        """
        facets, leaks = self._facets, np.zeros(len(velocity))
        for condition in (c for c in facets.conditions if c.kind == "velocity"):
            own = condition.facets[facets.gaps[condition.facets] > 0]
            values = facets.basis @ velocity[own]
            normal = (values * facets.area_normals(facets.points, own)).sum(axis=2)
            through = np.abs(normal) @ facets.weights
            along = np.linalg.norm(values, axis=2) @ facets.weights * facets.areas[own]
            # Nothing leaks through a flat wall that slides, and an inlet is no leak.
            own = own[(_NEGLIGIBLE_CROSSING * along < through) & (through < _TANGENTIAL * along)]
            if not len(own):
                continue
            sizes = np.linalg.norm(np.ptp(facets.corners[own], axis=1), axis=1)
            try:
                slopes = facets.divergences(condition, own, _DIFFERENCE_STEP * sizes, time)
            except InputError:  # A formula need be finite only on its boundary.
                slopes = np.linalg.norm(np.ptp(velocity[own], axis=1), axis=1) / sizes
            leaks[own] = facets.gaps[own] * slopes * facets.areas[own]
        return leaks

    def _imbalance(self, fluxes: Floats) -> str:
        conditions = self._facets.conditions
        shares = ", ".join(f"{c.label}: {fluxes[c.facets].sum():.6g}" for c in conditions)
        net = f"a net outward flux of {fluxes.sum():.6g} ({shares})"
        if any(condition.is_compressible for condition in conditions):
            return (
                "exact.velocity is not divergence-free, so no incompressible flow has its boundary "
                f"values: they give {net}. Correct the formula."
            )
        return (
            f"The velocity is given on the whole boundary, with {net}, but an incompressible flow "
            "has none. Balance inflow and outflow, or give the outlet a traction or a pressure."
        )

    def _remove_leak(self, leaking: Mask, net: float) -> None:
        """Tilt the velocity on these facets. Rescaling it would change its tangential part."""
        facets, nodes = self._facets, self._nodes
        normals = np.zeros((nodes.max() + 1, self.velocity.shape[2]))
        np.add.at(normals, nodes[leaking], facets.area_normals(facets.element.nodes, leaking))
        normals /= np.linalg.norm(normals, axis=1, keepdims=True).clip(min=np.finfo(float).tiny)
        change = np.linalg.norm(self.velocity, axis=2, keepdims=True) * normals[nodes]
        if not (response := facets.fluxes(change).sum()):
            return
        self.velocity = self.velocity - facets.fluxes(self.velocity).sum() / response * change
        if net > _UNNOTICED_NET_FLUX * response:
            labels = dict.fromkeys(c.label for c in facets.conditions if leaking[c.facets].any())
            warn(
                f"The mesh of the curved boundary {', '.join(map(quoted, labels))} is too coarse "
                "to tell whether its velocity is tangent to it. A net flux, of "
                f"{net / response:.0e} of the speed times the area, was removed there. Refine the "
                "mesh to reduce it."
            )

    def _remove_flux(self, excess: np.floating, adjustable: Mask) -> None:
        """Remove an `excess` flux by scaling inflow and outflow at the `adjustable` nodes.

        The two are scaled in opposite senses, and walls stay as they are.
        """
        facets = self._facets
        speeds = np.linalg.norm(self.velocity, axis=-1) * facets.areas[:, None]
        if abs(excess) <= _FLUX_ROUND_OFF * speeds.max(axis=1).sum():
            return
        outward = (self.velocity * facets.area_normals(facets.element.nodes)).sum(axis=2)
        through, along = (
            np.bincount(self._nodes.ravel(), flux.ravel()) for flux in (outward, speeds)
        )
        crossing = adjustable & (np.abs(through) > _NEGLIGIBLE_CROSSING * along)
        cosines = np.divide(through, along, out=np.zeros_like(along), where=crossing)
        change = cosines[self._nodes, None] * self.velocity
        if response := facets.fluxes(change).sum():
            self.velocity = self.velocity - excess / response * change
