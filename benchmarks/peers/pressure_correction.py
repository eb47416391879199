"""DFG 2D-3 with curved Taylor–Hood elements in DOLFINx. Prints its metrics as JSON.

The case gives the degree, the times, and under `geometry` the cell sizes. The scheme is BDF2 with
rotational pressure correction (Guermond, Minev and Shen, 2006), in the form that needs no corrected
velocity. Convection is extrapolated, so it is all that a step assembles, and each matrix is
factorised once, by the package that the second argument names.
"""

# The type stubs of petsc4py and DOLFINx reject correct calls.
# mypy: ignore-errors

import json
import math
import sys
from functools import partial

import stokesmethods.runtime.stack  # noqa: F401

# isort: split
import gmsh
import numpy as np
import ufl
from dolfinx import fem
from dolfinx import mesh as meshes
from dolfinx.fem import petsc
from dolfinx.io.gmsh import model_to_mesh
from mpi4py import MPI
from petsc4py import PETSc

from benchmarks.peers.clock import Clock
from stokesmethods.cases.case import Case, load_case

LENGTH, HEIGHT = 2.2, 0.41
HIGHEST_GEOMETRY = 3
"""The highest degree of triangle that DOLFINx reads from Gmsh."""
_compiled = partial(fem.form, jit_options={"cffi_extra_compile_args": ["-O3", "-march=native"]})


def _mesh(case: Case, comm: MPI.Comm) -> meshes.Mesh:
    gmsh.initialize()
    gmsh.option.setNumber("General.Terminal", 0)
    if comm.rank == 0:
        for name, value in case.geometry.items():
            gmsh.parser.setNumber(name, [value])
        gmsh.merge(str(case.mesh))
        gmsh.model.mesh.generate(2)
        gmsh.model.mesh.setOrder(min(case.degree, HIGHEST_GEOMETRY))
    domain = model_to_mesh(gmsh.model, comm, 0, gdim=2).mesh
    gmsh.finalize()
    return domain


