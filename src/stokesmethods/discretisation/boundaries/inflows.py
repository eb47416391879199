"""Fluid that enters where a scalar has no value."""

import numpy as np

from stokesmethods.discretisation.transport import Transport
from stokesmethods.runtime.failures import shared_errors
from stokesmethods.runtime.parallel import least
from stokesmethods.support.arrays import Floats
from stokesmethods.support.errors import InputError
from stokesmethods.support.notices import warn
from stokesmethods.support.wording import quoted

_GRAZING = 0.02
"""This fraction of speed × area may cross a curved wall that moves along itself."""
_LEAST_PECLET = 1e-6
"""An inflow with a smaller Péclet number is round-off."""
_INLET, _BACKFLOW = 0.5, 0.01
"""Ratios of a boundary's inflow to its outflow, above which it is an inlet, or has backflow."""


def check_inflows(transport: Transport, ubar: Floats) -> None:
    """Refuse an inlet where the scalar has no value, and warn of backflow there. Collective.

    `ubar` is the nodal velocity on this rank's boundary facets.
    """
    boundary, partition, scalar = transport.boundary, transport.partition, transport.scalar
    facets, comm = partition.boundary, partition.comm
    fluxes = boundary.fluxes(ubar, facets)
    sweeping = boundary.areas[facets] * np.abs(ubar).max(axis=(1, 2), initial=0)
    parts = np.zeros((3, len(boundary.areas)))
    parts[:, facets] = -fluxes.clip(max=0), fluxes.clip(min=0), sweeping
    parts *= (boundary.fixed | boundary.open) & ~transport.has_value
    named = scalar.reported_boundaries
    sums = comm.allreduce(np.array([parts[:, own].sum(axis=1) for own in named.values()]))
    for name, (inflow, outflow, swept) in zip(named, sums, strict=True):
        grazing = _GRAZING * swept if outflow > 0 else 0.0
        if inflow <= max(_BACKFLOW * outflow, grazing):
            continue
        with shared_errors(comm):
            diffusivities = transport.least_diffusivities(0.0)
        conductance = least(comm, diffusivities) * partition.length ** (ubar.shape[2] - 2)
        if inflow < _LEAST_PECLET * conductance:
            continue
        advice = f"add `{name}: {{value: ...}}` under scalars.{scalar.name}.boundaries"
        if inflow > _INLET * outflow:
            raise InputError(
                f"fluid enters through {quoted(name)}, where the scalar {scalar.name} has no "
                f"value; {advice}"
            )
        warn(
            f"Fluid comes back in through {quoted(name)}, with whatever value of {scalar.name} is "
            "just inside. Move that outlet downstream if this matters."
        )
