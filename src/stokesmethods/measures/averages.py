"""Averages over the end of a run, by the trapezoidal rule, and how well its cycles repeat."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from stokesmethods.discretisation.problem import DiscreteProblem
from stokesmethods.measures.boundary_integrals import facet_rule, sums_by_name
from stokesmethods.support.arrays import Floats

_AVERAGED = ("fluxes", "mean_pressures", "forces")
_COMPARED = ("fluxes", "mean_pressures", "mean_wall_shear")
_NO_SHEAR = 1e-8
"""Below this part of the greatest TAWSS, the shear is round-off and has no direction."""
_SAMPLES_IN_A_CYCLE = 400
_FIXED = 0.1
"""A pressure that varies by less than this part of the range of all is a given one."""
_ROUND_OFF = 1e-9


class ShearSums(NamedTuple):
    """The wall shear τ at a time, and its integrals so far. Arrays are (facets, points, ...)."""

    time: float
    shear: Floats
    of_shear: Floats
    """∫ τ dt."""
    of_size: Floats
    """∫ |τ| dt."""


class WallAverages:
    """The time-averaged wall shear (TAWSS) and the oscillatory index, from the time `start` on.

    Both are kept at the quadrature points, and then the nodes, of this rank's boundary facets.
    """

    def __init__(self, problem: DiscreteProblem, start: float | None) -> None:
        self._problem, self.start = problem, start
        element = problem.boundary.element
        self._points, self._weights = facet_rule(element)
        self._to_nodes = np.linalg.pinv(element.values(self._points))
        self.sums: list[ShearSums] = []
        """After the last two steps, since a checkpoint may be of either."""

    def add(self, time: float, at_points: Floats) -> None:
        """Take in a step's shear at the quadrature points."""
        shear = np.concatenate([at_points, self._to_nodes @ at_points], axis=1)
        last = self.sums[-1] if self.sums else ShearSums(0.0, shear, 0 * shear, 0 * shear[..., 0])
        since = time if self.start is None else max(self.start, last.time)
        new = last._replace(time=time, shear=shear)
        if since < time:
            first = last.shear + (since - last.time) / (time - last.time) * (shear - last.shear)
            sizes = np.linalg.norm([first, shear], axis=3).mean(axis=0)
            new = new._replace(
                of_shear=last.of_shear + (time - since) * (first + shear) / 2,
                of_size=last.of_size + (time - since) * sizes,
            )
        self.sums = [last, new]

    def at_nodes(self) -> Floats:
        """(facets, nodes, 2): the TAWSS and the index. Collective."""
        return self._fields()[:, len(self._points) :]

    def by_boundary(self) -> dict[str, dict[str, float]]:
        """The mean of each over each boundary's area. Collective."""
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


def averaged_series(history: Mapping[str, Any], start: float) -> dict[str, dict[str, Any]]:
    """By boundary, the mean of the `history`'s fluxes, pressures and forces from `start` on."""
    times = np.array(history["time"])
    window = np.append(start, times[times > start])

    def mean(series: Floats) -> float:
        return np.trapezoid(np.interp(window, times, series), window) / (window[-1] - start)

    return {
        key: {
            name: np.apply_along_axis(mean, 0, series).tolist()
            for name, series in history[key].items()
        }
        for key in _AVERAGED
    }


def cycle_change(history: Mapping[str, Any], period: float) -> float | None:
    """How much the last cycle differs from the one before, or None if there are not two.

    For each flux, mean pressure and mean wall shear, the root mean square of the difference is set
    beside that of the largest series of its kind. This is the greatest such ratio.
    """
    from scipy.interpolate import Akima1DInterpolator  # It is slow to load.

    times = np.array(history["time"])
    if times[-1] < 2 * period * (1 - _ROUND_OFF) or len(times) < 3:
        return None
    last = times[-1] - period * np.arange(_SAMPLES_IN_A_CYCLE) / _SAMPLES_IN_A_CYCLE
    changes = [0.0]
    for key in _COMPARED:
        series = Akima1DInterpolator(times, np.array(list(history[key].values())).T)
        now, before = series(last), series((last - period).clip(min=times[0]))
        if key == "mean_pressures":  # A level that never changes, such as the atmosphere's.
            level = now[:, np.ptp(now, axis=0).argmin()]
            is_fixed = np.ptp(level) < _FIXED * np.ptp(now)
            now, before = (each - is_fixed * level.mean() for each in (now, before))
        if size := np.linalg.norm(now, axis=0).max():
            changes.append(float(np.linalg.norm(now - before, axis=0).max() / size))
    return max(changes)
