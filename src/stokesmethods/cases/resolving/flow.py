"""From a case and its mesh to the flow that the discretisation sees."""

from dataclasses import replace

import numpy as np

from stokesmethods.cases.case import Case
from stokesmethods.cases.expressions.functions import Function, Regional, Scope
from stokesmethods.cases.expressions.graph import SCALARS, TIME, axes_in
from stokesmethods.cases.expressions.parsing import define_names
from stokesmethods.cases.expressions.signals import Signals
from stokesmethods.cases.flow import Condition, Flow, Fluid
from stokesmethods.cases.keys.boundaries import Boundary
from stokesmethods.cases.keys.values import FROM_EXACT, STEADY
from stokesmethods.cases.methods import MAX_DEGREE
from stokesmethods.cases.problems import PROBLEMS
from stokesmethods.cases.resolving.boundaries import DEFAULT, assign_facets, reported_facets
from stokesmethods.cases.resolving.conditions import conditions_of, given_velocity
from stokesmethods.cases.resolving.manufactured import Manufactured
from stokesmethods.cases.resolving.periodic_cell import with_periodic_cell
from stokesmethods.cases.resolving.regions import by_region
from stokesmethods.cases.resolving.scalars import resolve_scalar
from stokesmethods.cases.resolving.unused import check_effects
from stokesmethods.meshing.curving.faceting import is_curved
from stokesmethods.meshing.locating import locate_near
from stokesmethods.meshing.mesh import Mesh
from stokesmethods.support.arrays import Floats
from stokesmethods.support.errors import InputError
from stokesmethods.support.notices import warn
from stokesmethods.support.wording import position

_FLOW_DATA_KEYS = ("viscosity", "resistance", "force", "boundaries", "exact")
_MOST_SAMPLED_CELLS = 1000


def resolve_flow(case: Case, mesh: Mesh) -> Flow:
    """Check a case against its mesh or that mesh's outline, and turn its data into functions."""
    if case.degree > MAX_DEGREE[mesh.dimension]:
        raise InputError(
            f"degree {case.degree} is past the limit in {mesh.dimension}D; "
            f"use 1 to {MAX_DEGREE[mesh.dimension]}"
        )
    scope = Scope(case.names(), mesh.dimension)
    fluid = _fluid(case, mesh, scope)
    make_flow = _built_in_flow if case.problem else _users_flow
    flow = make_flow(case, mesh, scope, fluid)
    check_effects(case, mesh)
    if case.permeability:
        flow = with_periodic_cell(flow, case, mesh, scope)
    if case.time and case.tables:
        Signals(case.expressions(), case.time.end).check_tables()
    scalars = tuple(resolve_scalar(name, case, mesh, scope, flow) for name in case.scalars)
    is_driven_in_time = TIME in axes_in(case.expressions(*_FLOW_DATA_KEYS))
    has_capacitors = any(c.outlet and c.outlet.capacitance for c in flow.conditions)
    has_no_transient = (not case.density or case.initial == STEADY) and not has_capacitors
    return replace(
        flow,
        starts_steady=case.initial == STEADY,
        scalars=scalars,
        duration=case.time.end if case.time else 0.0,
        is_unchanging=has_no_transient and not (is_driven_in_time or flow.is_coupled),
    )


def check_sample_points(case: Case, mesh: Mesh) -> None:
    """Refuse probes and lines that miss the mesh."""
    scope = Scope({}, mesh.dimension)
    for name, line in case.lines.items():
        scope.check_length(line.start, f"lines.{name}.start")
        scope.check_length(line.end, f"lines.{name}.end")
        points = np.linspace(line.start, line.end, line.points)
        if (locate_near(mesh.points[mesh.cells], mesh.curves, points)[0] < 0).all():
            raise InputError(f"lines.{name} is wholly outside the mesh; move it inside")
    for name, point in case.probes.items():
        scope.check_length(point, f"probes.{name}")
    if case.probes:
        points = np.array(list(case.probes.values()))
        cells, _ = locate_near(mesh.points[mesh.cells], mesh.curves, points, mesh.origin.sag)
        for (name, point), cell in zip(case.probes.items(), cells, strict=True):
            if cell < 0:
                raise InputError(
                    f"probes.{name}: {position(point)} is outside the mesh; move it inside"
                )


def _fluid(case: Case, mesh: Mesh, scope: Scope) -> Fluid:
    viscosity = by_region(case.viscosity, "viscosity", mesh, scope.scalar)
    resistance = by_region(case.resistance, "resistance", mesh, scope.scalar, rest=0)
    varies = viscosity.constant is None
    symmetric = case.stress == "symmetric"
    if case.stress == "auto":
        assigned = assign_facets(case.boundaries, mesh) if case.slip_walls else {}
        sliding = (facets for name, facets in assigned.items() if name in case.slip_walls)
        symmetric = varies or any(is_curved(mesh)[facets].any() for facets in sliding)
    return Fluid(viscosity, None if resistance.is_zero else resistance, case.density, symmetric)


