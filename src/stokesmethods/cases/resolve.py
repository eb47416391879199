"""From a case and its mesh to the flow that the discretisation sees."""

import warnings

import numpy as np

from stokesmethods.cases.boundaries import DEFAULT, assign_facets, reported_facets
from stokesmethods.cases.case import Boundary, Case
from stokesmethods.cases.flow import Condition, Flow
from stokesmethods.cases.functions import Function, Scope
from stokesmethods.cases.manufactured import Manufactured
from stokesmethods.cases.methods import MAX_DEGREE
from stokesmethods.cases.parsing import define_names
from stokesmethods.cases.problems import PROBLEMS
from stokesmethods.cases.values import FROM_EXACT
from stokesmethods.meshing.locating import locate
from stokesmethods.meshing.mesh import Mesh
from stokesmethods.support.arrays import Floats, Indices
from stokesmethods.support.errors import InputError
from stokesmethods.support.wording import position


def resolve_flow(case: Case, mesh: Mesh) -> Flow:
    """Check a case against its mesh, and turn its data into functions of position."""
    if case.degree > MAX_DEGREE[mesh.dimension]:
        raise InputError(
            f"degree {case.degree} is past the limit in {mesh.dimension}D; "
            f"use 1 to {MAX_DEGREE[mesh.dimension]}"
        )
    scope = Scope(define_names(case.parameters, case.viscosity), mesh.dimension)
    _check_sample_points(case, mesh, scope)
    if case.problem:
        return _built_in_flow(case.problem, case.viscosity, mesh)
    return _users_flow(case, mesh, scope)


def _built_in_flow(name: str, viscosity: float, mesh: Mesh) -> Flow:
    problem, d = PROBLEMS[name], mesh.dimension
    if len(problem.velocity) != d:
        raise InputError(
            f"problem {name} is {len(problem.velocity)}D but the mesh is {d}D; "
            "leave out `mesh` to use the problem's own"
        )
    scope = Scope(define_names(problem.parameters, viscosity), d)
    velocity = scope.vector(problem.velocity, f"the velocity of {name}")
    reported = reported_facets({}, mesh)
    if problem.cavity:
        conditions = _cavity_conditions(velocity, problem.cavity, mesh, scope)
        return Flow(viscosity, None, conditions, None, reported)
    points = _interior_points(mesh)
    if (excluded := scope.scalar(problem.excluded, name)(points) > 0).any():
        raise InputError(
            f"the mesh reaches {position(points[:, excluded.argmax()])}, which is outside the "
            f"domain of {name}; leave out `mesh` to use the problem's own"
        )
    pressure = scope.scalar(problem.pressure, f"the pressure of {name}")
    exact = Manufactured(viscosity, velocity, pressure)
    everywhere = _velocity_condition(DEFAULT, velocity, np.arange(len(mesh.boundary_cells)))
    force = None if problem.force_free else exact.force()
    return Flow(viscosity, force, (everywhere,), exact.solution(), reported)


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
        _velocity_condition("walls", at_rest, np.flatnonzero(~on_lid)),
        _velocity_condition("lid", lid, np.flatnonzero(on_lid)),
    )


def _velocity_condition(label: str, velocity: Function, facets: Indices) -> Condition:
    return Condition(label, "velocity", lambda points, _: velocity(points), facets)


def _users_flow(case: Case, mesh: Mesh, scope: Scope) -> Flow:
    exact = _exact_solution(case, mesh, scope)
    boundaries = case.boundaries or {DEFAULT: Boundary(velocity=FROM_EXACT)}
    conditions = tuple(
        _condition(name, boundaries[name], facets, scope, exact)
        for name, facets in assign_facets(boundaries, mesh).items()
    )
    if all(condition.kind == "traction" for condition in conditions):
        raise InputError(
            "every boundary has a traction condition, which leaves the velocity undetermined; "
            "give a `velocity` on at least one"
        )
    force = _force(case, mesh, scope, exact)
    return Flow(
        case.viscosity,
        None if force is None or force.is_zero else force,
        conditions,
        exact.solution() if exact else None,
        reported_facets(boundaries, mesh),
    )


def _exact_solution(case: Case, mesh: Mesh, scope: Scope) -> Manufactured | None:
    if case.exact is None:
        return None
    velocity, pressure = scope.vector(case.exact.velocity, "exact.velocity"), None
    points = _interior_points(mesh)
    # Errors are measured last. Evaluating now reports a bad formula before a long solve.
    velocity(points)
    if case.exact.pressure is not None:
        pressure = scope.scalar(case.exact.pressure, "exact.pressure")
        pressure(points)
    exact = Manufactured(case.viscosity, velocity, pressure)
    if velocity.expressions and not exact.is_divergence_free(points):
        warnings.warn(
            "exact.velocity is not divergence-free, so the solution cannot converge to it",
            stacklevel=1,
        )
    return exact


def _condition(
    name: str, boundary: Boundary, facets: Indices, scope: Scope, exact: Manufactured | None
) -> Condition:
    if exact and boundary.velocity == FROM_EXACT:
        return _velocity_condition(name, exact.velocity, facets)
    if exact and boundary.traction == FROM_EXACT:
        return Condition(name, "traction", exact.traction, facets)
    if boundary.velocity is not None:
        velocity = scope.vector(boundary.velocity, f"boundaries.{name}.velocity")
        return _velocity_condition(name, velocity, facets)
    traction = scope.vector(boundary.traction, f"boundaries.{name}.traction")
    return Condition(name, "traction", lambda points, _: traction(points), facets)


def _force(case: Case, mesh: Mesh, scope: Scope, exact: Manufactured | None) -> Function | None:
    if case.force not in (None, FROM_EXACT):
        return scope.vector(case.force, "force")
    if exact is None:
        return None
    if case.force == FROM_EXACT or not case.boundaries:
        return exact.force()
    if exact.pressure and exact.is_symbolic and exact.needs_force(_interior_points(mesh)):
        warnings.warn(
            "`exact` is a solution only with a force, so that force is applied; "
            "write `force: exact` to confirm this, or give another force",
            stacklevel=1,
        )
        return exact.force()
    return None


def _interior_points(mesh: Mesh) -> Floats:
    """A point in each of up to 1000 cells, off the lines of symmetry where poles tend to be."""
    weights = np.sqrt([2, 3, 5, 7])[: mesh.dimension + 1]
    cells = mesh.cells[:: len(mesh.cells) // 1000 + 1]
    return np.einsum("v,cvi->ic", weights / weights.sum(), mesh.points[cells])


def _check_sample_points(case: Case, mesh: Mesh, scope: Scope) -> None:
    for name, line in case.lines.items():
        scope.check_length(line.start, f"lines.{name}.start")
        scope.check_length(line.end, f"lines.{name}.end")
        cells, _ = locate(mesh.points[mesh.cells], np.linspace(line.start, line.end, line.points))
        if (cells < 0).all():
            raise InputError(f"lines.{name} is wholly outside the mesh; move it inside")
    for name, point in case.probes.items():
        scope.check_length(point, f"probes.{name}")
    if case.probes:
        cells, _ = locate(mesh.points[mesh.cells], np.array(list(case.probes.values())))
        for (name, point), cell in zip(case.probes.items(), cells, strict=True):
            if cell < 0:
                raise InputError(
                    f"probes.{name}: {position(point)} is outside the mesh; move it inside"
                )
