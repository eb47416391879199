"""What a study measured of its flow, without the values that are only round-off."""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import partial
from operator import itemgetter

from stokesmethods.reporting import notation
from stokesmethods.reporting.columns import ROLE, boundaries_in, flux_column, names_in
from stokesmethods.reporting.rows import Row, Rows
from stokesmethods.reporting.scales import (
    flux_scale,
    force_scale,
    friction,
    lever_arm,
    pressure_range,
    radius,
    speed_scale,
    stress_scale,
    torque_scale,
)
from stokesmethods.support.digits import Kind, most_digits, relative_error, spread

NO_LIMIT = "no limit"
_IMPOSED = {"given flow": "flux:", "given pressure": "mean_pressure:"}
"""By a boundary's role, the start of the column whose value the case has set."""
_LEAST_ERROR_BAR = 1e-10
"""An error below this part of its quantity gets no error bar."""
_ROUND_OFF = 1e-7
"""Values below this fraction of their natural size count as 0, as the flux through a wall does."""


@dataclass(frozen=True)
class Quantity:
    """A measured value and its error. Call it with a row to get the value, with round-off as 0."""

    heading: str
    value: Callable[[Row], float]
    scale: Callable[[Row], float] = lambda _: 0.0
    """Its natural size, against which round-off is judged."""
    kind: Kind | None = None
    """How its error follows from the estimated error. None if that does not apply to it."""
    error_basis: Callable[[Row], float] | None = None
    """What its error is relative to, if not its value: for a component, the vector's length."""
    uncertainties: tuple[str, ...] = ()
    """The columns that add up to its uncertainty, in a solve with `accuracy`."""
    inherited: Callable[[Row], float] = lambda _: 0.0
    """What it takes on besides, from the uncertainty of another quantity."""
    is_of_flow: bool = True
    """False for a quantity of a transported scalar."""
    swings: tuple[str, ...] = ()
    """For an average, the columns that say how far it varies in time."""
    mesh_part: Callable[[Row], float] | None = None
    """The part that depends on the mesh, where Windkessels set the rest."""
    column: str = ""
    """Its column of results.csv. Empty if it is computed from several."""

    def __call__(self, row: Row) -> float:
        value = self.value(row)
        return 0.0 if abs(value) <= _ROUND_OFF * self.scale(row) else value

    def shows_in(self, rows: Rows) -> bool:
        """Whether some solve has it above round-off."""
        return any(abs(self(row)) > 0 for row in rows.solved)

    def size(self, row: Row) -> float:
        """The magnitude that its relative error multiplies."""
        swing = sum(row[column] for column in self.swings if row.has(column))
        return max(abs((self.error_basis or self)(row)), swing)

    def uncertainty(self, row: Row) -> float:
        """The absolute error that a solve with `accuracy` records for it. NaN for other solves."""
        return sum((row[column] for column in self.uncertainties), self.inherited(row)) or math.nan

    def error(self, row: Row) -> float:
        """Its uncertainty, or else a guess from the estimated errors. NaN if it has neither."""
        if math.isnan(given := self.uncertainty(row)) and self.kind:
            uses_flow_error = self.is_of_flow and row.has("estimated_flow_error")
            estimate = row["estimated_flow_error" if uses_flow_error else "estimated_error"]
            if self.mesh_part and self.size(row):
                estimate *= self.mesh_part(row) / self.size(row)
            return relative_error(self.kind, estimate, row["time_error"]) * self.size(row)
        return given

    def stands_out_in(self, rows: Rows) -> bool:
        """Whether some solve has it above its own error."""
        return any(
            abs(self(row)) > 0 and not abs(self(row)) <= self.error(row) for row in rows.solved
        )

    def has_no_limit_in(self, rows: Rows) -> bool:
        """Whether some solve gives it an infinite uncertainty: it does not converge."""
        measured = (row for row in rows.solved if not math.isnan(self(row)))
        return any(self.uncertainty(row) == math.inf for row in measured)

    def written(self, row: Row) -> str:
        """The value as text, with the digits that its error allows."""
        if (error := self.error(row)) == math.inf:
            return NO_LIMIT
        most = most_digits(self(row), self.size(row), self.uncertainty(row) > 0)
        return notation.known(self(row), error, most)

    def with_error(self, row: Row) -> str:
        """The value ± its error, unless that is unknown or round-off."""
        error = self.error(row)
        is_seen = _LEAST_ERROR_BAR * self.size(row) < error < math.inf and not math.isnan(self(row))
        return notation.plus_minus(self(row), error) if is_seen else self.written(row)


