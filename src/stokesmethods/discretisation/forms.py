"""The forms of Rhebergen and Wells, shared by all three methods.

Find (u, ū, p, p̄) such that, for all (v, v̄, q, q̄),

    transport(u, ū; v, v̄) + walls(u, ū; v, v̄) + b_h(p, p̄; v, v̄) = (f, v) + ⟨t, v̄⟩,
                                                 b_h(q, q̄; u, ū) = 0.

For the paper's flows the first two terms are just ν a_h. `dx` covers the cells and `ds` the whole
boundary of every cell. On a slip wall, ū and v̄ stand for their tangential parts.

A scalar c that the flow carries has the same `transport` with one component, as in Wells (2011):

    transport(c, c̄; v, v̄) = (source, v) + ⟨flux, v̄⟩,

with ρ = 1, its diffusivity for ν, its decay for σ, and the computed velocity for w.

What is written here is what is solved. An edit takes effect, or is refused by name.
"""

from collections.abc import Callable
from typing import NamedTuple

import ufl
from ufl import Form, Measure, div, dot, grad, inner, max_value, min_value, outer
from ufl.algorithms.map_integrands import map_integrands
from ufl.core.expr import Expr

type Strain = Callable[[Expr], Expr]


class Coefficients(NamedTuple):
    """What the forms know at a point. A term that a flow lacks has a zero here."""

    alpha: Expr
    nu: Expr
    sigma: Expr
    rho: Expr
    w: Expr
    """The velocity that carries momentum."""
    rate: Expr
    past: Expr
    """∂u/∂t is rate · u − past."""
    outer: Expr
    """1 on the domain's boundary."""
    slip: Expr
    """1 on slip walls."""
    friction: Expr
    """One over Navier's slip length."""
    opening: Expr
    """1 where a pressure is given."""
    backflow: Expr
    """1 on outlets."""


def symmetric_gradient(u: Expr) -> Expr:
    return grad(u) + grad(u).T


def a_h(
    u: Expr,
    ubar: Expr,
    v: Expr,
    vbar: Expr,
    alpha: Expr,
    dx: Measure,
    ds: Measure,
    strain: Strain = grad,
) -> Form:
    """The viscous form, for the stress τ = ν strain(u)."""
    n, h = normal_and_height(dx)
    return (
        inner(strain(u), grad(v)) * dx
        + alpha / h * inner(u - ubar, v - vbar) * ds
        - inner(u - ubar, dot(strain(v), n)) * ds
        - inner(dot(strain(u), n), v - vbar) * ds
    )


def b_h(p: Expr, pbar: Expr, v: Expr, vbar: Expr, dx: Measure, ds: Measure) -> Form:
    """The pressure–velocity coupling. The v̄ term is what boundary data and tractions need."""
    n = ufl.FacetNormal(dx.ufl_domain())
    return -p * div(v) * dx + dot(v - vbar, n) * pbar * ds


def c_h(
    u: Expr, ubar: Expr, v: Expr, vbar: Expr, c: Coefficients, dx: Measure, ds: Measure
) -> Form:
    """Convection by w, upwinded through ū (Rhebergen and Wells, 2018)."""
    outflow = dot(c.w, ufl.FacetNormal(dx.ufl_domain()))
    return (
        -inner(outer(u, c.w), grad(v)) * dx
        + inner(max_value(outflow, 0) * u + min_value(outflow, 0) * ubar, v - vbar) * ds
        + c.outer * outflow * inner(ubar, vbar) * ds
    )


def transport(
    u: Expr,
    ubar: Expr,
    v: Expr,
    vbar: Expr,
    c: Coefficients,
    strain: Strain,
    dx: Measure,
    ds: Measure,
) -> Form:
    """ρ(∂u/∂t + w·∇u) + σu − ∇·τ. Tested with v̄ alone, it is the force on the facets."""
    return (
        weighted(c.nu, a_h(u, ubar, v, vbar, c.alpha, dx, ds, strain))
        + c.sigma * inner(u, v) * dx
        + c.rho * inner(c.rate * u - c.past, v) * dx
        + weighted(c.rho, c_h(u, ubar, v, vbar, c, dx, ds))
    )


def walls(u: Expr, ubar: Expr, vbar: Expr, c: Coefficients, strain: Strain, ds: Measure) -> Form:
    """What slip walls and open boundaries add."""
    n, h = normal_and_height(ds)
    return (
        # p̄ keeps the fluid from crossing a slip wall. The normal part of ū only needs a value.
        c.slip * c.nu * c.alpha / h * dot(ubar, n) * dot(vbar, n) * ds
        + c.friction * c.nu * inner(tangential(ubar, c, ds), tangential(vbar, c, ds)) * ds
        # Fully developed flow has (∇u)n = 0, but not (∇uᵀ)n = 0.
        - c.opening * c.nu * inner(dot(strain(u) - grad(u), n), vbar) * ds
        # Fluid that comes back through an outlet brings no energy with it.
        - c.backflow * c.rho / 2 * min_value(dot(c.w, n), 0) * inner(ubar, vbar) * ds
    )


def lifted_gradient(u: Expr, ubar: Expr, s: Expr, dx: Measure, ds: Measure) -> Form:
    """(G, s) for a tensor s. Where ν depends on the shear rate, G takes the place of ∇u."""
    n = ufl.FacetNormal(dx.ufl_domain())
    return inner(grad(u), s) * dx - inner(u - ubar, dot(s, n)) * ds


def lifted_opening(vbar: Expr, s: Expr, c: Coefficients, ds: Measure) -> Form:
    """The term of `walls` on openings, with the projection s of such a fluid's νGᵀ.

    It has only its tangential part, since the normal one lets a stiff plug hold back the flow.
    """
    n = ufl.FacetNormal(ds.ufl_domain())
    return c.opening * inner(dot(s, n), vbar - dot(vbar, n) * n) * ds


def tangential(ubar: Expr, c: Coefficients, ds: Measure) -> Expr:
    """ū, less its normal part on slip walls."""
    n = ufl.FacetNormal(ds.ufl_domain())
    return ubar - c.slip * dot(ubar, n) * n


def normal_and_height(measure: Measure) -> tuple[Expr, Expr]:
    """The outward normal n, and the height h of the cell over its facet."""
    mesh = measure.ufl_domain()
    h = mesh.geometric_dimension * ufl.CellVolume(mesh) / ufl.FacetArea(mesh)
    return ufl.FacetNormal(mesh), h


def weighted(weight: Expr, form: Form) -> Form:
    return map_integrands(lambda integrand: weight * integrand, form)
