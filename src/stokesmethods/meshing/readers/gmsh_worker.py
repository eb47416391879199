"""Gmsh, in a process of its own.

Gmsh prints, keeps global state, and can crash or spin on a damaged file. Run as a script, this
module answers pickled calls on standard input. It imports nothing else from the package, nor
NumPy, so that it starts in a few hundredths of a second.
"""

import math
import os
import pickle
import resource
import sys
from array import array
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import Any

type Point = list[float]
type Entity = tuple[int, int]

_SIMPLICES = {1: "line", 2: "triangle", 3: "tetrahedron"}
_HIGHEST_ORDER = 6
_BASE_SECONDS, _BYTES_PER_SECOND = 5, 10**6
_BASE_MEMORY, _MEMORY_PER_BYTE = 2**30, 100
"""Limits on reading a file, so that a damaged count costs no more than a sound file could."""
_SAME_POINT = 1e-6
"""Corners of periodic sides match if they are within this fraction of the period."""


@contextmanager
def limited(kind: int, limit: int) -> Iterator[None]:
    """Lower this process's soft limit on a resource, such as RLIMIT_CPU, within the block."""
    soft, hard = resource.getrlimit(kind)
    if soft == resource.RLIM_INFINITY or limit < soft:
        with suppress(ValueError, OSError):  # macOS refuses a limit on data.
            resource.setrlimit(kind, (limit, hard))
    try:
        yield
    finally:
        with suppress(ValueError, OSError):
            resource.setrlimit(kind, (soft, hard))


