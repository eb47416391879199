"""Finds openings on which no velocity is left to compute.

At degree 1 a continuous facet velocity has its nodes at the vertices. If an opening is one cell
wide, the boundaries around it fix them all. Between walls the fluid then rests, which leaves no
residual for the error estimate to see.
"""

import numpy as np

from stokesmethods.discretisation.problem import DiscreteProblem
from stokesmethods.solvers.linear.stopping import BALANCED, imbalance
from stokesmethods.support.arrays import Indices, Mask
from stokesmethods.support.errors import InputError
from stokesmethods.support.notices import warn
from stokesmethods.support.wording import position, quoted

_SAMPLED_TIMES = 50
_CURE = "Use a higher `degree`, `method: hdg` or a finer mesh."


def check_openings(problem: DiscreteProblem, first_time: float, last_time: float) -> None:
    """Warn of a sealed opening, and refuse an inflow that has no other way out. Collective."""
    boundary, ubar = problem.boundary, problem.space.ubar
    if boundary.enclosed:
        return
    has_free_node = (ubar.boundary_nodes() < ubar.free).any(axis=1)
    is_fixed = boundary.open.copy()
    for facets in problem.comm.allgather(problem.partition.boundary[has_free_node]):
        is_fixed[facets] = False

    places = []
    for number in np.unique(boundary.condition[is_fixed]):
        facets = np.flatnonzero(boundary.condition == number)
        if len(sealed := facets[_cut_off(boundary.vertices[facets], is_fixed[facets])]):
            centre = position(float(f"{x:.3g}") for x in boundary.corners[sealed[0]].mean(axis=0))
            places.append(f"{quoted(boundary.conditions[number].label)} near {centre}")
    if not places:
        return
    finding = (
        f"The mesh is one cell wide at {', '.join(places)}, so the boundaries around fix the "
        "velocity there, and between walls at rest no fluid can pass."
    )
    times = np.unique(np.linspace(first_time, last_time, _SAMPLED_TIMES)).tolist()
    if (is_fixed == boundary.open).all() and any(_has_net_inflow(problem, t) for t in times):
        raise InputError(f"{finding} The given flow has no other opening. {_CURE}")
    warn(f"{finding} The estimated error does not show this. {_CURE}")


def _has_net_inflow(problem: DiscreteProblem, time: float) -> bool:
    """Whether the velocities that the boundaries fix leave a net flow, in or out."""
    state = problem.at_rest()
    problem.space.split(state.x).ubar[:] = problem.forcing(time).prescribed
    return imbalance(problem, state) > BALANCED


def _cut_off(vertices: Indices, is_fixed: Mask) -> Mask:
    """The fixed facets that no chain of neighbours joins to a free one.

    A sound opening in 3D may have fixed facets too, in the corners of its rim.
    """
    while True:
        still_fixed = is_fixed & ~np.isin(vertices, vertices[~is_fixed]).any(axis=1)
        if (still_fixed == is_fixed).all():
            return is_fixed
        is_fixed = still_fixed
