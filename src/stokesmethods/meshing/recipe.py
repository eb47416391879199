"""What a case asks of its mesh file."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field


@dataclass(frozen=True)
class Recipe:
    """How to make a mesh from a file. Lengths are in the case's unit, so after `scale`."""

    order: int = 1
    """The geometric degree of curved cells. Above 1, a mesh file keeps the degree that it has."""
    geometry: Mapping[str, float] = field(default_factory=dict)
    """Numbers for a script."""
    periodic: tuple[tuple[str, str], ...] = ()
    """Pairs of boundaries that should be meshed alike."""
    fitted: bool = False
    """Whether to smooth a boundary of straight facets between its sharp edges."""
    adaptive: bool = False
    """Whether adaptive refinement follows, which cannot mend a cell that was left straight."""
    scale: float = 1.0
    """The factor on the file's coordinates."""
    cell_size: float | None = None
    """For a file that holds only a shape."""
    patches: Mapping[str, Sequence[Sequence[float]]] = field(default_factory=dict)
    """By name, points near the smooth pieces of the boundary that get that name."""
