"""Picks a case's *answers*: its main quantities, which the terminal and the pages show first.

Each *topic*, such as drag, yields some quantities. A quantity is left out if the case imposed it,
or if it is below its own error in every solve. That error is the solve's relative error times the
quantity's `error_basis`, which by default is its own value.
"""

import math
from collections.abc import Callable, Iterable, Iterator
from dataclasses import replace
from functools import partial
from operator import itemgetter

from stokesmethods.reporting import quantities, scales
from stokesmethods.reporting.columns import MEASURED, ROLE, boundaries_in, names_in
from stokesmethods.reporting.quantities import Quantity, from_column, role_of
from stokesmethods.reporting.rows import Row, Rows, ratio

type Topic = Callable[[Rows], Iterator[Quantity]]

MOST_ANSWERS = 7
_EXACT = 1e-11
"""A velocity error below this fraction of the velocity is round-off."""
_ALIGNED = 0.9
"""The flow follows an axis that has this fraction of its mean velocity."""
_MAX_OSCILLATORY_INDEX = 0.5
_OFF_CENTRE = 0.1
"""A body is off the origin if its centre is further away than this fraction of its radius."""
_FREE_OPENINGS = ("given pressure", "windkessel", "opening")
"""The roles of the openings whose flow rate is not imposed."""


def answers(rows: Rows) -> list[Quantity]:
    """The quantities that the study lists under `quantities`, or else a choice for its case."""
    if listed := rows.values("quantities"):
        return [each for name in listed[0].split(", ") for each in _listed(rows, name)]
    found = [each for name in _default_topics(rows) for each in TOPICS[name](rows)]
    return [each for each in found if each.stands_out_in(rows)][:MOST_ANSWERS]


def _listed(rows: Rows, name: str) -> list[Quantity]:
    """The quantities for a `name`, which is a topic or a column of results.csv."""
    if name in TOPICS:
        return [each for each in TOPICS[name](rows) if each.stands_out_in(rows)]
    if not all(isinstance(value, float) for value in rows.values(name)):
        return []
    # Errors, counts and times get no error bar. Other columns get that of a point value.
    is_of_flow = name.startswith(MEASURED) and not name.startswith(("seconds_", "uncertainty_"))
    return [from_column(name, name, kind="point" if is_of_flow else None)]


def _default_topics(rows: Rows) -> list[str]:
    """The topics that suit the case, the most important first."""
    if rows.values("porosity"):
        return ["permeability"]
    topics = ["stability", "errors", "nusselt", "mixing", "scalars"]
    if any(any(TOPICS[name](rows)) for name in ("stability", "errors")):
        return topics
    if quantities.scalars_in(rows):
        return [*topics, "pressure_drop", "flow_rate"]
    topics += ["drag", "pressure_drop", "flow_split", "flow_rate"]
    if names_in(rows, "average_flux:"):
        return [*topics, "pressure", "amplitude", "wall_shear", "probes"]
    return [*topics, "probes", "pressure", "wall_shear"]


def _with_role(rows: Rows, *roles: str) -> list[str]:
    return [name for name in boundaries_in(rows) if role_of(rows, name) in roles]


def _prefixes(rows: Rows) -> tuple[str, str]:
    """The prefix of columns and the qualifier of headings: for time averages, if there are any."""
    return ("average_", "Time-averaged ") if names_in(rows, "average_flux:") else ("", "")


def _at_the_end(rows: Rows, found: Iterable[Quantity]) -> Iterator[Quantity]:
    """Marks values of the last step, where they would stand among averages."""
    ending = " at the end" if names_in(rows, "average_flux:") else ""
    return (replace(each, heading=each.heading + ending) for each in found)


def _heading(qualifier: str, text: str) -> str:
    return qualifier + text if qualifier else text[0].upper() + text[1:]


def _total_flux(rows: Rows, name: str) -> float:
    column = f"{_prefixes(rows)[0]}flux:{name}"
    return sum(row[column] for row in rows.solved if row.has(column))


def _errors(rows: Rows) -> Iterator[Quantity]:
    if not all(row["velocity_error"] <= _EXACT * row["velocity_norm"] for row in rows.solved):
        for column in ("velocity_error", "pressure_error"):
            if rows.values(column):
                yield from_column(column.replace("_", " ").capitalize(), column)


def _permeability(rows: Rows) -> Iterator[Quantity]:
    def largest(row: Row) -> float:
        """The scale against which a blocked direction's permeability is round-off."""
        return max((row[c] for x in "xyz" if row.has(c := f"permeability_{x}{x}")), default=0)

    for a, b in ("xx", "yy", "zz", "xy", "xz", "yz"):

        def diagonal(row: Row, a: str = a, b: str = b) -> float:
            return math.sqrt(abs(row[f"permeability_{a}{a}"] * row[f"permeability_{b}{b}"]))

        entry = from_column(f"Permeability {a}{b}", f"permeability_{a}{b}", largest, "integral")
        yield replace(entry, error_basis=diagonal)
    if not rows.values("geometry:porosity"):
        porosity = from_column("Porosity", "porosity", kind="integral")
        yield replace(porosity, error_basis=lambda row: min(row["porosity"], 1 - row["porosity"]))


