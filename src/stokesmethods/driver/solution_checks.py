"""Warnings about a solution that may look better than it is. All functions are collective."""

from itertools import chain
from typing import Any

import numpy as np

from stokesmethods.cases.case import Case
from stokesmethods.cases.methods import METHODS
from stokesmethods.discretisation.compiler.assembly import LinearisationPoint
from stokesmethods.discretisation.problem import DiscreteProblem, State
from stokesmethods.measures.boundary_integrals import BoundaryIntegrals
from stokesmethods.measures.estimation.estimate import Estimate
from stokesmethods.measures.estimation.singularities import velocity_jumps
from stokesmethods.meshing.curving.faceting import kinks
from stokesmethods.solvers.iterates import is_at_rest
from stokesmethods.solvers.linear.stopping import BALANCED, imbalance
from stokesmethods.support.notices import warn
from stokesmethods.support.wording import position, quoted

_TOLERATED_ERROR = 0.02
_TOLERATED_SHEAR_ERROR = 0.1
_TOLERATED_OVERSHOOT = 0.02
_TOLERATED_DIFFUSION = 0.05
_NOTICED_BACKFLOW = 0.01
"""Backflow is reported above this fraction of the flow through all boundaries."""
_LEAST_MOMENTUM = 1e-3
"""Backflow with less momentum than this, in the problem's unit of force, counts as at rest."""


def check_solve(
    problem: DiscreteProblem, state: State, metrics: dict[str, Any], point: LinearisationPoint
) -> None:
    """Warn of lost mass, an unstable penalty, backflow, and spoilt slip.

    Forces that depend on scalars are known only now, so their balance is checked here too.
    """
    lost = imbalance(problem, state)
    if not (lost <= BALANCED or is_at_rest(problem, state, point)):
        warn(
            f"Mass is not conserved: the fluxes balance only to {lost:.0e} of the flow through the "
            "domain. Lower `tolerance`, or use `solver: direct`."
        )
    if metrics["coercivity"] is not None and metrics["coercivity"] <= 0:
        warn(
            f"The coercivity constant is negative ({metrics['coercivity']:.3g}), so the method is "
            f"unstable. Use a penalty above {metrics['critical_penalty']:.3g}, or `penalty: safe`."
        )
    if metrics["coercivity"] is None:
        _check_penalty(problem)
    _check_backflow(problem, state, point)
    _check_slip(problem)
    if problem.flow.force_uses_scalars:
        problem.check_balance(problem.forcing(point.time).boundary, point.time, point.scalars)


def check_resolution(
    case: Case,
    problem: DiscreteProblem,
    estimate: Estimate,
    metrics: dict[str, Any],
    on_boundary: BoundaryIntegrals,
) -> None:
    """Warn of a mesh that is too coarse, except for fields that have an exact solution."""
    flow_error = 0.0 if case.exact or case.problem else estimate.flow_error
    scalars = {name: s for name, s in (metrics["scalars"] or {}).items() if s["error"] is None}
    _check_scalars(scalars, bool(case.time))
    if flow_error:  # A fluid at rest has neither an error nor a shear.
        _check_wall_shear(on_boundary.shear_errors())
    error = flow_error + sum(scalar["estimated_error"] for scalar in scalars.values())
    if error > _TOLERATED_ERROR and not case.accuracy:
        _warn_of_error(problem, estimate, case.time.end if case.time else None)