def _boundaries(domain: meshes.Mesh) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The facets with a given velocity, those of the outlet, and those of the disc."""
    outlet, disc = (
        meshes.locate_entities_boundary(domain, 1, marker)
        for marker in (
            lambda x: np.isclose(x[0], LENGTH),
            lambda x: np.hypot(x[0] - 0.2, x[1] - 0.2) < 0.1,
        )
    )
    return np.setdiff1d(meshes.exterior_facet_indices(domain.topology), outlet), outlet, disc


def _matrix(form: fem.Form, bcs: tuple[fem.DirichletBC, ...] = ()) -> PETSc.Mat:
    """Without the zeros between components that do not couple."""
    matrix = petsc.create_matrix(form)
    matrix.setOption(PETSc.Mat.Option.IGNORE_ZERO_ENTRIES, True)
    petsc.assemble_matrix(matrix, form, list(bcs))
    matrix.assemble()
    return matrix


def _factors(matrix: PETSc.Mat, package: str) -> PETSc.PC:
    factors = PETSc.PC().create(matrix.comm)
    factors.setOperators(matrix)
    factors.setType("cholesky")
    factors.setFactorSolverType(package)
    if package == "petsc":
        factors.setFactorOrdering("qmd")
    factors.setUp()
    return factors


def _owned(bc: fem.DirichletBC) -> np.ndarray:
    dofs, owned = bc.dof_indices()
    return dofs[:owned]


def solve(case: Case, package: str) -> dict[str, float]:
    domain, k, step, nu = _mesh(case, MPI.COMM_WORLD), case.degree, case.time.step, case.viscosity
    clock = Clock()
    V, Q = fem.functionspace(domain, ("P", k, (2,))), fem.functionspace(domain, ("P", k - 1))
    fixed, outlet, disc = _boundaries(domain)
    profile, ahead, carried = (fem.Function(V) for _ in range(3))
    profile.interpolate(
        lambda x: np.outer([1, 0], 6 * x[1] * (HEIGHT - x[1]) / HEIGHT**2 * np.isclose(x[0], 0))
    )
    walls = fem.dirichletbc(profile, fem.locate_dofs_topological(V, 1, fixed))
    opening = fem.dirichletbc(0.0, fem.locate_dofs_topological(Q, 1, outlet), Q)
    clock.lap("spaces")

    u, p, v, q = ufl.TrialFunction(V), ufl.TrialFunction(Q), *map(ufl.TestFunction, (V, Q))
    dx = ufl.dx(degree=2 * k)
    rate, viscosity = (fem.Constant(domain, value) for value in (1.5 / step, nu))
    forms = _compiled(
        [
            (rate * ufl.inner(u, v) + viscosity * ufl.inner(ufl.grad(u), ufl.grad(v))) * dx,
            ufl.inner(ufl.grad(p), ufl.grad(q)) * dx,
            ufl.inner(u, v) * dx,
            p * q * dx,
            ufl.div(u) * q * dx,
        ]
    )
    convection = _compiled(ufl.inner(ufl.grad(ahead) * ahead, v) * dx(degree=3 * k - 1))
    clock.lap("compilation")

    momentum, mass, pressure_mass, divergence = (_matrix(forms[i]) for i in (0, 2, 3, 4))
    predictor = _factors(_matrix(forms[0], (walls,)), package)
    poisson = _factors(_matrix(forms[1], (opening,)), package)
    projection = _factors(pressure_mass, package)
    on_walls, on_outlet = _owned(walls), _owned(opening)
    inflow = profile.x.petsc_vec
    lifted = momentum @ inflow
    # A force is the residual, tested with a unit vector on the disc.
    tests, on_disc = [], fem.locate_dofs_topological(V, 1, disc)
    for axis in range(2):
        unit = fem.Function(V)
        unit.x.array[2 * on_disc + axis] = 1
        tests.append(unit.x.petsc_vec.copy())
    reactions = [momentum @ test for test in tests]
    now, past, history, load = (momentum.createVecRight() for _ in range(4))
    pressure, guess, phi, past_phi, sources, dilation = (
        pressure_mass.createVecRight() for _ in range(6)
    )
    constants = fem.pack_constants(convection)
    clock.lap("setup")

    forces = []
    for count in range(1, round(case.time.end / step) + 1):
        ahead.x.array[: now.local_size] = 2 * now.array_r - past.array_r
        ahead.x.scatter_forward()
        carried.x.array[:] = 0
        fem.assemble_vector(carried.x.array, convection, constants)
        carried.x.petsc_vec.ghostUpdate(PETSc.InsertMode.ADD, PETSc.ScatterMode.REVERSE)
        history.array_w[:] = 2 / step * now.array_r - 0.5 / step * past.array_r
        guess.array_w[:] = pressure.array_r + (4 * phi.array_r - past_phi.array_r) / 3
        mass.mult(history, load)
        divergence.multTransposeAdd(guess, load, load)
        load.axpy(-1, carried.x.petsc_vec)
        loads = [test.dot(load) for test in tests]

        amplitude = math.sin(math.pi * count * step / 8)
        load.axpy(-amplitude, lifted)
        load.array_w[on_walls] = amplitude * inflow.array_r[on_walls]
        now, past, phi, past_phi = past, now, past_phi, phi
        predictor.apply(load, now)
        forces.append([a - b.dot(now) for a, b in zip(loads, reactions, strict=True)])
        if not abs(forces[-1][0]) < 1e3:
            sys.exit(f"The step is too long: the flow blew up at t = {count * step:g}")

        divergence.mult(now, sources)
        projection.apply(sources, dilation)
        sources.scale(-1.5 / step)
        sources.array_w[on_outlet] = 0
        poisson.apply(sources, phi)
        pressure.maxpy([1, -nu], [phi, dilation])
    clock.lap("iteration")
    drag, lift = np.max(forces, axis=0).tolist()
    return clock.stop() | {
        "cells": domain.topology.index_map(2).size_global,
        "dofs": now.size + phi.size,
        "time_steps": len(forces),
        "force_x:cylinder": forces[-1][0],
        "greatest_force_x:cylinder": drag,
        "greatest_force_y:cylinder": lift,
    }


if __name__ == "__main__":
    metrics = solve(load_case(sys.argv[1]), sys.argv[2])
    if MPI.COMM_WORLD.rank == 0:
        print(json.dumps(metrics))
