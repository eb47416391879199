"""A picture of a flow: speed with streamlines, pressure and scalars, or the error by cell."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import LogNorm, Normalize
from matplotlib.figure import Figure

from stokesmethods.meshing.curving.curves import positions
from stokesmethods.meshing.locating import locate_near
from stokesmethods.meshing.topology import local_edges
from stokesmethods.results.fields import Fields, curves_of, values_at
from stokesmethods.support.arrays import Floats, Mask
from stokesmethods.support.errors import InputError
from stokesmethods.support.wording import quoted

_AXES = "xyz"
_PIXELS = 150_000
# Longer domains are stretched across, or they would be drawn as a line.
_MAX_ASPECT = 10
_ERROR_RANGE = 1e-4
"""The least error by cell that colours tell apart, as a part of the greatest."""
_ROUND_OFF = 1e-9
"""Speeds below this fraction of the greatest have no direction worth drawing."""
_LEAST_IN_PLANE = 0.02
"""Streamlines need this fraction of the speed to lie in the slice, or they trace only error."""
_PRESSURE_PERCENTILES = (0.5, 99.5)
"""The colour range, since the pressure is unbounded at re-entrant corners and a lid's ends."""


@dataclass(frozen=True)
class _View:
    """The pixel centres of a rectangle."""

    axes: list[int]
    window: Floats
    """The lower and upper limit on each of the two axes."""
    ticks: list[Floats]
    points: Floats
    """(pixels, d), row by row."""
    place: str
    """Where the slice is, as in " at z = 0.5", for titles."""

    @property
    def shape(self) -> tuple[int, int]:
        return len(self.ticks[1]), len(self.ticks[0])


def draw(fields: Fields, plane: str | None = None, window: Sequence[float] | None = None) -> Figure:
    """Draw a 2D flow, or a slice of a 3D one. `Result.plot` describes the arguments."""
    view = _view(fields, plane, window)
    figure, (left, right, *others) = _panels(view, 2 + len(fields.scalars))
    velocity, pressure, scalars = values_at(fields, view.points)
    velocity, pressure = velocity.reshape(*view.shape, -1), pressure.reshape(view.shape)
    _require_fluid(fields, ~np.isnan(pressure))

    speed = np.linalg.norm(velocity, axis=2)
    top_speed = float(np.nanmax(speed))
    _paint(left, view, speed, "Speed and streamlines", "viridis", Normalize(0, top_speed))
    if top_speed > _ROUND_OFF * np.abs(fields.velocity).max():
        _add_streamlines(left, view, velocity, top_speed)
    limits = np.nanpercentile(pressure, _PRESSURE_PERCENTILES)
    _paint(right, view, pressure, "Pressure", "coolwarm", Normalize(*limits))
    for panel, (name, values) in zip(others, scalars.items(), strict=True):
        _paint(panel, view, values.reshape(view.shape), name, "RdYlBu_r", Normalize())
    return figure


def draw_error(
    fields: Fields, plane: str | None = None, window: Sequence[float] | None = None
) -> Figure:
    """As `draw`, for each cell's share of the estimated error."""
    if (errors := fields.cell_errors) is None:
        raise InputError("this result is of a release that estimated no error; solve it again")
    view = _view(fields, plane, window)
    figure, (panel,) = _panels(view, 1)
    cells = locate_near(fields.points[fields.cells], curves_of(fields), view.points, 0.0)[0]
    _require_fluid(fields, cells >= 0)
    top = max(float(errors.max()), math.ulp(1))
    shown = np.where(cells >= 0, errors[cells].clip(_ERROR_RANGE * top), np.nan)
    title = "Each cell's share of the estimated error"
    _paint(panel, view, shown.reshape(view.shape), title, "magma", LogNorm(_ERROR_RANGE * top, top))
    return figure


def _panels(view: _View, count: int) -> tuple[Figure, list[Axes]]:
    aspect = _drawn_aspect(view.window)
    if aspect > 1.6:
        shape, size = (count, 1), (9.0, count * (7.3 / aspect + 0.85))
    else:
        shape, size = (1, count), (count * (4 * aspect + 1.7), 4.7)
    figure = Figure(figsize=size, dpi=130, layout="constrained")
    return figure, list(figure.subplots(*shape, squeeze=False).flat)


def _cut(fields: Fields, plane: str | None) -> tuple[int, float] | None:
    """The axis normal to the slice, and the position on it."""
    if fields.points.shape[1] == 2:
        if plane:
            raise InputError("this flow is 2D, so it has no slices; leave out the plane")
        return None
    middle = (fields.points.min(axis=0) + fields.points.max(axis=0)) / 2
    if plane is None:
        axis = int(np.abs(fields.velocity).sum(axis=(0, 1)).argmin())
        return axis, middle[axis]
    name, _, offset = plane.lower().partition("=")
    try:
        axis = list(_AXES).index(name.strip())
        if np.isfinite(position := float(offset or middle[axis])):
            return axis, position
    except ValueError:
        pass
    raise InputError(f"{quoted(plane)} is not a plane; write x, y or z, or for example z=0.5")


