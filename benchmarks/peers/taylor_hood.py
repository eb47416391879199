"""Solves a case with Taylor–Hood elements of its degree in DOLFINx, and prints its metrics as JSON.

GMRES is preconditioned by the upper block triangle, with multigrid for the velocity and the
pressure mass matrix for the Schur complement. The unknowns are u and p/ν. The case must have an
exact solution, which gives the velocity on the whole boundary.
"""

# The type stubs of petsc4py and DOLFINx reject correct calls.
# mypy: ignore-errors

import json
import sys

import stokesmethods.runtime.stack  # noqa: F401

# isort: split
from collections.abc import Callable

import basix.ufl
import numpy as np
import ufl
from dolfinx import fem
from dolfinx import mesh as meshes
from dolfinx.fem import petsc
from mpi4py import MPI
from petsc4py import PETSc

from benchmarks.peers.clock import Clock
from stokesmethods.cases.case import Case, load_case
from stokesmethods.cases.resolving.flow import resolve_flow
from stokesmethods.discretisation.spaces.geometry import mapped_points
from stokesmethods.meshing.mesh import Mesh
from stokesmethods.meshing.reading import read_mesh
from stokesmethods.runtime.parallel import on_root

VELOCITY_CYCLES = {
    # Smoothed aggregation on the whole matrix.
    "gamg": {"pc_type": "gamg", "pc_gamg_threshold": 0.02},
    # Gauss–Seidel on the whole matrix, and smoothed aggregation on its P1 part.
    "p-multigrid": {
        "pc_type": "mg",
        "pc_mg_galerkin": "both",
        "mg_levels_ksp_type": "richardson",
        "mg_levels_ksp_max_it": 1,
        "mg_levels_pc_type": "sor",
        "mg_coarse_pc_type": "gamg",
    },
}


def solve(case: Case, solver: str) -> dict[str, float]:
    comm = MPI.COMM_WORLD
    mesh = on_root(comm, lambda: read_mesh(case.mesh, case.refine))
    flow, domain, d = resolve_flow(case, mesh), _distribute(mesh, comm), mesh.dimension
    if not (flow.exact and flow.force):
        sys.exit("The Taylor–Hood peer needs a case with an exact solution and a force.")

    clock, k = Clock(), case.degree
    V, Q = fem.functionspace(domain, ("P", k, (d,))), fem.functionspace(domain, ("P", k - 1))
    domain.topology.create_connectivity(d - 1, d)
    boundary = meshes.exterior_facet_indices(domain.topology)
    g = fem.Function(V)
    g.interpolate(lambda x: flow.exact.velocity(x[:d]))
    bcs = [fem.dirichletbc(g, fem.locate_dofs_topological(V, d - 1, boundary))]
    f = _at_quadrature_points(domain, flow.force.zones[0], degree=2 * k + 2)
    clock.lap("spaces")

    u, p, v, q = ufl.TrialFunction(V), ufl.TrialFunction(Q), *map(ufl.TestFunction, (V, Q))
    laplace = ufl.inner(ufl.grad(u), ufl.grad(v)) * ufl.dx
    a = fem.form([[laplace, -p * ufl.div(v) * ufl.dx], [-q * ufl.div(u) * ufl.dx, None]])
    viscosity = fem.Constant(domain, flow.fluid.viscosity.constant)
    load = fem.form([ufl.inner(f / viscosity, v) * ufl.dx, ufl.ZeroBaseForm((q,))])
    mass = fem.form(-p * q * ufl.dx)
    clock.lap("compilation")

    A, M = petsc.create_matrix(a, kind="nest"), petsc.assemble_matrix(mass)
    # The components do not couple, so two thirds of the velocity block need not be stored.
    A.getNestSubMatrix(0, 0).setOption(PETSc.Mat.Option.IGNORE_ZERO_ENTRIES, True)
    petsc.assemble_matrix(A, a, bcs)
    A.assemble()
    M.assemble()
    b = petsc.assemble_vector(load, kind="nest")
    petsc.apply_lifting(b, a, fem.bcs_by_block(fem.extract_function_spaces(a, 1), bcs))
    for part in b.getNestSubVecs():
        part.ghostUpdate(PETSc.InsertMode.ADD, PETSc.ScatterMode.REVERSE)
    petsc.set_bc(b, fem.bcs_by_block(fem.extract_function_spaces(load), bcs))
    # The system is solvable only without the net flux that interpolation leaves.
    continuity = b.getNestSubVecs()[1]
    continuity.shift(-continuity.sum() / continuity.size)
    clock.lap("assembly")

    ksp = _gmres(A, M, V, solver)
    ksp.setTolerances(rtol=case.tolerance, max_it=case.max_iterations)
    clock.lap("setup")
    x, rhs = A.createVecs()
    rhs.array[:] = np.concatenate([part.array for part in b.getNestSubVecs()])
    ksp.solve(rhs, x)
    if not ksp.is_converged:
        sys.exit(f"GMRES stopped with reason {ksp.getConvergedReason()}")
    velocity = fem.Function(V)
    velocity.x.petsc_vec.array[:] = x.array[: b.getNestSubVecs()[0].local_size]
    velocity.x.scatter_forward()
    clock.lap("iteration")
    seconds = clock.stop()

    gap = velocity - _at_quadrature_points(domain, flow.exact.velocity, degree=2 * k + 4)
    square = fem.assemble_scalar(fem.form(ufl.inner(gap, gap) * ufl.dx))
    return seconds | {
        "cells": len(mesh.cells),
        "dofs": b.size,
        "krylov_steps": ksp.getIterationNumber(),
        "residual": (rhs - A @ x).norm() / rhs.norm(),
        "velocity_error": float(np.sqrt(comm.allreduce(square))),
    }


