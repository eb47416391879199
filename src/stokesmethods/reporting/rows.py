"""Read results.csv, and pick rows from it."""

import math
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from stokesmethods.cases.methods import METHODS
from stokesmethods.reporting.columns import (
    COLUMNS,
    LATER_COLUMNS,
    MEASURED,
    NUMBER_COLUMNS,
    OTHER_NUMBERS,
    OTHER_TEXT,
    SETTINGS,
    TEXT_COLUMNS,
    canonical,
)
from stokesmethods.support.errors import InputError
from stokesmethods.support.file_kinds import advice_for
from stokesmethods.support.notices import warn
from stokesmethods.support.text import unguarded

SERIES = ("method", "degree", "viscosity", "requested_solver")
"""The solves of a study that agree in these columns differ only in their mesh."""

_ERRORS = ("velocity_error", "velocity_error_paper_rule", "pressure_error", "energy_error")
_REQUIRED = ("study", "status", "method", "degree", "refine")


class Row(dict[str, Any]):
    """One solve. A number that it lacks is NaN, and an empty row is a solve nobody asked for."""

    def __missing__(self, column: str) -> float:
        return math.nan

    @property
    def solved(self) -> bool:
        """Whether the solve has a result."""
        return self["status"] == "ok"

    @property
    def missing(self) -> bool:
        """Whether the solve was asked for and has no result."""
        return self["status"] == "missing"

    def has(self, column: str) -> bool:
        """Whether the column holds a number."""
        return not math.isnan(self[column])


class Rows(tuple[Row, ...]):
    """Some solves, in order of method, degree, viscosity, solver and refinement."""

    def where(self, **wanted: Any) -> "Rows":
        """The rows whose columns have these values; a tuple lists alternatives."""
        allowed = {c: v if isinstance(v, tuple) else (v,) for c, v in wanted.items()}
        return Rows(row for row in self if all(row[c] in v for c, v in allowed.items()))

    def one(self, **wanted: Any) -> Row:
        """The first such row, or an empty one."""
        return next(iter(self.where(**wanted)), Row())

    @property
    def solved(self) -> "Rows":
        """The rows that have a result."""
        return self.where(status="ok")

    @property
    def step_count(self) -> tuple[str, str]:
        """The heading and column of the solvers' work: Krylov steps, if every solve has them."""
        if all(row.has("krylov_steps") for row in self.solved):
            return "Krylov steps", "krylov_steps"
        return "Iterations", "iterations"

    @property
    def settings(self) -> list[str]:
        """The columns that a study can sweep, besides the method, the degree and the refinement."""
        own = dict.fromkeys(c for row in self for c in row if c.startswith(SETTINGS))
        return [*own, "density", "viscosity", "requested_solver", "mesh"]

    def varied(self, *columns: str) -> list[str]:
        """The columns that differ between solves, and do not just follow an earlier one."""
        varied: list[str] = []
        for column in columns:
            if len(self.values(column)) > 1 and any(
                len(g.values(column)) > 1 for g in self.groups(*varied)
            ):
                varied.append(column)
        return varied

    def values(self, column: str) -> list[Any]:
        """The different values in a column, in increasing order."""
        present = {row[column] for row in self if pd.notna(row[column]) and row[column] != ""}
        return sorted(present, key=lambda value: (isinstance(value, str), value))

    def groups(self, *columns: str) -> Iterator["Rows"]:
        """Split into the rows that agree in these columns, in order of first appearance."""
        groups: dict[tuple[str, ...], list[Row]] = {}
        for row in self:
            groups.setdefault(tuple(repr(row[column]) for column in columns), []).append(row)
        return map(Rows, groups.values())

    def split(self, column: str) -> list["Rows"]:
        """Split by the value of one column, in increasing order."""
        return [self.where(**{column: value}) for value in self.values(column)]


def ratio(numerator: float, denominator: float) -> float:
    """The quotient, or NaN for a zero denominator."""
    return numerator / denominator if denominator else math.nan