def _built_in_flow(case: Case, mesh: Mesh, scope: Scope, fluid: Fluid) -> Flow:
    name, d = str(case.problem), mesh.dimension
    problem, initial = PROBLEMS[name], _initial(case, scope, None)
    if len(problem.velocity) != d:
        raise InputError(
            f"problem {name} is {len(problem.velocity)}D but the mesh is {d}D; "
            "leave out `mesh` to use the problem's own"
        )
    if not problem.cavity and not isinstance(case.viscosity, float):
        raise InputError(f"problem {name} needs a constant viscosity; use `exact` in its place")
    scope = Scope(define_names(problem.parameters, 1 if problem.cavity else case.viscosity), d)
    velocity = scope.vector(problem.velocity, f"the velocity of {name}")
    reported = reported_facets({}, mesh)
    if problem.cavity:
        conditions = _cavity_conditions(velocity, problem.cavity, mesh, scope)
        return Flow(fluid, None, conditions, None, initial, reported)
    points = _interior_points(mesh)
    if (excluded := scope.scalar(problem.excluded, name)(points) > 0).any():
        raise InputError(
            f"the mesh reaches {position(points[:, excluded.argmax()])}, which is outside the "
            f"domain of {name}; leave out `mesh` to use the problem's own"
        )
    exact = Manufactured(fluid, velocity, scope.scalar(problem.pressure, f"the pressure of {name}"))
    everywhere = given_velocity(DEFAULT, velocity, np.arange(len(mesh.boundary_cells)))
    is_stokes = not (fluid.density or fluid.resistance)
    is_driven = not problem.force_free if is_stokes else exact.needs_force(points, 0)
    force = exact.force() if is_driven else None
    return Flow(fluid, force, (everywhere,), exact.solution(), initial or velocity, reported)


def _cavity_conditions(
    lid: Function, span: tuple[float, float], mesh: Mesh, scope: Scope
) -> tuple[Condition, ...]:
    if not np.allclose(np.column_stack([mesh.points.min(axis=0), mesh.points.max(axis=0)]), span):
        raise InputError(
            f"this cavity's domain is {position(span)}^{mesh.dimension}, but the mesh's is not; "
            "leave out `mesh`, or give `boundaries` in place of `problem`"
        )
    on_lid = np.isclose(mesh.points[mesh.boundary_vertices, -1], span[1], rtol=0).all(axis=1)
    at_rest = scope.vector([0] * mesh.dimension, "walls")
    return (
        given_velocity("walls", at_rest, np.flatnonzero(~on_lid)),
        given_velocity("lid", lid, np.flatnonzero(on_lid)),
    )


def _users_flow(case: Case, mesh: Mesh, scope: Scope, fluid: Fluid) -> Flow:
    exact = _exact_solution(case, mesh, scope, fluid)
    boundaries = case.boundaries or {DEFAULT: Boundary(velocity=FROM_EXACT)}
    conditions = tuple(conditions_of(boundaries, mesh, scope, exact))
    has_mass_term = fluid.resistance or (case.time and fluid.density and case.initial != STEADY)
    if not has_mass_term and all(c.kind in ("traction", "pressure") for c in conditions):
        raise InputError(
            "every boundary has a traction condition, which leaves the velocity undetermined; "
            "give a `velocity` on at least one"
        )
    force = _force(case, mesh, scope, exact)
    return Flow(
        fluid,
        None if force is None or force.is_zero else force,
        conditions,
        exact.solution() if exact else None,
        _initial(case, scope, exact),
        reported_facets(boundaries, mesh),
    )


def _initial(case: Case, scope: Scope, exact: Manufactured | None) -> Function | None:
    if case.initial not in (None, FROM_EXACT, STEADY):
        return scope.vector(case.initial, "initial")
    return exact.velocity if exact else None


def _exact_solution(case: Case, mesh: Mesh, scope: Scope, fluid: Fluid) -> Manufactured | None:
    if case.exact is None:
        return None
    velocity, pressure = scope.vector(case.exact.velocity, "exact.velocity"), None
    points, time = _interior_points(mesh), _sample_time(case)
    # Errors are measured last. Evaluating now reports a bad formula before a long solve.
    velocity(points, time)
    if case.exact.pressure is not None:
        pressure = scope.scalar(case.exact.pressure, "exact.pressure")
        pressure(points, time)
    scalars = {
        axis: scope.scalar(scalar.exact, f"scalars.{name}.exact")
        for axis, (name, scalar) in enumerate(case.scalars.items(), SCALARS)
        if scalar.exact is not None
    }
    exact = Manufactured(fluid, velocity, pressure, scalars=scalars)
    if velocity.expressions and not exact.is_divergence_free(points, time):
        warn("exact.velocity is not divergence-free, so the solution cannot converge to it")
        return replace(exact, is_compressible=True)
    return exact


def _force(case: Case, mesh: Mesh, scope: Scope, exact: Manufactured | None) -> Regional | None:
    if case.force not in (None, FROM_EXACT):
        return by_region(case.force, "force", mesh, scope.vector, rest=[0] * mesh.dimension)
    if exact is None:
        return None
    if case.force == FROM_EXACT or not case.boundaries:
        return exact.force()
    is_checkable = exact.pressure and exact.is_symbolic
    if is_checkable and exact.needs_force(_interior_points(mesh), _sample_time(case)):
        warn(
            "`exact` is a solution only with a force, so that force is applied; "
            "write `force: exact` to confirm this, or give another force"
        )
        return exact.force()
    return None


def _sample_time(case: Case) -> float:
    return case.time.end / np.e if case.time else 0.0


def _interior_points(mesh: Mesh) -> Floats:
    """Points (d, n) in a sample of cells, off the lines of symmetry where poles tend to be."""
    weights = np.sqrt([2, 3, 5, 7])[: mesh.dimension + 1]
    cells = mesh.cells[:: len(mesh.cells) // _MOST_SAMPLED_CELLS + 1]
    return np.einsum("v,cvi->ic", weights / weights.sum(), mesh.points[cells])
