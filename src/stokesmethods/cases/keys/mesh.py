"""The key `mesh`: a file or, from Python, a DOLFINx mesh with its tags."""

import os
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Annotated, Any

from pydantic import PlainValidator, WithJsonSchema

from stokesmethods.support.wording import quoted


@dataclass(frozen=True)
class DolfinxMesh:
    """Kept as it was given, since gathering it takes all of its ranks."""

    mesh: Any
    meshtags: tuple[Any, ...]
    names: Mapping[tuple[int, int], str]
    """By a tag's dimension and number."""

    def __str__(self) -> str:
        return "<DOLFINx mesh>"


def _source(given: Any) -> Path | DolfinxMesh:
    """DOLFINx's objects are known by their attributes, so that cases need not import it."""
    if isinstance(given, str | Path) and str(given).strip() and "\0" not in str(given):
        # Path.expanduser would fail on a name such as ~old.msh.
        return Path(os.path.expanduser(given))  # noqa: PTH111
    if isinstance(given, DolfinxMesh):
        return given
    names = {}
    if hasattr(given, "physical_groups"):  # What dolfinx.io.gmsh returns.
        names = {(group.dim, group.tag): name for name, group in given.physical_groups.items()}
        given = given.mesh, given.cell_tags, given.facet_tags
    mesh, *others = given if isinstance(given, tuple | list) and given else [given]
    meshtags = tuple(tags for tags in others if tags is not None)
    if hasattr(mesh, "geometry") and all(hasattr(tags, "indices") for tags in meshtags):
        return DolfinxMesh(mesh, meshtags, names)
    raise ValueError(
        f"should be the path of a .geo or .msh file, or of another mesh or a shape, not "
        f"{quoted(given)}; from Python, a DOLFINx mesh and its tags will do too"
    )


MeshSource = Annotated[Any, PlainValidator(_source), WithJsonSchema({"type": "string"})]
