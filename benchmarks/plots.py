"""Time against size, and time by phase, for EDG–HDG at k = 2 on the cube."""

from dataclasses import replace
from pathlib import Path

import pandas as pd
from matplotlib.figure import Figure

from benchmarks.own_targets import PHASES
from benchmarks.runs import NGSOLVE, OURS, Run, Sample

_CASE = "manufactured_3d, EDG–HDG, k = 2, two cores"


def plot_all(samples: dict[Run, Sample], folder: Path) -> list[str]:
    """Draw what has been measured, and return Markdown that shows it."""
    chosen = [
        dict(sample)
        for run, sample in samples.items()
        if run.program in (OURS, NGSOLVE)
        and run.solver != "auto"
        and replace(run, program=OURS, solver="fast", refine=0) == Run()
        and sample["status"] == "ok"
    ]
    links = []
    for title, draw in (("Time against DOFs", _time_against_dofs), ("Time by phase", _by_phase)):
        (path := folder / f"{title.lower().replace(' ', '_')}.png").unlink(missing_ok=True)
        if any(sample["solver"] == "fast" for sample in chosen):
            figure = Figure(figsize=(6.4, 4), layout="constrained")
            draw(figure, pd.DataFrame(chosen).sort_values(["dofs", "seconds"]))
            figure.savefig(path, dpi=150)
            links.append(f"![{title}]({path.name})")
    return links


def _time_against_dofs(figure: Figure, samples: pd.DataFrame) -> None:
    axes = figure.add_subplot(xlabel="DOFs", ylabel="seconds", title=_CASE)
    labels = samples["program"] + " " + samples["solver"]
    for label, curve in samples.groupby(labels.mask(samples["program"] == NGSOLVE, NGSOLVE)):
        fastest = curve.drop_duplicates("dofs")
        axes.loglog(fastest["dofs"], fastest["seconds"], "o-", label=label)
    fast = samples[samples["solver"] == "fast"]
    rate = (fast["seconds"] / fast["dofs"]).iloc[-1]
    axes.loglog(fast["dofs"], rate * fast["dofs"], ":", color="grey", label="linear cost")
    axes.grid(alpha=0.3)
    axes.legend(loc="lower right")


def _by_phase(figure: Figure, samples: pd.DataFrame) -> None:
    fast = samples[samples["solver"] == "fast"]
    axes = figure.add_subplot(xlabel="µs per DOF", ylabel="cells", title=f"fast: {_CASE}")
    cells, left = [f"{count:,.0f}" for count in fast["cells"]], 0.0
    for phase in PHASES:
        widths = 1e6 * fast[f"seconds_{phase}"] / fast["dofs"]
        axes.barh(cells, widths, left=left, label=phase)
        left += widths
    axes.invert_yaxis()
    figure.legend(loc="outside lower center", ncols=3)
