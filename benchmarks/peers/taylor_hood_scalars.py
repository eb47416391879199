"""The scalars of a case, by our method, but carried by a Taylor–Hood velocity on the same mesh.

The case must be 2D plain Stokes flow on straight cells, with an outlet at its greatest x.
"""

import json
import sys
from dataclasses import replace

import stokesmethods.runtime.stack  # noqa: F401

# isort: split
import basix.ufl
import numpy as np
import ufl
from dolfinx import fem
from dolfinx.mesh import locate_entities_boundary
from mpi4py import MPI
from scipy.sparse.linalg import spsolve

from stokesmethods import load_case
from stokesmethods.discretisation.compiler.assembly import LinearisationPoint
from stokesmethods.discretisation.problem import DiscreteProblem
from stokesmethods.driver.steady import discretised
from stokesmethods.measures.scalars import ScalarMeasures
from stokesmethods.meshing.polynomials import barycentric
from stokesmethods.meshing.reading import read_mesh
from stokesmethods.runtime.stopwatch import Stopwatch
from stokesmethods.solvers.linear.solver import LinearSolver
from stokesmethods.solvers.scalars import ScalarSolver


def taylor_hood_velocity(problem: DiscreteProblem) -> np.ndarray:
    """At the nodes of our cells."""
    domain, k = problem.partition.domain, problem.elements.degree
    elements = [
        basix.ufl.element("P", "triangle", k, shape=(2,)),
        basix.ufl.element("P", "triangle", k - 1),
    ]
    space = fem.functionspace(domain, basix.ufl.mixed_element(elements))
    (u, p), (v, q) = ufl.TrialFunctions(space), ufl.TestFunctions(space)
    a = fem.form((ufl.inner(ufl.grad(u), ufl.grad(v)) - p * ufl.div(v) - q * ufl.div(u)) * ufl.dx)

    inflow = problem.flow.conditions[0].values
    assert inflow
    start, end = domain.geometry.x[:, 0].min(), domain.geometry.x[:, 0].max()
    given = fem.Function(space)
    given.sub(0).interpolate(lambda x: inflow(x[:2], x[:2], 0.0) * np.isclose(x[0], start))
    boundary, outlet = (
        locate_entities_boundary(domain, 1, lambda x, least=least: x[0] >= least)
        for least in (start, end)
    )
    fixed = fem.locate_dofs_topological(space.sub(0), 1, np.setdiff1d(boundary, outlet))
    matrix, x = fem.assemble_matrix(a).to_scipy(), given.x.array
    free = np.setdiff1d(np.arange(len(x)), fixed)
    x[free] -= spsolve(matrix[free][:, free], (matrix @ x)[free])

    points = barycentric(problem.elements.velocity.nodes) @ problem.partition.vertices
    cells = problem.partition.order.repeat(points.shape[1]).astype(np.int32)
    padded = np.pad(points.reshape(-1, 2), [(0, 0), (0, 1)])
    return given.sub(0).collapse().eval(padded, cells).reshape(points.shape)


def main(path: str) -> None:
    case = load_case(path)
    mesh = read_mesh(case.mesh, case.refine, None, case.recipe)
    with LinearSolver(*discretised(case, mesh, Stopwatch(MPI.COMM_SELF))) as solver:
        problem = solver.problem
        flow = replace(problem.at_rest(), u=taylor_hood_velocity(problem))
        point = LinearisationPoint(u=flow.u, scalars=problem.initial_scalars)
        point = replace(point, scalars=ScalarSolver(solver).solve(flow, point).scalars)
    scalars = {t.scalar.name: ScalarMeasures(t, point).all() for t in problem.transports}
    volume = problem.partition.geometry.volumes.sum() * problem.partition.length**2
    print(json.dumps({"scalars": scalars, "volume": volume}))


if __name__ == "__main__":
    main(sys.argv[1])
