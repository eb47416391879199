"""How many entities a mesh has, and will have once refined."""

from dataclasses import dataclass, field


@dataclass(frozen=True)
class MeshSize:
    """The number of entities of each dimension: vertices, edges, (faces,) cells."""

    entities: tuple[int, ...]
    curved: int = field(default=0, compare=False)
    """About how many cells are curved."""

    @property
    def dimension(self) -> int:
        return len(self.entities) - 1

    @property
    def cells(self) -> int:
        return self.entities[-1]

    def scaled(self, factor: float) -> "MeshSize":
        """That of a similar mesh with `factor` times the cells."""
        return MeshSize(tuple(int(factor * n) for n in self.entities), int(factor * self.curved))

    def refined(self, times: int) -> "MeshSize":
        """The size after `times` uniform refinements."""
        v, e, f, t = (*self.entities, 0)[:4]
        for _ in range(times):
            v, e, f, t = v + e, 2 * e + 3 * f + t, 4 * f + 8 * t, 8 * t
        return MeshSize(
            (v, e, f, t)[: self.dimension + 1], self.curved * 2 ** (times * (self.dimension - 1))
        )
