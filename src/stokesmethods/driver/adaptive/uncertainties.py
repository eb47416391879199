"""How far the *answers* (forces, fluxes and so on) may be from their mesh-converged values."""

from collections.abc import Collection, Mapping
from functools import partial
from itertools import product
from math import hypot
from typing import Any, NamedTuple

import numpy as np

from stokesmethods.measures.estimation.estimate import Estimate

type Kind = str | tuple[str, str]
"""The name of a metric by boundary, or the names of a scalar and of one of its metrics."""

_OF_THE_FLOW = ("forces", "torques", "fluxes", "mean_pressures")
_OF_A_SCALAR = ("mean", "fluxes", "means", "mixing")
_OVERALL = ""
"""Stands for the boundary's name, in an answer that has none."""

# The constants are empirical, from comparisons with converged solves.
# Below, e is the estimated relative error of the dissipation.
_COARSER = 2.5
"""An earlier mesh is extrapolated from once its estimate is so many times the present one."""
_SAFETY = 1.25
"""The factor on such an extrapolation."""
_LOCAL = 0.5
"""No answer is trusted to better than this times e^(3/4)."""
_CARRIED, _FAST = 0.3, 30
"""Inertia convects errors, so no answer is trusted beyond _CARRIED · min(Re / _FAST, 1) · √e."""
_ROUND_OFF = 1e-11
_UNIFORM = 1e-6
"""The least range of a scalar that counts, as a part of its size."""
_SMALL = 1e-2
"""An answer below this fraction of its natural size may vanish by symmetry.

Its error is then measured against the natural size.
"""
_SETTLED, _TINY = 1e-2, 1e-4
"""For answers that changed by less than `_SETTLED` on the last mesh, `_TINY` replaces `_SMALL`."""


class Answers(NamedTuple):
    """The metrics and the error estimates of the solve on one mesh."""

    metrics: Mapping[str, Any]
    estimate: Estimate
    rim_errors: Mapping[tuple[str, str], float]
    """The errors from where boundaries meet (see rims.py), by kind and boundary."""

    @property
    def kinds(self) -> list[Kind]:
        return [*_OF_THE_FLOW, *product(self.estimate.scalars, _OF_A_SCALAR)]

    def values(self, kind: Kind) -> Mapping[str, Any]:
        if isinstance(kind, str):
            return self.metrics[kind]
        found = self.metrics["scalars"][kind[0]][kind[1]]
        return found if isinstance(found, dict) else {_OVERALL: found}

    def error(self, kind: Kind) -> float:
        """The estimate that bears on a kind. Scalars spoil only a flow that they act on."""
        if isinstance(kind, str) and (of_flow := self.metrics["estimated_flow_error"]) is not None:
            return max(of_flow - self.estimate.shape_error, 0.0)
        return self.estimate.solution_error


