"""The metric `scalars`: each one's mean and range, and its fluxes, means and mixing by boundary."""

from collections.abc import Mapping
from functools import cached_property
from typing import Any

import numpy as np

from stokesmethods.discretisation.compiler.assembly import LinearisationPoint
from stokesmethods.discretisation.spaces.elements import quadrature
from stokesmethods.discretisation.transport import Transport
from stokesmethods.measures.maximum_principle import data_range
from stokesmethods.meshing.polynomials import lattice_points
from stokesmethods.runtime.failures import shared_errors
from stokesmethods.support.arrays import Floats, Mask

_THROUGH = 0.01
"""Fluid passes through a boundary whose net flow exceeds this fraction of its gross flow."""
_LEAK = 1e-6
"""A flow below this fraction of the greatest speed × area is a wall's round-off."""
_UNIFORM = 1e-9
"""A scalar that varies by less than this part of its size does so by round-off."""


class ScalarMeasures:
    """Measures one scalar, from the scalars and velocity in `point`. All methods are collective."""

    def __init__(self, transport: Transport, point: LinearisationPoint) -> None:
        assert point.scalars is not None
        assert point.u is not None
        self._transport, self._point, self._partition = transport, point, transport.partition
        self._comm, self._element = self._partition.comm, transport.elements.velocity
        self._c, self._cbar = np.hsplit(point.scalars[:, transport.number], [self._element.size])
        self._places = self._partition.boundary_cells, self._partition.boundary_sides
        nodes = transport.space.side_nodes[self._places[1]]
        self._traces = self._cbar[self._places[0][:, None], nodes] @ transport.boundary.basis.T
        self._outflows = transport.boundary_outflows(point.u)
        self._top_speed = max(self._comm.allgather(np.abs(point.u).max(initial=0.0)))

    def all(self) -> dict[str, Any]:
        (low, high), fluxes = self.extremes, self.fluxes()
        return {
            "mean": self.mean(),
            "minimum": low,
            "maximum": high,
            "error": self._error(),
            "overshoot": self._overshoot(),
            "fluxes": fluxes,
            "flux_scale": self.flux_scale(fluxes),
            "means": self.means(),
            "mixing": self.mixing(),
        }

    def mean(self) -> float:
        points, weights = self._transport.inside
        basis, sums = self._element.values(points), np.zeros(2)
        for batch in self._partition.batches(len(points)):
            measures = batch.volumes(points) * weights
            sums += np.vdot(measures @ basis, self._c[batch.cells]), measures.sum()
        integral, volume = self._comm.allreduce(sums)
        return float(integral / volume)

    @cached_property
    def extremes(self) -> tuple[float, float]:
        """The least and greatest value, sampled on a lattice twice as fine as the nodes."""
        element = self._element
        return self._range(
            self._c @ element.values(lattice_points(element.dimension, 2 * element.degree)).T
        )

    @property
    def is_uniform(self) -> bool:
        low, high = self.extremes
        return high - low <= _UNIFORM * max(-low, high)

    def flux_scale(self, fluxes: dict[str, float]) -> float:
        """The largest of `fluxes`, less the part that only convects a level such as 300 K."""
        low, high = self.extremes
        inflow, inflow_mean, _ = self.inflow
        level = 0.0
        if low > high - low and not self.is_uniform:
            level = inflow_mean if inflow else low
        flows = self._by_name(self._outflows.sum(axis=1))
        return max(abs(flux - level * flows[name]) for name, flux in fluxes.items())

    def fluxes(self) -> dict[str, float]:
        """The outward flux through each boundary, convective plus diffusive.

        The fluxes balance the sources to the accuracy of the solve.
        """
        with shared_errors(self._comm):
            given = self._transport.facet_loads(self._point.time).sum(axis=1)
        carried = (self._outflows * self._traces).sum(axis=1)
        return self._by_name(carried - given - self._diffusive_inflows())

    def means(self) -> dict[str, float]:
        """The mean on each boundary, weighted by the flow if fluid passes through, else by area."""
        by_flow, by_area = (
            self._moments(weights)
            for weights in (self._outflows, self._transport.boundary_measures)
        )
        return {name: (by_flow if self._flows[name] else by_area)[name][0] for name in by_area}

    def mixing(self) -> dict[str, float]:
        """By outlet, 1 − its standard deviation over the inflow's. Empty for a uniform inflow."""
        mean, deviation = self.inflow[1:]
        if deviation <= _UNIFORM * abs(mean):
            return {}
        outlets = self._moments(self._outflows.clip(min=0) * ~self._is_periodic[:, None])
        return {
            name: 1 - outlets[name][1] / deviation
            for name, flow in self._flows.items()
            if flow > 0 and not np.isnan(outlets[name][1])
        }

    @cached_property
    def inflow(self) -> tuple[float, float, float]:
        """The flow that brings in a given value, and that value's mean and standard deviation."""
        transport = self._transport
        least = _LEAK * self._top_speed * transport.boundary_measures
        is_entering = (-self._outflows > least) & transport.has_value[
            self._partition.boundary, None
        ]
        with shared_errors(self._comm):
            values = transport.boundary_data("value", self._point.time)
        weights = -self._outflows * is_entering
        flow, carried = self._comm.allreduce(np.array([weights.sum(), np.vdot(weights, values)]))
        if not flow:
            return 0.0, 0.0, 0.0
        variance = self._comm.allreduce(np.vdot(weights, (values - carried / flow) ** 2)) / flow
        return float(flow), float(carried / flow), float(variance**0.5)

    @cached_property
    def _is_periodic(self) -> Mask:
        return self._transport.boundary.of_kind("periodic")[self._partition.boundary]

    @cached_property
    def _flows(self) -> dict[str, float]:
        """The net outflow of each boundary, or zero if fluid does not pass through it."""
        net, gross, areas = (
            self._by_name(each.sum(axis=1))
            for each in (self._outflows, np.abs(self._outflows), self._transport.boundary_measures)
        )
        leak = _LEAK * self._top_speed
        return {
            name: flow if abs(flow) > _THROUGH * gross[name] + leak * areas[name] else 0.0
            for name, flow in net.items()
        }

    def _moments(self, weights: Floats) -> dict[str, tuple[float, float]]:
        """By boundary, the weighted mean and standard deviation of c̄. NaN without a weight."""
        level = self.extremes[0]  # Taking it out keeps the digits of a small variation.
        sums = [self._by_name((weights * (self._traces - level) ** n).sum(1)) for n in range(3)]
        moments = {}
        for name, total in sums[0].items():
            mean, square = (each[name] / total if total else np.nan for each in sums[1:])
            moments[name] = level + mean, float(np.sqrt(np.maximum(square - mean**2, 0)))
        return moments

    def _diffusive_inflows(self) -> Floats:
        """What diffuses in through each facet that has a value or is periodic.

        It is the residual of the facet's equations. Where c̄ is continuous, a node also bears that
        of the interior facets around it, which is shared out by area.
        """
        transport, space, partition = self._transport, self._transport.space, self._partition
        on_boundary, nodes = space.boundary_nodes(), space.cell_nodes[:, space.side_nodes]
        has_value = transport.has_value[partition.boundary]
        is_held = space.nodes_on(transport.has_value | transport.boundary.of_kind("periodic"))
        rows = np.zeros(nodes.shape)
        with shared_errors(self._comm):
            near = np.flatnonzero(is_held[space.cell_nodes].any(axis=1))
            for cells, a in transport.matrices(self._point, near, by_side=True):
                state = np.hstack([self._c[cells], self._cbar[cells][:, space.side_nodes.ravel()]])
                found = a[:, self._element.size :] @ state[..., None]
                rows[cells] = found.reshape(len(cells), *nodes.shape[1:])
            loads = transport.facet_loads(self._point.time)
        own = rows[self._places] * (has_value | self._is_periodic)[:, None]

        areas = (transport.boundary.areas[partition.boundary] * has_value)[:, None]
        rest, shares = np.zeros((2, space.size))
        np.add.at(rest, nodes, rows)
        np.add.at(rest, on_boundary, -loads - own * has_value[:, None])
        np.add.at(shares, on_boundary, areas)
        for each in (rest, shares):
            space.sum_shared(each)
        rest = np.divide(rest, shares, out=np.zeros_like(rest), where=shares > 0)
        return self._with_twins_opposed((own + areas * rest[on_boundary]).sum(axis=1))

    def _with_twins_opposed(self, fluxes: Floats) -> Floats:
        """What leaves by a periodic side enters by the other."""
        boundary, facets = self._transport.boundary, self._partition.boundary
        if not len(boundary.twins):
            return fluxes
        whole = self._comm.allreduce(np.bincount(facets, fluxes, len(boundary.areas)).astype(float))
        whole[boundary.twins] -= whole[boundary.twins].mean(axis=1, keepdims=True)
        return whole[facets]

    def _error(self) -> float | None:
        """The L² norm of the error, or None without an exact solution."""
        if not (exact := self._transport.scalar.exact):
            return None
        points, weights = quadrature(self._element.dimension, 2 * self._element.degree + 6)
        basis, square = self._element.values(points), 0.0
        with shared_errors(self._comm):
            for batch in self._partition.batches(len(points)):
                places = batch.points(points)
                true = exact(places.reshape(len(places), -1), self._point.time)
                errors = self._c[batch.cells] @ basis.T - true.reshape(places.shape[1:])
                square += ((errors**2 * batch.volumes(points)) @ weights).sum()
        return float(self._comm.allreduce(square) ** 0.5)

    def _overshoot(self) -> float:
        """How far the scalar leaves the maximum principle's bounds, as a fraction of its range."""
        (low, high), data = self.extremes, data_range(self._transport, self._point)
        below = 0.0 if data.is_drained else data.low - low
        above = 0.0 if data.is_fed else high - data.high
        beyond = max(below, above)
        if beyond <= _UNIFORM * max(-low, high):
            return 0.0
        return beyond / max(high - low - beyond, data.high - data.low, beyond)

    def _range(self, values: Floats) -> tuple[float, float]:
        ends = self._comm.allgather((values.min(initial=np.inf), values.max(initial=-np.inf)))
        return float(min(low for low, _ in ends)), float(max(high for _, high in ends))

    def _by_name(self, by_facet: Floats) -> dict[str, float]:
        named: Mapping = self._transport.scalar.reported_boundaries
        whole = np.zeros(len(self._transport.has_value))
        whole[self._partition.boundary] = by_facet
        sums = self._comm.allreduce(np.array([whole[facets].sum() for facets in named.values()]))
        return dict(zip(named, sums.tolist(), strict=True))
