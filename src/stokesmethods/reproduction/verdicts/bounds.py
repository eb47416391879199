"""How near to the paper's a number must be. Each kind of number has one two-sided bound.

The bounds of a known `Difference` cover the values that were measured, with a margin. That is a
tenth for errors and counts, and a factor of two for times, which a busy machine can change so much.
"""

from typing import TypedDict


class Bounds(TypedDict):
    low: float
    high: float


ERROR = Bounds(low=0.7, high=1.3)
"""Ours over the paper's, on meshes that have its cell counts but are not the authors' own."""

SAME_MESH = Bounds(low=0.9, high=1.1)
"""Ours over the paper's, for a ratio of errors on one mesh, from which the mesh largely cancels."""

COST = Bounds(low=1 / 1.4, high=1.4)
"""Ours over the paper's, for iterations and relative times under another multigrid."""

MUCH_LESS = 0.55
"""“Substantially” or “significantly” less: a half or less, to the one decimal of Table 5."""
