"""The paper's results on cost, Tables 3 to 5, with the `fast` solver beside them."""

import math
from collections.abc import Iterable, Iterator
from dataclasses import replace

import numpy as np

from stokesmethods.reporting import notation
from stokesmethods.reporting.rows import Row, Rows, ratio
from stokesmethods.reporting.tables.table import (
    CELLS,
    DOFS,
    METHOD,
    MISSING,
    Cell,
    Column,
    Table,
    measured,
)
from stokesmethods.reproduction.published import OUR_COLUMN, printed_for
from stokesmethods.reproduction.tables.beside_paper import PAPER_RULE, notes_on, printed, with_ratio

_BY_FALLING_COST = ("hdg", "edg-hdg", "edg")


def iteration_tables(rows: Rows, study: str) -> list[Table]:
    """Table 3 or 4, and its comparison with the paper and with `fast`."""
    iterations = measured("Its", "krylov_steps", notation.count)
    comparison = with_ratio("", "iterations", notation.count)
    own, beside = [CELLS.under("")], [CELLS.under("")]
    for first, *_ in rows.groups("method"):
        label, method = notation.method(first), first["method"]
        own += [column.under(label, method=method, study=study) for column in (DOFS, iterations)]
        beside += [column.under(label, method=method, study=study) for column in comparison]
        fast = replace(iterations, heading="fast")
        beside.append(fast.under(label, method=method, study=f"{study}_fast"))

    def meshes(solves: Rows) -> dict[str, list[Rows]]:
        return {notation.element(b[0]["degree"]): b.split("refine") for b in solves.split("degree")}

    tables = [
        Table(
            "MINRES iterations with the paper's preconditioner for the lid-driven cavity",
            own,
            meshes(rows.where(study=study)),
        ),
        Table(
            f"Krylov steps beside the paper's Table {study[-1]} and the fast solver",
            beside,
            meshes(rows),
            [
                "Ours and Paper are MINRES with the paper's preconditioner. The fast solver is "
                "this package's own, and solves the same systems. All count steps, each with one "
                "application of the preconditioner: an iteration of MINRES is one, and an "
                "iteration of the fast solver is two."
            ],
        ),
    ]
    return [table for table in tables if table.blocks]


def table5(rows: Rows) -> list[Table]:
    """Cost relative to HDG with the paper's solver, beside the paper, and with `fast`."""
    paper, fast = rows.where(study="table5"), rows.where(study="table5_fast")
    classical = rows.where(study="table5_classical")
    relative = [
        CELLS,
        METHOD,
        _relative(rows, f"Rel. {notation.VELOCITY_ERROR}", "velocity_error", notation.error),
        _relative(rows, "Rel. n", "dofs", notation.count),
        _relative(rows, "Rel. steps", "krylov_steps", notation.count),
        _relative(rows, "Rel. time", "seconds", lambda time: f"{notation.seconds(time)} s"),
    ]
    comparison = [CELLS, METHOD, *with_ratio(notation.VELOCITY_ERROR, "velocity_error")]
    for ours, quantity in zip(relative[-2:], ("iterations", "seconds"), strict=True):
        comparison += [
            replace(ours, heading="Ours", group=ours.heading),
            _printed_relative(quantity, ours.heading),
        ]
    speed_up = Column(
        "Speed-up",
        lambda row: notation.decimal(
            ratio(_counterpart(row, rows, study="table5")["seconds"], row["seconds"])
        ),
    )
    tables = [
        Table(
            "Error and cost relative to HDG, by GMRES with the paper's preconditioner",
            relative,
            _blocks(paper),
            ["HDG's own values are in brackets. n counts the DOFs after static condensation."],
        ),
        Table(
            "Error and cost beside the paper's Table 5",
            comparison,
            _blocks(paper),
            [
                PAPER_RULE,
                "The paper's errors for EDG and EDG–HDG are its relative ones times HDG's. "
                "Its times are from another machine: compare only the relative ones.",
                *notes_on(paper),
                *_savings_notes(paper, rows),
            ],
        ),
        Table(
            "Cost beside the paper's Table 5, with classical multigrid as in the paper",
            [CELLS, METHOD, *comparison[-4:]],
            _blocks(classical),
            [*_savings_notes(classical, rows), *_multigrid_note(classical, rows)],
        ),
        Table(
            "Error and cost relative to HDG, by the fast solver",
            [*relative, speed_up],
            _blocks(fast),
            ["Speed-up is the time with the paper's preconditioner over that with the fast one."],
        ),
    ]
    return [table for table in tables if table.blocks]


