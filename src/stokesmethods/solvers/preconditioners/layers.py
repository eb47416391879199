"""What to do about stretched cells, on which the Schur complement is far from a mass matrix.

Where they are few, or the mesh is 2D, an exact solve on them is one more step of the
preconditioner. Larger layers in 3D are smoothed.
"""

from typing import NamedTuple

import numpy as np

from stokesmethods.discretisation.condensed.system import CondensedSystem
from stokesmethods.runtime.parallel import summed
from stokesmethods.solvers.linear.factorisation import Factors
from stokesmethods.solvers.linear.interface import Preconditioner
from stokesmethods.support.arrays import Floats, Mask

_LAYER, _STRETCHED, _SLIVER = 3.0, 4.0, 16.0
"""Aspect ratios. Where there are layers, every cell above _LAYER belongs to them. Unstructured
meshes have a few cells above _STRETCHED, which do no harm."""
_MANY_STRETCHED, _MANY_SLIVERS = 0.15, 0.005
"""A mesh has layers if more than this fraction of its cells are stretched, or are slivers."""
_CHEAP_TO_FACTORISE = 6000
"""The largest layer that is factorised at once in 3D, as its cells times the nodes of a facet."""
_DEAR_TO_FACTORISE = 20_000
"""A larger layer takes as long to factorise as many hundred iterations."""


class LayerPlan(NamedTuple):
    """How each of the rank's cells is treated. None means that no cell is treated so."""

    factorised: Mask | None = None
    """The cells that get an exact solve from the start."""
    factorised_if_slow: Mask | None = None
    """The cells that get one if GMRES stalls."""
    thinness: Floats | None = None
    """For layers that are smoothed, how far each cell counts as thin, from 0 to 1."""
    is_dear: bool = False
    """Whether the smoothed layers are so large that factorising them is a last resort."""


def plan_for_layers(system: CondensedSystem) -> LayerPlan:
    aspect, elements = _aspect_ratios(system), system.space.elements
    counts = [np.sum(aspect > limit) for limit in (_LAYER, _STRETCHED, _SLIVER)]
    in_layer, stretched, slivers = summed(system.comm, counts)
    cells, layer = system.space.partition.outline.size.cells, aspect > _LAYER
    has_layers = slivers > _MANY_SLIVERS * cells or stretched > _MANY_STRETCHED * cells
    size = in_layer * elements.facet.size
    is_cheap = elements.dimension == 2 or size <= _CHEAP_TO_FACTORISE
    if has_layers and is_cheap:
        return LayerPlan(factorised=layer)
    if has_layers and slivers:
        thinness = np.log(aspect / _STRETCHED) / np.log(_SLIVER / _STRETCHED)
        return LayerPlan(None, layer, thinness.clip(0, 1), is_dear=size > _DEAR_TO_FACTORISE)
    if slivers:
        return LayerPlan(factorised=aspect > _SLIVER / 2, factorised_if_slow=layer)
    # With convection, a few stretched cells are not why the iterations are slow.
    is_suspect = has_layers or (stretched and system.is_symmetric)
    return LayerPlan(factorised_if_slow=layer if is_suspect else None)


def _aspect_ratios(system: CondensedSystem) -> Floats:
    """Each cell's greatest width over its least: 1 if it is equilateral."""
    geometry = system.space.partition.geometry
    spokes = geometry.vertices - geometry.vertices.mean(axis=1, keepdims=True)
    normals, d = geometry.area_normals(), geometry.dimension
    # The traces of the cell's inertia tensor and of its inverse give this without eigenvalues.
    spread = (
        (spokes**2).sum(axis=(1, 2)) * (normals**2).sum(axis=(1, 2)) / (d * geometry.volumes) ** 2
    )
    half = np.maximum((spread - d**2) / (d - 1) / 2 + 1, 1)
    return np.sqrt(half + np.sqrt(half**2 - 1))


class LayerSteps:
    """A multiplicative preconditioner: an exact solve on the layer, `rest`, and the solve again."""

    def __init__(self, system: CondensedSystem, stretched: Mask, rest: Preconditioner) -> None:
        self._system, self._rest = system, rest
        space = system.space.ubar
        # With their neighbours, so that every unknown of a stretched cell is solved for.
        touched = space.assemble(np.repeat(stretched[:, None], space.cell_nodes.shape[1], axis=1))
        space.sum_shared(touched)
        inside = touched[space.cell_nodes].any(axis=1)
        self._covers_mesh = all(system.comm.allgather(inside.all()))
        self._factors = Factors(system, inside)
        self._step = np.zeros(system.space.size)

    def __call__(self, residual: Floats, correction: Floats) -> None:
        self._factors.solve(residual.copy(), correction)
        if self._covers_mesh:
            return
        step = correction
        for solve in (self._rest, self._factors.solve):
            self._system.apply(step, residual, -1.0)
            step = self._step
            solve(residual.copy(), step)
            correction += step