def _extent(fields: Fields, cut: tuple[int, float] | None) -> Floats:
    """(d, 2): the least and greatest coordinates of the domain, or of its slice."""
    corners, curves = fields.points[fields.cells], curves_of(fields)
    d = corners.shape[2]
    ends = corners[:, local_edges(d)].reshape(-1, 2, d)
    for a, b in local_edges(d) if len(curves) else ():
        along = np.linspace(np.eye(d + 1)[a, 1:], np.eye(d + 1)[b, 1:], 9)
        points = positions(corners[curves.cells], curves.displacements, along)
        ends = np.vstack(
            [ends, np.stack([points[:, :-1], points[:, 1:]], axis=2).reshape(-1, 2, d)]
        )
    points = ends.reshape(-1, d)
    if cut:
        heights = ends[..., cut[0]] - cut[1]
        crossing = (heights.prod(axis=1) <= 0) & (heights[:, 0] != heights[:, 1])
        (first, second), heights = ends[crossing].transpose(1, 0, 2), heights[crossing]
        found = first + heights[:, :1] / (heights[:, :1] - heights[:, 1:]) * (second - first)
        if len(found) and (np.ptp(found, axis=0) > 0).sum() >= 2:
            points = found
    return np.column_stack([points.min(axis=0), points.max(axis=0)])


def _drawn_aspect(window: Floats) -> float:
    width, height = window[:, 1] - window[:, 0]
    return float(np.clip(width / height, 1 / _MAX_ASPECT, _MAX_ASPECT))


def _view(fields: Fields, plane: str | None, window: Sequence[float] | None) -> _View:
    d, cut = fields.points.shape[1], _cut(fields, plane)
    axes = [axis for axis in range(d) if cut is None or axis != cut[0]]
    if window is None:
        limits = _extent(fields, cut)[axes]
    else:
        limits = np.reshape(np.asarray(window, dtype=float), (-1, 2))
        if len(limits) != 2 or not np.isfinite(limits).all() or (np.diff(limits) <= 0).any():
            raise InputError("give the window as left, right, bottom, top, each pair increasing")
    counts = np.sqrt(_PIXELS * _drawn_aspect(limits) ** np.array([1, -1])).astype(int)
    ticks = [np.linspace(a, b, 2 * n + 1)[1::2] for (a, b), n in zip(limits, counts, strict=True)]
    points = np.full((*counts[::-1], d), cut[1] if cut else 0.0)
    points[..., axes] = np.stack(np.meshgrid(*ticks), axis=-1)
    place = f" at {_AXES[cut[0]]} = {cut[1]:.4g}" if cut else ""
    return _View(axes, limits, ticks, points.reshape(-1, d), place)


def _require_fluid(fields: Fields, is_inside: Mask) -> None:
    if not is_inside.any():
        box = zip(_AXES, fields.points.min(axis=0), fields.points.max(axis=0), strict=False)
        spans = ", ".join(f"{name} from {low:.4g} to {high:.4g}" for name, low, high in box)
        raise InputError(f"the plane or window misses the mesh; keep within {spans}")


def _paint(
    panel: Axes, view: _View, values: Floats, title: str, colours: str, scale: Normalize
) -> None:
    (left, right), (bottom, top) = view.window
    image = panel.imshow(
        values,
        origin="lower",
        extent=(left, right, bottom, top),
        aspect="auto",
        cmap=colours,
        norm=scale,
    )
    panel.set(title=title + view.place, xlabel=_AXES[view.axes[0]], ylabel=_AXES[view.axes[1]])
    panel.set(box_aspect=1 / _drawn_aspect(view.window), facecolor="0.85", autoscale_on=False)
    panel.ticklabel_format(scilimits=(-3, 4))
    bar = panel.inset_axes((1.02, 0, 0.04 / max(_drawn_aspect(view.window) ** 0.4, 1), 1))
    panel.figure.colorbar(image, cax=bar)
    if not isinstance(scale, LogNorm):
        bar.ticklabel_format(axis="y", scilimits=(-3, 4))


def _add_streamlines(panel: Axes, view: _View, velocity: Floats, top_speed: float) -> None:
    in_plane = velocity[..., view.axes]
    if np.nanmax(np.abs(in_plane)) <= _LEAST_IN_PLANE * top_speed:
        return
    aspect = _drawn_aspect(view.window)
    x, y = view.ticks
    speed = np.linalg.norm(velocity, axis=2)
    # Negated so that NaN, outside the mesh, is masked too.
    is_noise = ~(np.linalg.norm(in_plane, axis=2) > _LEAST_IN_PLANE * speed)
    u, v = (np.ma.array(part / top_speed, mask=is_noise) for part in in_plane.transpose(2, 0, 1))
    panel.streamplot(
        x,
        y,
        u,
        v,
        density=(1.2, 1.2 / np.sqrt(aspect)),
        color="white",
        linewidth=0.6,
        arrowsize=0.7,
    )
