"""Lower estimates of the size of a script's mesh, at a small part of the cost of making it.

Curves are meshed ever finer until their counts can be extrapolated. A coarse trial mesh then gives
each region's measure, samples of its size field, and whether it is structured.
"""

import math
from collections.abc import Iterator, Mapping
from contextlib import ExitStack, suppress
from itertools import combinations
from typing import NamedTuple

import numpy as np

from stokesmethods.meshing.geo import statements
from stokesmethods.meshing.geo.script import Script
from stokesmethods.meshing.readers.session import Gmsh, GmshError, gmsh_session
from stokesmethods.meshing.size import CELLS_PER_CUBE, MeshSize
from stokesmethods.support.arrays import Floats, Indices

type Entity = tuple[int, int]

_TRIAL_SECONDS = 10
_TRIAL_CELLS = 3000
_RESOLUTIONS = [2**k for k in range(1, 13)]
"""For successive trial meshes, the geometry's diameter over the smallest cell size allowed."""
_COARSENING_RATIO = 10.0
_COARSENINGS = [_COARSENING_RATIO**k for k in range(9, -1, -1)]
"""Factors on the script's cell sizes with which curves are meshed, from the coarsest to 1."""
_ENOUGH_SEGMENTS = 50
"""A curve that gains this many from one coarsening to the next can be extrapolated."""
_TRIAL_LAYERS = 200
"""An extrusion with more layers is thinned to about this many."""
_LAYERS_REPORTED = "stokesmethods_layers:"
_FIELD_SAMPLES = 6
"""The size in a cell is the largest of this many samples, so that one small value cannot count."""
_MARGIN = 0.75
"""Estimates are multiplied by this, since one that is too high would refuse a mesh that fits."""
# By dimension and number of vertices: the fewest simplices that an element is split into.
_SIMPLICES = {(1, 2): 1, (2, 3): 1, (2, 4): 2, (3, 4): 1, (3, 5): 2, (3, 6): 3, (3, 8): 5}


class _SizeRules(NamedTuple):
    """How the script has Gmsh choose sizes. See `TrialModel.begin_trials`."""

    dimension: int
    smallest: float
    largest: float
    extends: bool
    """Mesh.MeshSizeExtendFromBoundary."""
    is_isotropic: bool
    refinements: int
    """How often the script calls RefineMesh."""
    sides: dict[Entity, list[Entity]]
    """The entities on the boundary of each entity."""


def estimated_sizes(script: Script) -> Iterator[MeshSize]:
    """A quick estimate and then a closer one, as far as the geometry can be meshed coarsely."""
    if any(statements.uses(script.text, grading) for grading in ("Bump", "Beta")):
        return  # Gmsh never finishes such a curve once it is coarsened to one segment.
    with suppress(GmshError), ExitStack() as sessions:

        def opened(layers: str) -> tuple[Gmsh, _SizeRules]:
            gmsh = sessions.enter_context(gmsh_session("geo/trial_worker.py"))
            gmsh("limit_time", _TRIAL_SECONDS)
            script.run(
                gmsh,
                lambda text: statements.with_layers(
                    statements.without_meshing(text), layers.encode()
                ),
            )
            return gmsh, _SizeRules(*gmsh("begin_trials"))

        # The first run keeps each count %N of extruded layers, and reports it.
        gmsh, rules = opened(f'DefineNumber[%N, Name Sprintf("{_LAYERS_REPORTED}%g", %N)]')
        if (d := rules.dimension) < 2:
            return
        if statements.uses(script.text, "MeshSizeFromBoundary"):  # Gmsh does not tell for which.
            rules = rules._replace(extends=False)

        def size(cells: float) -> MeshSize:
            return MeshSize.of_cells(d, cells * _MARGIN * 2 ** (d * rules.refinements))

        curves = [tag for dimension, tag in rules.sides if dimension == 1]
        thinning = max(map(float, gmsh("reports", _LAYERS_REPORTED)), default=0) // _TRIAL_LAYERS
        thinned = dict.fromkeys(curves, 1.0)
        if thinning > 1:
            # Two runs that differ only in their layers show which curves run across them.
            halved, gmsh = (
                opened(f"(%N < {20 * thinning} ? %N : {times} * Floor(%N / {2 * thinning}))")[0]
                for times in (1, 2)
            )
            fewer, more = (
                each("count_segments", curves, _COARSENINGS[0]) for each in (halved, gmsh)
            )
            for c in curves:
                thinned[c] += 2 * (more[c] - fewer[c]) * (thinning - 1) / max(more[c], 1)
        segments, gradings = _segments(gmsh, curves)
        yield size(max((segments[c] * thinned[c] for c in curves), default=0))
        if trial := _finest_trial(gmsh, rules, segments, thinned):
            yield size(trial.final_cells(gradings))