class Uncertainties:
    """The uncertainty of each answer on the last of the `meshes`.

    The dissipation converges as the estimate does, but a force on a part of the boundary may
    converge only as its root. So the last change of each answer is extrapolated at that slower
    rate, and the one before at the faster, in case the last was small by chance.

    Args:
        unbounded: For each kind, the boundaries on which that answer diverges with refinement.
    """

    def __init__(self, meshes: list[Answers], unbounded: Mapping[Kind, Collection[str]]) -> None:
        *self._earlier, self._last = meshes
        self._unbounded = unbounded
        self.shape_error = meshes[0].estimate.shape_error
        """Refining follows the first mesh's boundary, so this stays."""
        self._sizes = {kind: self._size(kind) for kind in self._last.kinds}
        self._of_solution = {
            (kind, name): self._extrapolated(kind, name)
            for kind in self._sizes
            for name in self._bounded(kind)
        }
        rims: Mapping[Any, float] = self._last.rim_errors
        self._with_rims = {
            answer: hypot(error, rims.get(answer, 0.0))
            for answer, error in self._of_solution.items()
        }

    @property
    def worst(self) -> float:
        """The greatest relative uncertainty, without the error of the boundary's shape."""
        return self._greatest(self._with_rims)

    @property
    def worst_without_rims(self) -> float:
        return self._greatest(self._of_solution)

    def allowed(self, accuracy: float) -> dict[Any, float]:
        """The absolute error that `accuracy` allows, by kind and boundary, if there is a limit."""
        return {(kind, name): accuracy * self._sizes[kind] for kind, name in self._of_solution}

    @property
    def of_shape(self) -> float:
        """The relative error from the boundary's shape. The estimate is doubled to be a bound."""
        return 2 * self.shape_error

    def metric(self) -> dict[str, dict[str, Any]]:
        """The metric `uncertainties`, nested as the answers are. Components share one value."""
        metric: dict[str, dict[str, Any]] = {}
        for kind, size in self._sizes.items():
            by_name = {
                name: np.full(
                    np.shape(value),
                    self._with_rims.get((kind, name), np.inf) + self.of_shape * size,
                ).tolist()
                for name, value in self._last.values(kind).items()
            }
            if isinstance(kind, str):
                metric[kind] = by_name
            else:
                of_scalar = metric.setdefault("scalars", {}).setdefault(kind[0], {})
                of_scalar[kind[1]] = by_name.get(_OVERALL, by_name)
        return metric

    def _greatest(self, errors: Mapping[tuple[Kind, str], float]) -> float:
        relative = (e / self._sizes[kind] for (kind, _), e in errors.items() if self._sizes[kind])
        return max([self._last.estimate.solution_error, *relative])

    def _bounded(self, kind: Kind) -> dict[str, Any]:
        unbounded = self._unbounded.get(kind, ())
        return {name: v for name, v in self._last.values(kind).items() if name not in unbounded}

    def _change(self, kind: Kind, name: str, since: Answers) -> float:
        new = self._last.values(kind)[name]
        return float(np.linalg.norm(np.subtract(new, since.values(kind).get(name, new))))

    def _extrapolated(self, kind: Kind, name: str) -> float:
        change = partial(self._change, kind, name)
        size, error = self._sizes[kind], self._last.error(kind)
        coarser = [mesh for mesh in self._earlier if mesh.error(kind) > _COARSER * error]
        carried = _CARRIED * min(self._last.estimate.reynolds / _FAST, 1) * error**0.5
        bounds = [size * max(error, _LOCAL * error**0.75, carried, _ROUND_OFF)]
        if not coarser:  # The error of the gradient bounds the others.
            bounds += [error**0.5 * size, *map(change, self._earlier[-1:])]
        for mesh, rate in zip(reversed(coarser), (0.5, 1.0), strict=False):
            left = (error / mesh.error(kind)) ** rate
            bounds.append(_SAFETY * change(mesh) * left / (1 - left))
        return max(bounds)

    def _size(self, kind: Kind) -> float:
        """The scale by which the errors of a kind are divided."""
        values, natural = list(self._bounded(kind).values()), self._natural_size(kind)
        if not isinstance(kind, str) and kind[1] != "fluxes":
            return natural
        largest = max((float(np.linalg.norm(value)) for value in values), default=0.0)
        if kind == "mean_pressures" and len(values) > 1:  # Their level may be the atmosphere's.
            largest = min(largest, float(np.ptp(values)))
        if not isinstance(kind, str):
            largest = min(largest, self._last.metrics["scalars"][kind[0]]["flux_scale"])
        changes = [
            self._change(kind, n, m) for m in self._earlier[-1:] for n in self._bounded(kind)
        ]
        is_settled = max(changes, default=largest) < _SETTLED * largest
        return largest if largest > (_TINY if is_settled else _SMALL) * natural else natural

    def _natural_size(self, kind: Kind) -> float:
        """The size that answers of a kind would have in this flow, if nothing cancelled."""
        metrics, estimate, _ = self._last
        if not isinstance(kind, str):
            scalar, own = metrics["scalars"][kind[0]], estimate.scalars[kind[0]]
            extent = max(scalar["maximum"] - scalar["minimum"], _UNIFORM * abs(scalar["maximum"]))
            return {"mixing": 1.0, "fluxes": own.dissipation / (extent or 1.0)}.get(kind[1], extent)
        d, volume = metrics["dimension"], metrics["volume"]
        length = volume ** (1 / d)
        force = estimate.dissipation / estimate.top_speed if estimate.top_speed else 0.0
        return {
            "forces": force,
            "torques": force * length,
            "fluxes": metrics["velocity_norm"] / volume**0.5 * length ** (d - 1),
            "mean_pressures": force / length ** (d - 1),
        }[kind]