def _distribute(mesh: Mesh, comm: MPI.Comm) -> meshes.Mesh:
    d, mine = mesh.dimension, slice(None if comm.rank == 0 else 0)
    element = basix.ufl.element("P", {2: "triangle", 3: "tetrahedron"}[d], 1, shape=(d,))
    return meshes.create_mesh(comm, mesh.cells[mine], ufl.Mesh(element), mesh.points[mine])


def _at_quadrature_points(domain: meshes.Mesh, field: Callable, degree: int) -> fem.Function:
    d = domain.geometry.dim
    element = basix.ufl.quadrature_element(domain.basix_cell(), (d,), degree=degree)
    function = fem.Function(fem.functionspace(domain, element))
    vertices = domain.geometry.x[domain.geometry.dofmaps[0], :d]
    values = field(mapped_points(vertices, element.custom_quadrature()[0]))
    function.x.array.reshape(-1, d)[function.function_space.dofmap.list.ravel()] = values.T
    return function


def _gmres(A: PETSc.Mat, M: PETSc.Mat, V: fem.FunctionSpace, solver: str) -> PETSc.KSP:
    laplacian, gradient = A.getNestSubMatrix(0, 0), A.getNestSubMatrix(0, 1)
    laplacian.setOption(PETSc.Mat.Option.SPD, True)
    options = {
        "ksp_type": "gmres",
        "ksp_gmres_restart": 100,
        "ksp_gmres_cgs_refinement_type": "refine_ifneeded",
        "ksp_pc_side": "right",
        "pc_type": "fieldsplit",
        "pc_fieldsplit_type": "schur",
        "pc_fieldsplit_schur_fact_type": "upper",
        "pc_fieldsplit_schur_precondition": "a11",
        "fieldsplit_p_ksp_type": "preonly",
        "fieldsplit_p_pc_type": "bjacobi",
        "fieldsplit_u_ksp_type": "preonly",
    } | {f"fieldsplit_u_{key}": value for key, value in VELOCITY_CYCLES[solver].items()}
    database = PETSc.Options()
    for key, value in options.items():
        if key not in database:
            database[key] = value

    ksp = PETSc.KSP().create(A.comm)
    blocks = PETSc.Mat().createNest([[laplacian, gradient], [None, M]], comm=A.comm)
    ksp.setOperators(A, blocks)
    ksp.setFromOptions()
    ksp.pc.setFieldSplitIS(*zip("up", blocks.getNestISs()[0], strict=True))
    ksp.setUp()
    cycle = ksp.pc.getFieldSplitSubKSP()[0].pc
    if solver == "p-multigrid":
        linear = fem.functionspace(V.mesh, ("P", 1, V.value_shape))
        prolongation = petsc.interpolation_matrix(linear, V)
        prolongation.assemble()
        cycle.setMGLevels(2)
        cycle.setMGInterpolation(1, prolongation)
        cycle.setFromOptions()
    cycle.setUp()
    return ksp


if __name__ == "__main__":
    metrics = solve(load_case(sys.argv[1]), sys.argv[2])
    if MPI.COMM_WORLD.rank == 0:
        print(json.dumps(metrics))