def _ratios_to_hdg(solves: Rows, rows: Rows, column: str) -> list[float]:
    """EDG's and EDG–HDG's values over HDG's."""
    cheaper = (row for row in solves.solved if row["method"] != "hdg")
    return [ratio(row[column], _counterpart(row, rows, method="hdg")[column]) for row in cheaper]


def _span(values: Iterable[float]) -> str:
    """The range as "least to greatest", or one number if both read alike. Empty if all are NaN."""
    known = [value for value in values if not math.isnan(value)]
    if not known:
        return ""
    low, high = notation.decimal(min(known)), notation.decimal(max(known))
    return low if low == high else f"{low} to {high}"


def _finest(solves: Rows) -> Rows:
    meshes = solves.solved.split("refine")
    return meshes[-1] if meshes else Rows()


def _savings_notes(solves: Rows, rows: Rows) -> Iterator[str]:
    """What the two cheaper methods save here and in the paper, on the finest of these meshes."""
    finest = _finest(solves)
    lines = [printed_for(Row(row, study="table5")) for row in finest if row["method"] != "hdg"]
    for quantity, name in (("seconds", "time"), ("iterations", "GMRES iterations")):
        ours = _ratios_to_hdg(finest, rows, OUR_COLUMN.get(quantity, quantity))
        theirs = [line.value(f"relative_{quantity}") for line in lines]
        if _span(ours) and _span(theirs):
            gap = np.nanmean(ours) / np.nanmean(theirs)
            verdict = "less than" if gap > 1.1 else "more than" if gap < 0.9 else "about as much as"
            yield (
                f"On {notation.described(finest[0], 'cells')} with the {finest[0]['multigrid']} "
                f"multigrid, EDG and EDG–HDG take {_span(ours)} of HDG's {name}. The paper has "
                f"{_span(theirs)}, so here they save {verdict} there."
            )


def _multigrid_note(classical: Rows, rows: Rows) -> Iterator[str]:
    """A note that compares the savings in time under the two multigrids."""
    finest = _finest(classical)
    own = Rows(_counterpart(row, rows, study="table5") for row in finest)
    shares = [_ratios_to_hdg(solves, rows, "seconds") for solves in (finest, own)]
    if not all(map(_span, shares)):
        return
    gap = np.nanmean(shares[1]) / np.nanmean(shares[0])
    yield (
        f"The same solves with the {own.solved[0]['multigrid']} multigrid take {_span(shares[1])} "
        f"of HDG's time, so the saving {'hardly depends' if 0.8 < gap < 1.25 else 'depends'} on "
        f"the multigrid. HDG itself takes {notation.seconds(finest.one(method='hdg')['seconds'])} "
        f"s on {notation.count(finest[0]['ranks'])} rank(s) with the classical one, and "
        f"{notation.seconds(own.one(method='hdg')['seconds'])} s on "
        f"{notation.count(own.solved[0]['ranks'])} with the other."
    )


def _blocks(rows: Rows) -> dict[str, list[Row]]:
    return {
        notation.element(block[0]["degree"]): sorted(
            block, key=lambda row: (row["refine"], _BY_FALLING_COST.index(row["method"]))
        )
        for block in rows.split("degree")
    }


def _counterpart(row: Row, rows: Rows, **changed: str) -> Row:
    """The solve that differs from `row` only in the `changed` columns."""
    return rows.one(**{key: row[key] for key in ("study", "method", "degree", "refine")} | changed)


def _relative(rows: Rows, heading: str, column: str, write: notation.Format) -> Column:
    def cell(row: Row) -> str | Cell:
        if row.missing:
            return MISSING
        if row["method"] == "hdg":
            return f"1 ({write(row[column])})"
        return notation.decimal(ratio(row[column], _counterpart(row, rows, method="hdg")[column]))

    return Column(heading, cell)


def _printed_relative(quantity: str, group: str) -> Column:
    def cell(row: Row) -> str | Cell:
        row = Row(row, study="table5")
        if row["method"] != "hdg":
            return printed(f"relative_{quantity}").cell(row)
        digits = printed(quantity).cell(row)
        unit = " s" if quantity == "seconds" else ""
        return digits if digits == notation.BLANK else f"1 ({digits}{unit})"

    return Column("Paper", cell, group)
