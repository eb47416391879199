"""What a case asks of its mesh file."""

from collections.abc import Mapping
from dataclasses import dataclass, field


@dataclass(frozen=True)
class Recipe:
    order: int = 1
    """Of the cells on a geometry's curves. Above 1, a .msh file keeps its own."""
    geometry: Mapping[str, float] = field(default_factory=dict)
    """Numbers for a script."""
    periodic: tuple[tuple[str, str], ...] = ()
    """Boundaries that a script should mesh alike."""
    fitted: bool = False
    """Whether to smooth a boundary of straight facets between its sharp edges."""
    adaptive: bool = False
    """Whether finer cells will keep the shape of these, so that none should be left straight."""
