"""The columns of results.csv."""

import math
import re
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
    "krylov_steps",
    "residual",
    "velocity_error",
    "velocity_error_paper_rule",
    "pressure_error",
    "energy_error",
    "divergence_error",
    "divergence_before_recovery",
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
"""Every results.csv has these. The others are there when a solve has a value for them."""

LATER_COLUMNS = ("krylov_steps", "divergence_before_recovery")
"""Results of earlier releases lack these, so a gap in one is no fault of the solve."""

OTHER_TEXT = ("warnings", "mesh", "stress", "title", "quantities", "length_unit")
ROLE = "role:"
"""The prefix of the columns that give a boundary's role, such as `wall` or `given flow`."""
OTHER_NUMBERS = (
    "density",
    "nodes",
    "volume",
    "nonlinear_iterations",
    "time",
    "time_steps",
    "time_error",
    "estimated_error",
    "estimated_flow_error",
    "bytes_per_iteration",
    "porosity",
    "period",
    "cycle_change",
)
TIME_SETTINGS = ("requested_time_step", "requested_time_tolerance")
ACCURACY = "requested_accuracy"
SETTINGS = (
    *("parameter:", "geometry:", "requested_penalty", "requested_viscosity"),
    "requested_cell_size",
    *(ACCURACY, *TIME_SETTINGS),
)
"""The prefixes of the columns that hold a case's settings, as numbers or else as text."""
MEASURED = (
    *("force_", "flux:", "area:", "centre_", "mean_", "max_wall_shear:", "torque", "probe_"),
    *("least_", "greatest_", "late_", "seconds_", "uncertainty_", "scalar_"),
    *("permeability_", "average_", "amplitude_", "phase_", "swing_"),
)
"""The prefixes of the columns that hold measured numbers, by name, axis or phase."""

WARNING_SEPARATOR = " | "


def canonical(heading: str) -> str:
    """Undo a person's or a spreadsheet's edits to a heading: `Mesh size` becomes `mesh_size`."""
    quantity, colon, name = heading.strip().partition(":")
    return re.sub(r"[\s-]+", "_", quantity.strip()).lower() + colon + name


def flux_column(boundary: str) -> str:
    """The column for the outward flux through a boundary."""
    return f"flux:{boundary}"


def names_in(rows: Iterable[Mapping[str, Any]], prefix: str) -> list[str]:
    """The boundaries or probes for which some of these solves have a column with this prefix."""
    names = (
        column.removeprefix(prefix)
        for row in rows
        for column, value in row.items()
        if column.startswith(prefix) and not math.isnan(value)
    )
    return list(dict.fromkeys(names))


def boundaries_in(rows: Iterable[Mapping[str, Any]]) -> list[str]:
    return names_in(rows, flux_column(""))
