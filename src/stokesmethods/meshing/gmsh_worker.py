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
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any


@contextmanager
def limited(kind: int, limit: int) -> Iterator[None]:
    before = resource.getrlimit(kind)
    if before[0] == resource.RLIM_INFINITY or limit < before[0]:
        resource.setrlimit(kind, (limit, before[1]))
    try:
        yield
    finally:
        resource.setrlimit(kind, before)


class Model:
    """The one model of a Gmsh session."""

    def __init__(self) -> None:
        sys.modules["numpy"] = None  # type: ignore[assignment]
        import gmsh

        self.gmsh, self.mesh = gmsh, gmsh.model.mesh
        gmsh.initialize(readConfigFiles=False)
        gmsh.option.setNumber("General.Terminal", 0)

    def open_geometry(self, path: str) -> None:
        self.gmsh.open(path)

    def open_mesh(self, path: str) -> None:
        # A damaged count or offset must not cost more than any sound file of this size.
        size = os.stat(path).st_size  # noqa: PTH116
        with (
            limited(resource.RLIMIT_CPU, 5 + size // 10**6),
            limited(resource.RLIMIT_DATA, 2**30 + 100 * size),
        ):
            self.gmsh.merge(path)

    def generate(self) -> None:
        if not self.mesh.getElementTypes(self.gmsh.model.getDimension()):
            self.mesh.generate(3)

    def element_kinds(self) -> list[tuple[str, int, int]]:
        """The name, dimension and order of each kind of element in the mesh."""
        return [self.mesh.getElementProperties(kind)[:3] for kind in self.mesh.getElementTypes()]

    def straighten(self) -> None:
        self.mesh.setOrder(1)

    def refine(self, times: int) -> None:
        for _ in range(times):
            self.mesh.refine()

    def nodes(self) -> tuple[array, array]:
        tags, coordinates, _ = self.mesh.getNodes(returnParametricCoord=False)
        return array("Q", tags), array("d", coordinates)

    def simplices(self, dimension: int, entity: int = -1) -> array:
        kind = {1: 1, 2: 2, 3: 4}[dimension]
        return array("Q", self.mesh.getElementsByType(kind, entity)[1])

    def groups(self, facet_dimension: int) -> list[tuple[int, int, str, array]]:
        """The dimension, number and name of each physical group, and the nodes of its facets."""
        model, groups = self.gmsh.model, []
        for dimension, number in model.getPhysicalGroups():
            nodes = array("Q")
            if dimension == facet_dimension:
                for entity in model.getEntitiesForPhysicalGroup(dimension, number):
                    nodes += self.simplices(dimension, entity)
            groups.append((dimension, number, model.getPhysicalName(dimension, number), nodes))
        return groups

    def write(self, path: str) -> None:
        for option, value in {"MshFileVersion": 4.1, "Binary": 1, "SaveAll": 1}.items():
            self.gmsh.option.setNumber(f"Mesh.{option}", value)
        self.gmsh.write(path)


def serve() -> None:
    replies = os.fdopen(os.dup(1), "wb")
    os.dup2(2, 1)
    model = None
    while sys.stdin.buffer.peek(1):  # type: ignore[attr-defined]
        method, arguments = pickle.load(sys.stdin.buffer)
        reply: tuple[str, Any]
        try:
            model = model or Model()
            reply = "done", getattr(model, method)(*arguments)
        except Exception as error:  # Gmsh raises nothing more specific.
            reply = "failed" if model else "unavailable", str(error)
        pickle.dump(reply, replies)
        replies.flush()


if __name__ == "__main__":
    serve()
