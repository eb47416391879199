"""What a study measured of its flow, without the values that are only round-off."""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from itertools import islice

from stokesmethods.reporting import notation
from stokesmethods.reporting.columns import boundaries_in, flux_column, names_in
from stokesmethods.reporting.rows import Row, Rows
from stokesmethods.support.digits import Kind, most_digits, relative_error, spread

NO_LIMIT = "no limit"
_HEADLINES_OF_A_SCALAR = 3
_ROUND_OFF = 1e-7
"""Of a quantity's natural size. Below it are the force on a free outlet, or the flux of a wall."""


@dataclass(frozen=True)
class Quantity:
    heading: str
    value: Callable[[Row], float]
    scale: Callable[[Row], float] = lambda _: 0.0
    kind: Kind | None = None
    """None if the mesh's error does not apply to it."""
    whole: Callable[[Row], float] | None = None
    """What its error is a part of, if not itself: for a component, the vector's length."""
    uncertainties: tuple[str, ...] = ()
    """The columns that add up to its uncertainty, in a solve with `accuracy`."""
    is_of_flow: bool = True

    def __call__(self, row: Row) -> float:
        value = self.value(row)
        return 0.0 if abs(value) <= _ROUND_OFF * self.scale(row) else value

    def shows_in(self, rows: Rows) -> bool:
        return any(abs(self(row)) > 0 for row in rows.solved)

    def size(self, row: Row) -> float:
        return abs((self.whole or self)(row))

    def uncertainty(self, row: Row) -> float:
        """NaN without `accuracy`."""
        return sum(row[column] for column in self.uncertainties) or math.nan

    def written(self, row: Row) -> str:
        """With the digits that are known."""
        if (given := self.uncertainty(row)) == math.inf:
            return NO_LIMIT
        if math.isnan(uncertainty := given) and self.kind:
            is_apart = self.is_of_flow and row.has("estimated_flow_error")
            estimate = row["estimated_flow_error" if is_apart else "estimated_error"]
            uncertainty = relative_error(self.kind, estimate, row["time_error"]) * self.size(row)
        return notation.known(
            self(row), uncertainty, most_digits(self(row), self.size(row), given > 0)
        )


def on_boundary(rows: Rows, name: str) -> list[Quantity]:
    """The columns of a boundary's table."""
    flux = _integral("Outward flux", "flux", name, _flux_scale)
    quantities = [
        *_components("Force", "force", name, _force_scale, "integral"),
        flux,
        replace(_integral("Mean pressure", "mean_pressure", name, _stress_scale), whole=_spread),
    ]
    if not flux.shows_in(rows):
        quantities += [
            _shear("Mean wall shear", "mean_wall_shear", name),
            _shear("Most wall shear", "max_wall_shear", name),
            _integral("Torque", "torque", name, _torque_scale),
            *_components("Torque", "torque", name, _torque_scale, "integral"),
        ]
    return [quantity for quantity in quantities if quantity.shows_in(rows)]


def at_probe(rows: Rows, name: str) -> list[Quantity]:
    pressure = _column("Pressure", f"probe_pressure:{name}", _stress_scale, "point")
    quantities = [
        *_components("Velocity", "probe", name, _speed, "point"),
        replace(pressure, whole=_spread),
    ]
    return [quantity for quantity in quantities if quantity.shows_in(rows)]


def scalars_in(rows: Rows) -> list[str]:
    return names_in(rows, "scalar_minimum:")


