"""The report on flows whose answers are known from other sources, and its verdicts."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial
from itertools import pairwise
from math import log, nan, pi
from typing import Any, NamedTuple

from matplotlib.figure import Figure

from stokesmethods.reporting import notation
from stokesmethods.reporting.claim import Claim, Entry
from stokesmethods.reporting.figures import style
from stokesmethods.reporting.figures.style import Drawing
from stokesmethods.reporting.report import Judgement, Tabulation
from stokesmethods.reporting.rows import Row, Rows, ratio
from stokesmethods.reporting.tables.claims import claim_table
from stokesmethods.reporting.tables.table import CELLS, DEGREE, MISSING, Column, Table, measured
from stokesmethods.reproduction import estimates


class Known(NamedTuple):
    """A value from another source. Ours is that of a study's largest solve."""

    study: str
    name: str
    ours: Callable[[Row], float]
    value: float
    tolerance: float
    source: str

    def row(self, rows: Rows) -> Row:
        solves = rows.where(study=f"validation_{self.study}")
        return max(solves, key=lambda row: (row["refine"], row["degree"]), default=Row())

    def error(self, row: Row) -> float:
        return abs(self.ours(row) / self.value - 1)


def _times(factor: float, column: str) -> Callable[[Row], float]:
    return lambda row: factor * row[column]


def _drop(column: str, high: str, low: str) -> Callable[[Row], float]:
    return lambda row: row[f"{column}:{high}"] - row[f"{column}:{low}"]


def _over_flux(factor: float) -> Callable[[Row], float]:
    return lambda row: ratio(factor, row["flux:right"])


def _graetz_number(row: Row) -> float:
    """Far down a pipe of unit diameter, the heat that it carries falls as exp(−4 Nu x / Pe)."""
    leaving = row["scalar_flux:T:outlet"] + row["scalar_flux:T:after"]
    fall = 1 + ratio(row["scalar_flux:T:measured"], leaving)
    return log(fall) * _GRAETZ_PECLET / (4 * _GRAETZ_LENGTH) if fall > 0 else nan


_GRAETZ_PECLET, _GRAETZ_LENGTH = 1000, 50
_CONVECTION = "Blankenbach et al., 1989"
_RADIUS, _LENGTH, _VISCOSITY, _FLOW_RATE = 50e-6, 300e-6, 1e-3, 1e-11
_SHEAR = 4 * _VISCOSITY * _FLOW_RATE / (pi * _RADIUS**3)
_SPHERE = (3 * 0.125 / (4 * pi)) ** (1 / 3)
_POISEUILLE, _EXACT, _CAVITY = "Hagen–Poiseuille", "exact solution", "Botella and Peyret"
_CUBE = "Albensoeder and Kuhlmann"
_DFG_2D, _DFG_3D = "as quoted by ParMooN and FEAT3", "as quoted by FEATool and FeatFlow"

