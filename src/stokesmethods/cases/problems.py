"""The test problems of Rhebergen and Wells. Forces are derived from the exact solutions."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path

from stokesmethods.support.errors import InputError


@dataclass(frozen=True)
class Problem:
    """A flow in the language of case files."""

    mesh: str
    """The shipped mesh of its domain."""
    velocity: tuple[str, ...]
    """The exact velocity or, for a cavity, that of the lid."""
    pressure: str | None = None
    """None for a cavity."""
    cavity: tuple[float, float] | None = None
    """Each coordinate's range in a cavity, whose lid is at the top of the last."""
    viscosity: float = 1.0
    parameters: Mapping[str, str] = field(default_factory=dict)
    excluded: str = "0"
    """Positive where the exact solution does not hold."""
    force_free: bool = False
    """Whether the force is exactly zero. A derived one would have round-off near a singularity."""


PROBLEMS = {
    "kovasznay": Problem(
        mesh="kovasznay",
        viscosity=1 / 40,
        # 1/(2ν) − √(1/(4ν²) + 4π²), written without its cancellation at small ν.
        parameters={"λ": "-4*pi^2 / (1/(2*nu) + sqrt(1/(4*nu^2) + 4*pi^2))"},
        velocity=("1 - exp(λ*x)*cos(2*pi*y)", "λ/(2*pi) * exp(λ*x)*sin(2*pi*y)"),
        pressure="(1 - exp(2*λ*x)) / 2",
    ),
    "pressure_robustness": Problem(
        mesh="square",
        # The curl of x²(x − 1)² y²(y − 1)².
        velocity=("x^2*(x-1)^2 * 2*y*(y-1)*(2*y-1)", "-y^2*(y-1)^2 * 2*x*(x-1)*(2*x-1)"),
        pressure="x^5 + y^5 - 1/3",
    ),
    "l_shape": Problem(
        mesh="l_shape",
        parameters={
            "λ": "0.5444837367824639",
            "a": "1 + λ",
            "b": "1 - λ",
            "c": "cos(λ * 3*pi/2)",
            "r": "sqrt(x^2 + y^2)",
            # The branch cut bisects the missing quadrant, far from both re-entrant edges.
            "φ": "3*pi/4 + atan2(-x - y, y - x)",
            "ψ": "c*sin(a*φ)/a - cos(a*φ) - c*sin(b*φ)/b + cos(b*φ)",
            "dψ": "c*cos(a*φ) + a*sin(a*φ) - c*cos(b*φ) - b*sin(b*φ)",
            "dddψ": "-a^2*(c*cos(a*φ) + a*sin(a*φ)) + b^2*(c*cos(b*φ) + b*sin(b*φ))",
        },
        velocity=("r^λ * (a*sin(φ)*ψ + cos(φ)*dψ)", "r^λ * (sin(φ)*dψ - a*cos(φ)*ψ)"),
        pressure="-nu * r^(λ - 1) * (a^2*dψ + dddψ) / b",
        excluded="min(x, -y)",
        force_free=True,
    ),
    "cavity_2d": Problem(mesh="cavity", cavity=(-1, 1), velocity=("1 - x^4", "0")),
    "cavity_3d": Problem(
        mesh="cube", cavity=(0, 1), velocity=("1 - (2*x-1)^4", "(1 - (2*y-1)^4) / 10", "0")
    ),
    "manufactured_3d": Problem(
        mesh="cube",
        velocity=(
            "pi * sin(pi*x) * (cos(pi*y) - cos(pi*z))",
            "pi * sin(pi*y) * (cos(pi*z) - cos(pi*x))",
            "pi * sin(pi*z) * (cos(pi*x) - cos(pi*y))",
        ),
        pressure="sin(pi*x) * sin(pi*y) * sin(pi*z) - 8/pi^3",
    ),
}


def shipped_mesh(name: str) -> Path:
    """The path of a .geo file in `meshes/`, in an installed wheel or in a checkout."""
    package = Path(__file__).resolve().parents[1]
    for project in (package / "project", package.parents[1]):
        if (path := (project / "meshes" / name).with_suffix(".geo")).is_file():
            return path
    raise InputError(f"no mesh called {name!r} ships with stokesmethods; give `mesh` a path")
