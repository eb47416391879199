"""What a strategy is given, and what it returns."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

from stokesmethods.runtime.stopwatch import Stopwatch
from stokesmethods.support.arrays import Floats

type Preconditioner = Callable[[Floats, Floats], None]
"""Takes (residual, correction) and writes the correction. It may overwrite the residual.

The residual is an additive vector and the correction a consistent one, as in `facet_space.py`.
"""
type Fallback = Callable[[], Strategy]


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
    """Whether to stop on the relative residual alone, as the paper does."""
    is_auto: bool = False
    """Whether the case left the solver open."""
    kept: dict[str, Any] = field(default_factory=dict)
    """What a strategy wants to keep from one linearisation to the next."""


@dataclass(frozen=True)
class Strategy:
    """A preconditioner, and the iteration to use it in."""

    preconditioner: Preconditioner
    method: str
    """PETSc's `gmres`, `fgmres` or `minres`, `cycles` of GMRES in single precision, or `refinement`
    for a preconditioner that is exact."""
    restart: int = 30
    stride: int = 1
    """How many Krylov steps make one iteration."""
    fallback: Fallback | None = None
    """Takes over when the method fails, a cycle gains little, or GMRES runs out of `patience`."""
    patience: int = 0
    """If given, the number of iterations in which GMRES must reduce the residual tenfold."""
    metrics: dict[str, object] = field(default_factory=dict)
