"""Which boundary facets a case's names stand for."""

import unicodedata
from collections.abc import Mapping

import numpy as np

from stokesmethods.cases.case import Boundary
from stokesmethods.meshing.mesh import Group, Mesh
from stokesmethods.support.arrays import Indices
from stokesmethods.support.errors import InputError
from stokesmethods.support.wording import position, quoted, suggestion

DEFAULT = "default"


def assign_facets(boundaries: Mapping[str, Boundary], mesh: Mesh) -> dict[str, Indices]:
    """Give every boundary facet to exactly one name, in the order of `boundaries`."""
    names = list(boundaries)
    owners = np.full(len(mesh.boundary_cells), -1)
    for index, name in enumerate(names):
        if name == DEFAULT:
            continue
        facets = _named_facets(name, mesh)
        for other in set(owners[facets].tolist()) - {-1}:
            if boundaries[names[other]] != boundaries[name]:
                raise InputError(
                    f"boundaries {quoted(names[other])} and {quoted(name)} share facets but have "
                    "different conditions; give each facet one, and use `default` for the rest"
                )
        owners[facets[owners[facets] < 0]] = index
    if DEFAULT in boundaries:
        owners[owners < 0] = names.index(DEFAULT)
    elif (owners < 0).any():
        raise InputError(_describe_uncovered(np.flatnonzero(owners < 0), mesh))
    assigned = {name: np.flatnonzero(owners == index) for index, name in enumerate(names)}
    return {name: facets for name, facets in assigned.items() if len(facets)}


def reported_facets(boundaries: Mapping[str, Boundary], mesh: Mesh) -> dict[str, Indices]:
    """The case's own names, then the mesh's other groups, then `default` for the rest.

    Only the case's own names can overlap, so forces and fluxes otherwise add up to their totals.
    """
    reported = {name: _named_facets(name, mesh) for name in boundaries if name != DEFAULT}
    covered = np.zeros(len(mesh.boundary_cells), dtype=bool)
    for facets in reported.values():
        covered[facets] = True
    for group in sorted(_boundary_groups(mesh), key=lambda group: len(group.facets)):
        if group.label not in (*reported, DEFAULT) and not covered[group.facets].any():
            reported[group.label] = group.facets
            covered[group.facets] = True
    return reported if covered.all() else reported | {DEFAULT: np.flatnonzero(~covered)}


def _boundary_groups(mesh: Mesh) -> list[Group]:
    return [group for group in mesh.groups if len(group.facets) and not group.stray_facets]


def _named_facets(name: str, mesh: Mesh) -> Indices:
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
            "the mesh has no physical groups on its boundary, so use `default` or add some in Gmsh "
            "(saving as MSH 2.2 with SaveAll drops them; MSH 4.1 keeps them)"
        )
    numbers = ", ".join(f"{group.number} = {group.name}" for group in groups if group.name)
    listing = suggestion(typed, [*(group.label for group in groups), DEFAULT])
    return f"{listing} Numbers serve too: {numbers}." if numbers else listing


def _describe_uncovered(facets: Indices, mesh: Mesh) -> str:
    labels = [group.label for group in mesh.groups if np.isin(group.facets, facets).any()]
    centre = mesh.points[mesh.boundary_vertices[facets[0]]].mean(axis=0)
    place = f"in {', '.join(map(quoted, labels))}" if labels else "in no physical group"
    return (
        f"{len(facets)} boundary facets have no condition ({place}; one is at {position(centre)}); "
        "add them under `boundaries`, or add `default` there to cover the rest"
    )
