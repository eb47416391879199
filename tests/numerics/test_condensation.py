"""The condensed solver against the same forms, assembled whole by DOLFINx in the ordinary way."""

import basix.ufl
import numpy as np
import pytest
import ufl
from dolfinx import fem
from dolfinx import mesh as dmesh
from dolfinx.fem import petsc
from mpi4py import MPI
from scipy import sparse
from scipy.sparse.linalg import spsolve
from small_flows import METHODS, box, write_box

from stokesmethods import Case, solve
from stokesmethods.cases import methods
from stokesmethods.discretisation import forms
from stokesmethods.discretisation.spaces.elements import SIMPLICES

DEGREE, VISCOSITY, ALPHA = 2, 0.3, 40.0


def solve_uncondensed(points, cells, method, cache):
    """No slip but for a traction (1, ..., 1) at x = 1, under the force (y², xy, x)."""
    d, record = points.shape[1], methods.METHODS[method]
    mesh = dmesh.create_mesh(
        MPI.COMM_SELF, cells, basix.ufl.element("P", SIMPLICES[d], 1, shape=(d,)), points
    )
    mesh.topology.create_entities(d - 1)
    facets = np.arange(mesh.topology.index_map(d - 1).size_local, dtype=np.int32)
    skeleton, facet_map = dmesh.create_submesh(mesh, d - 1, facets)[:2]
    spaces = [
        fem.functionspace(mesh, ("DG", DEGREE, (d,))),
        fem.functionspace(skeleton, ("P" if record.continuous_velocity else "DG", DEGREE, (d,))),
        fem.functionspace(mesh, ("DG", DEGREE - 1)),
        fem.functionspace(skeleton, ("P" if record.continuous_pressure else "DG", DEGREE)),
    ]
    u, ubar, p, pbar = ufl.TrialFunctions(ufl.MixedFunctionSpace(*spaces))
    v, vbar, q, qbar = ufl.TestFunctions(ufl.MixedFunctionSpace(*spaces))

    mesh.topology.create_connectivity(d - 1, d)
    outlet = dmesh.locate_entities_boundary(mesh, d - 1, lambda x: np.isclose(x[0], 1))
    every_side = np.array(list(np.ndindex(len(cells), d + 1)), dtype=np.int32).ravel()
    outlet_sides = fem.compute_integration_domains(
        fem.IntegralType.exterior_facet, mesh.topology, outlet
    )
    dx = ufl.Measure("dx", mesh)
    ds = ufl.Measure("ds", mesh, subdomain_data=[(1, every_side), (2, outlet_sides)])

    def compiled(form):
        options = {"cache_dir": cache, "cffi_extra_compile_args": ["-O0"]}
        return fem.form(form, entity_maps=[facet_map], jit_options=options)

    def assembled(form):
        block = petsc.assemble_matrix(compiled(form))
        block.assemble()
        return sparse.csr_array(block.getValuesCSR()[::-1], shape=block.getSize())

    a = (
        VISCOSITY * forms.a_h(u, ubar, v, vbar, ALPHA, dx, ds(1))
        + forms.b_h(p, pbar, v, vbar, dx, ds(1))
        + forms.b_h(q, qbar, u, ubar, dx, ds(1))
    )
    matrix = sparse.block_array(
        [
            [None if block is None else assembled(block) for block in row]
            for row in ufl.extract_blocks(a)
        ],
        format="csr",
    )
    x = ufl.SpatialCoordinate(mesh)
    force = ufl.as_vector([x[1] ** 2, x[0] * x[1], x[0]][:d])
    loads = [
        ufl.dot(force, ufl.TestFunction(spaces[0])) * dx,
        ufl.dot(ufl.as_vector([1.0] * d), ufl.TestFunction(spaces[1])) * ds(2),
    ]
    b = np.concatenate([fem.assemble_vector(compiled(load)).array for load in loads])
    b = np.pad(b, (0, matrix.shape[0] - len(b)))

    fields = [fem.Function(space) for space in spaces]
    ends = np.cumsum([field.x.array.size for field in fields])
    walls = np.setdiff1d(dmesh.exterior_facet_indices(mesh.topology), outlet).astype(np.int32)
    wall_nodes = spaces[1].dofmap.list[facet_map.sub_topology_to_topology(walls, inverse=True)]
    free = np.setdiff1d(np.arange(len(b)), ends[0] + d * wall_nodes[..., None] + np.arange(d))
    solution = np.zeros_like(b)
    solution[free] = spsolve(matrix[free][:, free].tocsc(), b[free])
    for field, values in zip(fields, np.split(solution, ends[:-1]), strict=True):
        field.x.array[:] = values
    return fields[0], fields[2]


@pytest.mark.parametrize(
    ("method", "divisions"), [*((method, (3, 3)) for method in METHODS), ("edg-hdg", (2, 2, 2))]
)
def test_condensed_equals_uncondensed(tmp_path, method, divisions):
    points, cells = box(*divisions)
    d = len(divisions)
    case = Case(
        mesh=write_box(tmp_path / "box.msh", points, cells),
        method=method,
        degree=DEGREE,
        viscosity=VISCOSITY,
        penalty=ALPHA,
        force=["y^2", "x*y", "x"][:d],
        boundaries={2: {"traction": [1] * d}, "default": {"velocity": [0] * d}},
    )
    u, p = solve_uncondensed(points, cells, method, tmp_path)

    weights = np.random.default_rng(0).dirichlet(np.ones(d + 1), len(cells))
    inside = np.einsum(
        "cv,cvi->ci", weights, points[cells[u.function_space.mesh.topology.original_cell_index]]
    )
    where = np.pad(inside, [(0, 0), (0, 3 - d)]), np.arange(len(cells), dtype=np.int32)
    velocity, pressure = solve(case).fields.at(inside)
    assert velocity == pytest.approx(u.eval(*where), abs=1e-11)
    assert pressure == pytest.approx(p.eval(*where)[:, 0], abs=1e-10)