def _of_scalars(rows: Rows, prefix: str) -> Iterator[Quantity]:
    """The quantities of every scalar whose columns start with `prefix`."""
    for scalar in quantities.scalars_in(rows):
        yield from (q for q in quantities.of_scalar(rows, scalar) if q.column.startswith(prefix))


def _scalars(rows: Rows) -> Iterator[Quantity]:
    """Each scalar's error, or else its means and wall fluxes if no other topic covers it."""
    outlets = [name for name in _with_role(rows, *_FREE_OPENINGS) if _total_flux(rows, name) > 0]
    openings = _with_role(rows, "given flow", *_FREE_OPENINGS)
    for scalar in quantities.scalars_in(rows):
        if rows.values(column := f"scalar_error:{scalar}"):
            yield from_column(f"Error of {scalar}", column)
        elif not any(names_in(rows, f"scalar_{key}:{scalar}:") for key in ("nusselt", "mixing")):
            mean, flux = f"scalar_mean:{scalar}", f"scalar_flux:{scalar}:"
            measured = {each.column: each for each in quantities.of_scalar(rows, scalar)}
            wanted = {mean, *(f"{mean}:{name}" for name in outlets)}
            for name in names_in(rows, flux):
                if name not in openings and flux + name in measured:
                    # Where the case gives the flux, the scalar's value is what is unknown.
                    is_given = rows.values(f"scalar_given_flux_share:{scalar}:{name}") == [1]
                    wanted.add(f"{mean}:{name}" if is_given else flux + name)
            yield from (each for column, each in measured.items() if column in wanted)


def _drag(rows: Rows) -> Iterator[Quantity]:
    """Forces on obstacles and moving walls. They are drag and lift if the flow follows an axis."""
    prefix, qualifier = _prefixes(rows)
    speeds = {a: sum(map(abs, rows.values(f"mean_velocity_{a}"))) for a in "xyz"}
    has_stream = _with_role(rows, "given flow", "periodic", *_FREE_OPENINGS)
    along = max(speeds, key=speeds.__getitem__)
    if not has_stream or speeds[along] < _ALIGNED * sum(speeds.values()):
        along = ""
    # Results of earlier releases do not say which walls are obstacles.
    unknown = [name for name in _with_role(rows, "wall") if not rows.values(ROLE + name)]
    for name in (*_with_role(rows, "obstacle", "moving obstacle", "moving wall"), *unknown):
        forces = quantities.forces(name, prefix)
        for axis, force in sorted(zip("xyz", forces, strict=True), key=lambda f: f[0] != along):
            other = "lift" if along else "force"
            text = "drag" if axis == along else f"{other} in {axis}"
            yield replace(force, heading=_heading(qualifier, f"{text} on “{name}”"))
        if role_of(rows, name) == "moving obstacle":
            yield from _at_the_end(rows, _torques(rows, name))


def _torques(rows: Rows, name: str) -> Iterator[Quantity]:
    """A body away from the origin may turn about either that or its own centre."""
    pivots = {"": quantities.torques(name)}
    if any(scales.lever_arm(row, name) > _OFF_CENTRE * scales.radius(row, name) for row in rows):
        pivots = {
            " about its centre": quantities.torques_about_centre(name),
            " about the origin": quantities.torques(name),
        }
    for about, torques in pivots.items():
        yield from (replace(q, heading=f"{q.heading} on “{name}”{about}") for q in torques)


def _pressure_drop(rows: Rows) -> Iterator[Quantity]:
    """From each inlet to the outlet that takes the most flow, unless both pressures are given."""
    prefix, qualifier = _prefixes(rows)
    openings = _with_role(rows, "given flow", *_FREE_OPENINGS)
    outlet = max(openings, key=lambda name: _total_flux(rows, name), default="")
    for inlet in (
        name for name in openings if _total_flux(rows, name) < 0 < _total_flux(rows, outlet)
    ):
        if {role_of(rows, inlet), role_of(rows, outlet)} != {"given pressure"}:
            high, low = (itemgetter(f"{prefix}mean_pressure:{end}") for end in (inlet, outlet))
            yield Quantity(
                _heading(qualifier, f"pressure drop from “{inlet}” to “{outlet}”"),
                _combined(high, low, lambda a, b: a - b),
                scales.stress_scale,
                "integral",
                uncertainties=tuple(f"uncertainty_mean_pressure:{end}" for end in (inlet, outlet)),
                swings=quantities.swings_of(f"{prefix}mean_pressure", inlet, outlet),
            )


