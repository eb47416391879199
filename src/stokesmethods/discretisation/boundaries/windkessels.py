"""Outlets whose pressure P follows from their outflow Q, by a lumped model of what lies beyond.

    P = R_p Q + P_c,        C dP_c/dt = Q − P_c / R_d.

A state holds P and P_c of each as its `outlets`. `solvers/linear/outlets.py` solves for them.
"""

import numpy as np

from stokesmethods.discretisation.boundaries.conditions import BoundaryData
from stokesmethods.discretisation.boundaries.facets import BoundaryFacets
from stokesmethods.support.arrays import Floats

_INSTANT = 1e-12
"""A time step of this fraction of R_d C is too short to change P_c."""


class Windkessels:
    """Arrays run over the outlets, and are in the user's units."""

    def __init__(self, boundary: BoundaryFacets) -> None:
        self._boundary = boundary
        numbers = [number for number, each in enumerate(boundary.conditions) if each.outlet]
        models = [each.outlet for each in boundary.conditions if each.outlet]
        self.facets = np.equal.outer(numbers, boundary.condition).astype(float)
        """(outlets, boundary facets): 1 where the facet belongs to the outlet, and else 0."""
        self.proximal = np.array([model.proximal for model in models])
        self._distal = np.array([model.distal for model in models])
        self._decay_times = self._distal * [model.capacitance for model in models]
        self._has_initial = np.array([model.initial is not None for model in models], dtype=bool)
        self.initial = np.array([model.initial or 0.0 for model in models])
        self.have_memory = bool(self._decay_times.any())
        """Whether any has a capacitor."""
        self.set_the_level = bool(models) and self.facets.sum() == boundary.open.sum()
        """Whether they are the only openings. The last one's P is then the pressure's level."""

    def __len__(self) -> int:
        return len(self.proximal)

    def capacitor_law(self, rate: Floats | float, past: Floats | float) -> tuple[Floats, Floats]:
        """The a and b in P_c = a Q + b, when dP_c/dt is rate · P_c − past."""
        damping = 1 + self._decay_times * rate
        return self._distal / damping, self._decay_times * past / damping

    def holding_initial(self) -> tuple[Floats, Floats]:
        """The `rate` and `past` that hold each P_c at its `initial`, or steady if it has none."""
        times = np.where(self._has_initial & (self._decay_times > 0), self._decay_times, np.inf)
        rate = 1 / (_INSTANT * times)
        return rate, rate * self.initial

    def loads(self, pressures: Floats) -> Floats:
        """(boundary facets, nodes, d): the tractions of these pressures, tested with each v̄."""
        return -(pressures @ self.facets)[:, None, None] * self._boundary.flux_weights

    def added_to(self, data: BoundaryData, outlets: Floats | None) -> tuple[Floats, float]:
        """The traction loads of `data` plus the outlets', and the pressure level they leave out."""
        if outlets is None:
            return data.loads, data.pressure_level
        level = float(outlets[0, -1]) if self.set_the_level else data.pressure_level
        return data.loads + self.loads(outlets[0] - level), level
