"""How far the forces, torques, fluxes and mean pressures may still be from their limits."""

from collections.abc import Iterable, Mapping
from functools import partial
from math import hypot
from typing import Any, NamedTuple

import numpy as np

from stokesmethods.measures.estimation.estimate import Estimate

KINDS = ("forces", "torques", "fluxes", "mean_pressures")

# The constants are empirical, from comparisons with converged solves. Below, e is the estimate.
_COARSER = 2.5
"""An earlier mesh is extrapolated from once its estimate is so many times the present one."""
_SAFETY = 1.25
"""The factor on such an extrapolation."""
_LOCAL = 0.5
"""No answer is trusted to better than this times e^(3/4)."""
_CARRIED, _FAST = 0.3, 30
"""Inertia carries errors along. From a Reynolds number of 30 on, the least is 0.3 √e."""
_ROUND_OFF = 1e-11
_SMALL = 1e-2
"""Answers below this part of their natural size may vanish by symmetry, and are set beside it."""
_SETTLED, _TINY = 1e-2, 1e-4
"""If they changed by under 1% since the last mesh, they count as real down to 1e-4 of that size."""


class Answers(NamedTuple):
    """What one mesh gave."""

    metrics: Mapping[str, Any]
    estimate: Estimate
    rim_errors: Mapping[tuple[str, str], float]
    """By kind and boundary."""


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
        self._sizes = {kind: self._size(kind) for kind in KINDS}
        self._of_solution = {
            (kind, name): self._extrapolated(kind, name)
            for kind in KINDS
            for name in self._bounded(kind)
        }
        self._with_rims = {
            answer: hypot(error, self._last.rim_errors.get(answer, 0.0))
            for answer, error in self._of_solution.items()
        }

    @property
    def worst(self) -> float:
        """The greatest beside the size of its kind, without what the boundary's shape adds."""
        return self._greatest(self._with_rims)

    @property
    def worst_without_rims(self) -> float:
        return self._greatest(self._of_solution)

    def allowed(self, accuracy: float) -> dict[tuple[str, str], float]:
        """By kind and boundary, for the answers that have a limit."""
        return {(kind, name): accuracy * self._sizes[kind] for kind, name in self._of_solution}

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
                    self._with_rims.get((kind, name), np.inf) + self.of_shape * self._sizes[kind],
                ).tolist()
                for name, value in self._last.metrics[kind].items()
            }
            for kind in KINDS
        }

    def _greatest(self, errors: Mapping[tuple[str, str], float]) -> float:
        sizes = self._sizes
        return max(
            [self._error, *(e / sizes[kind] for (kind, _), e in errors.items() if sizes[kind])]
        )

    def _bounded(self, kind: str) -> dict[str, Any]:
        values = self._last.metrics[kind]
        return {n: v for n, v in values.items() if kind == "fluxes" or n not in self._unbounded}

    def _change(self, kind: str, name: str, since: Answers) -> float:
        old, new = since.metrics[kind][name], self._last.metrics[kind][name]
        return float(np.linalg.norm(np.subtract(new, old)))

    def _extrapolated(self, kind: str, name: str) -> float:
        change = partial(self._change, kind, name)
        size = self._sizes[kind]
        coarser = [m for m in self._earlier if m.estimate.solution_error > _COARSER * self._error]
        carried = _CARRIED * min(self._last.estimate.reynolds / _FAST, 1) * self._error**0.5
        bounds = [size * max(self._error, _LOCAL * self._error**0.75, carried, _ROUND_OFF)]
        if not coarser:  # The error of the velocity's gradient bounds the others.
            bounds += [self._error**0.5 * size, *map(change, self._earlier[-1:])]
        for mesh, rate in zip(reversed(coarser), (0.5, 1.0), strict=False):
            left = (self._error / mesh.estimate.solution_error) ** rate
            bounds.append(_SAFETY * change(mesh) * left / (1 - left))
        return max(bounds)

    def _size(self, kind: str) -> float:
        metrics, estimate, _ = self._last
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
        changes = [
            self._change(kind, n, m) for m in self._earlier[-1:] for n in self._bounded(kind)
        ]
        is_settled = max(changes, default=largest) < _SETTLED * largest
        return largest if largest > (_TINY if is_settled else _SMALL) * natural else natural
