"""NGSolve's solvers for the condensed system.

Each is given the form before it is assembled, and returns what builds an approximate inverse
afterwards. BDDC needs the two steps, because it collects the cell matrices during assembly.
"""

from collections.abc import Callable

import ngsolve as ng
from pyngcore import Flags

from benchmarks.peers.ngsolve_system import BOUNDARY, System, condensed_form

type Setup = Callable[[], ng.BaseMatrix]

MASS_SHIFT = 0.1
"""The multiple of the cell pressure's mass matrix in the Schur complement of `block`."""


def cholesky(system: System, form: ng.BilinearForm) -> Setup:
    free = _pin_pressure(system)
    return lambda: form.mat.Inverse(free, inverse="sparsecholesky")


def pardiso(system: System, form: ng.BilinearForm) -> Setup:
    """Needs `pip install mkl`."""
    free = _pin_pressure(system)
    flags = Flags(ordering="parallel_metis", refinement=0, symmetric=True)
    return lambda: form.mat.Inverse(free, inverse="pardiso", flags=flags)


def bddc(system: System, form: ng.BilinearForm) -> Setup:
    _pin_pressure(system)
    preconditioner = ng.Preconditioner(form, "bddc", inverse="sparsecholesky")
    return lambda: preconditioner


def block(system: System, form: ng.BilinearForm) -> Setup:
    """A block triangular preconditioner, put together from NGSolve's smoothers."""

    def setup() -> ng.BaseMatrix:
        cycle, sweep = _laplace_cycle(system), _schur_sweep(system)
        pressure, first, *others = (
            _block(system.space, i) @ inverse @ _block(system.space, i).T
            for i, inverse in enumerate([sweep] + [cycle] * system.mesh.dim)
        )
        remainder = ng.IdentityMatrix(system.space.ndof) - form.mat @ pressure
        return pressure + sum(others, first) @ remainder

    return setup


DIRECT = {"cholesky": cholesky, "pardiso": pardiso}
SOLVERS = DIRECT | {"bddc": bddc, "block": block}


def _pin_pressure(system: System) -> ng.BitArray:
    """Fix the constant. The matrix is then quasi-definite, and needs no pivoting."""
    for condensed in (False, True):
        system.space.FreeDofs(condensed).Clear(0)
    return system.space.FreeDofs(True)


def _block(space: ng.FESpace, component: int) -> ng.BaseMatrix:
    return ng.Embedding(space.ndof, space.Range(component))


def _laplace_cycle(system: System) -> ng.BaseMatrix:
    """For one velocity component: Gauss–Seidel around an exact solve in continuous P1."""
    facet = system.facet_scalar
    space = ng.FESpace([facet, system.cell_scalar])
    (u_bar, u), (v_bar, v) = space.TnT()
    integrals = system.laplace(u, u_bar, v, v_bar)
    matrix = condensed_form(space, integrals, keep_internal=False).Assemble().mat

    linear = ng.H1(system.mesh, order=1, dirichlet=BOUNDARY)
    u, v = linear.TnT()
    laplacian = ng.BilinearForm(ng.grad(u) * ng.grad(v) * ng.dx).Assemble().mat
    if system.method.continuous_velocity:
        # The basis is hierarchical, and starts with P1's.
        prolongation = ng.Embedding(space.ndof, ng.IntRange(0, linear.ndof))
    else:
        prolongation = _block(space, 0) @ ng.ConvertOperator(linear, facet)
    inverse = laplacian.Inverse(linear.FreeDofs(), inverse="sparsecholesky")
    cycle = _TwoLevel(matrix, space.FreeDofs(True), prolongation @ inverse @ prolongation.T)
    return _block(space, 0).T @ cycle @ _block(space, 0)


def _schur_sweep(system: System) -> ng.BaseMatrix:
    """Symmetric Gauss–Seidel on the facet pressure's block, shifted by a mass matrix."""
    d = system.mesh.dim
    space = ng.FESpace([system.facet_pressure, *[system.cell_scalar] * d, system.pressure])
    (p_bar, *u, p), (q_bar, *v, q) = space.TnT()
    integrals = system.stokes((p_bar, [0] * d, u, p), (q_bar, [0] * d, v, q))
    shift = -MASS_SHIFT * p * q * ng.dx
    form = condensed_form(space, integrals + shift, keep_internal=False).Assemble()
    if system.method.continuous_pressure:
        sweep = form.mat.CreateSmoother(space.FreeDofs(True), GS=True)
    else:
        facets = space.CreateSmoothingBlocks(blocktype="facet", condense=True)
        sweep = form.mat.CreateBlockSmoother(facets, GS=True)
    return _block(space, 0).T @ sweep @ _block(space, 0)


class _TwoLevel(ng.BaseMatrix):
    def __init__(self, matrix: ng.BaseMatrix, free: ng.BitArray, coarse: ng.BaseMatrix) -> None:
        super().__init__()
        self._matrix, self._smoother, self._coarse = matrix, matrix.CreateSmoother(free), coarse

    def Shape(self) -> tuple[int, int]:
        return self._matrix.shape

    def CreateVector(self, column: bool) -> ng.BaseVector:
        return self._matrix.CreateColVector()

    def Mult(self, b: ng.BaseVector, x: ng.BaseVector) -> None:
        x[:] = 0
        self._smoother.Smooth(x, b)
        x.data += self._coarse * (b - self._matrix * x)
        self._smoother.SmoothBack(x, b)