KNOWN = (
    Known(
        "pipe",
        "Pipe: pressure drop",
        _drop("mean_pressure", "inlet", "outlet"),
        2 * _SHEAR * _LENGTH / _RADIUS,
        3e-3,
        _POISEUILLE,
    ),
    Known("pipe", "Pipe: wall shear", _times(1, "mean_wall_shear:wall"), _SHEAR, 3e-3, _POISEUILLE),
    Known("wannier", "Wannier: force", _times(1, "force_x:rotor"), 63.133872, 1e-5, _EXACT),
    Known("wannier", "Wannier: torque", _times(1, "torque:rotor"), -22.806608, 1e-5, _EXACT),
    Known(
        "cylinder_array",
        "Array of cylinders: drag",
        _over_flux(1),
        51.52695,
        1e-5,
        "NGSolve; Sangani and Acrivos give 51.53",
    ),
    Known(
        "sphere_array",
        "Array of spheres: drag",
        _over_flux(1 / (6 * pi * _SPHERE)),
        4.292,
        2e-3,
        "Zick and Homsy",
    ),
    Known("solcx", "SolCx: ‖u‖", _times(1, "velocity_norm"), 1.26188864e-3, 1e-5, _EXACT),
    Known(
        "cavity",
        "Cavity at Re = 1000: least u",
        _times(1, "least_velocity_x:upright"),
        -0.3885698,
        1e-3,
        _CAVITY,
    ),
    Known(
        "cavity",
        "Cavity at Re = 1000: greatest v",
        _times(1, "greatest_velocity_y:level"),
        0.3769447,
        1e-3,
        _CAVITY,
    ),
    Known(
        "cavity",
        "Cavity at Re = 1000: least v",
        _times(1, "least_velocity_y:level"),
        -0.5270771,
        1e-3,
        _CAVITY,
    ),
    *(
        Known("cube", f"Cube at Re = 1000: {name}", _times(1, column), value, 2e-2, _CUBE)
        for name, column, value in (
            ("least u", "least_velocity_x:upright", -0.2803833),
            ("least w", "least_velocity_z:level", -0.4350186),
            ("greatest w", "greatest_velocity_z:level", 0.2466511),
        )
    ),
    Known(
        "dfg_2d1", "DFG 2D-1: drag", _times(500, "force_x:cylinder"), 5.57953523384, 1e-5, _DFG_2D
    ),
    Known(
        "dfg_2d1", "DFG 2D-1: lift", _times(500, "force_y:cylinder"), 0.010618948146, 1e-3, _DFG_2D
    ),
    Known(
        "dfg_2d1",
        "DFG 2D-1: pressure difference",
        _drop("probe_pressure", "front", "back"),
        0.11752016697,
        1e-3,
        _DFG_2D,
    ),
    *(
        Known("dfg_2d2", f"DFG 2D-2: {name}", _times(factor, column), value, tolerance, "FeatFlow")
        for name, factor, column, value, tolerance in (
            ("greatest drag", 20, "late_greatest_force_x:cylinder", 3.2274, 5e-3),
            ("greatest lift", 20, "late_greatest_force_y:cylinder", 0.9866, 1e-2),
            ("Strouhal number", 0.1, "late_frequency_force_y:cylinder", 0.30184, 5e-3),
        )
    ),
    Known(
        "dfg_2d3",
        "DFG 2D-3: greatest drag",
        _times(20, "greatest_force_x:cylinder"),
        2.950921575,
        1e-3,
        "John, 2004",
    ),
    Known(
        "dfg_2d3",
        "DFG 2D-3: greatest lift",
        _times(20, "greatest_force_y:cylinder"),
        0.47795,
        1e-2,
        "John, 2004",
    ),
    Known(
        "dfg_2d3",
        "DFG 2D-3: final pressure difference",
        _drop("probe_pressure", "front", "back"),
        -0.1116,
        1e-2,
        "John, 2004",
    ),
    Known(
        "dfg_3d1z",
        "DFG 3D-1Z: drag",
        _times(2 * 500 / 0.41, "force_x:cylinder"),
        6.185333,
        1e-3,
        _DFG_3D,
    ),
    Known(
        "dfg_3d1z",
        "DFG 3D-1Z: lift",
        _times(2 * 500 / 0.41, "force_y:cylinder"),
        0.009401,
        3e-2,
        _DFG_3D,
    ),
    *(
        Known(
            f"blankenbach_{case}",
            f"Blankenbach {case}: {name}",
            _times(1, column),
            value,
            tolerance,
            _CONVECTION,
        )
        for case, tolerance, values in (
            ("1a", 1e-5, (4.884409, 42.864947)),
            ("2a", 1e-4, (10.0660, 480.433)),
        )
        for name, column, value in zip(
            ("Nusselt number", "‖u‖"), ("scalar_flux:T:top", "velocity_norm"), values, strict=True
        )
    ),
    Known(
        "heated_cavity",
        "Heated cavity at Ra = 1e6: Nusselt number",
        _times(1, "scalar_flux:T:right"),
        8.825,
        1e-3,
        "Le Quéré",
    ),
    Known(
        "graetz", "Graetz: Nusselt number", _graetz_number, 3.6567935, 1e-3, "Graetz's eigenvalue"
    ),
)


def _error(rows: Rows, known: Known) -> Iterator[Entry]:
    row = known.row(rows)
    yield Entry(known.name, known.error(row), [row])


