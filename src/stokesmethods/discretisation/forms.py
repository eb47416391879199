"""The bilinear forms of Rhebergen and Wells, shared by all three methods.

Find (u, ū, p, p̄) such that, for all (v, v̄, q, q̄),

    ν a_h(u, ū; v, v̄) + b_h(p, p̄; v, v̄) + b_h(q, q̄; u, ū) = (f, v) + ⟨t, v̄⟩.

`dx` covers the cells and `ds` the whole boundary of every cell. For speed, operator.c takes the
facet term of b_h to be a mass matrix on each side: a change to that term must be made there too.
"""

import ufl
from ufl import div, dot, grad, inner
from ufl.core.expr import Expr


def a_h(
    u: Expr, ubar: Expr, v: Expr, vbar: Expr, alpha: Expr, dx: ufl.Measure, ds: ufl.Measure
) -> ufl.Form:
    """The viscous form, for vector fields or for one of their components."""
    mesh = dx.ufl_domain()
    n = ufl.FacetNormal(mesh)
    h = mesh.geometric_dimension * ufl.CellVolume(mesh) / ufl.FacetArea(mesh)
    return (
        inner(grad(u), grad(v)) * dx
        + alpha / h * inner(u - ubar, v - vbar) * ds
        - inner(u - ubar, dot(grad(v), n)) * ds
        - inner(dot(grad(u), n), v - vbar) * ds
    )


def b_h(p: Expr, pbar: Expr, v: Expr, vbar: Expr, dx: ufl.Measure, ds: ufl.Measure) -> ufl.Form:
    """The pressure–velocity coupling. The v̄ term is what boundary data and tractions need."""
    n = ufl.FacetNormal(dx.ufl_domain())
    return -p * div(v) * dx + dot(v - vbar, n) * pbar * ds
