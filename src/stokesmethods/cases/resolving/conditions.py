"""From a case's `boundaries` to the conditions on a mesh's facets."""

from collections.abc import Iterator, Mapping
from dataclasses import replace

import numpy as np

from stokesmethods.cases.expressions.functions import Function, Scope
from stokesmethods.cases.expressions.parsing import parse
from stokesmethods.cases.flow import Condition, LumpedOutlet
from stokesmethods.cases.keys.boundaries import Boundary, Windkessel
from stokesmethods.cases.keys.values import FROM_EXACT, NO_SLIP, WOMERSLEY
from stokesmethods.cases.resolving.boundaries import assign_facets, named_facets
from stokesmethods.cases.resolving.manufactured import Manufactured
from stokesmethods.meshing.mesh import Mesh
from stokesmethods.meshing.periodic import twin_facets, with_twins_alike
from stokesmethods.support.arrays import Indices
from stokesmethods.support.errors import InputError
from stokesmethods.support.wording import quoted


def made_periodic(mesh: Mesh, pairs: tuple[tuple[str, str], ...]) -> Mesh:
    """The mesh, numbered so that the facets of each periodic pair can be identified."""
    if not pairs:
        return mesh
    sides = [(named_facets(first, mesh), named_facets(second, mesh)) for first, second in pairs]
    for names, facets in zip(pairs, sides, strict=True):
        try:
            twin_facets(mesh, *facets)
        except InputError as error:
            both = " and ".join(map(quoted, names))
            raise InputError(f"boundaries {both} cannot be periodic: {error}") from None
    return with_twins_alike(mesh, sides)


def given_velocity(label: str, velocity: Function, facets: Indices) -> Condition:
    return Condition(
        label,
        "velocity",
        facets,
        lambda points, _, time: velocity(points, time),
        is_still=velocity.is_zero,
    )


def conditions_of(
    boundaries: Mapping[str, Boundary | str], mesh: Mesh, scope: Scope, exact: Manufactured | None
) -> Iterator[Condition]:
    for name, facets in assign_facets(boundaries, mesh).items():
        boundary = boundaries[name]
        if boundary == NO_SLIP:
            yield given_velocity(name, scope.vector([0] * mesh.dimension, name), facets)
        elif isinstance(boundary, str):
            yield Condition(name, "slip", facets)
        elif boundary.periodic is not None:
            twins = twin_facets(mesh, facets, named_facets(boundary.periodic, mesh))[0]
            yield Condition(name, "periodic", facets, twins=twins)
        elif boundary.windkessel:
            outlet = _outlet(boundary.windkessel, scope, f"boundaries.{name}.windkessel")
            yield Condition(name, "pressure", facets, outlet=outlet)
        elif exact and boundary.velocity == FROM_EXACT:
            given = given_velocity(name, exact.velocity, facets)
            yield replace(given, is_compressible=exact.is_compressible)
        elif exact and boundary.traction == FROM_EXACT:
            zones = mesh.zones[mesh.boundary_cells[facets]]
            for zone in np.unique(zones):
                traction = exact.traction(zone)
                yield Condition(name, "traction", facets[zones == zone], traction, is_exact=True)
        else:
            yield _explicit_condition(name, boundary, facets, scope)


def _explicit_condition(name: str, boundary: Boundary, facets: Indices, scope: Scope) -> Condition:
    key, data = boundary.entry
    where = f"boundaries.{name}.{key}"
    function = (scope.vector if key in ("velocity", "traction") else scope.scalar)(data, where)
    if key == "flow_rate" and function.uses(0, 1, 2):
        raise InputError(f"{where} is the flow through the whole section; it cannot use x, y or z")
    if key == "slip_length" and function.is_zero:
        return given_velocity(name, scope.vector([0] * scope.dimension, name), facets)
    return Condition(
        name,
        "slip" if key == "slip_length" else key,  # type: ignore[arg-type]
        facets,
        lambda points, _, time: function(points, time),
        is_womersley=boundary.profile == WOMERSLEY,
    )


def _outlet(windkessel: Windkessel, scope: Scope, where: str) -> LumpedOutlet:
    numbers = {}
    for key, source in ((key, source) for key, source in windkessel if source is not None):
        if (value := parse(source, scope.names, f"{where}.{key}").constant) is None:
            raise InputError(f"{where}.{key} should be a constant, not {quoted(source)}")
        if value < 0 and key != "initial":
            raise InputError(f"{where}.{key} should be zero or positive, not {value:g}")
        numbers[key] = value
    capacitance, distal = numbers.get("capacitance", 0.0), numbers.get("distal", 0.0)
    return LumpedOutlet(numbers["proximal"], capacitance, distal, numbers.get("initial"))