def on_boundary(rows: Rows, name: str) -> list[Quantity]:
    """The columns of a boundary's table."""
    flux = integral("Outward flux", "flux", name, flux_scale)
    quantities = [
        *forces(name),
        flux,
        replace(
            integral("Mean pressure", "mean_pressure", name, stress_scale),
            error_basis=pressure_range,
        ),
    ]
    if not flux.shows_in(rows):
        quantities += [
            shear("Mean wall shear", "mean_wall_shear", name),
            shear("Most wall shear", "max_wall_shear", name),
            *torques(name),
        ]
    if imposed := _IMPOSED.get(role_of(rows, name)):
        quantities = [each for each in quantities if each.column != imposed + name]
    return [each for each in quantities if each.stands_out_in(rows) or each.has_no_limit_in(rows)]


def forces(name: str, prefix: str = "") -> Iterator[Quantity]:
    """The force's components. With the `prefix` "average_", their time averages."""
    for each in components("Force", f"{prefix}force", name, force_scale, "integral"):
        yield replace(each, error_basis=partial(_force_basis, name=name, prefix=prefix))


def _force_basis(row: Row, name: str, prefix: str = "") -> float:
    """The shear on a spinning body cancels in its force, but the shear's error does not."""
    return max(length_of(prefix + "force_{}:", name)(row), friction(row, name, prefix))


def torques(name: str) -> Iterator[Quantity]:
    """The torque about the origin: one number in 2D, and three components in 3D."""
    in_2d = integral("Torque", "torque", name, torque_scale)
    for each in (in_2d, *components("Torque", "torque", name, torque_scale, "integral")):

        def basis(row: Row, size: Callable[[Row], float] = each.size) -> float:
            arm = lever_arm(row, name) + radius(row, name)
            return max(size(row), arm * _force_basis(row, name))

        yield replace(each, error_basis=basis)


def torques_about_centre(name: str) -> Iterator[Quantity]:
    """As `torques`, less the moment of the force at the boundary's centre."""
    # The torque's column, and the plane in which it turns.
    for suffix, a, b in (("", "x", "y"), ("_x", "y", "z"), ("_y", "z", "x"), ("_z", "x", "y")):

        def value(row: Row, suffix: str = suffix, a: str = a, b: str = b) -> float:
            moment = row[f"centre_{a}:{name}"] * row[f"force_{b}:{name}"]
            moment -= row[f"centre_{b}:{name}"] * row[f"force_{a}:{name}"]
            return row[f"torque{suffix}:{name}"] - moment

        def basis(row: Row, value: Callable[[Row], float] = value) -> float:
            return max(abs(value(row)), radius(row, name) * _force_basis(row, name))

        yield replace(
            Quantity("Torque" + suffix.replace("_", " "), value, torque_scale, "integral", basis),
            uncertainties=(f"uncertainty_torque:{name}",),
            inherited=lambda row: lever_arm(row, name) * row[f"uncertainty_force:{name}"],
        )


def role_of(rows: Rows, name: str) -> str:
    """A boundary's role. Results that record none get `opening` or `wall`, by its flux."""
    if known := rows.values(ROLE + name):
        # An inflow that has stopped by the end of one solve is still an inflow.
        return "given flow" if "given flow" in known else known[0]
    return "opening" if from_column("", flux_column(name), flux_scale).shows_in(rows) else "wall"


def at_probe(rows: Rows, name: str) -> list[Quantity]:
    pressure = from_column("Pressure", f"probe_pressure:{name}", stress_scale, "point")
    quantities = [
        *components("Velocity", "probe", name, speed_scale, "point"),
        replace(pressure, error_basis=pressure_range),
    ]
    return [quantity for quantity in quantities if quantity.stands_out_in(rows)]


def scalars_in(rows: Rows) -> list[str]:
    return names_in(rows, "scalar_minimum:")