class Model:
    """Gmsh's current model. The parent process calls its public methods through `session.py`."""

    def __init__(self) -> None:
        sys.modules["numpy"] = None  # type: ignore[assignment]
        # With NumPy hidden, Gmsh starts sooner and returns plain lists.
        import gmsh

        self.gmsh, self.model, self.mesh = gmsh, gmsh.model, gmsh.model.mesh
        gmsh.initialize(readConfigFiles=False)
        gmsh.option.setNumber("General.Terminal", 0)

    def version(self) -> str:
        return self.gmsh.__version__

    def open_mesh(self, path: str, size: int, tags_by_element: bool) -> bool:
        """Read a mesh file of `size` bytes. Returns whether it has any elements."""
        # MSH 2 tags each element, but Gmsh keeps groups by entity, and so merges the groups of
        # a file that has them on one entity. Switching makes an entity of each group.
        self._set("SwitchElementTags", tags_by_element)
        self._set("PartitionConvertMsh2", False)
        with (
            limited(resource.RLIMIT_CPU, _BASE_SECONDS + size // _BYTES_PER_SECOND),
            limited(resource.RLIMIT_DATA, _BASE_MEMORY + _MEMORY_PER_BYTE * size),
        ):
            self.gmsh.merge(path)
        if tags_by_element:
            names = {entity: self._name(*entity) for entity in self.model.getEntities()}
            self.model.removePhysicalGroups()
            for (dimension, number), name in names.items():
                if number > 0:
                    self.model.addPhysicalGroup(dimension, [number], number, name)
        return bool(self.mesh.getElementTypes())

    def open_geometry(self, path: str, numbers: dict[str, float]) -> tuple[int, dict[str, Any]]:
        """Run a .geo script, and drop the regions in no physical group, as Gmsh does on saving.

        Returns:
            How many regions were dropped, and the value of each of `numbers` after the run.
        """
        if numbers:
            flags = [word for pair in numbers.items() for word in ("-setnumber", *map(str, pair))]
            self.gmsh.finalize()
            self.gmsh.initialize(["gmsh", *flags], readConfigFiles=False)
            self.gmsh.option.setNumber("General.Terminal", 0)
        self.gmsh.open(path)
        final = {name: list(self.gmsh.parser.getNumber(name)) for name in numbers}
        regions = self.model.getEntities(self.model.getDimension())
        ungrouped = [r for r in regions if not self.model.getPhysicalGroupsForEntity(*r)]
        if self._get("SaveAll") or ungrouped == regions:
            return 0, final
        self.model.removeEntities(ungrouped)
        return len(ungrouped), final

    def reports(self, prefix: str) -> list[str]:
        """Messages that a script left as names of ONELAB parameters, without their `prefix`."""
        names = self.gmsh.onelab.getNames()
        return [name.removeprefix(prefix) for name in names if name.startswith(prefix)]

    def generate(self, periodic: tuple[tuple[str, str], ...], size_factor: float) -> None:
        if self.mesh.getElementTypes(self.model.getDimension()):  # The script has meshed.
            return
        self.make_periodic(periodic)
        self._set("MeshSizeFactor", size_factor * self._get("MeshSizeFactor"))
        self.mesh.generate(3)

    def rescale(self, factor: float) -> None:
        """Multiply Mesh.ScalingFactor, which `nodes` returns beside the unscaled coordinates."""
        self._set("ScalingFactor", factor * self._get("ScalingFactor"))

    def mesh_again(
        self, vertices: dict[str, set[tuple[float, ...]]], periodic: tuple[tuple[str, str], ...]
    ) -> None:
        """Remesh with matching `periodic` sides, which are patches and not physical groups.

        `vertices` gives, for each side's name, the coordinates of its vertices in the present mesh.
        """
        d, factor = self.model.getDimension() - 1, self._get("ScalingFactor")

        def vertices_of(entity: int) -> set[tuple[float, ...]]:
            kinds = self.mesh.getElementTypes(d, entity)
            ends = {
                tag for kind in kinds for tag in self.mesh.getElementEdgeNodes(kind, entity, True)
            }
            return {tuple(factor * x for x in self.mesh.getNode(tag)[0][: d + 1]) for tag in ends}

        faces = {entity: vertices_of(entity) for _, entity in self.model.getEntities(d)}
        groups = {}
        for name, points in vertices.items():
            entities = [entity for entity, own in faces.items() if own and own <= points]
            groups[name] = d, self.model.addPhysicalGroup(d, entities, -1, name)
        self.mesh.clear()
        self.generate(periodic, 1.0)
        self.model.removePhysicalGroups(list(groups.values()))

    def add_elements(
        self, coordinates: array, blocks: list[tuple[str, int, array]]
    ) -> list[Entity]:
        """Add an entity for each block: (element family, nodes per element, flat node tags)."""
        entities: list[Entity] = []
        for family, size, nodes in blocks:
            kind = self._element_kind(family, size)
            dimension = self.mesh.getElementProperties(kind)[1]
            entities.append((dimension, self.model.addDiscreteEntity(dimension)))
            if len(entities) == 1:
                self.mesh.addNodes(*entities[0], [], coordinates)
            self.mesh.addElementsByType(entities[-1][1], kind, [], nodes)
        return entities

    def _element_kind(self, family: str, size: int) -> int:
        for order in range(1, _HIGHEST_ORDER + 1):
            for is_serendipity in (False, True):
                kind = self.mesh.getElementType(family, order, is_serendipity)
                if self.mesh.getElementProperties(kind)[3] == size:
                    return kind
        raise ValueError(f"there is no {family} with {size} nodes")

    def make_periodic(self, pairs: tuple[tuple[str, str], ...]) -> list[tuple[Entity, int, Point]]:
        """Have the two physical groups of each pair meshed alike.

        Returns:
            For each entity whose mesh is now a copy: that entity, its source's tag and the shift.
        """
        copies: list[tuple[Entity, int, Point]] = []
        for pair in pairs:
            with suppress(Exception):  # Sides that cannot match are refused later, with the reason.
                copies += self._mesh_alike(*pair)
        return copies

    def _mesh_alike(self, first: str, second: str) -> Iterator[tuple[Entity, int, Point]]:
        """Call `setPeriodic` on entities that are translates, unless the script already has."""
        d = self.model.getDimension() - 1
        sides = [self._corner_points(d, name) for name in (first, second)]
        lowest = [
            [min(p[i] for ps in side.values() for p in ps) for i in range(3)] for side in sides
        ]
        shift = [b - a for a, b in zip(*lowest, strict=True)]
        if sum(shift) < 0:  # Copies all go one way, so that no corner is a copy of itself.
            sides, shift = sides[::-1], [-s for s in shift]
        affine = [x for i in range(3) for x in (*(i == j for j in range(3)), shift[i])]
        tolerance = _SAME_POINT * math.hypot(*shift)
        for source, corners in sides[0].items():
            moved = [[x + s for x, s in zip(point, shift, strict=True)] for point in corners]
            for copy, other in sides[1].items():
                is_copy = len(other) == len(moved) and all(
                    any(math.dist(p, q) < tolerance for q in other) for p in moved
                )
                if is_copy and list(self.mesh.getPeriodic(d, [source, copy])) == [source, copy]:
                    self.mesh.setPeriodic(d, [copy], [source], [*affine, 0, 0, 0, 1])
                    yield (d, copy), source, shift

    def _corner_points(self, dimension: int, name: str) -> dict[int, list[Point]]:
        """The corner points of each entity in a group, which is found by name or by number."""
        numbers = [number for _, number in self.model.getPhysicalGroups(dimension)]
        named = [number for number in numbers if self._name(dimension, number).strip() == name]
        return {
            entity: [
                self.model.getValue(0, point, [])
                for _, point in self.model.getBoundary([(dimension, entity)], False, False, True)
            ]
            for number in named or [int(name)]
            for entity in self.model.getEntitiesForPhysicalGroup(dimension, number)
        }

    def nodes(self) -> tuple[array, array, float]:
        """Tags, coordinates, and the factor that Gmsh would apply to these on saving."""
        tags, coordinates, _ = self.mesh.getNodes(returnParametricCoord=False)
        return array("Q", tags), array("d", coordinates), self._get("ScalingFactor")

    def elements(self) -> list[tuple[int, int, tuple, array]]:
        """A block for each entity and element type: (entity tag, type, properties, node tags)."""
        return [
            (entity, kind, self.mesh.getElementProperties(kind), array("Q", nodes))
            for dimension, entity in self.model.getEntities()
            if dimension > 0
            for kind, _, nodes in zip(*self.mesh.getElements(dimension, entity), strict=True)
            if nodes
        ]

    def groups(self) -> list[tuple[int, int, str, list[int]]]:
        """The dimension, number, name and entities of each physical group."""
        return [
            (*group, self._name(*group), list(self.model.getEntitiesForPhysicalGroup(*group)))
            for group in self.model.getPhysicalGroups()
        ]

    def curved_entities(self) -> list[tuple[int, int, str]]:
        """The dimension, number and type of the curves and surfaces that may not be straight."""
        entities = [entity for d in (1, 2) for entity in self.model.getEntities(d)]
        typed = [(*entity, self.model.getType(*entity)) for entity in entities]
        return [entity for entity in typed if entity[2] not in ("Line", "Plane")]

    def placement(self) -> tuple[float, float]:
        """Mesh.ScalingFactor, and the z coordinate at which a 2D geometry lies."""
        region = self.model.getEntities(self.model.getDimension())[0]
        height = self.mesh.getNodes(*region, includeBoundary=True)[1][2:3]
        return self._get("ScalingFactor"), next(iter(height), 0.0)

    def nearest(self, dimension: int, entity: int, points: array) -> array:
        return array("d", self.model.getClosestPoint(dimension, entity, points)[0])

    def values(self, dimension: int, entity: int, parameters: array) -> array:
        return array("d", self.model.getValue(dimension, entity, parameters))

    def derivatives(self, dimension: int, entity: int, parameters: array) -> array:
        return array("d", self.model.getDerivative(dimension, entity, parameters))

    def basis(self, kind: int, points: list[float]) -> list[float]:
        return self.mesh.getBasisFunctions(kind, points, "Lagrange")[1]

    def simplex_nodes(self, dimension: int, order: int) -> list[float]:
        kind = self.mesh.getElementType(_SIMPLICES[dimension], order)
        return self.mesh.getElementProperties(kind)[4]

    def write(
        self,
        path: str,
        coordinates: array,
        blocks: list[tuple[int, int, list[int], array]],
        groups: list[tuple[int, int, str]],
    ) -> None:
        """Save simplices as a binary MSH 4.1 file.

        A block is (dimension, order, indices into `groups`, flat node tags), and a group is
        (dimension, number, name).
        """
        members: list[list[int]] = [[] for _ in groups]
        for number, (dimension, order, owners, nodes) in enumerate(blocks):
            entity = self.model.addDiscreteEntity(dimension)
            if number == 0:
                self.mesh.addNodes(dimension, entity, [], coordinates)
            kind = self.mesh.getElementType(_SIMPLICES[dimension], order)
            self.mesh.addElementsByType(entity, kind, [], nodes)
            for owner in owners:
                members[owner].append(entity)
        for (dimension, number, name), entities in zip(groups, members, strict=True):
            entities = entities or [self.model.addDiscreteEntity(dimension)]
            self.model.addPhysicalGroup(dimension, entities, number, name)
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


def serve(kind: type[Model]) -> None:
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
            model = model or kind()
            reply = "done", getattr(model, method)(*arguments)
        except UnicodeDecodeError as error:  # Gmsh's message quotes half of a character.
            reply = "failed", error.object.decode(errors="replace")
        except Exception as error:  # Gmsh raises nothing more specific.
            reply = "failed" if model else "unavailable", str(error)
        pickle.dump(reply, replies)
        replies.flush()


if __name__ == "__main__":
    serve(Model)