def _last_orders(rows: Rows, study: str) -> Iterator[Entry]:
    for series in list(rows.where(study=f"validation_{study}").groups("method", "degree")) or [
        Rows()
    ]:
        *_, (coarse, fine) = pairwise([Row(), Row(), *series])
        name = notation.described(fine, "method", "degree") if fine else study
        yield Entry(name, fine["velocity_error_order"] - fine["degree"], (coarse, fine))


CLAIMS = (
    *(
        Claim(
            known.name,
            known.name,
            "Relative error",
            partial(_error, known=known),
            high=known.tolerance,
        )
        for known in KNOWN
    ),
    *(
        Claim(
            study,
            statement,
            "Last order of the velocity − k",
            partial(_last_orders, study=study),
            low=1 - margin,
            high=1 + margin,
        )
        for study, statement, margin in (
            ("annulus", "Slip annulus: the velocity converges at an order near k + 1", 0.3),
            ("kovasznay", "Kovasznay's flow, with inertia and no force: likewise", 0.2),
        )
    ),
)


def _tables(rows: Rows) -> list[Table]:
    def ours(known: Known) -> Any:
        row = known.row(rows)
        value = known.ours(row)
        # Down to one digit past the first that differs from theirs.
        return MISSING if row.missing else notation.known(value, abs(value - known.value) / 10)

    def of_its_solve(column: Column) -> Column:
        return replace(column, cell=lambda known: column.cell(known.row(rows)))

    columns = [
        Column("Quantity", lambda known: known.name, kind="name"),
        Column("Ours", ours),
        Column("Theirs", lambda known: notation.formatted(".9g")(known.value)),
        Column("Source", lambda known: known.source, kind="prose"),
        *map(of_its_solve, (DEGREE, CELLS, measured("Seconds", "seconds", notation.seconds))),
    ]
    values = Table("Our values beside theirs", columns, {"": [k for k in KNOWN if k.row(rows)]})
    return [
        claim_table("Flows with known answers", CLAIMS, rows),
        claim_table("Estimated errors and uncertainties", estimates.CLAIMS, rows),
        *([values] if values.blocks[""] else []),
    ]


def _figure(rows: Rows) -> Figure:
    shown = [known for known in reversed(KNOWN) if known.row(rows).solved]
    figure = Figure(figsize=(8, 1.3 + 0.27 * len(shown)))
    axes, names = figure.add_subplot(xscale="log", xlabel="Relative error"), [k.name for k in shown]
    errors = [max(known.error(known.row(rows)), 1e-12) for known in shown]
    axes.plot(errors, names, "o", color=style.COLOURS[0], label="Ours")
    axes.plot(
        [k.tolerance for k in shown], names, "|", color=style.GREY, markersize=12, label="Allowed"
    )
    axes.set_xlim(min(errors, default=1e-6) / 3, max([0.1, *errors]) * 2)
    figure.legend(loc="outside lower center", ncols=2)
    return figure


TABLES: dict[str, Tabulation] = {"claims": _tables}
FIGURES: dict[str, Drawing] = {"claims": _figure}


def judge(rows: Rows) -> Judgement:
    return Judgement(
        "Validation against known flows",
        "Flows whose answers are known exactly or from other codes, solved with stokesmethods.",
        [claim.judge(rows) for claim in (*CLAIMS, *estimates.CLAIMS)],
        {
            "Values": "Each is from the largest solve of its study.",
            "Drag of an array": "One over the flux under a unit force, and for spheres over "
            "Stokes's drag too.",
            "DFG": "Schäfer and Turek's benchmarks, with forces as their coefficients. "
            "2D-2 starts from rest, and is measured over its last cycles. "
            "The 3D one is solved on one side of its plane of symmetry.",
            "Cube": "Solved on one side of its plane of symmetry, and sampled in that plane.",
            "Graetz": "Solved on a quarter of the pipe, from how fast the carried heat decays.",
            "Annulus": "The exact solution is that of Kramer, Davies and Wilson's package assess.",
            "Estimated errors": "Those flows are solved on coarse meshes on purpose. Their "
            "warnings are in results.csv only.",
        },
        list(estimates.FLOWS),
    )
