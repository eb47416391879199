"""Lagrange polynomials on the reference simplex, for code that may not load Basix."""

from functools import cache, lru_cache
from itertools import product
from math import comb

import numpy as np

from stokesmethods.support.arrays import Floats, Indices

_INSET = 1e-8
_FEW_POINTS = 100
"""Tabulations at up to so many points are cached, since every time step asks for the same ones."""


@cache
def lattice(dimension: int, degree: int) -> Indices:
    """(nodes, d + 1): evenly spaced nodes, as barycentric coordinates times `degree`."""
    steps = [p for p in product(range(degree + 1), repeat=dimension) if sum(p) <= degree]
    return np.array([(degree - sum(p), *p) for p in steps])


def just_inside(points: Floats) -> Floats:
    """Reference points moved a little inwards, where data that jump have the cell's own value."""
    return points + _INSET * (1 / (points.shape[1] + 1) - points)


def lattice_points(dimension: int, degree: int) -> Floats:
    return lattice(dimension, degree)[:, 1:] / degree


def barycentric(points: Floats) -> Floats:
    """(n, d + 1): the barycentric coordinates of reference points (n, d)."""
    return np.column_stack([1 - points.sum(axis=1), points])


def degree_of(nodes: np.ndarray) -> int:
    """The degree of the polynomials that nodes (..., n, d) determine."""
    count, d = nodes.shape[-2:]
    return next(k for k in range(count) if comb(k + d, d) == count)


def lagrange_basis(nodes: Floats, points: Floats, *axes: int) -> Floats:
    """(points, nodes): the Lagrange basis of `nodes` (nodes, d), tabulated at `points`.

    With `axes`, its partial derivative along each of them in turn. The result may be read-only.
    """
    if len(points) > _FEW_POINTS:
        return _tabulated(nodes, points, axes)
    return _cached_table(
        *(np.asarray(a, float).tobytes() for a in (nodes, points)), nodes.shape[1], axes
    )


@lru_cache(maxsize=512)
def _cached_table(nodes: bytes, points: bytes, d: int, axes: tuple[int, ...]) -> Floats:
    table = _tabulated(
        np.frombuffer(nodes).reshape(-1, d), np.frombuffer(points).reshape(-1, d), axes
    )
    table.flags.writeable = False
    return table


def _tabulated(nodes: Floats, points: Floats, axes: tuple[int, ...]) -> Floats:
    d = nodes.shape[1]

    def monomials(x: Floats, axes: tuple[int, ...]) -> Floats:
        powers = lattice(d, degree_of(nodes))[:, 1:].copy()
        factors = np.ones((len(powers), 1))
        for axis in axes:
            factors[:, 0] *= powers[:, axis]
            powers[:, axis] = np.maximum(powers[:, axis] - 1, 0)
        # Centring on the simplex keeps the Vandermonde matrix well conditioned.
        table = np.ones((d, powers.max() + 1, len(x)))
        table[:, 1:] = (x.T - 1 / (d + 1))[:, None]
        np.cumprod(table, axis=1, out=table)
        return factors * np.prod(table[np.arange(d), powers], axis=1)

    return np.linalg.solve(monomials(nodes, ()), monomials(points, axes)).T


def lagrange_gradients(nodes: Floats, points: Floats) -> Floats:
    """(points, d, nodes): the reference gradients of the Lagrange basis of `nodes`."""
    return np.stack([lagrange_basis(nodes, points, axis) for axis in range(nodes.shape[1])], axis=1)
