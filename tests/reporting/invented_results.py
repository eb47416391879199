"""Invented rows of results.csv, for testing reports without solving."""

import csv
from itertools import product

from stokesmethods.reporting.columns import COLUMNS
from stokesmethods.reproduction.artefacts import PAPER_STUDIES
from stokesmethods.reproduction.published import published
from stokesmethods.support.text import guarded

METHODS = ("hdg", "edg", "edg-hdg")
COST = {"hdg": 1.0, "edg": 0.2, "edg-hdg": 0.4}
COARSEST = {"table1": 42, "table2": 128, "table3": 176, "table4": 524, "table5": 524}


def solve(study, method, degree, refine, coarsest=6, dimension=2, **columns):
    """A row whose errors fall at the optimal orders."""
    cells = coarsest * 2 ** (dimension * refine)
    h = cells ** (-1 / dimension)
    row = {
        "study": study,
        "status": "ok",
        "problem": PAPER_STUDIES.get(study),
        "method": method,
        "solver": "direct",
        "degree": degree,
        "viscosity": 1,
        "refine": refine,
        "dimension": dimension,
        "penalty": 4 * degree**2,
        "ranks": 1,
        "cells": cells,
        "mesh_size": h,
        "dofs": round(10 * degree * cells * COST[method]),
        "iterations": 0,
        "velocity_error": h ** (degree + 1) / COST[method],
        "pressure_error": h**degree,
        "energy_error": h**degree / COST[method],
        "divergence_error": 1e-13,
        "divergence_before_recovery": 1e-12,
        "normal_jump": 1e-3 if method == "edg" else 1e-13,
        "velocity_norm": 1,
        "seconds": 1e-3 * cells * degree * COST[method],
        "peak_memory_mb": 200,
    } | columns
    steps = row["iterations"] * (2 if row["solver"] == "fast" else 1)
    return {"requested_solver": row["solver"], "krylov_steps": steps} | row


def like_the_paper():
    """Every solve of the full reproduction, with values for which every claim holds."""
    rows = [_like(line) for line in published(*COARSEST)]
    fast = {"solver": "fast", "requested_solver": "fast", "iterations": 20, "krylov_steps": 40}
    rows += [
        row | fast | {"study": f"{row['study']}_fast", "seconds": row["seconds"] / 4}
        for row in rows
        if row["solver"] != "direct"
    ]
    rows += [
        row
        | {"study": "table5_classical", "multigrid": "classical", "seconds": row["seconds"] ** 2}
        for row in rows
        if row["study"] == "table5" and row["refine"] + row["degree"] <= 3
    ]
    for method, degree, refine in product(METHODS, (1, 4), range(1, 6)):
        scale = 1 / (COST[method] * degree**2)
        errors = {"velocity_error": scale / 2**refine, "pressure_error": scale / 2 ** (refine / 2)}
        rows.append(solve("figure1", method, degree, refine, **errors))
    for degree, step in product((1, 2, 3), range(3)):
        adapted = {"refine": 0, "requested_accuracy": 0.1**step}
        rows.append(solve("figure1_adapted", "edg-hdg", degree, step) | adapted)
    for method, degree, refine in product(METHODS, (1, 2), range(3)):
        constants = {"inf_sup": 0.2, "coercivity": 0.3, "critical_penalty": 3 * degree**2}
        rows.append(solve("stability", method, degree, refine, 176, **constants))
    for method, power in product(METHODS, range(9)):
        error = 5e-7 + (5e-9 * 10**power if method == "edg" else 0)
        viscosity = float(f"1e-{power}")
        rows.append(
            solve("viscosity", method, 2, 2, 128, viscosity=viscosity, velocity_error=error)
        )
    return rows


def _like(line):
    case = line.case
    study, method, degree = case["study"], case["method"], int(case["degree"])
    dimension = 3 if study in ("table4", "table5") else 2
    refine = (int(case["cells"]) // COARSEST[study]).bit_length() // dimension
    row = solve(study, method, degree, refine, COARSEST[study], dimension)
    solver = line.text("solver") or "direct"
    row |= {"viscosity": case["viscosity"], "solver": solver, "requested_solver": solver}
    for column in ("dofs", "iterations", "pressure_error"):
        if line.text(column):
            row[column] = line.value(column)
    row["velocity_error_paper_rule"] = line.value("velocity_error")
    if study == "table2" and method == "edg":
        row["velocity_error"] = line.value("velocity_error")
    if line.text("relative_dofs"):
        (hdg,) = (other for other in published(study) if other.case == case | {"method": "hdg"})
        for column in ("dofs", "iterations"):
            row[column] = round(hdg.value(column) * line.value(f"relative_{column}"))
        if case["cells"] == 33_536:
            row["seconds"] *= line.value("relative_seconds") / COST[method]
    return row | {"krylov_steps": row["iterations"]}


def users_study(name="channel", boundary="outlet"):
    """Two methods and two degrees on three meshes, with errors, forces and fluxes."""
    return [
        solve(name, method, degree, refine, solver="fast", iterations=30 + refine)
        | {
            f"force_x:{boundary}": 3 + 4.0**-refine,
            f"force_y:{boundary}": -0.5,
            f"flux:{boundary}": 2 / 3,
        }
        for method, degree, refine in product(("hdg", "edg-hdg"), (1, 2), range(3))
    ]


def selected(rows, **wanted):
    """The rows that have these values."""
    return [row for row in rows if wanted.items() <= row.items()]


def lose(rows):
    """Make these solves missing."""
    for row in rows:
        for column in row.keys() - {"study", "method", "degree", "viscosity", "refine"}:
            if column != "requested_solver":
                del row[column]
        row["status"] = "missing"


def write_csv(rows, folder):
    """Write results.csv, and return its path."""
    path = folder / "results.csv"
    columns = dict.fromkeys([*COLUMNS, *(column for row in rows for column in row)])
    with path.open("w", newline="", encoding="utf-8") as file:
        writer = csv.DictWriter(file, columns)
        writer.writeheader()
        writer.writerows(row | {"study": guarded(row["study"])} for row in rows)
    return path
