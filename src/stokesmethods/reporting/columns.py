"""The columns of results.csv."""

import math
from collections.abc import Iterable, Mapping
from typing import Any

TEXT_COLUMNS = (
    "study",
    "status",
    "problem",
    "method",
    "requested_solver",
    "solver",
    "multigrid",
    "mesh_checksum",
    "versions",
)
NUMBER_COLUMNS = (
    "degree",
    "viscosity",
    "refine",
    "dimension",
    "penalty",
    "ranks",
    "cells",
    "mesh_size",
    "dofs",
    "iterations",
    "residual",
    "velocity_error",
    "velocity_error_paper_rule",
    "pressure_error",
    "energy_error",
    "divergence_error",
    "normal_jump",
    "velocity_norm",
    "inf_sup",
    "coercivity",
    "critical_penalty",
    "seconds",
    "peak_memory_mb",
)
# Checksums and versions go after the numbers, which people open the file to see.
COLUMNS = (*TEXT_COLUMNS[:-2], *NUMBER_COLUMNS, *TEXT_COLUMNS[-2:])


def force_column(boundary: str, axis: str) -> str:
    """The column for one component of the force on a boundary."""
    return f"force_{axis}:{boundary}"


def flux_column(boundary: str) -> str:
    """The column for the outward flux through a boundary."""
    return f"flux:{boundary}"


def boundaries_in(rows: Iterable[Mapping[str, Any]]) -> list[str]:
    """The names of the boundaries on which some of these solves measured a flux."""
    prefix = flux_column("")
    names = (
        column.removeprefix(prefix)
        for row in rows
        for column, value in row.items()
        if column.startswith(prefix) and not math.isnan(value)
    )
    return list(dict.fromkeys(names))
