"""How far a linearisation has moved from the one that a preconditioner was built for."""

import numpy as np

from stokesmethods.discretisation.condensed.system import CondensedSystem
from stokesmethods.runtime.parallel import greatest
from stokesmethods.support.arrays import Floats


class Snapshot:
    """The viscosity ν, the resistance σ and the wind of a system, without its matrices."""

    def __init__(self, system: CondensedSystem) -> None:
        self._nu, self._sigma = system.cells.viscosities, system.resistances
        self._wind = system.wind

    def factor_to(self, system: CondensedSystem, mobility: Floats) -> float:
        """The greatest factor by which ν or σ differs in `system`. Collective.

        A change of σ is judged against all the drag on the fluid: 1/w, for the `mobility` w.
        So its factor is (new σ + r) / (old σ + r), where r = 1/w − old σ is the other drag.
        """
        other_drag = (1 / mobility - self._sigma).clip(min=0)
        old = np.append(self._nu, self._sigma + other_drag)
        new = np.append(system.cells.viscosities, system.resistances + other_drag)
        with np.errstate(divide="ignore"):  # All drag may have gone with the time step.
            return greatest(system.comm, np.maximum(new / old, old / new))

    def wind_change_to(self, system: CondensedSystem) -> float:
        """The greatest change of the wind over its greatest value. Infinite if one has none."""
        wind = system.wind
        if wind is None or self._wind is None:
            return np.inf
        change, size = (greatest(system.comm, np.abs(each)) for each in (wind - self._wind, wind))
        return change / size if size else np.inf