def of_scalar(rows: Rows, scalar: str) -> list[Quantity]:
    """The most telling first."""

    def extent(row: Row) -> float:
        return spread([row[f"scalar_minimum:{scalar}"], row[f"scalar_maximum:{scalar}"]])

    def largest_flux(row: Row) -> float:
        return row[f"scalar_flux_scale:{scalar}"]

    def quantity(heading: str, column: str, size: Callable[[Row], float], kind: Kind) -> Quantity:
        uncertainty = (f"uncertainty_{column}",)
        return Quantity(heading, lambda row: row[column], size, kind, size, uncertainty, False)

    def by_place(
        heading: str, key: str, size: Callable[[Row], float], kind: Kind
    ) -> list[Quantity]:
        prefix = f"scalar_{key}:{scalar}:"
        return [
            quantity(f"{heading} “{name}”", prefix + name, size, kind)
            for name in names_in(rows, prefix)
        ]

    found = [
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


def answers(rows: Rows) -> Iterator[Quantity]:
    """All that the tables show of the flow, each under a heading that names its place."""
    yield from pressure_drops(rows)
    for scalar in scalars_in(rows):
        yield from of_scalar(rows, scalar)
    for name in boundaries_in(rows):
        yield from (replace(q, heading=f"{q.heading} on “{name}”") for q in on_boundary(rows, name))
    for name in names_in(rows, "probe_pressure:"):
        yield from (replace(q, heading=f"{q.heading} at “{name}”") for q in at_probe(rows, name))


def pressure_drops(rows: Rows) -> list[Quantity]:
    """From each inlet to the outlet that takes the most flow."""
    fluxes = {
        name: [_column("", flux_column(name), _flux_scale)(row) for row in rows.solved]
        for name in names_in(rows, "mean_pressure:")
    }
    totals = {name: sum(f for f in each if not math.isnan(f)) for name, each in fluxes.items()}
    if not totals or totals[outlet := max(totals, key=totals.__getitem__)] <= 0:
        return []
    drops = (
        Quantity(
            f"Pressure drop from “{inlet}” to “{outlet}”",
            lambda row, inlet=inlet: row[f"mean_pressure:{inlet}"] - row[f"mean_pressure:{outlet}"],  # type: ignore[misc]
            _stress_scale,
            "integral",
            uncertainties=tuple(f"uncertainty_mean_pressure:{end}" for end in (inlet, outlet)),
        )
        for inlet, total in totals.items()
        if total < 0
    )
    return [drop for drop in drops if drop.shows_in(rows)]


def stability(rows: Rows) -> list[Quantity]:
    names = {"inf_sup": "Inf-sup constant", "coercivity": "Coercivity constant"}
    names["critical_penalty"] = "Critical penalty"
    return [_column(name, column) for column, name in names.items() if rows.values(column)]


def headlines(rows: Rows) -> Iterator[Quantity]:
    """What a figure should show, the most telling first."""
    yield from stability(rows)
    for scalar in scalars_in(rows):
        yield from islice(of_scalar(rows, scalar), _HEADLINES_OF_A_SCALAR)
    yield from pressure_drops(rows)
    for name in names_in(rows, "probe_pressure:"):
        yield Quantity(f"Speed at “{name}”", _length_of("probe_{}:", name), _speed)
        yield _column(f"Pressure at “{name}”", f"probe_pressure:{name}", _stress_scale)
    forces = {name: _length_of("force_{}:", name) for name in boundaries_in(rows)}
    names = sorted(forces, key=lambda name: -max(map(forces[name], rows.solved)))
    fluxes = {n: _column(f"Flux out through “{n}”", flux_column(n), _flux_scale) for n in names}
    walls = [name for name in names if not fluxes[name].shows_in(rows)]
    for name in walls or names:
        yield Quantity(f"Size of the force on “{name}”", forces[name], _force_scale)
    for name in walls:
        yield _column(f"Most wall shear on “{name}”", f"max_wall_shear:{name}", _stress_scale)
    yield from fluxes.values()
    for name in names:
        yield _column(f"Mean pressure on “{name}”", f"mean_pressure:{name}", _stress_scale)


def _column(
    heading: str,
    column: str,
    scale: Callable[[Row], float] = lambda _: 0.0,
    kind: Kind | None = None,
) -> Quantity:
    return Quantity(heading, lambda row: row[column], scale, kind)


def _integral(heading: str, quantity: str, name: str, scale: Callable[[Row], float]) -> Quantity:
    plain = _column(heading, f"{quantity}:{name}", scale, "integral")
    return replace(plain, uncertainties=(f"uncertainty_{quantity}:{name}",))


def _shear(heading: str, quantity: str, name: str) -> Quantity:
    def whole(row: Row) -> float:
        means = (v for c, v in row.items() if c.startswith("mean_wall_shear:") and row.has(c))
        return max([row[f"{quantity}:{name}"], *means])

    return replace(_integral(heading, quantity, name, _stress_scale), kind="peak", whole=whole)


def _components(
    heading: str, quantity: str, name: str, scale: Callable[[Row], float], kind: Kind
) -> Iterator[Quantity]:
    for axis in "xyz":
        yield replace(
            _column(f"{heading} {axis}", f"{quantity}_{axis}:{name}", scale, kind),
            whole=_length_of(quantity + "_{}:", name),
            uncertainties=(f"uncertainty_{quantity}:{name}",),
        )


def _spread(row: Row) -> float:
    """Of the pressures, whose level may be the atmosphere's."""
    kinds = ("mean_pressure:", "probe_pressure:")
    return spread([p for column, p in row.items() if column.startswith(kinds) and row.has(column)])


def _length_of(prefix: str, name: str) -> Callable[[Row], float]:
    def length(row: Row) -> float:
        parts = [row[c] for axis in "xyz" if row.has(c := prefix.format(axis) + name)]
        return math.hypot(*parts) if parts else math.nan

    return length


def _size(row: Row) -> float:
    return float(row["mesh_size"] * row["cells"] ** (1 / row["dimension"]))


def _speed(row: Row) -> float:
    return float(row["velocity_norm"] / _size(row) ** (row["dimension"] / 2))


def _flux_scale(row: Row) -> float:
    return _speed(row) * _size(row) ** (row["dimension"] - 1)


def _force_scale(row: Row) -> float:
    """The forces on a closed cavity sum to zero, so the largest force is no scale on its own."""
    sizes = [abs(value) for column, value in row.items() if column.startswith("force_")]
    sizes += [abs(value) / _size(row) for name, value in row.items() if name.startswith("torque")]
    sizes.append(row["viscosity"] * _flux_scale(row) / _size(row))
    # A large pressure level makes large forces, whose round-off is still small.
    largest = max((size for size in sizes if size > 0), default=0.0)
    return max(sizes[-1], 1e-3 * largest) if sizes[-1] > 0 else largest


def _stress_scale(row: Row) -> float:
    return _force_scale(row) / _size(row) ** (row["dimension"] - 1)


def _torque_scale(row: Row) -> float:
    return _force_scale(row) * _size(row)
