"""The section on ranks: memory and iterations on up to eight, and a model for many more."""

from dataclasses import dataclass, replace
from math import log2

from benchmarks.findings import Findings, Row, Target
from benchmarks.measurements import Measurements
from benchmarks.runs import BY_RANK, Run

_LARGE = Run(BY_RANK, refine=3, store_fields=True, from_file=True)
_LATENCY, _BANDWIDTH = 5e-6, 5e9
"""Of a message between nodes, in seconds and in bytes a second. Assumed: they are a cluster's."""
_EXCHANGES, _NEIGHBOURS, _SUMS = 9, 14, 3
"""In a step of `fast`. A compact part of space has about that many neighbours."""
_PACKING = 1e-5
"""Seconds of NumPy, for each neighbour in an exchange."""
_HALO_BYTES = 700
"""Sent in a step, for each (cells of the rank)^(2/3)."""
_COARSE_EXCHANGES, _COARSENING = 18, 6
"""GAMG's, in a step on one level; and by how much each level is smaller."""


@dataclass(frozen=True)
class Model:
    """For the cube. But for `reading`, every coefficient comes from runs on one rank."""

    steps: float
    work: float
    reading: float
    """Both in seconds a cell. `reading` includes the partitioning, and is taken not to scale."""
    boundary: float
    """Seconds for each cells^(2/3). Every rank works on the whole boundary."""
    idle_mb: float
    cell_mb: float

    def seconds(self, cells: float, ranks: int) -> dict[str, float]:
        neighbours, levels = min(ranks - 1, _NEIGHBOURS), log2(cells / 2000) / log2(_COARSENING)
        messages = neighbours * _EXCHANGES * (_LATENCY + _PACKING)
        messages += _LATENCY * (neighbours * _COARSE_EXCHANGES * levels + _SUMS * log2(ranks))
        traffic = (ranks > 1) * _HALO_BYTES * (cells / ranks) ** (2 / 3) / _BANDWIDTH
        return {
            "Cells": self.work * cells / ranks,
            "Boundary": self.boundary * cells ** (2 / 3),
            "Messages": self.steps * (messages + traffic),
        }

    def rank_mb(self, cells: float, ranks: int) -> float:
        return self.idle_mb + self.cell_mb * cells / ranks

    def forecast(self, cells: float, ranks: int) -> Row:
        parts = self.seconds(cells, ranks)
        return {
            "Ranks": ranks,
            "Cells": cells,
            **{f"{name} (s)": seconds for name, seconds in parts.items()},
            "Efficiency (%)": round(
                100 * sum(self.seconds(cells, 1).values()) / sum(parts.values()) / ranks
            ),
            "Reading the mesh (s)": self.reading * cells,
        }


def ranks(measurements: Measurements) -> Findings:
    """Memory on eight ranks, and a model of the time on hundreds."""
    one, two = measurements.interleaved([replace(_LARGE, cores=cores) for cores in (1, 2)])
    samples = {1: one, 2: two} | {n: measurements.once(replace(_LARGE, cores=n)) for n in (4, 8)}
    tiny = {n: measurements.once(replace(_LARGE, refine=0, cores=n)) for n in (1, 8)}
    # Without a force, all that is assembled is the boundary's data.
    unforced = measurements.once(Run(case="cavity_3d", refine=2, cores=1))
    boundary, cells = unforced["seconds_assembly"] / unforced["cells"] ** (2 / 3), one["cells"]
    needed = one["first_rank_mb"] - tiny[1]["first_rank_mb"]
    model = Model(
        steps=one["krylov_steps"],
        work=(one["seconds"] - boundary * cells ** (2 / 3)) / cells,
        reading=two["seconds_mesh"] / cells,
        boundary=boundary,
        idle_mb=tiny[1]["first_rank_mb"],
        cell_mb=needed / cells,
    )
    checks = [
        {
            "Ranks": count,
            "Iterations": sample["iterations"],
            "Time (s)": sample["seconds"] if count <= 2 else "–",
            "Model (s)": sum(model.seconds(cells, count).values()),
            "First rank (MB)": sample["first_rank_mb"],
            "Any other (MB)": sample["other_rank_mb"] if count > 1 else "–",
            "Model (MB)": model.rank_mb(cells, count),
        }
        for count, sample in samples.items()
    ]
    forecasts = [
        model.forecast(cells * 8**more, count)
        for count, more in ((64, 0), (64, 1), (1024, 1), (1024, 2))
    ]
    share = (samples[8]["other_rank_mb"] - tiny[8]["other_rank_mb"]) / (needed / 8)
    caption = (
        "`manufactured_3d` on 268,288 cells from a mesh file, with its fields saved. More than two "
        "ranks share the cores, so only their memory and iterations count. The second table is the "
        "model's forecast, and is not measured."
    )
    target = Target(
        "Memory of a rank of eight / an eighth of one's, above a tiny solve", share, "≤", 1.3
    )
    return Findings("Many ranks", caption, [checks, forecasts], [target])
