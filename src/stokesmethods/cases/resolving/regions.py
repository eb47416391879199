"""Data that a case gives by the name of a region."""

import unicodedata
from collections.abc import Callable
from typing import Any

import numpy as np

from stokesmethods.cases.expressions.functions import Function, Regional
from stokesmethods.cases.resolving.boundaries import DEFAULT
from stokesmethods.meshing.mesh import Mesh
from stokesmethods.support.errors import InputError
from stokesmethods.support.wording import position, quoted, suggestion


def by_region(
    data: Any, where: str, mesh: Mesh, read: Callable[[Any, str], Function], rest: Any = None
) -> Regional:
    """A function for each of the mesh's zones, from one value or from a dict by region.

    `read(value, where)` makes each function. Regions that the dict leaves out take its `default`,
    or else `rest`. With neither, they are refused.
    """
    zones = mesh.zones
    if not isinstance(data, dict):
        return Regional((read(data, where),) * (zones.max() + 1))
    regions = [group for group in mesh.groups if len(group.cells)]
    owners: dict[int, str] = {}
    for name in (name for name in data if name != DEFAULT):
        text = unicodedata.normalize("NFC", name).strip()
        named = [group for group in regions if group.name == text]
        if not (named := named or [group for group in regions if str(group.number) == text]):
            raise InputError(
                f"{where}: unknown region {quoted(name)}; "
                f"{suggestion(text, [*(group.label for group in regions), DEFAULT])} "
                f"A region is a Physical {'Surface' if mesh.dimension == 2 else 'Volume'} in Gmsh."
            )
        for zone in np.unique(zones[np.concatenate([group.cells for group in named])]).tolist():
            if data[other := owners.setdefault(zone, name)] != data[name]:
                raise InputError(
                    f"{where}: the regions {quoted(other)} and {quoted(name)} share cells but have "
                    "different values; name one, and use `default` for the rest"
                )
    functions = {name: read(value, f"{where}.{name}") for name, value in data.items()}
    if DEFAULT not in functions and rest is not None:
        functions[DEFAULT] = read(rest, where)
    if DEFAULT not in functions and (left := ~np.isin(zones, list(owners))).any():
        labels = [quoted(group.label) for group in regions if left[group.cells].any()]
        centre = mesh.points[mesh.cells[left.argmax()]].mean(axis=0)
        raise InputError(
            f"{where} has no value in {', '.join(labels) or 'the cells outside all regions'}, as "
            f"at {position(centre)}; add one, or add `default` to cover the rest"
        )
    return Regional(tuple(functions[owners.get(zone, DEFAULT)] for zone in range(zones.max() + 1)))
