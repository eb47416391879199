"""The C kernels against NumPy and SciPy."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import sparse

from stokesmethods.cases.methods import METHODS
from stokesmethods.discretisation.condensed.cell_matrices import CondensedCells
from stokesmethods.discretisation.spaces.elements import Elements
from stokesmethods.discretisation.spaces.geometry import Geometry
from stokesmethods.runtime import waves
from stokesmethods.runtime.small_inverses import inverses
from stokesmethods.solvers.preconditioners.block_matrix import BlockMatrix
from stokesmethods.solvers.preconditioners.sparsity import lower_triangle

SEEDS = st.integers(0, 2**32)
quick = settings(max_examples=15, deadline=None, derandomize=True)


@quick
@given(SEEDS, st.integers(0, 9))
def test_inverses_pivot_each_matrix_on_its_own(seed, count):
    matrices = np.random.default_rng(seed).normal(size=(count, 6, 6))
    matrices[::2, range(6), range(6)] = 0
    assert inverses(matrices) == pytest.approx(np.linalg.inv(matrices), rel=1e-9, abs=1e-12)


def test_a_singular_matrix_spoils_no_other():
    found = inverses(np.array([np.eye(6), np.ones((6, 6)), 2 * np.eye(6)]))
    assert np.isfinite(found).all(axis=(1, 2)).tolist() == [True, False, True]


@pytest.mark.parametrize("first_skew", [0, 1, 2, 3])
def test_general_cells_keep_their_matrices_wherever_symmetry_is_lost(first_skew):
    random, own, count = np.random.default_rng(0), 12, 7
    geometry = Geometry(np.tile([[0.0, 0], [1, 0], [0, 1]], (count, 1, 1)))
    is_plain = np.zeros(count, dtype=bool)
    group = CondensedCells(geometry, Elements(2, 2), METHODS["edg"], 1.0, is_plain).general
    a = random.normal(size=(count, 24, 24))
    a = a @ a.mT + np.eye(24)
    batches = [np.array(cells) for cells in ([1, 2, 6], [0, 5], [3, 4])]
    for cells in batches[first_skew : first_skew + 1]:
        a[cells] += random.normal(size=(24, 24)) / 10
    group.condense((cells, a[cells]) for cells in batches)

    inverse = np.linalg.inv(a[:, :own, :own])
    expected = {
        "inverse": inverse,
        "facet_to_cell": -inverse @ a[:, :own, own:],
        "cell_to_facet": -a[:, own:, :own] @ inverse,
        "stiffness": a[:, own:, own:] - a[:, own:, :own] @ inverse @ a[:, :own, own:],
    }
    assert group.is_symmetric == (first_skew == len(batches))
    for name, matrices in expected.items():
        assert group.matrices(name, np.arange(count)) == pytest.approx(matrices, abs=1e-12)


@pytest.mark.parametrize("name", ["sin", "cos"])
def test_waves_are_numpys_at_any_size_of_argument(name):
    x = np.append(np.geomspace(1e-20, 1e20, 9998), [np.inf, np.nan]).reshape(100, 100).T
    with np.errstate(invalid="ignore"):
        np.testing.assert_allclose(getattr(waves, name)(x), getattr(np, name)(x), rtol=1e-15)


@pytest.mark.parametrize(("size", "width"), [(1, 1), (1, 2), (1, 4), (3, 1), (6, 3)])
@pytest.mark.parametrize(("precision", "tolerance"), [(np.float64, 1e-12), (np.float32, 1e-4)])
@quick
@given(SEEDS)
def test_assembled_triangles_multiply_as_sparse_matrices_do(
    size, width, precision, tolerance, seed
):
    random, rows = np.random.default_rng(seed), 17
    blocks = random.integers(rows + 3, size=(12, 4), dtype=np.int32)  # Some are fixed or repeated.
    matrices = random.integers(-9, 9, (12, 4 * size, 4 * size)).astype(float)
    lower = BlockMatrix(lower_triangle(blocks, rows), (size, size), width)
    diagonal = BlockMatrix.diagonal(rows, size, width)
    lower.add_lower(blocks, matrices, diagonal)

    nodes = (size * blocks[..., None] + np.arange(size)).reshape(12, -1)
    places = np.broadcast_arrays(nodes[:, :, None], nodes[:, None])
    shape, n = ((rows + 3) * size,) * 2, rows * size
    whole = sparse.coo_array((matrices.ravel(), [each.ravel() for each in places]), shape).toarray()
    gaps = np.subtract.outer(np.arange(n) // size, np.arange(n) // size)
    below, on = whole[:n, :n] * (gaps > 0), whole[:n, :n] * (gaps == 0)

    x = random.normal(size=(n, width)).astype(precision)
    for multiply, expected in (
        (lower.in_groups().multiply_add, below),
        (lower.multiply_transpose_add, below.T),
        (lower.transposed().in_groups().multiply_add, below.T),
        (diagonal.multiply_add, on),
    ):
        multiply(2, x, y := np.ones_like(x))
        assert y == pytest.approx(1 + 2 * expected @ x, abs=tolerance, rel=tolerance)
