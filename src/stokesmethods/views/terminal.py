"""What a person at a terminal sees: progress during a solve, and tables after it."""

import time
from collections.abc import Callable, Mapping, Sequence
from typing import Any, TextIO

_MEASURES = {
    "velocity_error": "Velocity error (L2)",
    "pressure_error": "Pressure error (L2)",
    "divergence_error": "Divergence (L2)",
    "divergence_before_recovery": "  before recovery",
    "normal_jump": "Normal jump",
    "inf_sup": "Inf-sup constant",
    "coercivity": "Coercivity constant",
    "critical_penalty": "Critical penalty",
}


def summary(metrics: Mapping[str, Any]) -> str:
    """The metrics of a solve as aligned tables."""
    axes = "xyz"[: metrics["dimension"]]
    iterations = f"{metrics['iterations']} iterations, " if metrics["iterations"] else ""
    if (steps := metrics.get("krylov_steps")) and steps != metrics["iterations"]:
        iterations += f"{steps} Krylov steps, "
    overview = [
        *([["Problem", metrics["problem"]]] if metrics["problem"] else []),
        ["Method", f"{metrics['method'].upper()}, degree {metrics['degree']}"],
        ["Viscosity", f"{metrics['viscosity']:g}" if metrics["viscosity"] else "varies"],
        *([["Time", _time(metrics)]] if metrics.get("time") else []),
        ["Size", f"{metrics['cells']:,} cells, {metrics['dofs']:,} DOFs"],
        ["Solver", f"{metrics['solver']}, {iterations}residual {metrics['residual']:.1e}"],
        [
            "Cost",
            f"{metrics['seconds']:.3g} s and {metrics['peak_memory_mb']:,.0f} MB "
            f"on {metrics['ranks']} rank(s)",
        ],
        *(
            [n, f"{metrics[key]:.3e}"]
            for key, n in _MEASURES.items()
            if metrics.get(key) is not None
        ),
    ]
    boundaries = {
        name: [*force, metrics["fluxes"][name]] for name, force in metrics["forces"].items()
    }
    probes = {
        name: [*probe["velocity"], probe["pressure"]]
        for name, probe in (metrics.get("probes") or {}).items()
    }
    stresses = {
        name: [
            area,
            *(
                metrics[key][name]
                for key in ("mean_pressures", "mean_wall_shear", "max_wall_shear")
            ),
        ]
        for name, area in (metrics.get("areas") or {}).items()
    }
    tables = [
        "\n".join(f"{name:<21}{value}" for name, value in overview),
        _numbers(["Boundary", *(f"Force {axis}" for axis in axes), "Outflow"], boundaries),
        _numbers(["Boundary", "Area", "Mean pressure", "Mean shear", "Most shear"], stresses),
        _numbers(["Probe", *(f"Velocity {axis}" for axis in axes), "Pressure"], probes),
    ]
    return "\n\n".join(filter(None, tables))


def _time(metrics: Mapping[str, Any]) -> str:
    steps = f", in {len(metrics['history']['time']):,} step(s)" if metrics.get("history") else ""
    error = (
        f" with an error of about {metrics['time_error']:.1e}" if metrics.get("time_error") else ""
    )
    return f"{metrics['time']:g}{steps}{error}"


def _numbers(headings: Sequence[str], rows: Mapping[str, Sequence[float]]) -> str:
    if not rows:
        return ""
    table = [headings, *([name, *(f"{x + 0.0:.6g}" for x in row)] for name, row in rows.items())]
    width = max(len(name) for name, *_ in table)
    return "\n".join(
        name.ljust(width) + "".join(cell.rjust(14) for cell in cells) for name, *cells in table
    )


class Progress:
    """Reports on a solve once it has run long enough for someone to wonder.

    A terminal gets one line that is rewritten. A log gets a line per stage, and one now and then.
    """

    def __init__(self, stream: TextIO, clock: Callable[[], float] = time.monotonic) -> None:
        self._stream, self._live = stream, stream.isatty()
        self._clock, self._start = clock, clock()
        self._quiet_seconds = 0 if self._live else 2
        self._interval = 0.1 if self._live else 5
        self._shown_at = 0.0
        self._seen: set[str] = set()

    def __call__(self, stage: str, iteration: int | None, residual: float | None) -> None:
        elapsed = self._clock() - self._start
        # Time steps and nonlinear steps go through their stages again and again.
        is_known = stage in self._seen or stage.startswith("t = ")
        is_milestone = stage == "nonlinear step" and "t" not in self._seen
        repeat = is_known and not is_milestone and elapsed - self._shown_at < self._interval
        if repeat or elapsed < self._quiet_seconds:
            return
        self._shown_at = elapsed
        self._seen.add(stage.partition(" = ")[0])
        line = f"[{elapsed:5.1f} s] {stage}"
        if iteration is not None and residual is not None:
            line += f" {iteration}, residual {residual:.1e}"
        # The cursor goes back to the start, so that a warning overwrites the line.
        self._write(f"\x1b[K{line}\r" if self._live else f"{line}\n")

    def close(self) -> None:
        if self._live and self._seen:
            self._write("\x1b[K")

    def _write(self, text: str) -> None:
        print(text, end="", file=self._stream, flush=True)
