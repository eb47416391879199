"""Gmsh, in a process of its own.

Gmsh prints, keeps global state, and can crash or spin on a damaged file. Run as a script, this
module answers pickled calls on standard input. It imports nothing else from the package, nor
NumPy, so that it starts in a few hundredths of a second.
"""

import os
import pickle
import resource
import sys
from array import array
from collections import defaultdict
from collections.abc import Iterator
from contextlib import contextmanager
from itertools import batched
from typing import Any

_SIMPLEX_TYPES = {1: 1, 2: 2, 3: 4}


@contextmanager
def _limited(kind: int, limit: int) -> Iterator[None]:
    soft, hard = resource.getrlimit(kind)
    if soft == resource.RLIM_INFINITY or limit < soft:
        resource.setrlimit(kind, (limit, hard))
    try:
        yield
    finally:
        resource.setrlimit(kind, (soft, hard))


class Model:
    """The one model of a Gmsh session."""

    def __init__(self) -> None:
        sys.modules["numpy"] = None  # type: ignore[assignment]
        import gmsh

        self.gmsh, self.model, self.mesh = gmsh, gmsh.model, gmsh.model.mesh
        gmsh.initialize(readConfigFiles=False)
        gmsh.option.setNumber("General.Terminal", 0)

    def version(self) -> str:
        return self.gmsh.__version__

    def open_mesh(self, path: str, size: int, tags_by_element: bool) -> None:
        # MSH 2 tags each element, but Gmsh keeps groups by entity, and so merges the groups of
        # a file that has them on one entity. Switching makes an entity of each group.
        self._set("SwitchElementTags", tags_by_element)
        # A damaged count must not cost more than a sound file of this size could.
        with (
            _limited(resource.RLIMIT_CPU, 5 + size // 10**6),
            _limited(resource.RLIMIT_DATA, 2**30 + 100 * size),
        ):
            self.gmsh.merge(path)
        if tags_by_element:
            self._group_switched_entities()

    def _group_switched_entities(self) -> None:
        names = {entity: self._name(*entity) for entity in self.model.getEntities()}
        holders = {d: self._hold_each_facet_once(d) for d in range(1, self.model.getDimension())}
        self.model.removePhysicalGroups()
        for (dimension, number), name in names.items():
            entities = holders[dimension].get(number) if dimension in holders else [number]
            if number > 0 and entities:
                self.model.addPhysicalGroup(dimension, entities, number, name)

    def _hold_each_facet_once(self, dimension: int) -> dict[int, list[int]]:
        """Move facets (or edges) to new entities, and list those that replace each old one.

        MSH 2 repeats a facet that is in two groups, and Gmsh cannot refine such twins.
        """
        simplex = _SIMPLEX_TYPES[dimension]
        owners, holders = defaultdict(set), defaultdict(list)
        for _, old in self.model.getEntities(dimension):
            for kind, tags, nodes in zip(*self.mesh.getElements(dimension, old), strict=True):
                if self.mesh.getElementProperties(kind)[5] == dimension + 1:
                    for facet in batched(nodes, len(nodes) // len(tags)):
                        owners[frozenset(facet[: dimension + 1])].add(old)
                    self.mesh.removeElements(dimension, old, tags)
        facets: dict[frozenset[int], list[int]] = defaultdict(list)
        for facet_nodes, olds in owners.items():
            facets[frozenset(olds)] += facet_nodes
        for shared_by, nodes in facets.items():
            new = self.model.addDiscreteEntity(dimension)
            self.mesh.addElementsByType(new, simplex, [], nodes)
            for old in shared_by:
                holders[old].append(new)
        return holders

    def open_geometry(self, path: str) -> int:
        """Run a script, keep the cells that Gmsh would save, and count the regions left out."""
        self.gmsh.open(path)
        regions = self.model.getEntities(self.model.getDimension())
        ungrouped = [r for r in regions if not self.model.getPhysicalGroupsForEntity(*r)]
        if self._get("SaveAll") or ungrouped == regions:
            return 0
        self.model.removeEntities(ungrouped)
        return len(ungrouped)

    def largest_cell(self) -> tuple[float, list[float]]:
        """A bound on the edge length that the geometry asks for, and its extent on each axis."""
        size = self._get("MeshSizeMax")
        if self.model.getDimension() < 2:
            return size, []
        at_points = self.mesh.getSizes(self.model.getEntities(0))
        if self._get("MeshSizeFromPoints") and self._get("MeshSizeExtendFromBoundary"):
            size = min(size, max((s or size for s in at_points), default=size))
        box = self.model.getBoundingBox(-1, -1)
        extents = sorted((box[i + 3] - box[i] for i in range(3)), reverse=True)
        scale = self._get("ScalingFactor")
        size *= self._get("MeshSizeFactor") * scale
        return size, [extent * scale for extent in extents[: self.model.getDimension()]]

    def generate(self, coarsening: float = 1) -> None:
        self._set("MeshSizeFactor", self._get("MeshSizeFactor") * coarsening)
        if not self.mesh.getElementTypes(self.model.getDimension()):  # The script may have meshed.
            self.mesh.generate(3)

    def element_kinds(self) -> list[tuple[str, int, int]]:
        """The name, dimension and order of each kind of element in the mesh."""
        return [self.mesh.getElementProperties(kind)[:3] for kind in self.mesh.getElementTypes()]

    def straighten(self) -> None:
        self.mesh.setOrder(1)

    def refine(self, times: int) -> None:
        for _ in range(times):
            self.mesh.refine()

    def nodes(self) -> tuple[array, array, float]:
        """Tags, coordinates, and the factor that Gmsh would apply to these on saving."""
        tags, coordinates, _ = self.mesh.getNodes(returnParametricCoord=False)
        return array("Q", tags), array("d", coordinates), self._get("ScalingFactor")

    def simplices(self, dimension: int, entity: int = -1) -> array:
        return array("Q", self.mesh.getElementsByType(_SIMPLEX_TYPES[dimension], entity)[1])

    def groups(self, facet_dimension: int) -> list[tuple[int, int, str, array]]:
        """The dimension, number and name of each physical group, and the nodes of its facets."""
        groups = []
        for dimension, number in self.model.getPhysicalGroups():
            nodes = array("Q")
            if dimension == facet_dimension:
                for entity in self.model.getEntitiesForPhysicalGroup(dimension, number):
                    nodes += self.simplices(dimension, entity)
            groups.append((dimension, number, self._name(dimension, number), nodes))
        return groups

    def write(self, path: str) -> None:
        for option, value in {
            "Format": 1,
            "MshFileVersion": 4.1,
            "Binary": 1,
            "SaveAll": 1,
        }.items():
            self._set(option, value)
        self.gmsh.write(path)

    def _name(self, dimension: int, number: int) -> str:
        try:
            return self.model.getPhysicalName(dimension, number)
        except UnicodeDecodeError as error:  # Saved on Windows, most likely.
            return error.object.decode("cp1252", errors="replace")

    def _get(self, option: str) -> float:
        return self.gmsh.option.getNumber(f"Mesh.{option}")

    def _set(self, option: str, value: float) -> None:
        self.gmsh.option.setNumber(f"Mesh.{option}", value)


def serve() -> None:
    """Answer calls until the caller goes away."""
    calls, replies = os.fdopen(os.dup(0), "rb"), os.fdopen(os.dup(1), "wb")
    for stream in (0, 1):  # Gmsh may neither prompt nor print on the pipes.
        os.dup2(os.open(os.devnull, os.O_RDWR), stream)
    resource.setrlimit(resource.RLIMIT_CORE, (0, 0))
    model = None
    while calls.peek(1):
        method, arguments = pickle.load(calls)
        reply: tuple[str, Any]
        try:
            model = model or Model()
            reply = "done", getattr(model, method)(*arguments)
        except UnicodeDecodeError as error:  # Gmsh's message quotes half of a character.
            reply = "failed", error.object.decode(errors="replace")
        except Exception as error:  # Gmsh raises nothing more specific.
            reply = "failed" if model else "unavailable", str(error)
        pickle.dump(reply, replies)
        replies.flush()


if __name__ == "__main__":
    serve()