def of_scalar(rows: Rows, scalar: str) -> list[Quantity]:
    """The quantities of a transported scalar, the most important first."""

    def extent(row: Row) -> float:
        return spread([row[f"scalar_minimum:{scalar}"], row[f"scalar_maximum:{scalar}"]])

    def largest_flux(row: Row) -> float:
        return row[f"scalar_flux_scale:{scalar}"]

    def quantity(heading: str, column: str, size: Callable[[Row], float], kind: Kind) -> Quantity:
        plain = from_column(heading, column, size, kind)
        return replace(
            plain, error_basis=size, uncertainties=(f"uncertainty_{column}",), is_of_flow=False
        )

    def by_place(
        heading: str, key: str, size: Callable[[Row], float], kind: Kind
    ) -> list[Quantity]:
        prefix = f"scalar_{key}:{scalar}:"
        return [
            quantity(f"{heading} “{name}”", prefix + name, size, kind)
            for name in names_in(rows, prefix)
        ]

    nusselt = f"scalar_nusselt:{scalar}:"
    found = [
        *(
            replace(
                from_column(f"Nusselt number on “{name}”", nusselt + name, kind="integral"),
                is_of_flow=False,
            )
            for name in names_in(rows, nusselt)
        ),
        *by_place(f"Mixing of {scalar} at", "mixing", lambda _: 1.0, "integral"),
        *by_place(f"Flux of {scalar} out through", "flux", largest_flux, "integral"),
        quantity(f"Mean of {scalar}", f"scalar_mean:{scalar}", extent, "integral"),
        *by_place(f"Mean of {scalar} on", "mean", extent, "integral"),
        *by_place(f"{scalar} at", "probe", extent, "point"),
        *(
            quantity(f"{end.title()} of {scalar}", f"scalar_{end}:{scalar}", extent, "point")
            for end in ("minimum", "maximum")
        ),
    ]
    return [each for each in found if each.shows_in(rows)]


def all_quantities(rows: Rows) -> Iterator[Quantity]:
    """All that the tables show of the flow, each under a heading that names its place."""
    for scalar in scalars_in(rows):
        yield from of_scalar(rows, scalar)
    for name in boundaries_in(rows):
        yield from (replace(q, heading=f"{q.heading} on “{name}”") for q in on_boundary(rows, name))
    for name in names_in(rows, "probe_pressure:"):
        yield from (replace(q, heading=f"{q.heading} at “{name}”") for q in at_probe(rows, name))


def stability(rows: Rows) -> list[Quantity]:
    names = {"inf_sup": "Inf-sup constant", "coercivity": "Coercivity constant"}
    names["critical_penalty"] = "Critical penalty"
    return [from_column(name, column) for column, name in names.items() if rows.values(column)]


def from_column(
    heading: str,
    column: str,
    scale: Callable[[Row], float] = lambda _: 0.0,
    kind: Kind | None = None,
) -> Quantity:
    return Quantity(heading, itemgetter(column), scale, kind, column=column)


def integral(heading: str, quantity: str, name: str, scale: Callable[[Row], float]) -> Quantity:
    """The boundary integral in the column `quantity:name`, with its uncertainty."""
    plain = from_column(heading, f"{quantity}:{name}", scale, "integral")
    return replace(
        plain, uncertainties=(f"uncertainty_{quantity}:{name}",), swings=swings_of(quantity, name)
    )


def swings_of(quantity: str, *names: str) -> tuple[str, ...]:
    """The columns for `Quantity.swings`, if this quantity is an average."""
    if not quantity.startswith("average_"):
        return ()
    return tuple(f"{quantity.replace('average_', 'swing_')}:{name}" for name in names)


def shear(heading: str, quantity: str, name: str) -> Quantity:
    def greatest(row: Row) -> float:
        means = (v for c, v in row.items() if c.startswith("mean_wall_shear:") and row.has(c))
        return max([row[f"{quantity}:{name}"], *means])

    return replace(
        integral(heading, quantity, name, stress_scale), kind="peak", error_basis=greatest
    )


def components(
    heading: str, quantity: str, name: str, scale: Callable[[Row], float], kind: Kind
) -> Iterator[Quantity]:
    for axis in "xyz":
        yield replace(
            from_column(f"{heading} {axis}", f"{quantity}_{axis}:{name}", scale, kind),
            error_basis=length_of(quantity + "_{}:", name),
            uncertainties=(f"uncertainty_{quantity}:{name}",),
            swings=swings_of(quantity, name),
        )


def length_of(prefix: str, name: str) -> Callable[[Row], float]:
    """The length of a vector in a row. `prefix` has `{}` for the axis, as in `probe_{}:`."""

    def length(row: Row) -> float:
        parts = [row[c] for axis in "xyz" if row.has(c := prefix.format(axis) + name)]
        return math.hypot(*parts) if parts else math.nan

    return length
