"""Stored fields as DOLFINx functions."""

import stokesmethods.runtime.stack  # noqa: F401

# isort: split
import basix.ufl
import numpy as np
import ufl
from dolfinx import fem
from dolfinx.mesh import create_mesh
from mpi4py import MPI

from stokesmethods.meshing.curving.curves import mapped_field, positions
from stokesmethods.meshing.polynomials import barycentric, degree_of, lagrange_basis
from stokesmethods.meshing.topology import node_keys, rank_rows
from stokesmethods.results.fields import Fields, curves_of, unmapped_velocity
from stokesmethods.support.arrays import Floats


def to_functions(fields: Fields) -> tuple[fem.Function, ...]:
    """The velocity, the pressure and the scalars, exactly, on a mesh of this process alone."""
    d, curves, degree = fields.points.shape[1], curves_of(fields), degree_of(fields.velocity_nodes)
    cell = "triangle" if d == 2 else "tetrahedron"
    geometry = basix.ufl.element(
        "P", cell, curves.order, basix.LagrangeVariant.equispaced, shape=(d,)
    )
    extra_nodes = np.asarray(geometry.basix_element.points)[d + 1 :]
    weights = np.rint(barycentric(extra_nodes) * curves.order).astype(int)
    keys = node_keys(fields.cells, weights)
    numbers = rank_rows(keys).reshape(len(fields.cells), len(extra_nodes))
    corners, displacements = fields.points[fields.cells], curves.on(np.arange(len(fields.cells)))
    points = np.empty((numbers.max(initial=-1) + 1, d))
    points[numbers] = positions(corners, displacements, extra_nodes)
    mesh = create_mesh(
        MPI.COMM_SELF,
        np.hstack([fields.cells, len(fields.points) + numbers]),
        ufl.Mesh(geometry),
        np.vstack([fields.points, points]),
    )
    order = mesh.topology.original_cell_index

    # Broken BDM is the full polynomial space under the Piola map.
    element = basix.ufl.element("DG", cell, degree, shape=(d,))
    if len(curves):
        element = basix.ufl.element("BDM", cell, degree, discontinuous=True)
    velocity = fem.Function(fem.functionspace(mesh, element), name="velocity")
    values = mapped_field(
        corners[order],
        displacements[order],
        fields.velocity_nodes,
        unmapped_velocity(fields, curves)[order],
        velocity.function_space.element.interpolation_points,
    )[0]
    velocity.interpolate(lambda _: values.reshape(-1, d).T)

    def discontinuous(name: str, nodes: Floats, nodal: Floats) -> fem.Function:
        function = fem.Function(fem.functionspace(mesh, ("DG", degree_of(nodes))), name=name)
        basis = lagrange_basis(nodes, function.function_space.element.interpolation_points)
        function.interpolate(lambda _: (nodal[order] @ basis.T).ravel())
        return function

    return (
        velocity,
        discontinuous("pressure", fields.pressure_nodes, fields.pressure),
        *(discontinuous(name, fields.velocity_nodes, c) for name, c in fields.scalars.items()),
    )