def _segments(gmsh: Gmsh, curves: list[int]) -> tuple[dict[int, float], dict[int, float]]:
    """By curve: its segments in the real mesh, and its longest segment over its mean one.

    Extruded layers do not coarsen, so only the gain between two coarsenings is extrapolated.
    """
    final: dict[int, float] = {}
    gradings: dict[int, float] = {}
    before: dict[int, int] = {}
    for coarsening in _COARSENINGS:
        counts = gmsh("count_segments", [c for c in curves if c not in final], coarsening)
        gradings |= gmsh("gradings", list(counts))
        for curve, count in counts.items():
            gain = count - before.get(curve, count)
            if gain >= _ENOUGH_SEGMENTS or coarsening == 1:
                final[curve] = count + gain * (coarsening - 1) / (1 - 1 / _COARSENING_RATIO)
        before = counts
    return final, gradings


def _finest_trial(
    gmsh: Gmsh, rules: _SizeRules, segments: dict[int, float], thinned: dict[int, float]
) -> "_Trial | None":
    trial = None
    with suppress(GmshError):  # Out of time.
        for resolution in _RESOLUTIONS:
            coarsening = max(1, max(segments.values(), default=1) / resolution)
            is_final, *mesh = gmsh("trial", resolution, coarsening)
            trial = _Trial(rules, segments, thinned, *mesh)
            if is_final or max(trial.total(2), trial.total(3)) > _TRIAL_CELLS:
                break
    return trial


