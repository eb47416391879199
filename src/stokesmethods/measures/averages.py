"""Averages over the end of a run, by the trapezoidal rule, and how well its cycles repeat."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from stokesmethods.discretisation.problem import DiscreteProblem
from stokesmethods.measures.boundary_integrals import facet_rule, sums_by_name
from stokesmethods.support.arrays import Floats

_AVERAGED = ("fluxes", "mean_pressures", "forces")
_COMPARED = ("fluxes", "mean_pressures", "mean_wall_shear")
_NO_SHEAR = 1e-8
"""Below this part of the greatest TAWSS, the shear is round-off and has no direction."""
_CONSTANT_LEVEL = 0.1
"""A pressure that varies by less than this fraction of the range of all is a fixed level."""
_ROUND_OFF = 1e-9


@dataclass(frozen=True)
class TimeQuadrature:
    """The trapezoidal rule from `start` on, over values at the ends of steps.

    There is no value at t = 0 or just after a jump, so it is extrapolated from the next two.
    """

    start: float
    jumps: Sequence[float] = ()
    slack: float = 0.0
    """A step that ends this soon after a jump has the data from before it."""

    def weights(self, times: Sequence[float]) -> Floats:
        """The last step's contribution to the weights of the values at the last two `times`."""
        earlier, before, now = [0.0, 0.0, *times[-3:]][-3:]
        if (jump := self._jump_in(before, now)) is not None:
            after = self._length(jump, now)
            return np.array([self._length(before, now) - after, after])
        jump, length = self._jump_in(earlier, before), self._length(before, now)
        # The time after a jump was `held` at one value, which this step's slope now corrects.
        # The slope of a far shorter step is not carried back so far.
        held = 0.0 if jump is None else min(self._length(jump, before), 2 * (now - before))
        of_slope = (length**2 + held**2) / (2 * (now - before))
        return np.array([of_slope, length - of_slope])

    def _jump_in(self, begin: float, end: float) -> float | None:
        within = [jump for jump in (0.0, *self.jumps) if begin <= jump + self.slack < end]
        return max(begin, *within) if within else None

    def _length(self, begin: float, end: float) -> float:
        return max(end - max(begin, self.start), 0.0)


class ShearSums(NamedTuple):
    """The wall shear τ at a time, and its integrals so far. Arrays are (facets, points, ...)."""

    time: float
    shear: Floats
    of_shear: Floats
    """∫ τ dt."""
    of_size: Floats
    """∫ |τ| dt."""


class WallAverages:
    """The time-averaged wall shear (TAWSS) and the oscillatory index, if there is a `quadrature`.

    Both are kept at the quadrature points, and then the nodes, of this rank's boundary facets.
    """

    def __init__(self, problem: DiscreteProblem, quadrature: TimeQuadrature | None) -> None:
        self._problem, self.quadrature = problem, quadrature
        self.start = quadrature.start if quadrature else None
        element = problem.boundary.element
        self._points, self._weights = facet_rule(element)
        self._to_nodes = np.linalg.pinv(element.values(self._points))
        self.sums: list[ShearSums] = []
        """The sums after each of the last two steps, since a checkpoint may be of either."""

    def add(self, times: Sequence[float], at_points: Floats) -> None:
        """Add the step that ends at `times[-1]`, given its shear at the quadrature points."""
        shear = np.concatenate([at_points, self._to_nodes @ at_points], axis=1)
        last = self.sums[-1] if self.sums else ShearSums(0.0, shear, 0 * shear, 0 * shear[..., 0])
        new = last._replace(time=times[-1], shear=shear)
        if self.quadrature:
            weights, both = self.quadrature.weights(times), np.array([last.shear, shear])
            new = new._replace(
                of_shear=last.of_shear + np.tensordot(weights, both, 1),
                of_size=last.of_size + np.tensordot(weights, np.linalg.norm(both, axis=3), 1),
            )
        self.sums = [last, new]

    def at_nodes(self) -> Floats:
        """(facets, nodes, 2): the TAWSS and the oscillatory index. Collective."""
        return self._fields()[:, len(self._points) :]

    def by_boundary(self) -> dict[str, dict[str, float]]:
        """The TAWSS and the oscillatory index, averaged over each boundary's area. Collective."""
        problem = self._problem
        normals = problem.boundary.area_normals(self._points, problem.partition.boundary)
        measures = np.linalg.norm(normals, axis=2) * self._weights
        integrals = np.einsum("fq,fqk->fk", measures, self._fields()[:, : len(self._points)])
        sums = sums_by_name(problem, np.column_stack([integrals, measures.sum(axis=1)]))
        return {
            key: {name: each[column] / each[-1] for name, each in sums.items()}
            for column, key in enumerate(("wall_shear", "oscillatory_index"))
        }

    def _fields(self) -> Floats:
        assert self.start is not None
        time, _, of_shear, of_size = self.sums[-1]
        least = _NO_SHEAR * max(self._problem.comm.allgather(of_size.max(initial=0.0)))
        aligned = np.ones_like(of_size)
        np.divide(np.linalg.norm(of_shear, axis=2), of_size, out=aligned, where=of_size > least)
        return np.stack([of_size / (time - self.start), (1 - aligned.clip(max=1)) / 2], axis=2)


def averaged_series(
    history: Mapping[str, Any], quadrature: TimeQuadrature
) -> dict[str, dict[str, Any]]:
    """By boundary, the mean of the `history`'s fluxes, pressures and forces."""
    times = history["time"]
    weights = np.zeros(len(times))
    for step in range(len(times)):
        before, now = quadrature.weights(times[max(step - 2, 0) : step + 1])
        weights[max(step - 1, 0)] += before
        weights[step] += now
    weights /= times[-1] - quadrature.start
    return {
        key: {name: (weights @ np.array(series)).tolist() for name, series in history[key].items()}
        for key in _AVERAGED
    }


def cycle_change(history: Mapping[str, Any], period: float) -> float | None:
    """How much the last cycle differs from the one before, or None if there are not two.

    For each flux, mean pressure and mean wall shear, the root mean square of the difference is
    divided by that of the largest series of its kind. This is the greatest such ratio.
    """
    from scipy.interpolate import Akima1DInterpolator  # It is slow to load.

    times = np.array(history["time"])
    if times[-1] < 2 * period * (1 - _ROUND_OFF) or len(times) < 3:
        return None
    # At the steps of the last cycle, so that only the one before is interpolated.
    last = times[times > times[-1] - period * (1 - _ROUND_OFF)]
    weights = np.sqrt(np.diff(last, prepend=times[-1] - period))[:, None]
    changes = [0.0]
    for key in _COMPARED:
        series = Akima1DInterpolator(times, np.array(list(history[key].values())).T)
        now, before = series(last), series((last - period).clip(min=times[0]))
        if key == "mean_pressures":  # A level that never changes, such as the atmosphere's.
            level = now[:, np.ptp(now, axis=0).argmin()]
            if np.ptp(level) < _CONSTANT_LEVEL * np.ptp(now):
                now, before = now - level.mean(), before - level.mean()
        if size := np.linalg.norm(weights * now, axis=0).max():
            changes.append(float(np.linalg.norm(weights * (now - before), axis=0).max() / size))
    return max(changes)
