"""The range within which a scalar's data keep it."""

import numpy as np

from stokesmethods.discretisation.compiler.assembly import LinearisationPoint
from stokesmethods.discretisation.transport import Transport
from stokesmethods.runtime.failures import shared_errors
from stokesmethods.support.arrays import Floats

_TIMES = 50
"""Data that change are sampled at so many times."""


def allowed_range(transport: Transport, point: LinearisationPoint) -> tuple[float, float]:
    """That of the boundary's values and the initial ones. Collective.

    A decay adds zero to it. A source or a flux that feeds the scalar lifts the upper bound, and one
    that drains it the lower.
    """
    scalar, partition = transport.scalar, transport.partition
    if scalar.drift:
        return -np.inf, np.inf
    element, has_value = transport.elements.velocity, transport.has_value[partition.boundary]
    nodes = element.nodes + 1e-8 * (1 / (element.dimension + 1) - element.nodes)
    times = np.linspace(0, point.time, _TIMES) if scalar.data_change else [point.time]
    values: list[Floats] = [np.zeros(int(scalar.decay is not None))]
    feeds: list[Floats] = []
    with shared_errors(partition.comm):
        for time in times:
            values.append(_ends(transport.boundary_data("value", time)[has_value]))
            feeds.append(_ends(transport.boundary_data("flux", time)))
            for batch in partition.batches(len(nodes)) if scalar.source else ():
                feeds.append(_ends(transport.sources(batch, nodes, LinearisationPoint(time))))
        for batch in partition.batches(len(nodes)) if point.scalar_rate else ():
            zones = partition.zones[batch.cells, None]
            values.append(_ends(scalar.initial(batch.points(nodes), zones, 0.0)))
    held, fed = (np.hstack(partition.comm.allgather(np.hstack(each))) for each in (values, feeds))
    return (
        -np.inf if (fed < 0).any() else float(held.min()),
        np.inf if (fed > 0).any() else float(held.max()),
    )


def _ends(values: Floats) -> Floats:
    return np.array([values.min(), values.max()] if values.size else [])
