"""A Gmsh process that makes coarse trial meshes, to predict the size of the real one."""

import math
import re
import resource
from collections import defaultdict
from collections.abc import Callable
from contextlib import suppress
from typing import Any

from stokesmethods.meshing.readers.gmsh_worker import Entity, Model, Point, serve

_STRUCTURED = re.compile(r"Meshing (surface|volume) (\d+) \((Transfinite|Extruded)")
# The values of Mesh.Algorithm and Mesh.Algorithm3D that stretch cells, or add no inner nodes.
_NOT_ISOTROPIC = (3, 7)
_UNBOUNDED = 1e22
_VERBOSITY = 4
"""At this level Gmsh logs how it meshes each entity, which `_STRUCTURED` looks for."""


class TrialModel(Model):
    """A model that is meshed with larger cells than its script asks for."""

    def limit_time(self, seconds: int) -> None:
        """End this process once it has computed for so long."""
        with suppress(ValueError):  # The limit is lower already.
            resource.setrlimit(resource.RLIMIT_CPU, (seconds, seconds))

    def begin_trials(self) -> tuple[Any, ...]:
        """Turn off what a trial mesh does not need. Returns `size_estimates._SizeRules`."""
        d = self.model.getDimension()
        meshed, refined = (
            sum(self.gmsh.parser.getNumber(f"stokesmethods_{name}"))
            for name in ("meshed", "refined")
        )
        sides: dict[Entity, list[Entity]] = {}
        pending = self.model.getEntities(d) if d > 0 else []
        while pending:
            if (entity := pending.pop()) not in sides and entity[0] > 0:
                sides[entity] = list(set(self.model.getBoundary([entity], False, False)))
                pending += sides[entity] + self.mesh.getEmbedded(*entity)
        self._bounds = self._get("MeshSizeMin"), self._get("MeshSizeMax")
        self._factor = self._get("MeshSizeFactor")
        self._set("MeshSizeMin", 0)
        self._set("MeshSizeMax", _UNBOUNDED)
        self.gmsh.option.setNumber("General.NumThreads", 1)
        self.gmsh.option.setNumber("General.Verbosity", _VERBOSITY)
        self._scales_transfinite = self._get("FlexibleTransfinite")
        self._set("FlexibleTransfinite", 1)
        self._set("ElementOrder", 1)
        self._set("LcIntegrationPrecision", 1e-3)
        for option in ("Optimize", "OptimizeNetgen", "Smoothing", "SubdivisionAlgorithm"):
            self._set(option, 0)
        return (
            d,
            *(bound * self._factor for bound in self._bounds),
            self._get("MeshSizeExtendFromBoundary") > 0,
            not any(self._get(name) in _NOT_ISOTROPIC for name in ("Algorithm", "Algorithm3D")),
            int(refined) if meshed >= d else 0,
            sides,
        )

    def count_segments(self, curves: list[int], coarsening: float) -> dict[int, int]:
        """Mesh just these curves, with `coarsening` times the sizes that the script asks for."""
        self.model.setVisibility(self.model.getEntities(1), False)
        self.model.setVisibility([(1, curve) for curve in curves], True)
        self._set("MeshOnlyVisible", 1)
        # Gmsh would apply the script's factor to transfinite curves too, so it goes in the sizes.
        in_sizes = 1 if self._scales_transfinite else self._factor
        self._generate(1, coarsening * self._factor / in_sizes, lambda size, *_: size * in_sizes)
        return {c: sum(map(len, self.mesh.getElements(1, c)[1])) for c in curves}

    def gradings(self, curves: list[int]) -> dict[int, float]:
        """Each curve's longest segment over its mean, in the mesh that was made last."""
        gradings = {}
        for curve in curves:
            for tags in self.mesh.getElements(1, curve)[1]:
                lengths = self.mesh.getElementQualities(tags, "maxEdge")
                gradings[curve] = float(max(lengths) * len(lengths) / (sum(lengths) or 1))
        return gradings

    def trial(self, resolution: int, coarsening: float) -> tuple[Any, ...]:
        """Mesh with no size below 1 / `resolution` of the whole, and transfinite curves coarsened.

        Returns:
            Whether no size was raised, the nodes, the elements, the kind of each structured
            entity, and rows of x, y, z and the size asked for there, by entity.
        """
        samples: dict[Entity, list[float]] = defaultdict(list)
        box, raised = self.model.getBoundingBox(-1, -1), set()
        floor, factor = math.dist(box[:3], box[3:]) / resolution, self._factor

        def floored(size: float, entity: Entity, point: Point) -> float:
            if entity[0] > 1:
                samples[entity] += [*point, size * factor]
            if size * factor < floor:
                raised.add(entity)
            return max(size * factor, floor) / coarsening

        self._set("MeshOnlyVisible", 0)
        self.gmsh.logger.start()
        has_failed = True
        with suppress(Exception):  # A finer trial may succeed, and the surfaces tell something.
            self._generate(3, coarsening, floored)
            has_failed = False
        structure = {
            (2 if kind == "surface" else 3, int(tag)): how
            for kind, tag, how in _STRUCTURED.findall("\n".join(self.gmsh.logger.get()))
        }
        self.gmsh.logger.stop()
        elements = [
            ((properties[1], entity), properties[3], nodes)
            for entity, _, properties, nodes in self.elements()
        ]
        is_final = not (raised or has_failed or coarsening > 1)
        return is_final, self.nodes()[:2], elements, structure, dict(samples)

    def _generate(self, dimension: int, factor: float, resized: Callable[..., float]) -> None:
        smallest, largest = self._bounds

        def size(dim: int, tag: int, x: float, y: float, z: float, asked: float) -> float:
            return resized(min(max(asked, smallest), largest), (dim, tag), [x, y, z])

        self._set("MeshSizeFactor", factor)
        self.mesh.setSizeCallback(size)
        for each in sorted({1, dimension}):  # Asking for curves again discards the last trial.
            self.mesh.generate(each)


if __name__ == "__main__":
    serve(TrialModel)
