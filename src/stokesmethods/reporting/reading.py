"""Reads results.csv as rows, whichever release wrote it."""

from contextlib import suppress
from pathlib import Path

import numpy as np
import pandas as pd

from stokesmethods.cases.expressions.parsing import parse
from stokesmethods.cases.methods import METHODS
from stokesmethods.reporting.columns import (
    COLUMNS,
    LATER_COLUMNS,
    MEASURED,
    NUMBER_COLUMNS,
    OTHER_NUMBERS,
    OTHER_TEXT,
    ROLE,
    SETTINGS,
    TEXT_COLUMNS,
    canonical,
)
from stokesmethods.reporting.rows import SERIES, Row, Rows
from stokesmethods.support.errors import InputError
from stokesmethods.support.file_kinds import advice_for
from stokesmethods.support.notices import warn
from stokesmethods.support.text import unguarded

_ERRORS = ("velocity_error", "velocity_error_paper_rule", "pressure_error", "energy_error")
_REQUIRED = ("study", "status", "method", "degree", "refine")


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
    words |= {column: text[column] for column in text if column.startswith(ROLE)}
    settings = {c: text[c].map(_number_or_text) for c in text if c.startswith(SETTINGS)}
    return pd.DataFrame(words | numbers | settings)


def _number_or_text(entry: str) -> float | str:
    """A constant expression, such as 1e-9/60, is a number too."""
    text = unguarded(entry)
    with suppress(ValueError):
        return float(text or "nan")
    with suppress(InputError):
        if (value := parse(text, {}, "").constant) is not None:
            return value
    return text


def _complete_missing(table: pd.DataFrame) -> None:
    """Give missing solves the cell count and default viscosity that their neighbours reveal."""
    table["solver"] = table["solver"].where(table["solver"] != "", table["requested_solver"])
    for column, shared_within in (("cells", ["study", "refine", "mesh"]), ("viscosity", ["study"])):
        known = table.groupby(shared_within)[column]
        agreed = known.transform("first").where(known.transform("nunique") == 1)
        table[column] = table[column].fillna(agreed)
