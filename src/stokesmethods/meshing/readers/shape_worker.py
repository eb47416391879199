"""A Gmsh process for files that hold only a shape: a CAD model, or a triangulated surface."""

import math
import resource
from collections import Counter

from stokesmethods.meshing.readers.gmsh_worker import Model, limited, serve

_SMALLEST = 1 / 20
"""Curvature makes no cell smaller than this part of the size that is asked for."""
_SECONDS, _BYTES_PER_SECOND = 10, 50_000
"""OpenCASCADE can spin on a damaged file, so it gets no longer than a sound one could take."""
_PLANAR = 1e-5
"""A model is 2D if it is thinner in z than this part of its size."""


class ShapeModel(Model):
    def open_cad(self, path: str, size: int) -> tuple[int, float, float]:
        """Returns the model's dimension, its volume (in 2D its area), and its faces' area."""
        occ = self.model.occ
        with limited(resource.RLIMIT_CPU, _SECONDS + size // _BYTES_PER_SECOND):
            occ.importShapes(path)
        occ.synchronize()
        low_and_high = self.model.getBoundingBox(-1, -1)
        low, high = low_and_high[:3], low_and_high[3:]
        if self.model.getDimension() == 2 and high[2] - low[2] > _PLANAR * math.dist(low, high):
            occ.healShapes()  # Loose faces may close to a solid.
            occ.synchronize()
        d = self.model.getDimension()
        if len(self.model.getEntities(d)) > 1:
            occ.removeAllDuplicates()  # Bodies that touch then share their faces.
            occ.synchronize()
        self._name_groups(d)
        volume, area = (
            sum(abs(occ.getMass(*entity)) for entity in self.model.getEntities(each))
            for each in (d, 2)
        )
        return d, volume, area

    def _name_groups(self, d: int) -> None:
        """Each of several bodies is a region, and faces that the file names are boundaries."""
        bodies = self.model.getEntities(d)
        for _, tag in bodies if len(bodies) > 1 else ():
            self.model.addPhysicalGroup(d, [tag], tag)
        labels = {self.model.getEntityName(*body) for body in bodies}
        faces = self.model.getEntities(d - 1)
        names = {tag: self.model.getEntityName(dimension, tag) for dimension, tag in faces}
        self._add_boundaries(
            d - 1, {tag: n.rpartition("/")[2] for tag, n in names.items() if n not in labels}
        )

    def _add_boundaries(self, dimension: int, names: dict[int, str]) -> None:
        for name in dict.fromkeys(filter(None, names.values())):
            tags = [tag for tag, own in names.items() if own == name]
            self.model.addPhysicalGroup(dimension, tags, -1, name)

    def enclose(self, sharp_angle: float) -> None:
        """Make a volume of the triangles that were read, with a plane across each open end.

        The ends are named end1, end2 and so on. Several solids of an STL file keep their names.
        """
        geo, solids = self.model.geo, self.model.getEntities(2)
        named_solids = solids if len(solids) > 1 else []
        solid_of = {
            triangle: self.model.getEntityName(*solid).strip()
            for solid in named_solids
            for triangle in self._triangles(solid[1])
        }
        self.mesh.classifySurfaces(sharp_angle, boundary=True, forReparametrization=True)
        self.mesh.createGeometry()
        faces = self.model.getEntities(2)
        names = {tag: solid_of.get(self._triangles(tag)[0], "") for _, tag in faces}
        uses = Counter(tag for _, tag in self.model.getBoundary(faces, False, False))
        if rims := [tag for tag, count in uses.items() if count == 1]:
            for number, loop in enumerate(geo.addCurveLoops(rims), 1):
                names[geo.addPlaneSurface([loop])] = f"end{number}"
        geo.addVolume([geo.addSurfaceLoop(list(names))])
        geo.synchronize()
        self._add_boundaries(2, names)

    def start_again(self, most_triangles: int) -> None:
        """Forget the model. The next will be cut into pieces of at most so many triangles."""
        self.gmsh.clear()
        self._set("ReparamMaxTriangles", most_triangles)

    def _triangles(self, face: int) -> list[frozenset[int]]:
        (nodes,) = self.mesh.getElements(2, face)[2]
        return [frozenset(nodes[start : start + 3]) for start in range(0, len(nodes), 3)]

    def set_sizes(self, size: float, cells_per_circle: int) -> None:
        """Limit cells to `size`, in the file's unit, and refine where a CAD model is curved."""
        self._set("MeshSizeMax", size)
        self._set("MeshSizeMin", _SMALLEST * size)
        self._set("MeshSizeFromPoints", 0)
        self._set("MeshSizeFromCurvature", cells_per_circle)

    def set_size_grid(self, spacing: float, sizes: dict[tuple[int, ...], float]) -> None:
        """Limit the cell size near the nodes of a grid, which `sizes` lists by integer index.

        This replaces sizing by curvature, which Gmsh estimates badly on triangles.
        """

        def size(_: int, __: int, x: float, y: float, z: float, asked: float) -> float:
            node = round(x / spacing), round(y / spacing), round(z / spacing)
            return min(sizes.get(node, asked), asked)

        self.mesh.setSizeCallback(size)
        self._set("LcIntegrationPrecision", 1e-3)
        # The cuts that Gmsh needs leave short curves, whose size must not spread.
        self._set("MeshSizeExtendFromBoundary", 0)


if __name__ == "__main__":
    serve(ShapeModel)