def _warn_of_error(problem: DiscreteProblem, estimate: Estimate, time: float | None) -> None:
    """Say where a large error is, and what reduces it."""
    partition, errors = problem.partition, estimate.of_solution + estimate.of_shape
    own = [(errors.max(), partition.vertices[errors.argmax()].tolist())] if len(errors) else []
    corners = np.array(max(chain(*problem.comm.allgather(own)))[1])
    centre, size = corners.mean(axis=0), np.ptp(corners, axis=0).max()

    place = position(float(f"{x:.3g}") for x in centre)
    distances = np.linalg.norm(problem.boundary.corners - centre, axis=2).mean(axis=1)
    for name, facets in problem.flow.reported_boundaries.items():
        if distances.min() < size and distances.argmin() in facets:
            place += f", beside {quoted(name)}"
            break
    jumps = velocity_jumps(problem.boundary, time or 0.0)
    if len(jumps.points) and jumps.distances(centre) < 2 * size:
        place += ", where the boundary's velocity jumps and the true stress is infinite"

    advice = "Give the case `accuracy: 1e-2`, and the mesh is refined where that matters"
    if time is not None:
        advice = "Raise `refine` or `degree`; `accuracy` can choose the mesh of a steady flow only"
    if estimate.shape_error > estimate.solution_error:
        curved = "a finer mesh"
        if partition.outline.origin.surface_gap:
            curved = "finer triangles in the STL file"
        elif partition.outline.origin.is_faceted:
            curved = "`curved: fitted`"
        advice = (
            f"Most comes from the shape of the cells on a curve, so use {curved} before `accuracy`"
        )
    percentage = f"{estimate.total:.0%}" if estimate.total < 1 else "100% or more"
    answers = "pressure drops, forces and flow rates"
    if estimate.flow_error < estimate.total / 2:
        worst = max(estimate.scalars, key=lambda name: estimate.scalars[name].error)
        answers = f"the fluxes and the mixing of {worst}"
    warn(
        f"The mesh is too coarse: {'' if time is None else f'at t = {time:.6g}, '}{answers} have "
        f"an estimated error of {percentage}. It is greatest near {place}. {advice}."
    )


def _check_scalars(scalars: dict[str, dict[str, Any]], is_unsteady: bool) -> None:
    """Warn of what a coarse mesh does at a high Péclet number."""
    advice = "Refine the mesh or the steps" if is_unsteady else "Give `accuracy`, or a smaller one"
    for name, found in scalars.items():
        if found["overshoot"] > _TOLERATED_OVERSHOOT:
            warn(
                f"The scalar {name} overshoots by {found['overshoot']:.0%} of its range: it goes "
                f"from {found['minimum']:.6g} to {found['maximum']:.6g}, which its data cannot "
                f"cause. A layer or a jump in it is thinner than the cells. {advice}."
            )
        if found["numerical_diffusion"] > _TOLERATED_DIFFUSION:
            warn(
                f"Numerical diffusion does {found['numerical_diffusion']:.0%} of the mixing of "
                f"{name}, which therefore looks better mixed than it is. {advice}."
            )


def _check_wall_shear(errors: dict[str, float]) -> None:
    """`errors` are relative, by boundary."""
    if poor := {name: error for name, error in errors.items() if error > _TOLERATED_SHEAR_ERROR}:
        warn(
            f"The wall shear on {', '.join(map(quoted, poor))} may be {max(poor.values()):.0%} "
            "off, because the boundary layer there is thinner than the cells. Mesh finer at the "
            "wall, or raise the degree."
        )


def _check_penalty(problem: DiscreteProblem) -> None:
    space = problem.elements.dimension, problem.elements.degree, problem.flow.fluid.symmetric
    least = min(
        each.penalty(rule, *space) for each in METHODS.values() for rule in ("paper", "safe")
    )
    if problem.alpha < least:
        warn(
            f"The penalty {problem.alpha:g} is below {least:g}, so the method may be unstable, and "
            "its answers and their estimated errors wrong. `stability: true` tells whether it is."
        )


def _check_slip(problem: DiscreteProblem) -> None:
    boundary = problem.boundary
    if not boundary.mesh.origin.polygon_error:
        return
    kinked = np.unique(boundary.condition[boundary.slip & (kinks(boundary.mesh) > 0)])
    if labels := [quoted(boundary.conditions[number].label) for number in kinked]:
        warn(
            f"Slip on {', '.join(labels)} is spoilt: the wall is curved but its cells are "
            "straight, and each corner holds the fluid back. The flow may be wrong by half, on any "
            "finer mesh too. Use `curved: fitted`."
        )


def _check_backflow(problem: DiscreteProblem, state: State, point: LinearisationPoint) -> None:
    if point.backflow is None:
        return
    boundary, facets = problem.boundary, problem.partition.boundary
    fluxes = problem.boundary_fluxes(state)
    inflows = -point.backflow[facets] * fluxes.clip(max=0)
    returning = np.bincount(boundary.condition[facets], inflows, len(boundary.conditions))
    gross = problem.comm.allreduce(np.abs(fluxes).sum())
    least = _LEAST_MOMENTUM * problem.force_unit / problem.flow.fluid.density
    for condition, flux in zip(boundary.conditions, problem.comm.allreduce(returning), strict=True):
        if flux > max(_NOTICED_BACKFLOW * gross, least):
            warn(
                f"Fluid comes back in through {quoted(condition.label)}, where it is slowed for "
                "stability. Move that outlet downstream if the flow near it matters."
            )
