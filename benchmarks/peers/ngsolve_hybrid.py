"""Solves a case with the same discretisation in NGSolve, and prints its metrics as JSON."""

import json
import sys

import ngsolve as ng
import numpy as np
from ngsolve.krylovspace import GMResSolver

from benchmarks.peers.clock import Clock
from benchmarks.peers.ngsolve_solvers import DIRECT, SOLVERS
from benchmarks.peers.ngsolve_system import System, condensed_form, convert_mesh, reference_points
from stokesmethods.cases.case import Case, load_case
from stokesmethods.cases.costs import count_dofs
from stokesmethods.cases.flow import Flow
from stokesmethods.cases.methods import METHODS
from stokesmethods.cases.resolving.flow import resolve_flow
from stokesmethods.discretisation.spaces.elements import quadrature
from stokesmethods.discretisation.spaces.geometry import Geometry, mapped_points
from stokesmethods.meshing.mesh import Mesh
from stokesmethods.meshing.reading import read_mesh
from stokesmethods.support.arrays import Floats

RESTART, MAX_RESTARTS = 60, 20


def solve(case: Case, solver: str) -> dict[str, float]:
    mesh = read_mesh(case.mesh, case.refine)
    flow, method, converted = resolve_flow(case, mesh), METHODS[case.method], convert_mesh(mesh)
    penalty = method.penalty(case.penalty, mesh.dimension, case.degree)

    clock = Clock()
    system = System(converted, method, case.degree, penalty)
    free = ng.Projector(ng.BitArray(system.space.FreeDofs(True)), True)
    integrals = system.stokes(*map(system.split, system.space.TnT()))
    form = condensed_form(system.space, integrals, symmetric_storage=solver in DIRECT)
    setup = SOLVERS[solver](system, form)
    clock.lap("spaces")
    form.Assemble()
    load, solution = system.load(mesh, flow), system.lifting(mesh, flow)
    condensed_load = (load + form.harmonic_extension_trans * load).Evaluate()
    clock.lap("assembly")
    inverse = setup()
    clock.lap("setup")

    # GMRES is preconditioned on the right, so that it minimises the true residual.
    facet_dofs = ng.IntRange(0, system.space.Range(mesh.dimension).stop)
    facets = ng.Embedding(system.space.ndof, facet_dofs)
    preconditioned = facets.T @ free @ form.mat @ inverse @ facets
    residual = (free * (condensed_load - form.mat * solution.vec)).Evaluate()
    initial, iterations = residual.Norm(), 0
    for _ in range(MAX_RESTARTS):
        if solver not in DIRECT:
            identity, goal = ng.IdentityMatrix(facets.width), 0.9 * case.tolerance * initial
            gmres = GMResSolver(preconditioned, pre=identity, atol=goal, maxiter=RESTART + 1)
            residual.data = facets * gmres.Solve((facets.T * residual).Evaluate())
            iterations += gmres.iterations - 1
        solution.vec.data += inverse * residual
        residual.data = free * (condensed_load - form.mat * solution.vec)
        if residual.Norm() <= case.tolerance * initial:
            break
    else:
        sys.exit(f"{solver} stopped at a relative residual of {residual.Norm() / initial:.1e}")
    clock.lap("iteration")
    solution.vec.data += form.harmonic_extension * solution.vec
    solution.vec.data += form.inner_solve * load
    clock.lap("recovery")

    return clock.stop() | {
        "cells": len(mesh.cells),
        "dofs": count_dofs(case.method, case.degree, mesh.size),
        "krylov_steps": iterations,
        "residual": residual.Norm() / initial,
        **_norms(system, solution, mesh, flow),
    }


def _norms(system: System, solution: ng.GridFunction, mesh: Mesh, flow: Flow) -> dict[str, float]:
    points, weights = quadrature(mesh.dimension, 2 * system.degree + 4)
    rule = ng.IntegrationRule(reference_points(points), list(weights))
    places = system.mesh.MapToAllElements(rule, ng.VOL)
    measure = np.outer(Geometry(mesh.points[mesh.cells]).volumes, weights).ravel()

    def norm(values: Floats) -> float:
        return float(np.sqrt(np.sum(values**2 @ measure)))

    _, _, u, p = system.split(solution.components)
    u, p = ng.CF(tuple(u))(places).T, p(places).ravel()
    norms = {"velocity_norm": norm(u)}
    if flow.exact and flow.exact.pressure:
        x = mapped_points(mesh.points[mesh.cells], points)
        gap = flow.fluid.viscosity.constant * p - flow.exact.pressure(x)
        norms["velocity_error"] = norm(u - flow.exact.velocity(x))
        norms["pressure_error"] = norm(gap - np.average(gap, weights=measure))
    return norms


if __name__ == "__main__":
    # The number of threads comes from NGS_NUM_THREADS.
    ng.SetHeapSize(50_000_000)
    with ng.TaskManager():
        print(json.dumps(solve(load_case(sys.argv[1]), sys.argv[2])))
