"""Which boundary facets a case's names stand for."""

import unicodedata
from collections.abc import Mapping

import numpy as np

from stokesmethods.cases.keys.boundaries import Boundary
from stokesmethods.meshing.mesh import Group, Mesh
from stokesmethods.support.arrays import Indices
from stokesmethods.support.errors import InputError
from stokesmethods.support.wording import position, quoted, suggestion

DEFAULT = "default"


def assign_facets(boundaries: Mapping[str, Boundary | str], mesh: Mesh) -> dict[str, Indices]:
    """Give every boundary facet to one name, in the order of `boundaries`.

    The far side of a periodic pair is covered by the near side's entry, and is left out.
    """
    names, far_sides = list(boundaries), _far_sides(boundaries)
    owners = np.full(len(mesh.boundary_cells), -1)
    for index, name in enumerate(names):
        if name == DEFAULT or name in far_sides:
            continue
        facets = named_facets(name, mesh)
        for other in set(owners[facets].tolist()) - {-1}:
            if boundaries[names[other]] != boundaries[name]:
                raise InputError(
                    f"boundaries {quoted(names[other])} and {quoted(name)} share facets but have "
                    "different conditions; give each facet one, and use `default` for the rest"
                )
        owners[facets[owners[facets] < 0]] = index
    for far, near in far_sides.items():
        facets = named_facets(far, mesh)
        if (taken := owners[facets].max()) >= 0:
            other = names[taken] if taken < len(names) else "another periodic boundary"
            raise InputError(
                f"boundary {quoted(far)} is periodic with {quoted(near)}, but shares facets with "
                f"{quoted(other)}; give each facet one condition"
            )
        owners[facets] = len(names)
    if DEFAULT in boundaries:
        owners[owners < 0] = names.index(DEFAULT)
    elif (owners < 0).any():
        raise InputError(_describe_uncovered(np.flatnonzero(owners < 0), mesh))
    assigned = {name: np.flatnonzero(owners == index) for index, name in enumerate(names)}
    return {name: facets for name, facets in assigned.items() if len(facets)}


def reported_facets(boundaries: Mapping[str, Boundary | str], mesh: Mesh) -> dict[str, Indices]:
    """The facets of each name under which forces and fluxes are reported.

    The names are the case's own, then the mesh's other groups, then `default` for the rest. Only
    the case's own can overlap; if they do not, the forces and fluxes add up to their totals.
    """
    names = [*boundaries, *_far_sides(boundaries)]
    reported = {name: named_facets(name, mesh) for name in names if name != DEFAULT}
    covered = np.zeros(len(mesh.boundary_cells), dtype=bool)
    for facets in reported.values():
        covered[facets] = True
    for group in sorted(_boundary_groups(mesh), key=lambda group: len(group.facets)):
        if group.label not in (*reported, DEFAULT) and not covered[group.facets].any():
            reported[group.label] = group.facets
            covered[group.facets] = True
    return reported if covered.all() else reported | {DEFAULT: np.flatnonzero(~covered)}


def _far_sides(boundaries: Mapping[str, Boundary | str]) -> dict[str, str]:
    """For each periodic pair, a map from the name given second to the one given first."""
    sides: dict[str, str] = {}
    for name, given in boundaries.items():
        far = getattr(given, "periodic", None)
        if far is None or sides.get(name) == far:
            continue
        if DEFAULT in (name, far) or name == far or far in sides:
            raise InputError(f"boundaries.{name}.periodic: name two groups that no other pair has")
        if far in boundaries and getattr(boundaries[far], "periodic", None) != name:
            raise InputError(
                f"boundary {quoted(far)} is periodic with {quoted(name)}, and has a condition of "
                "its own too; remove one of the two"
            )
        sides[far] = name
    return sides


def _boundary_groups(mesh: Mesh) -> list[Group]:
    return [group for group in mesh.groups if len(group.facets) and not group.stray_facets]


def named_facets(name: str, mesh: Mesh) -> Indices:
    """The indices of the boundary facets in the group with this name or, failing that, number."""
    text = unicodedata.normalize("NFC", name).strip()
    named = [group for group in mesh.groups if group.name == text]
    numbered = [group for group in mesh.groups if str(group.number) == text]
    facet_dimension = mesh.dimension - 1
    for candidates in (named, numbered):
        if groups := [group for group in candidates if group.dimension == facet_dimension]:
            break
    subject = f"boundary {quoted(name)}"
    if not groups and named:
        kind = ("points", "curves", "surfaces", "volumes")[named[0].dimension]
        raise InputError(f"{subject} is a group of {kind}, not of facets; {_choices('', mesh)}")
    if not groups:
        raise InputError(f"unknown {subject}; {_choices(text, mesh)}")
    if stray := sum(group.stray_facets for group in groups):
        raise InputError(
            f"{subject} has {stray} facets that are interior to the domain or detached from it, "
            "and conditions apply only on its boundary; remove the condition, or cut the "
            "obstacle out of the mesh"
        )
    facets = np.unique(np.concatenate([group.facets for group in groups]))
    if not len(facets):
        raise InputError(f"{subject} has no facets in this mesh; {_choices('', mesh)}")
    return facets


def _choices(typed: str, mesh: Mesh) -> str:
    groups = _boundary_groups(mesh)
    if not groups:
        return (
            "the mesh has no physical groups on its boundary. Name its pieces by points, as in "
            "`patches: {inlet: [0, 0, 0]}` (`stokesmethods mesh FILE` lists them), or save it "
            "with its tags (MSH 2.2 with SaveAll drops them; MSH 4.1 keeps them)"
        )
    numbers = ", ".join(f"{group.number} = {group.name}" for group in groups if group.name)
    listing = suggestion(typed, [*(group.label for group in groups), DEFAULT])
    if numbers:
        return f"{listing} Numbers serve too: {numbers}."
    return f"{listing} The file's tags have no names; `patches` can give some."


def _describe_uncovered(facets: Indices, mesh: Mesh) -> str:
    labels = [group.label for group in mesh.groups if np.isin(group.facets, facets).any()]
    centre = mesh.points[mesh.boundary_vertices[facets[0]]].mean(axis=0)
    place = f"in {', '.join(map(quoted, labels))}" if labels else "in no physical group"
    return (
        f"{len(facets)} boundary facets have no condition ({place}; one is at {position(centre)}); "
        "add them under `boundaries`, or add `default` there to cover the rest"
    )
