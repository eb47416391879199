"""What a strategy is given, and what it returns."""

from collections.abc import Callable
from dataclasses import dataclass, field

from stokesmethods.runtime.stopwatch import Stopwatch
from stokesmethods.support.arrays import Floats

type Preconditioner = Callable[[Floats, Floats], None]
"""Writes a consistent correction for an additive residual, which it may overwrite."""


@dataclass(frozen=True)
class Settings:
    solver: str
    tolerance: float
    max_iterations: int
    multigrid: str
    stopwatch: Stopwatch
    may_factorise: bool = False
    """Whether `direct` may take over if the solver fails."""
    keeps_papers_test: bool = False
    """Whether to stop on the relative residual alone."""


@dataclass(frozen=True)
class Strategy:
    """A preconditioner, and the iteration to use it in."""

    preconditioner: Preconditioner
    method: str
    """`gmres`, `minres`, `cycles` of GMRES in single precision, or `refinement` for a
    preconditioner that is exact."""
    restart: int = 30
    stride: int = 1
    """How many Krylov steps make one iteration."""
    fallback: Callable[[], "Strategy"] | None = None
    """Takes over when twenty iterations gain less than a digit, or a cycle gains little."""
    metrics: dict[str, object] = field(default_factory=dict)
