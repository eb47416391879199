"""A sphere in a tube with NGSolve's Taylor–Hood elements on curved cells. Prints its metrics.

The case gives the degree, and under `geometry` the cell sizes `near` the sphere and `far` from it.
"""

import json
import sys
from pathlib import Path
from types import SimpleNamespace

import ngsolve as ng
from netgen import occ
from ngsolve.krylovspace import MinResSolver

from benchmarks.peers.clock import Clock

type Case = SimpleNamespace
"""Not the package's own, which stops at lower degrees."""


def _mesh(case: Case) -> ng.Mesh:
    tube, sphere = occ.Cylinder((-2.5, 0, 0), occ.X, r=1, h=5), occ.Sphere((0, 0, 0), 0.5)
    tube.faces.name = "tube"
    sphere.faces.name, sphere.faces.maxh = "sphere", case.geometry["near"]
    # By default Netgen would refine for the curvature, and could make no coarse mesh.
    shape = occ.OCCGeometry(tube - sphere)
    mesh = shape.GenerateMesh(maxh=case.geometry["far"], curvaturesafety=1, grading=0.3)
    return ng.Mesh(mesh).Curve(case.degree)


def solve(case: Case, solver: str) -> dict[str, float]:
    mesh, k = _mesh(case), case.degree
    clock = Clock()
    velocity, pressure = ng.VectorH1(mesh, order=k, dirichlet=".*"), ng.H1(mesh, order=k - 1)
    if solver == "bddc":
        force = _iterate(velocity, pressure, float(case.tolerance))
    else:
        force = _factorise(velocity * pressure, solver)
    clock.lap("iteration")
    seconds = clock.stop()

    unit = ng.GridFunction(velocity)
    unit.Set(ng.CF((1, 0, 0)), definedon=mesh.Boundaries("sphere"))
    drag = -ng.InnerProduct(force, unit.vec)
    dofs = velocity.ndof + pressure.ndof
    return seconds | {"cells": mesh.ne, "dofs": dofs, "force_x:sphere": drag}


def _move_tube(u: ng.GridFunction) -> None:
    u.Set(ng.CF((1, 0, 0)), definedon=u.space.mesh.Boundaries("tube"))


def _factorise(space: ng.FESpace, inverse: str) -> ng.BaseVector:
    """The residual of the momentum equation, which is zero but on the boundary."""
    (u, p), (v, q) = space.TnT()
    stokes = ng.InnerProduct(ng.Grad(u), ng.Grad(v)) - ng.div(u) * q - ng.div(v) * p
    # The small mass fixes the pressure's constant, and spares the factorisation any pivoting.
    a = ng.BilinearForm((stokes - 1e-9 * p * q).Compile() * ng.dx, condense=True, symmetric=True)
    a.Assemble()
    state = ng.GridFunction(space)
    _move_tube(state.components[0])
    state.vec.data -= a.mat.Inverse(space.FreeDofs(True), inverse=inverse) * (a.mat * state.vec)
    return (a.mat * state.vec).Evaluate()[space.Range(0)]


def _iterate(velocity: ng.FESpace, pressure: ng.FESpace, tolerance: float) -> ng.BaseVector:
    """The same by MINRES, with BDDC for one component's Laplacian and the pressure's mass."""
    scalar = velocity.components[0]
    (w, z), (p, q) = scalar.TnT(), pressure.TnT()
    a, mass = ng.BilinearForm(ng.grad(w) * ng.grad(z) * ng.dx), ng.BilinearForm(p * q * ng.dx)
    cycle, inverse_mass = ng.Preconditioner(a, "bddc"), ng.Preconditioner(mass, "bddc")
    b = ng.BilinearForm(-ng.div(velocity.TrialFunction()) * q * ng.dx)
    for form in (a, mass, b):
        form.Assemble()

    def on_components(block: ng.BaseMatrix) -> ng.BaseMatrix:
        x, y, z = (e @ block @ r for e, r in zip(velocity.embeddings, velocity.restrictions))  # noqa: B905
        return x + y + z

    laplacian = on_components(a.mat)
    matrix = ng.BlockMatrix([[laplacian, b.mat.T], [b.mat, None]])
    blocks = ng.BlockMatrix([[on_components(cycle.mat), None], [None, inverse_mass.mat]])
    u, p = ng.GridFunction(velocity), ng.GridFunction(pressure)
    _move_tube(u)
    state = ng.BlockVector([u.vec, p.vec])
    minres = MinResSolver(matrix, pre=blocks, tol=tolerance, maxiter=2000)
    state.data -= minres * (matrix * state).Evaluate()
    if minres.iterations >= minres.maxiter:
        sys.exit("MINRES did not converge")
    return (laplacian * u.vec + b.mat.T * p.vec).Evaluate()


if __name__ == "__main__":
    with ng.TaskManager():
        case = SimpleNamespace(**json.loads(Path(sys.argv[1]).read_text()))
        print(json.dumps(solve(case, sys.argv[2])))
