"""DFG 2D-3 with NGSolve's H(div) HDG method and explicit convection. Prints its metrics as JSON.

The case gives the degree, the times, and under `geometry` the cell sizes. The steps are BDF2 with
extrapolated convection, so one factorisation serves them all. As in Lehrenfeld and Schöberl
(2016), jumps are projected and only divergence-free cell functions are kept.
"""

import json
import math
import sys

import ngsolve as ng
import numpy as np
from netgen import occ
from netgen.meshing import MeshingParameters

from benchmarks.peers.clock import Clock
from stokesmethods.cases.case import Case, load_case

LENGTH, HEIGHT, FIXED = 2.2, 0.41, "wall|inlet|cylinder"
PENALTY = 4
DX = ng.dx(bonus_intorder=2)
"""For the matrices, which are assembled once, on curved cells."""
REGULARISATION = 1e-10
"""Of the pressure, since NGSolve's Cholesky factorisation does not pivot."""


def _mesh(case: Case) -> ng.Mesh:
    """With the cell sizes of dfg_2d.geo, which are small in the wake."""
    near, far = case.geometry["near"], case.geometry["far"]
    channel, disc = occ.Rectangle(LENGTH, HEIGHT).Face(), occ.Circle((0.2, 0.2), 0.05).Face()
    channel.edges.name = "wall"
    channel.edges.Min(occ.X).name, channel.edges.Max(occ.X).name = "inlet", "outlet"
    disc.edges.name, disc.edges.maxh = "cylinder", near
    sizes = MeshingParameters(maxh=far, grading=0.9)
    for x in np.arange(0, LENGTH, near):
        for y in np.arange(0, HEIGHT, near):
            distance = max(0, math.hypot(min(x - 0.2, (x - 0.2) / 4), y - 0.2) - 0.05)
            sizes.RestrictH(x=x, y=y, z=0, h=near * (1 + 14 * distance))
    mesh = ng.Mesh(occ.OCCGeometry(channel - disc, dim=2).GenerateMesh(mp=sizes))
    return mesh.Curve(case.degree)


def _stokes(space: ng.FESpace, viscosity: float, k: int) -> ng.comp.SumOfIntegrals:
    (u, ubar, p), (v, vbar, q) = space.TnT()
    n, h = ng.specialcf.normal(2), ng.specialcf.mesh_size
    jump, test_jump = (w - (w * n) * n for w in (u - ubar, v - vbar))
    inside = viscosity * ng.InnerProduct(ng.Grad(u), ng.Grad(v))
    inside -= ng.div(u) * q + ng.div(v) * p + REGULARISATION * p * q
    sides = PENALTY * k**2 / h * jump * test_jump
    sides -= ng.Grad(u) * n * test_jump + ng.Grad(v) * n * jump
    return inside * DX + viscosity * sides * ng.dx(element_boundary=True, bonus_intorder=2)


def _convection(broken: ng.FESpace, k: int, inflow: ng.CoefficientFunction) -> ng.BilinearForm:
    """Upwinded, and compiled to C++. NGSolve applies it fastest on a discontinuous space."""
    (u, v), n = broken.TnT(), ng.specialcf.normal(2)
    inside = -ng.InnerProduct(ng.Grad(v) * u, u)
    between = u * n * ng.IfPos(u * n, u, u.Other()) * (v - v.Other())
    outer = u * n * ng.IfPos(u * n, u, inflow) * v
    form = ng.BilinearForm(broken, nonassemble=True)
    for integrand, measure in (
        (inside, ng.dx(bonus_intorder=k - 1)),
        (between, ng.dx(skeleton=True, bonus_intorder=k)),
        (outer, ng.ds("inlet|outlet", skeleton=True)),
    ):
        form += integrand.Compile(realcompile=True, wait=True, maxderiv=0) * measure
    return form


def solve(case: Case, inverse: str) -> dict[str, float]:
    assert case.time
    mesh, k, step = _mesh(case), case.degree, case.time.step
    clock = Clock()
    velocities = ng.HDiv(mesh, order=k, dirichlet=FIXED, hodivfree=True)
    facets = ng.TangentialFacetFESpace(
        mesh, order=k, dirichlet=FIXED, highest_order_dc=True, hide_highest_order_dc=True
    )
    space = velocities * ng.Compress(facets) * ng.L2(mesh, order=0)
    broken = ng.VectorL2(mesh, order=k, piola=True)
    clock.lap("spaces")
    profile, amplitude = ng.CF((6 * ng.y * (HEIGHT - ng.y) / HEIGHT**2, 0)), ng.Parameter(0)
    convection = _convection(broken, k, amplitude * profile)
    clock.lap("compilation")

    (u, _, _), (v, _, _) = space.TnT()
    implicit = _stokes(space, case.viscosity, k) + 1.5 / step * u * v * DX
    matrix = ng.BilinearForm(implicit, symmetric=True, eliminate_hidden=True).Assemble().mat
    factors = matrix.Inverse(space.FreeDofs(), inverse=inverse)
    to_broken = velocities.ConvertL2Operator(broken) @ space.Restriction(0)
    from_broken = to_broken.T
    mass = ng.BilinearForm(velocities.TrialFunction() * velocities.TestFunction() * DX)
    mass = space.Embedding(0) @ mass.Assemble().mat @ space.Restriction(0)

    def on_boundary(name: str, values: ng.CoefficientFunction) -> ng.BaseVector:
        function = ng.GridFunction(space)
        for component in function.components[:2]:
            component.Set(values, definedon=mesh.Boundaries(name))
        return function.vec

    inflow = on_boundary("inlet", profile)
    inflow.data -= factors * (matrix * inflow).Evaluate()
    # A force is the residual, tested with a unit vector on the disc.
    tests = [on_boundary("cylinder", ng.CF(axis)) for axis in ((1, 0), (0, 1))]
    reactions = [(matrix * test).Evaluate() for test in tests]
    state, past, history, load = (ng.GridFunction(space).vec for _ in range(4))
    velocity, carried, carried_before, ahead = (ng.GridFunction(broken).vec for _ in range(4))
    clock.lap("setup")

    forces = []
    for count in range(1, round(case.time.end / step) + 1):
        velocity.data = to_broken * state
        convection.Apply(velocity, carried)
        ahead.data = 2 * carried - carried_before
        history.data = 2 / step * state - 0.5 / step * past
        load.data = mass * history - from_broken * ahead
        state, past, carried, carried_before = past, state, carried_before, carried
        amplitude.Set(math.sin(math.pi * count * step / 8))
        state.data = factors * load + amplitude.Get() * inflow
        pairs = zip(tests, reactions, strict=True)
        forces.append([a.InnerProduct(load) - b.InnerProduct(state) for a, b in pairs])
        if not abs(forces[-1][0]) < 1e3:
            sys.exit(f"The step is too long: the flow blew up at t = {count * step:g}")
    clock.lap("iteration")
    drag, lift = np.max(forces, axis=0).tolist()
    return clock.stop() | {
        "cells": mesh.ne,
        "dofs": space.ndof,
        "time_steps": len(forces),
        "force_x:cylinder": forces[-1][0],
        "greatest_force_x:cylinder": drag,
        "greatest_force_y:cylinder": lift,
    }


if __name__ == "__main__":
    with ng.TaskManager():
        print(json.dumps(solve(load_case(sys.argv[1]), sys.argv[2])))