def read_rows(csv_path: str | Path) -> Rows:
    """Read the rows, adding to each error its order in h since the mesh before (`*_order`)."""
    if advice := advice_for(csv_path, "table"):
        raise InputError(f"cannot build a report from {csv_path}; {advice}")
    try:
        table = _typed(pd.read_csv(csv_path, dtype=str, keep_default_na=False))
    except (OSError, ValueError) as error:
        raise InputError(
            f"cannot build a report from {csv_path}: {str(error).strip()}; "
            "give the results.csv that the workflow wrote, or run it again to write a new one"
        ) from error
    _complete_missing(table)
    # Earlier releases recorded only iterations, which are steps for every solver but `fast`.
    steps = table["iterations"].where(table["solver"] != "fast")
    table["krylov_steps"] = table["krylov_steps"].fillna(steps)
    table = table.assign(rank=table["method"].map(list(METHODS).index)).sort_values(
        ["rank", *SERIES[1:], "refine"], ascending=[True, True, False, True, True]
    )
    settings = [table[c].astype(str) for c in table if c.startswith((*SETTINGS, "density"))]
    # A list of meshes is a series of refinements too, unless each is itself refined.
    is_refined = table.groupby("study")["refine"].transform("nunique") > 1
    series = ["study", *SERIES, *settings, table["mesh"].where(is_refined, "")]
    by_size = table.sort_values(["refine", "cells"], kind="stable")
    errors = [*_ERRORS, *(column for column in table if column.startswith("scalar_error:"))]
    before = by_size.groupby(series, dropna=False)[["mesh_size", *errors]].shift()
    with np.errstate(all="ignore"):
        refinement = np.log(before["mesh_size"] / table["mesh_size"])
        for column in errors:
            order = np.log(before[column] / table[column]) / refinement
            table[f"{column}_order"] = order.where(np.isfinite(order))
    return Rows(map(Row, table.to_dict("records")))


def _typed(text: pd.DataFrame) -> pd.DataFrame:
    text = text.rename(columns=canonical)
    if text.columns.has_duplicates:
        raise ValueError(f"it has two columns for {text.columns[text.columns.duplicated()][0]}")
    if absent := [column for column in _REQUIRED if column not in text]:
        raise ValueError(f"it has no column {', '.join(absent)}")
    if text.empty:
        raise ValueError("it has no rows")
    if absent := [column for column in COLUMNS if column not in (*text, *LATER_COLUMNS)]:
        warn(f"results.csv has no column {', '.join(absent)}; what needs one is left out")
    text = text.reindex(
        columns=list(dict.fromkeys([*COLUMNS, *OTHER_TEXT, *text])), fill_value=""
    ).fillna("")
    for column in _REQUIRED:
        if len(blank := text.index[text[column] == ""]):
            raise ValueError(f"row {blank[0] + 1} has no {column}")
    for column, known in (("status", ("ok", "missing")), ("method", tuple(METHODS))):
        if unknown := sorted(set(text[column]) - set(known)):
            raise ValueError(f"{column} {unknown[0]!r} is not one of {', '.join(known)}")
    # Python's float reads back exactly what was written; pandas' own parser may not.
    numbers = {
        column: text[column].map(lambda entry: float(entry or "nan"))
        for column in text
        if column in (*NUMBER_COLUMNS, *OTHER_NUMBERS) or column.startswith(MEASURED)
    }
    words = {column: text[column].map(unguarded) for column in (*TEXT_COLUMNS, *OTHER_TEXT)}
    settings = {c: text[c].map(_number_or_text) for c in text if c.startswith(SETTINGS)}
    return pd.DataFrame(words | numbers | settings)


def _number_or_text(entry: str) -> float | str:
    try:
        return float(entry or "nan")
    except ValueError:
        return unguarded(entry)


def _complete_missing(table: pd.DataFrame) -> None:
    """Give missing solves the cell count and default viscosity that their neighbours reveal."""
    table["solver"] = table["solver"].where(table["solver"] != "", table["requested_solver"])
    for column, shared_within in (("cells", ["study", "refine", "mesh"]), ("viscosity", ["study"])):
        known = table.groupby(shared_within)[column]
        agreed = known.transform("first").where(known.transform("nunique") == 1)
        table[column] = table[column].fillna(agreed)
