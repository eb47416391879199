"""DFG 2D-1 with NGSolve's own H(div) HDG method on curved cells. Prints its metrics as JSON.

The case gives the degree, and under `geometry` the cell sizes `near` the disc and `far` from it.
"""

import json
import sys

import ngsolve as ng
from netgen import occ

from benchmarks.peers.clock import Clock
from stokesmethods.cases.case import Case, load_case

HEIGHT = 0.41


def _mesh(case: Case) -> ng.Mesh:
    channel, disc = occ.Rectangle(2.2, HEIGHT).Face(), occ.Circle((0.2, 0.2), 0.05).Face()
    channel.edges.name = "wall"
    channel.edges.Min(occ.X).name, channel.edges.Max(occ.X).name = "inlet", "outlet"
    disc.edges.name, disc.edges.maxh = "cylinder", case.geometry["near"]
    mesh = ng.Mesh(occ.OCCGeometry(channel - disc, dim=2).GenerateMesh(maxh=case.geometry["far"]))
    return mesh.Curve(case.degree)


def solve(case: Case, inverse: str) -> dict[str, float]:
    mesh, k, fixed = _mesh(case), case.degree, "wall|inlet|cylinder"
    clock = Clock()
    space = (
        ng.HDiv(mesh, order=k, dirichlet=fixed)
        * ng.TangentialFacetFESpace(mesh, order=k, dirichlet=fixed)
        * ng.L2(mesh, order=k - 1, lowest_order_wb=True)
    )
    (u, ubar, p), (v, vbar, q) = space.TnT()
    n, h, ds = ng.specialcf.normal(2), ng.specialcf.mesh_size, ng.dx(element_boundary=True)

    def tangential(w: ng.CoefficientFunction) -> ng.CoefficientFunction:
        return w - (w * n) * n

    state = ng.GridFunction(space)
    w, wbar, _ = state.components
    jump, test_jump = tangential(u - ubar), tangential(v - vbar)
    stokes = (case.viscosity * ng.InnerProduct(ng.Grad(u), ng.Grad(v))) * ng.dx
    stokes += -(ng.div(u) * q + ng.div(v) * p) * ng.dx
    stokes += (
        case.viscosity
        * (4 * k**2 / h * jump * test_jump - ng.Grad(u) * n * test_jump - ng.Grad(v) * n * jump)
        * ds
    )

    def convection(by, of, of_bar):  # type: ignore[no-untyped-def]
        upwinded = ng.IfPos(w * n, -vbar, -v)
        return (ng.Grad(of) * by * v) * ng.dx(bonus_intorder=k - 1) + (
            by * n * tangential(of - of_bar) * upwinded * ds
        )

    # Newton's matrix is written out, which NGSolve assembles faster than it linearises.
    jacobian = ng.BilinearForm(space, condense=True)
    jacobian += (stokes + convection(w, u, ubar) + convection(u, w, wbar)).Compile()
    residual = ng.BilinearForm(space, nonassemble=True)
    residual += (stokes + convection(u, u, ubar)).Compile()
    inflow = ng.CF((1.2 * ng.y * (HEIGHT - ng.y) / HEIGHT**2, 0))
    w.Set(inflow, definedon=mesh.Boundaries("inlet"))
    defect, step = state.vec.CreateVector(), state.vec.CreateVector()
    for _ in range(20):
        jacobian.Assemble()
        residual.Apply(state.vec, defect)
        defect.data += jacobian.harmonic_extension_trans * defect
        step.data = jacobian.mat.Inverse(space.FreeDofs(True), inverse=inverse) * defect
        step.data += jacobian.harmonic_extension * step + jacobian.inner_solve * defect
        state.vec.data -= step
        if step.Norm() < 1e-6 * state.vec.Norm():
            break
    else:
        sys.exit("Newton's method did not converge")
    clock.lap("iteration")
    seconds = clock.stop()

    unit = ng.GridFunction(space)
    for component in unit.components[:2]:
        component.Set(ng.CF((1, 0)), definedon=mesh.Boundaries("cylinder"))
    residual.Apply(state.vec, defect)
    drag = -ng.InnerProduct(defect, unit.vec)
    return seconds | {"cells": mesh.ne, "dofs": space.ndof, "force_x:cylinder": drag}


if __name__ == "__main__":
    with ng.TaskManager():
        print(json.dumps(solve(load_case(sys.argv[1]), sys.argv[2])))
