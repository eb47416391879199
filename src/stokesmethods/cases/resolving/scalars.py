"""From a case's `scalars` to what the discretisation sees of them."""

from collections.abc import Iterator, Sequence

import numpy as np

from stokesmethods.cases.case import Case
from stokesmethods.cases.expressions.functions import Function, Regional, Scope
from stokesmethods.cases.expressions.graph import TIME, Expression, axes_in, derivative, number
from stokesmethods.cases.flow import CarriedScalar, Condition, Flow
from stokesmethods.cases.keys.scalars import Scalar
from stokesmethods.cases.keys.values import FROM_EXACT
from stokesmethods.cases.resolving.boundaries import DEFAULT, named_facets, reported_facets
from stokesmethods.cases.resolving.manufactured import formulas_of
from stokesmethods.cases.resolving.regions import by_region
from stokesmethods.meshing.mesh import Mesh
from stokesmethods.support.arrays import Floats, Indices, Mask
from stokesmethods.support.errors import InputError
from stokesmethods.support.notices import warn
from stokesmethods.support.wording import quoted

_KELVIN = (200, 2000)
"""Boundary values in this range are probably in kelvins, so a start from 0 is likely a mistake."""


def resolve_scalar(name: str, case: Case, mesh: Mesh, scope: Scope, flow: Flow) -> CarriedScalar:
    given, where = case.scalars[name], f"scalars.{name}"

    def regional(key: str, rest: float | None = 0.0) -> Regional:
        data = getattr(given, key)
        return by_region(0.0 if data is None else data, f"{where}.{key}", mesh, scope.scalar, rest)

    diffusivity, decay = regional("diffusivity", rest=None), regional("decay")
    exact = None if given.exact is None else scope.scalar(given.exact, f"{where}.exact")
    source, exact_gradient = regional("source"), None
    if exact and given.source is None:
        velocity = flow.exact.velocity.expressions if flow.exact else None
        source = _derived_source(exact, diffusivity, decay, velocity, mesh.dimension)
        if not velocity:
            slopes = _gradient(exact, mesh.dimension)
            exact_gradient = Function.symbolic(
                f"the gradient of {where}.exact", (len(slopes),), slopes
            )

    is_periodic = np.zeros(len(mesh.boundary_cells), dtype=bool)
    for side in (condition for condition in flow.conditions if condition.twins is not None):
        is_periodic[side.facets] = is_periodic[side.twins] = True
    try:
        conditions = tuple(_conditions(given, mesh, scope, is_periodic, exact, diffusivity))
    except InputError as error:
        raise InputError(f"{where}: {error}") from None
    if not (case.time or any(c.kind == "value" for c in conditions)) and decay.is_zero:
        raise InputError(
            f"{where}: no boundary has a `value` and there is no `decay`, so nothing fixes its "
            "level in a steady case; give one of them, or `time`"
        )

    initial = regional("initial")
    if given.initial is None and (exact or not case.time):
        guess = exact or scope.scalar(_mean_value(conditions, mesh), where)
        initial = Regional((guess,) * len(initial.zones))
    elif given.initial is None and _KELVIN[0] < _mean_value(conditions, mesh) < _KELVIN[1]:
        warn(f"{where} starts from 0, far below its boundary's values; give it an `initial`.")
    names = dict.fromkeys(given.boundaries, "") | dict(case.boundaries)
    return CarriedScalar(
        name,
        diffusivity,
        None if source.is_zero else source,
        None if decay.is_zero else decay,
        initial,
        conditions,
        exact,
        exact_gradient,
        reported_facets(names, mesh),
        TIME in axes_in(case.expressions(where)),
    )


def _conditions(
    scalar: Scalar,
    mesh: Mesh,
    scope: Scope,
    is_periodic: Mask,
    exact: Function | None,
    diffusivity: Regional,
) -> Iterator[Condition]:
    entries = {name: given.entry for name, given in scalar.boundaries.items()}
    if exact:
        entries.setdefault(DEFAULT, ("value", FROM_EXACT))
    owners = np.full(len(is_periodic), None)
    for name, (kind, data) in sorted(entries.items(), key=lambda entry: entry[0] == DEFAULT):
        is_unassigned = np.equal(owners, np.array(None)) & ~is_periodic
        facets = np.flatnonzero(is_unassigned) if name == DEFAULT else named_facets(name, mesh)
        if is_periodic[facets].any():
            raise InputError(f"{quoted(name)} is periodic, as the flow is; remove its condition")
        for other in set(owners[facets]) - {None}:
            if entries[other] != entries[name]:
                raise InputError(
                    f"boundaries {quoted(other)} and {quoted(name)} share facets but have "
                    "different conditions; give each facet one, and use `default` for the rest"
                )
        facets = facets[is_unassigned[facets]]
        owners[facets] = name
        if exact and data == FROM_EXACT and kind == "flux":
            yield from _exact_fluxes(name, facets, mesh, exact, diffusivity)
        elif len(facets):
            is_exact = exact and data == FROM_EXACT
            function = exact if exact and is_exact else scope.scalar(data, f"boundaries.{name}")
            yield Condition(name, kind, facets, lambda x, _, t, f=function: f(x, t))  # type: ignore[arg-type, misc]


def _exact_fluxes(
    name: str, facets: Indices, mesh: Mesh, exact: Function, diffusivity: Regional
) -> Iterator[Condition]:
    slopes, zones = _gradient(exact, mesh.dimension), mesh.zones[mesh.boundary_cells[facets]]
    for zone in np.unique(zones):
        (d,) = formulas_of(diffusivity.zones[zone])
        flux = Function.symbolic(exact.where, (len(slopes),), [d * slope for slope in slopes])

        def inward(points: Floats, normals: Floats, time: float, flux: Function = flux) -> Floats:
            return (flux(points, time) * normals).sum(axis=0)

        yield Condition(name, "flux", facets[zones == zone], inward)


def _gradient(function: Function, dimension: int) -> list[Expression]:
    return [derivative(formulas_of(function)[0], axis) for axis in range(dimension)]


def _derived_source(
    exact: Function,
    diffusivity: Regional,
    decay: Regional,
    velocity: Sequence[Expression] | None,
    dimension: int,
) -> Regional:
    """The source that makes `exact` the solution. Without a `velocity`, u·∇c is left out."""
    (c,), slopes = formulas_of(exact), _gradient(exact, dimension)
    advected = sum((u * slope for u, slope in zip(velocity or (), slopes, strict=False)), number(0))
    sources = []
    for by_zone in zip(diffusivity.zones, decay.zones, strict=True):
        (d,), (rate,) = map(formulas_of, by_zone)
        diffused = sum((derivative(d * s, axis) for axis, s in enumerate(slopes)), number(0))
        source = derivative(c, TIME) + advected - diffused + rate * c
        sources.append(Function.symbolic(f"the source derived from {exact.where}", (), [source]))
    return Regional(tuple(sources))


def _mean_value(conditions: Sequence[Condition], mesh: Mesh) -> float:
    """The mean of the `value` conditions, each taken at one point, as a first guess."""
    centres = mesh.points[mesh.boundary_vertices].mean(axis=1)
    points = ((c, centres[c.facets[:1]].T) for c in conditions if c.kind == "value")
    found = [float(c.values(x, x, 0.0)[0]) for c, x in points if c.values]
    return sum(found) / max(len(found), 1)
