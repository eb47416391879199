"""How many entities a mesh has, and will have once refined."""

from dataclasses import dataclass, field

CELLS_PER_CUBE = {2: 2, 3: 4}
"""By dimension: Gmsh makes at least so many simplices in a square or cube of the cell size."""
_ENTITIES_PER_CELL = {2: (0.5, 1.5, 1), 3: (1 / 6, 7 / 6, 2, 1)}
"""A mesh has at least so many vertices, edges, (faces) and cells for each cell."""


@dataclass(frozen=True)
class MeshSize:
    """The number of entities of each dimension: vertices, edges, (faces,) cells."""

    entities: tuple[int, ...]
    curved: int = field(default=0, compare=False)
    """About how many cells are curved."""

    @classmethod
    def of_cells(cls, dimension: int, cells: float) -> "MeshSize":
        """A lower bound on the size of a mesh with so many cells."""
        return cls(tuple(int(cells * count) for count in _ENTITIES_PER_CELL[dimension]))

    @classmethod
    def of_cubes(cls, dimension: int, cubes: float) -> "MeshSize":
        """A lower bound for a domain whose volume is `cubes` times (cell size)^d."""
        return cls.of_cells(dimension, CELLS_PER_CUBE[dimension] * cubes)

    @property
    def dimension(self) -> int:
        return len(self.entities) - 1

    @property
    def cells(self) -> int:
        return self.entities[-1]

    def scaled(self, factor: float) -> "MeshSize":
        """The size of a similar mesh with `factor` times the cells."""
        return MeshSize(tuple(int(factor * n) for n in self.entities), int(factor * self.curved))

    def refined(self, times: int) -> "MeshSize":
        """The size after `times` uniform refinements."""
        v, e, f, t = (*self.entities, 0)[:4]
        for _ in range(times):
            v, e, f, t = v + e, 2 * e + 3 * f + t, 4 * f + 8 * t, 8 * t
        return MeshSize(
            (v, e, f, t)[: self.dimension + 1], self.curved * 2 ** (times * (self.dimension - 1))
        )
