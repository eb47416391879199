"""The bounds that the maximum principle sets on a transported scalar."""

from typing import NamedTuple

import numpy as np

from stokesmethods.discretisation.compiler.assembly import LinearisationPoint
from stokesmethods.discretisation.transport import Transport
from stokesmethods.meshing.polynomials import just_inside
from stokesmethods.runtime.failures import shared_errors
from stokesmethods.support.arrays import Floats


class DataRange(NamedTuple):
    """The range of a scalar's boundary and initial values. With a decay, it includes zero."""

    low: float
    high: float
    is_drained: bool
    """Whether a source or a flux is negative, so that the scalar may go below `low`."""
    is_fed: bool
    """Whether a source or a flux is positive, so that the scalar may go above `high`."""


def data_range(transport: Transport, point: LinearisationPoint) -> DataRange:
    """The range of the scalar's data at all times up to the point's. Collective."""
    scalar, partition = transport.scalar, transport.partition
    if scalar.exact_gradient:  # A manufactured solution's source may have either sign.
        return DataRange(0.0, 0.0, is_drained=True, is_fed=True)
    times = {point.time, *(point.step_times if scalar.data_change else ())}
    with shared_errors(partition.comm):
        for time in times - transport.data_seen.keys():
            transport.data_seen[time] = _data_at(transport, time)
        values, supplies = map(
            list, zip(*(transport.data_seen[time] for time in times), strict=True)
        )
        if scalar.decay is not None:
            values.append(np.zeros(1))
        if point.scalar_rate:  # In a time step, the initial values count too.
            nodes = just_inside(transport.elements.velocity.nodes)
            for batch in partition.batches(len(nodes)):
                zones = partition.zones[batch.cells, None]
                values.append(_extremes(scalar.initial(batch.points(nodes), zones, 0.0)))
    all_values, all_supplies = (
        np.hstack(partition.comm.allgather(_extremes(np.hstack(e)))) for e in (values, supplies)
    )
    return DataRange(
        float(all_values.min()),
        float(all_values.max()),
        is_drained=bool((all_supplies < 0).any()),
        is_fed=bool((all_supplies > 0).any()),
    )


def _data_at(transport: Transport, time: float) -> tuple[Floats, Floats]:
    """On this rank, the extremes of the boundary's values, and those of the fluxes and sources."""
    partition, nodes = transport.partition, just_inside(transport.elements.velocity.nodes)
    supplies = [_extremes(transport.boundary_data("flux", time))]
    if transport.scalar.source:
        for batch in partition.batches(len(nodes)):
            supplies.append(_extremes(transport.sources(batch, nodes, LinearisationPoint(time))))
    values = transport.boundary_data("value", time)[transport.has_value[partition.boundary]]
    return _extremes(values), _extremes(np.hstack(supplies))


def _extremes(values: Floats) -> Floats:
    return np.array([values.min(), values.max()] if values.size else [])
