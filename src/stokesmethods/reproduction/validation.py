"""The report on flows whose answers are known from other sources, and its verdicts."""

from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from typing import Any

from matplotlib.figure import Figure

from stokesmethods.reporting import notation
from stokesmethods.reporting.claim import Claim, Entry
from stokesmethods.reporting.figures import style
from stokesmethods.reporting.figures.style import Drawing
from stokesmethods.reporting.report import Judgement, Tabulation
from stokesmethods.reporting.rows import Row, Rows
from stokesmethods.reporting.tables.claims import claim_table
from stokesmethods.reporting.tables.study import study_tables
from stokesmethods.reporting.tables.table import CELLS, DEGREE, MISSING, Column, Table, measured
from stokesmethods.reproduction import estimates
from stokesmethods.reproduction.known_flows import KNOWN, Known


def _error(rows: Rows, known: Known) -> Iterator[Entry]:
    row = known.row(rows)
    yield Entry(known.name, known.error(row), [row])


def _last_orders(rows: Rows, study: str) -> Iterator[Entry]:
    """For each series, the velocity's order between its two finest meshes, less the degree."""
    groups = list(rows.where(study=f"validation_{study}").groups("method", "degree"))
    # Empty rows stand in for absent solves, so that the claim counts as not tested.
    for series in groups or [Rows()]:
        coarse, fine = [Row(), Row(), *series][-2:]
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


def flow_tables(rows: Rows) -> list[Table]:
    """The tables of one flow: our values beside the known ones, then the usual study tables."""
    tables, own = study_tables(rows), [known for known in KNOWN if known.row(rows)]
    columns = [
        Column("Quantity", lambda known: known.name.partition(": ")[2], kind="name"),
        Column("Ours", partial(_ours, rows)),
        Column("Known", lambda known: notation.formatted(".7g")(known.value)),
        Column("Off by", lambda known: notation.small(known.error(known.row(rows)))),
    ]
    if not own:  # The claim is of an order of convergence.
        columns = [
            Column("Series", lambda entry: entry.subject, kind="name"),
            Column("Order of the velocity minus k", lambda entry: notation.decimal(entry.value)),
        ]
        study = rows[0]["study"].removeprefix("validation_")
        first = Table(
            "Last orders", columns, {"": list(_last_orders(rows, study))}, ["Theory gives 1."]
        )
    else:
        sources = "; ".join(dict.fromkeys(known.source for known in own))
        first = Table(
            "Our values beside the known ones", columns, {"": own}, [f"Source: {sources}."]
        )
    return [first, *(replace(table, is_detail=True) for table in tables)]


def _ours(rows: Rows, known: Known) -> Any:
    """Our value, written to one digit past the first that differs from the known value."""
    value = known.ours(row := known.row(rows))
    return MISSING if row.missing else notation.known(value, abs(value - known.value) / 10)


def _tables(rows: Rows) -> list[Table]:
    def of_its_solve(column: Column) -> Column:
        return replace(column, cell=lambda known: column.cell(known.row(rows)))

    columns = [
        Column("Quantity", lambda known: known.name, kind="name"),
        Column("Ours", partial(_ours, rows)),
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
            "Womersley": "A quarter of a pipe at a Womersley number of 5, from rest, measured "
            "over the last cycle. One is driven by its pressure, and one by its flow rate.",
            "Annulus": "The exact solution is that of Kramer, Davies and Wilson's package assess.",
            "Estimated errors": "Those flows are solved on coarse meshes on purpose. Their "
            "warnings are in results.csv only.",
        },
        list(estimates.FLOWS),
    )