def _flow_split(rows: Rows) -> Iterator[Quantity]:
    prefix, qualifier = _prefixes(rows)
    outlets = [
        n for n in _with_role(rows, "given flow", *_FREE_OPENINGS) if _total_flux(rows, n) > 0
    ]
    free = [name for name in outlets if role_of(rows, name) != "given flow"]

    def outflow(row: Row) -> float:
        return sum(row[f"{prefix}flux:{name}"] for name in outlets)

    fluxes = (quantities.integral("", f"{prefix}flux", name, scales.flux_scale) for name in free)
    if len(free) < 2 or not any(flux.stands_out_in(rows) for flux in fluxes):
        return
    for name in free:
        share = _combined(
            itemgetter(f"{prefix}flux:{name}"), outflow, lambda a, b: 100 * ratio(a, b)
        )
        heading = _heading(qualifier, f"share of the flow through “{name}” (%)")
        yield Quantity(
            heading, share, kind="integral", error_basis=partial(_split_error_basis, share)
        )


def _split_error_basis(share: Callable[[Row], float], row: Row) -> float:
    """The size that a share's relative error multiplies: the same for 30% as for the other 70%."""
    return 2 * math.sqrt(abs(share(row) * (100 - share(row))))


def _flow_rate(rows: Rows) -> Iterator[Quantity]:
    """The outflows, unless a boundary imposes the flow and the study did not ask for them."""
    prefix, qualifier = _prefixes(rows)
    if _with_role(rows, "given flow") and not rows.values("quantities"):
        return
    for name in _with_role(rows, "periodic", *_FREE_OPENINGS):
        if _total_flux(rows, name) > 0:
            heading = _heading(qualifier, f"flow rate through “{name}”")
            yield quantities.integral(heading, f"{prefix}flux", name, scales.flux_scale)


def _pressure(rows: Rows) -> Iterator[Quantity]:
    """The pressure at the inlets, if Windkessels set its level or the study asks for it."""
    prefix, qualifier = _prefixes(rows)
    if _with_role(rows, "windkessel") or rows.values("quantities"):
        for name in _with_role(rows, "given flow"):
            heading = _heading(qualifier, f"pressure on “{name}”")
            level = quantities.integral(
                heading, f"{prefix}mean_pressure", name, scales.stress_scale
            )
            yield replace(level, mesh_part=partial(scales.pressure_range, prefix=prefix))


def _amplitude(rows: Rows) -> Iterator[Quantity]:
    """In a periodic flow, the first harmonic of the pressure or flow rate that is not imposed."""
    if inlets := _with_role(rows, "given flow"):
        text, quantity, scale, names = "pressure on", "mean_pressure", scales.stress_scale, inlets
    else:
        text, quantity, scale = "flow rate through", "flux", scales.flux_scale
        names = _with_role(rows, *_FREE_OPENINGS)[1:]  # The first follows from the others.
    for name in names:
        heading = f"First harmonic of the {text} “{name}”"
        yield from_column(heading, f"amplitude_{quantity}:{name}", scale, "integral")


def _wall_shear(rows: Rows) -> Iterator[Quantity]:
    roles = ("wall", "obstacle") if rows.values("quantities") else ("wall",)
    for name in _with_role(rows, *roles):
        if rows.values(column := f"average_wall_shear:{name}"):
            yield from_column(f"Time-averaged wall shear on “{name}”", column, kind="peak")
            index = from_column(
                f"Oscillatory index on “{name}”", f"average_oscillatory_index:{name}"
            )
            yield replace(
                index,
                kind="peak",
                scale=lambda _: 1.0,
                error_basis=lambda _: _MAX_OSCILLATORY_INDEX,
            )
        else:
            yield quantities.shear(f"Mean wall shear on “{name}”", "mean_wall_shear", name)


def _probes(rows: Rows) -> Iterator[Quantity]:
    for name in names_in(rows, "probe_pressure:"):
        speed = quantities.length_of("probe_{}:", name)
        yield Quantity(f"Speed at “{name}”", speed, scales.speed_scale, "point")


def _combined(
    first: Callable[[Row], float],
    second: Callable[[Row], float],
    how: Callable[[float, float], float],
) -> Callable[[Row], float]:
    return lambda row: how(first(row), second(row))


TOPICS: dict[str, Topic] = {
    "stability": lambda rows: iter(quantities.stability(rows)),
    "errors": _errors,
    "permeability": _permeability,
    "nusselt": lambda rows: _at_the_end(rows, _of_scalars(rows, "scalar_nusselt:")),
    "mixing": lambda rows: _at_the_end(rows, _of_scalars(rows, "scalar_mixing:")),
    "scalars": lambda rows: _at_the_end(rows, _scalars(rows)),
    "drag": _drag,
    "pressure_drop": _pressure_drop,
    "flow_split": _flow_split,
    "flow_rate": _flow_rate,
    "pressure": _pressure,
    "amplitude": _amplitude,
    "wall_shear": _wall_shear,
    "probes": lambda rows: _at_the_end(rows, _probes(rows)),
}
"""The topics, by the names that a study's `quantities` may list. `cases/study.py` checks them."""