class _Trial:
    """A coarse mesh, from which the cells of each entity in the real one are estimated.

    `thinned` is the factor by which each curve's extruded layers were reduced.
    """

    def __init__(
        self,
        rules: _SizeRules,
        segments: dict[int, float],
        thinned: dict[int, float],
        nodes: tuple[Indices, Floats],
        elements: list[tuple[Entity, int, Indices]],
        structure: Mapping[Entity, str],
        samples: Mapping[Entity, Floats],
    ) -> None:
        self._rules, self._thinned = rules, thinned
        self._segments = {curve: count * thinned[curve] for curve, count in segments.items()}
        self._structure, self._samples = structure, samples
        tags = np.asarray(nodes[0], dtype=np.int64)
        self._points = np.reshape(nodes[1], (-1, 3))[np.argsort(tags)]
        tags.sort()
        self._counts: dict[Entity, int] = {}
        self._cells: dict[Entity, Indices] = {}
        for entity, corners, vertices in elements:
            cells = tags.searchsorted(np.asarray(vertices, dtype=np.int64)).reshape(-1, corners)
            count = len(cells) * _SIMPLICES.get((entity[0], corners), 0)
            self._counts[entity] = self._counts.get(entity, 0) + count
            if (entity[0], corners) == (2, 4):
                cells = np.vstack([cells[:, :3], cells[:, [0, 2, 3]]])
            if cells.shape[1] == entity[0] + 1:
                self._cells[entity] = np.vstack([self._cells.get(entity, cells[:0]), cells])

    def total(self, dimension: int) -> int:
        return sum(count for entity, count in self._counts.items() if entity[0] == dimension)

    def final_cells(self, gradings: dict[int, float]) -> float:
        """Estimate the cells of the real mesh, going from curves to surfaces and volumes."""
        d, sides = self._rules.dimension, self._rules.sides
        extended = self._sizes_from_curves(gradings)
        final: dict[Entity, float] = {(1, tag): count for tag, count in self._segments.items()}
        thinned = {(1, tag): factor for tag, factor in self._thinned.items()}
        for entity in sorted(entity for entity in sides if entity[0] > 1):
            around = [side for side in sides[entity] if self._counts.get(side)]
            growth = [max(final[side] / self._counts[side], 1) for side in around] or [1]
            count, structure = self._counts.get(entity, 0), self._structure.get(entity)
            layers = [thinned[side] for side in around] or [1]
            thinned[entity] = max(layers) if structure == "Extruded" else 1
            if structure == "Extruded":
                base_growth = max(g / n for g, n in zip(growth, layers, strict=True))
                final[entity] = count * base_growth * thinned[entity]
            elif structure == "Transfinite":
                final[entity] = count * math.prod(growth) ** (
                    entity[0] / (entity[0] - 1) / len(growth)
                )
            else:
                # In a thin region the boundary decides: few cells have two facets on it.
                on_boundary = sum(final[side] for side in around) / (entity[0] - 1)
                final[entity] = max(self._unstructured(entity, extended), on_boundary)
        return sum(count for entity, count in final.items() if entity[0] == d)

    def _unstructured(self, entity: Entity, extended: Floats) -> float:
        """The cells of an unstructured entity: the integral of 1 / size^d, times a constant."""
        from scipy.spatial import KDTree

        rules, cells = self._rules, self._cells.get(entity)
        if cells is None or not rules.is_isotropic:
            return 0
        sizes = np.minimum(extended[cells].max(axis=1), rules.largest)
        boundary = [self._cells[s].ravel() for s in rules.sides[entity] if s in self._cells]
        inner = np.setdiff1d(cells, np.concatenate([cells[:0, 0], *boundary]))
        samples = np.reshape(self._samples.get(entity, ()), (-1, 4))
        if len(inner) >= _FIELD_SAMPLES and len(samples):
            # A field is often finest on a wall, which says nothing of the cells beside it.
            field = samples[KDTree(samples[:, :3]).query(self._points[inner])[1], 3]
            centres = self._points[cells].mean(axis=1)
            nearby = field[KDTree(self._points[inner]).query(centres, _FIELD_SAMPLES)[1]]
            is_sampled = np.isin(cells, inner).any(axis=1)
            sizes[is_sampled] = np.minimum(sizes, nearby.max(axis=1))[is_sampled]
        sizes = np.maximum(sizes, rules.smallest)
        cubes = self._measures(cells)[sizes > 0] / sizes[sizes > 0] ** entity[0]
        return CELLS_PER_CUBE[entity[0]] * float(cubes.sum())

    def _sizes_from_curves(self, gradings: dict[int, float]) -> Floats:
        """A cell size at each node: each curve's longest segment, extended harmonically inwards."""
        from scipy import sparse
        from scipy.sparse.csgraph import laplacian
        from scipy.sparse.linalg import spsolve

        sizes = np.zeros(len(self._points))
        edges: list[Indices] = [np.zeros((0, 2), dtype=np.int64)]
        for (dimension, tag), cells in self._cells.items():
            if dimension == 1 and self._segments.get(tag):
                mean = self._measures(cells).sum() / self._segments[tag]
                np.maximum.at(sizes, cells, mean * gradings.get(tag, 1))
            elif (dimension, tag) not in self._structure:
                edges += [cells[:, pair] for pair in combinations(range(dimension + 1), 2)]
        if not self._rules.extends or not sizes.any():
            return np.full(len(sizes), np.inf)
        ends = np.vstack(edges).T
        graph = sparse.csr_array((np.ones(ends.shape[1]), tuple(ends)), shape=(len(sizes),) * 2)
        free, matrix = sizes == 0, sparse.csr_array(laplacian(graph + graph.T))
        # A slight pull to the largest size settles the nodes that no curve reaches.
        pull = 1e-9
        inner = matrix[free][:, free] + pull * sparse.eye_array(free.sum())
        if free.any():
            sizes[free] = spsolve(inner.tocsc(), pull * sizes.max() - (matrix @ sizes)[free])
        return sizes

    def _measures(self, cells: Indices) -> Floats:
        edges = self._points[cells[:, 1:]] - self._points[cells[:, :1]]
        return np.linalg.svd(edges, compute_uv=False).prod(axis=1) / math.factorial(edges.shape[1])
