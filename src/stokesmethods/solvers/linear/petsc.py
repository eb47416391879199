"""PETSc's matrices from cell matrices, and its solvers with default options."""

from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager

import numpy as np
from mpi4py import MPI
from petsc4py import PETSc

from stokesmethods.discretisation.spaces.facet_space import FacetSpace
from stokesmethods.discretisation.spaces.mixed import MixedSpace
from stokesmethods.runtime.failures import shared_errors
from stokesmethods.support.arrays import Floats, Indices

type CellMatrices = Iterable[tuple[slice, Floats]]
"""Batches of cells, each with its matrices (cells, nodes, nodes)."""


def global_numbers(space: FacetSpace | MixedSpace, owned: Indices) -> Indices:
    """Number the `owned` entries of all ranks in turn. Copies share a number; the rest get −1."""
    first = sum(space.comm.allgather(len(owned))[: space.comm.rank])
    numbers = np.zeros(space.size)
    numbers[owned] = 1 + first + np.arange(len(owned))
    space.sum_shared(numbers)
    return numbers.astype(PETSc.IntType) - 1


def assemble_matrix(
    comm: MPI.Comm,
    owned: int,
    numbers: Indices,
    matrices: CellMatrices,
    kind: str = "aij",
    symmetric: bool = True,
    block_size: int = 1,
    keeps_zeros: bool = True,
) -> PETSc.Mat:
    """The sum of the cells' `matrices`, with `owned` rows on this rank.

    `numbers` (cells, nodes) are their global rows and columns. Negative ones are left out.
    Unless it `keeps_zeros`, so are the entries that are exactly zero.
    """
    matrix = PETSc.Mat().create(comm)
    matrix.setSizes(((owned, None), (owned, None)), block_size)
    matrix.setType(kind)
    # A bound on each row's length, since without one PETSc assembles in a slow hash table.
    lengths, kept = PETSc.Vec().createMPI((owned, None), comm=comm), numbers >= 0
    rows, places = np.unique(numbers[kept], return_inverse=True)
    widths = np.broadcast_to(kept.sum(axis=1, keepdims=True), kept.shape)[kept]
    lengths.setValues(rows, np.bincount(places, widths), addv=True)
    lengths.assemble()
    bounds = lengths.array_r.astype(PETSc.IntType)
    others = lengths.size - owned
    matrix.setPreallocationNNZ((bounds.clip(max=owned), bounds.clip(max=others)))
    # An empty rank would otherwise differ from the rest in this option, and then hang.
    matrix.setOption(PETSc.Mat.Option.NEW_NONZERO_ALLOCATION_ERR, False)
    if not keeps_zeros:
        matrix.setOption(PETSc.Mat.Option.IGNORE_ZERO_ENTRIES, True)
    if kind == "sbaij":
        matrix.setOption(PETSc.Mat.Option.IGNORE_LOWER_TRIANGULAR, True)
    with shared_errors(comm):
        for cells, values in matrices:
            if len(values):
                rows = numbers[cells]
                matrix.setValuesRCV(rows, rows, values.reshape(len(values), -1), addv=True)
    matrix.assemble()
    matrix.setOption(PETSc.Mat.Option.SYMMETRIC, symmetric)
    return matrix


@contextmanager
def default_options(prefix: str | None, defaults: Mapping[str, object]) -> Iterator[None]:
    """Options for the objects that the block sets up. PETSC_OPTIONS overrides them."""
    options = PETSc.Options(prefix)
    added = [name for name in defaults if name not in options]
    for name in added:
        options[name] = defaults[name]
    try:
        yield
    finally:
        for name in added:
            del options[name]


def configured_solver(matrix: PETSc.Mat, prefix: str, defaults: Mapping[str, object]) -> PETSc.KSP:
    """A KSP that is set up with these `defaults`, which options with the `prefix` override."""
    with default_options(prefix, defaults):
        solver = PETSc.KSP().create(matrix.comm)
        solver.setOptionsPrefix(prefix)
        solver.setOperators(matrix)
        solver.setFromOptions()
        solver.setUp()
    return solver
