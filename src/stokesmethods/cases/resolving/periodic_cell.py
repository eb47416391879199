"""What `permeability: true` needs of a case: a periodic cell of creeping Newtonian flow."""

from dataclasses import replace
from itertools import combinations

import numpy as np

from stokesmethods.cases.case import Case
from stokesmethods.cases.expressions.functions import Scope
from stokesmethods.cases.flow import Flow, PeriodicCell
from stokesmethods.cases.resolving.regions import by_region
from stokesmethods.meshing.curving.curves import positions
from stokesmethods.meshing.mesh import Mesh
from stokesmethods.meshing.polynomials import lattice_points
from stokesmethods.support.arrays import Floats
from stokesmethods.support.errors import InputError
from stokesmethods.support.wording import quoted

_PARALLEL = 1e-6
"""The relative tolerance below which period vectors count as linearly dependent."""
_EDGE_SAMPLES = 12
"""Curved cells are sampled so often along an edge, to find the width of the fluid."""


def with_periodic_cell(flow: Flow, case: Case, mesh: Mesh, scope: Scope) -> Flow:
    """The flow with its `cell` set. If it has no force, it gets a unit one along the first period.

    Raises:
        InputError: If the permeability is not defined for this case.
    """
    _check(flow, case, mesh)
    centres = mesh.points[mesh.boundary_vertices].mean(axis=1)
    pairs = (c for c in flow.conditions if c.twins is not None)
    cell = _cell([(centres[c.twins] - centres[c.facets]).mean(axis=0) for c in pairs], mesh)
    unit_force = by_region(cell.directions[0].tolist(), "force", mesh, scope.vector)
    return replace(flow, cell=cell, force=flow.force or unit_force)


def _check(flow: Flow, case: Case, mesh: Mesh) -> None:
    if not any(condition.kind == "periodic" for condition in flow.conditions):
        raise InputError(
            "`permeability` needs a periodic cell; pair its opposite sides, as in "
            "`left: {periodic: right}`"
        )
    if case.time or case.density or flow.fluid.viscosity.constant is None or flow.is_coupled:
        raise InputError(
            "`permeability` is that of steady, creeping flow with one viscosity; remove `time` and "
            "`density`, and any dependence of the viscosity or the force on the flow or the region"
        )
    for condition in (c for c in flow.conditions if c.kind not in ("periodic", "slip")):
        points = mesh.points[mesh.boundary_vertices[condition.facets]].mean(axis=1).T
        is_wall = condition.kind == "velocity" and condition.values
        if not (is_wall and condition.values and not condition.values(points, points, 0.0).any()):
            raise InputError(
                f"`permeability` needs walls at rest and periodic sides, and "
                f"{quoted(condition.label)} is neither; make it `no-slip`, `slip` or periodic"
            )


def _cell(periods: list[Floats], mesh: Mesh) -> PeriodicCell:
    """The cell spanned by the `periods`. In any other direction it is as wide as the fluid."""
    d, size = mesh.dimension, max(map(np.linalg.norm, periods))
    rank = int(np.linalg.matrix_rank(periods, _PARALLEL * size))
    # A hexagon has three pairs of sides, of which any two make a cell.
    bases = [np.array(chosen) for chosen in combinations(periods, rank)]
    measures = [float(np.linalg.svd(basis, compute_uv=False).prod()) for basis in bases]
    measure = min(each for each in measures if each > _PARALLEL * max(measures))
    if rank == d:
        return PeriodicCell(np.eye(d), measure)

    axes = list(np.linalg.qr(bases[measures.index(measure)].T)[0].T)
    while len(axes) < d:  # The coordinate axis that is most nearly across them comes next.
        across = np.eye(d) - np.transpose(axes) @ axes
        best = across[np.linalg.norm(across, axis=1).argmax()]
        axes.append(best / np.linalg.norm(best))
    frame = np.array([axis * np.sign(axis[np.abs(axis).argmax()]) + 0.0 for axis in axes])
    corners, samples = mesh.points[mesh.cells[mesh.curves.cells]], lattice_points(d, _EDGE_SAMPLES)
    on_curves = positions(corners, mesh.curves.displacements, samples).reshape(-1, d)
    widths = np.ptp(np.vstack([mesh.points, on_curves]) @ frame[rank:].T, axis=0)
    return PeriodicCell(frame[:rank], measure * float(widths.prod()))
