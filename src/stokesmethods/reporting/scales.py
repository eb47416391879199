"""The natural size of each kind of quantity in a solve, beside which a value may be round-off."""

import math

from stokesmethods.reporting.rows import Row
from stokesmethods.support.digits import spread

_LARGEST_FORCE_WEIGHT = 1e-3
"""A large pressure level makes large forces, whose round-off is still small."""


def pressure_range(row: Row, prefix: str = "") -> float:
    """The range of the pressures, since their level may be the atmosphere's.

    With the `prefix` "average_", it is the range of their time averages.
    """
    kinds = (f"{prefix}mean_pressure:", f"{prefix}probe_pressure:")
    return spread([p for column, p in row.items() if column.startswith(kinds) and row.has(column)])


def domain_size(row: Row) -> float:
    return float(row["mesh_size"] * row["cells"] ** (1 / row["dimension"]))


def speed_scale(row: Row) -> float:
    return float(row["velocity_norm"] / domain_size(row) ** (row["dimension"] / 2))


def flux_scale(row: Row) -> float:
    return speed_scale(row) * domain_size(row) ** (row["dimension"] - 1)


def force_scale(row: Row) -> float:
    """The forces on a closed cavity sum to zero, so the largest force is no scale on its own."""
    sizes = [abs(value) for column, value in row.items() if column.startswith("force_")]
    sizes += [
        abs(value) / domain_size(row) for name, value in row.items() if name.startswith("torque")
    ]
    viscous = row["viscosity"] * flux_scale(row) / domain_size(row)
    largest = max((size for size in (*sizes, viscous) if size > 0), default=0.0)
    return max(viscous, _LARGEST_FORCE_WEIGHT * largest) if viscous > 0 else largest


def stress_scale(row: Row) -> float:
    return force_scale(row) / domain_size(row) ** (row["dimension"] - 1)


def torque_scale(row: Row) -> float:
    return force_scale(row) * domain_size(row)


def friction(row: Row, name: str, prefix: str = "") -> float:
    """The size of the shear on a boundary, integrated without cancellation. 0 if not stored.

    With the `prefix` "average_", it is the time average.
    """
    shear = f"{prefix or 'mean_'}wall_shear:{name}"
    return row[shear] * row[f"area:{name}"] if row.has(shear) else 0.0


def radius(row: Row, name: str) -> float:
    """That of a circle or a sphere with the boundary's area."""
    surface_dimension = row["dimension"] - 1
    return float(
        (row[f"area:{name}"] / (2 * surface_dimension * math.pi)) ** (1 / surface_dimension)
    )


def lever_arm(row: Row, name: str) -> float:
    """The distance of a boundary's centre from the origin. 0 if not stored."""
    return math.hypot(*(row[c] for axis in "xyz" if row.has(c := f"centre_{axis}:{name}")))
