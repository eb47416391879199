"""The constants in the paper's stability lemmas, as eigenvalues on a given mesh.

The norms are the paper's: |||v|||² = Σ ‖∇v‖² + α/h ‖v − v̄‖², and |||q|||² = ‖q‖² + Σ h ‖q̄‖².
"""

import numpy as np
from mpi4py import MPI
from scipy import sparse
from scipy.linalg import block_diag
from scipy.sparse.linalg import LinearOperator, eigsh, splu

from stokesmethods.cases.methods import Method
from stokesmethods.discretisation.compiler.tensors import reference_tensors
from stokesmethods.discretisation.condensed.cell_matrices import merge_sides
from stokesmethods.discretisation.spaces.elements import Elements
from stokesmethods.discretisation.spaces.facet_space import FacetSpace
from stokesmethods.discretisation.spaces.partition import Partition
from stokesmethods.meshing.mesh import Mesh
from stokesmethods.support.arrays import Floats, Indices, Mask


def stability_constants(
    mesh: Mesh, method: Method, degree: int, alpha: float, fixed_facets: Mask
) -> dict[str, float]:
    """`coercivity` of a_h, the `critical_penalty` at which it is zero, and `inf_sup` of b_h."""
    d, partition = mesh.dimension, Partition(mesh, MPI.COMM_SELF)
    elements, tensors = Elements(d, degree), reference_tensors(d, degree)
    geometry = partition.geometry
    velocity = _HybridSpace(
        FacetSpace(partition, elements, method.continuous_velocity, fixed_facets),
        elements.velocity.size,
    )
    pressure = _HybridSpace(
        FacetSpace(partition, elements, method.continuous_pressure), elements.pressure.size
    )

    def viscous(tensor: Floats) -> sparse.csc_array:
        return _assemble(velocity, np.tensordot(geometry.metrics(), tensor, 1), velocity)

    # Where ū is the trace of u, a_h is the gradient term alone.
    n = elements.velocity.size
    with_trace = np.eye(tensors.penalty.shape[1])[
        np.append(np.arange(n), elements.side_nodes(True))
    ]
    consistency, penalty = viscous(tensors.consistency), viscous(tensors.penalty)
    norm = viscous(with_trace.T @ tensors.consistency @ with_trace) + alpha * penalty
    coercive_alpha = 2 * method.penalty("safe", d, degree)

    masses = block_diag(elements.pressure.mass, *[d * elements.facet.mass] * (d + 1))
    mass = _assemble(pressure, geometry.volumes[:, None, None] * masses, pressure)
    couplings = [
        _assemble(
            pressure, np.tensordot(geometry.adjugates[:, :, c], tensors.coupling, (1, 2)), velocity
        )
        for c in range(d)
    ]
    inverse_norm = _inverse(norm)
    # With velocity data everywhere, shift the constant pressure to the top of the spectrum.
    constant = mass.sum(axis=0) * np.sqrt(d / mass.sum()) * fixed_facets.all()

    def schur(q: Floats) -> Floats:
        return sum(b @ (inverse_norm @ (b.T @ q)) for b in couplings) + constant * (constant @ q)

    return {
        "coercivity": _eigenvalue(consistency + alpha * penalty, norm, "SA"),
        "critical_penalty": coercive_alpha
        - 1 / _eigenvalue(penalty, consistency + coercive_alpha * penalty, "LA"),
        "inf_sup": max(_eigenvalue(LinearOperator(mass.shape, schur), mass, "SA"), 0.0) ** 0.5,
    }


class _HybridSpace:
    """A scalar cell space and its facet space, numbered together with the fixed nodes last."""

    def __init__(self, facets: FacetSpace, cell_nodes: int) -> None:
        in_cells = np.arange(len(facets.cell_nodes) * cell_nodes).reshape(-1, cell_nodes)
        self.numbers: Indices = np.hstack([in_cells, in_cells.size + facets.cell_nodes])
        self.free = in_cells.size + facets.free
        self.merge = merge_sides(facets.elements, cell_nodes, facets.continuous)


def _assemble(rows: _HybridSpace, matrices: Floats, columns: _HybridSpace) -> sparse.csc_array:
    places = np.broadcast_arrays(rows.numbers[:, :, None], columns.numbers[:, None, :])
    values = rows.merge.T @ matrices @ columns.merge
    matrix = sparse.csc_array((values.ravel(), tuple(place.ravel() for place in places)))
    return matrix[: rows.free, : columns.free]


def _inverse(matrix: sparse.csc_array) -> LinearOperator:
    factors = splu(matrix, "MMD_AT_PLUS_A", diag_pivot_thresh=0, options={"SymmetricMode": True})
    return LinearOperator(matrix.shape, factors.solve)


def _eigenvalue(
    matrix: sparse.csc_array | LinearOperator, mass: sparse.csc_array, which: str
) -> float:
    """The smallest ("SA") or largest ("LA") eigenvalue, to three digits or more."""
    start = np.random.default_rng(0).standard_normal(mass.shape[0])
    values, _ = eigsh(
        matrix,
        1,
        mass,
        Minv=_inverse(mass),
        which=which,
        v0=start,
        ncv=min(40, len(start)),
        tol=1e-3,
    )
    return float(values[0])
