"""The scalars' part of the metric `history`."""

from typing import Any

import numpy as np

from stokesmethods.discretisation.compiler.assembly import LinearisationPoint
from stokesmethods.discretisation.problem import DiscreteProblem
from stokesmethods.measures.scalars import ScalarMeasures
from stokesmethods.support.arrays import Floats, Indices

_OVERALL, _BY_BOUNDARY = ("mean", "minimum", "maximum"), ("fluxes", "means", "mixing")


class ScalarHistory:
    """Records the scalars' measures at each step.

    Args:
        names: The names of all probes.
        probes: The indices in `names` of the probes on this rank.
        cells: The local cell that holds each of these probes.
        basis: (probes, nodes), the cell's basis functions at each of them.
    """

    def __init__(
        self,
        problem: DiscreteProblem,
        names: list[str],
        probes: Indices,
        cells: Indices,
        basis: Floats,
    ) -> None:
        self._problem, self._names = problem, names
        self._probes, self._cells, self._basis = probes, cells, basis
        self.rows: list[Floats] = []
        """For each step and scalar: its overall values, those by boundary, and the probes'."""

    def record(self, point: LinearisationPoint) -> None:
        """Collective."""
        if point.scalars is None:
            return
        row: list[float] = []
        with self._problem.stopwatch.phase("measures"):
            for transport in self._problem.transports:
                found = ScalarMeasures(transport, point)
                boundaries = transport.scalar.reported_boundaries
                row += found.mean(), *found.extremes
                for by_name in (found.fluxes(), found.means(), found.mixing()):
                    row += [by_name.get(name, np.nan) for name in boundaries]
                nodal = point.scalars[self._cells, transport.number, : self._basis.shape[1]]
                at_probes = np.zeros(len(self._names))
                at_probes[self._probes] = (self._basis * nodal).sum(axis=1)
                row += self._problem.comm.allreduce(at_probes).tolist()
        self.rows.append(np.array(row))

    def add_to(self, history: dict[str, Any]) -> None:
        """Add the scalars' series to the metric `history`.

        A boundary has a `mixing` series if it is ever an outlet, with None at the other times.
        """
        columns = iter(np.transpose(self.rows).tolist())
        for scalar in self._problem.flow.scalars:
            series: dict[str, Any] = {key: next(columns) for key in _OVERALL}
            for key in _BY_BOUNDARY:
                by_name = {name: next(columns) for name in scalar.reported_boundaries}
                series[key] = {
                    name: [None if np.isnan(value) else value for value in values]
                    for name, values in by_name.items()
                    if not np.isnan(values).all()
                }
            history.setdefault("scalars", {})[scalar.name] = series
            for name in self._names:
                history["probes"][name].setdefault("scalars", {})[scalar.name] = next(columns)
