"""What a solver is given, and what it returns."""

from dataclasses import dataclass, field

from stokesmethods.runtime.stopwatch import Stopwatch
from stokesmethods.support.arrays import Floats


@dataclass(frozen=True)
class Settings:
    tolerance: float
    max_iterations: int
    multigrid: str
    stopwatch: Stopwatch
    """Solvers time their work as the phases "setup" and "iteration"."""


@dataclass(frozen=True)
class Outcome:
    solution: Floats
    iterations: int
    residuals: list[float]
    """Relative. The last is recomputed from the solution."""
    metrics: dict[str, object] = field(default_factory=dict)
