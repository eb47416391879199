"""How far the forces, torques, fluxes and mean pressures may still be from their limits."""

from collections.abc import Iterable, Mapping
from typing import Any, NamedTuple

import numpy as np

from stokesmethods.measures.estimation.estimate import Estimate

KINDS = ("forces", "torques", "fluxes", "mean_pressures")

_COARSER = 2.5
"""An earlier mesh tells something once its estimated error is so many times the present one."""
_SAFETY = 1.25
_ROUND_OFF = 1e-11
_VANISHING = 0.01
"""A kind below this part of its natural size is zero by symmetry, and is set beside that size."""


class Answers(NamedTuple):
    """What one mesh gave."""

    metrics: Mapping[str, Any]
    estimate: Estimate


class Uncertainties:
    """Those of the last of the `meshes`.

    The dissipation converges as the estimate does, but a force on a part of the boundary may
    converge only as its root. So the last change of each answer is extrapolated at that slower
    rate, and the one before at the faster, in case the last was small by chance.

    Args:
        unbounded: The boundaries whose forces, torques and mean pressures have no limit.
    """

    def __init__(self, meshes: list[Answers], unbounded: Iterable[str]) -> None:
        self._last, self._unbounded = meshes[-1], set(unbounded)
        self._error = self._last.estimate.solution_error
        self._earlier = meshes[:-1]
        self.shape_error = meshes[0].estimate.shape_error
        """Refining follows the first mesh's boundary, so this stays."""
        self.sizes = {kind: self._size(kind) for kind in KINDS}
        self._of_solution = {
            kind: {name: self._extrapolated(kind, name) for name in self._bounded(kind)}
            for kind in KINDS
        }

    @property
    def worst(self) -> float:
        """The greatest beside the size of its kind, without what the boundary's shape adds."""
        return max(
            self._error,
            *(
                each / self.sizes[kind]
                for kind in KINDS
                for each in self._of_solution[kind].values()
                if self.sizes[kind]
            ),
            0.0,
        )

    @property
    def of_shape(self) -> float:
        """Its estimate is no bound, and is doubled to be one."""
        return 2 * self.shape_error

    def metric(self) -> dict[str, dict[str, Any]]:
        """In the shape of the answers. A vector's components share one."""
        return {
            kind: {
                name: np.full(
                    np.shape(value),
                    self._of_solution[kind].get(name, np.inf) + self.of_shape * self.sizes[kind],
                ).tolist()
                for name, value in self._last.metrics[kind].items()
            }
            for kind in KINDS
        }

    def _bounded(self, kind: str) -> dict[str, Any]:
        values = self._last.metrics[kind]
        return {n: v for n, v in values.items() if kind == "fluxes" or n not in self._unbounded}

    def _extrapolated(self, kind: str, name: str) -> float:
        def change(since: Answers) -> float:
            return float(
                np.linalg.norm(
                    np.subtract(since.metrics[kind][name], self._last.metrics[kind][name])
                )
            )

        size = self.sizes[kind]
        coarser = [m for m in self._earlier if m.estimate.solution_error > _COARSER * self._error]
        bounds = [self._error * size, _ROUND_OFF * size]
        if not coarser:  # The error of the velocity's gradient bounds the others.
            bounds += [self._error**0.5 * size, *map(change, self._earlier[-1:])]
        for mesh, rate in zip(reversed(coarser), (0.5, 1.0), strict=False):
            left = (self._error / mesh.estimate.solution_error) ** rate
            bounds.append(_SAFETY * change(mesh) * left / (1 - left))
        return max(bounds)

    def _size(self, kind: str) -> float:
        metrics, estimate = self._last
        values = list(self._bounded(kind).values())
        largest = max((float(np.linalg.norm(value)) for value in values), default=0.0)
        d, volume = metrics["dimension"], metrics["volume"]
        length = volume ** (1 / d)
        force = estimate.dissipation / estimate.top_speed if estimate.top_speed else 0.0
        natural = {
            "forces": force,
            "torques": force * length,
            "fluxes": metrics["velocity_norm"] / volume**0.5 * length ** (d - 1),
            "mean_pressures": force / length ** (d - 1),
        }[kind]
        if kind == "mean_pressures" and len(values) > 1:  # Their level may be the atmosphere's.
            largest = min(largest, float(np.ptp(values)))
        return largest if largest > _VANISHING * natural else natural
