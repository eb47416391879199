"""Scalar facet spaces, and the one communication pattern that they need.

A rank holds every node of its cells, so nodes between ranks are held more than once. A vector is
either *consistent* (all copies hold the value, as in a solution) or *additive* (the copies sum to
the value, as in a residual assembled from a rank's own cells). `sum_shared` turns the second kind
into the first.
"""

from math import prod

import dolfinx
import numpy as np

from stokesmethods.discretisation.spaces.elements import Elements
from stokesmethods.discretisation.spaces.exchange import Exchange
from stokesmethods.discretisation.spaces.partition import Partition
from stokesmethods.meshing.topology import label_pieces
from stokesmethods.support.arrays import Floats, Indices, Mask


class FacetSpace:
    """P_k on the facets, continuous or not.

    Nodes come in blocks: a facet's nodes if discontinuous, single nodes if continuous. They are
    numbered in three runs: free and private to this rank, free and shared, and fixed.

    Args:
        partition: The local cells.
        elements: Gives the degree.
        continuous: Whether facets that meet share their nodes.
        fixed_facets: For each boundary facet of the mesh, whether its values are prescribed.
    """

    def __init__(
        self,
        partition: Partition,
        elements: Elements,
        continuous: bool,
        fixed_facets: Mask | None = None,
    ) -> None:
        self.partition, self.elements, self.continuous = partition, elements, continuous
        self.comm = partition.comm
        self.fixed_facets = fixed_facets
        self.side_nodes = elements.side_nodes(continuous)
        self.block_size = 1 if continuous else elements.facet.size
        self._index_map, cell_entities = self._entities()
        if len(partition.twins):
            self._index_map, cell_entities = self._periodic_entities(cell_entities)
        self._exchange = Exchange(self._index_map)

        entities = self._index_map.size_local + self._index_map.num_ghosts
        fixed = np.zeros(entities)
        if fixed_facets is not None:
            on = fixed_facets[partition.boundary]
            blocks = self.side_nodes[partition.boundary_sides[on]] // self.block_size
            fixed[cell_entities[partition.boundary_cells[on, None], blocks]] = 1
        self._exchange.sum(fixed.reshape(-1, 1))
        copies = self._exchange.copies
        run = np.where(fixed > 0, 2, copies > 1)  # 0: private, 1: shared, 2: fixed.

        # Within a run, follow the cells, whose order is cache-friendly.
        first_use = np.full(entities, cell_entities.size)
        np.minimum.at(first_use, cell_entities.ravel(), np.arange(cell_entities.size))
        used = np.flatnonzero(first_use < cell_entities.size)
        entity = used[np.argsort(run[used] * cell_entities.size + first_use[used])]
        block = np.empty(entities, dtype=np.int32)
        block[entity] = np.arange(len(used))
        self._exchange.renumber(block)

        self.cell_blocks: Indices = np.ascontiguousarray(block[cell_entities])
        offsets = np.arange(self.block_size, dtype=np.int32)
        self.cell_nodes: Indices = (
            self.block_size * self.cell_blocks[:, :, None] + offsets
        ).reshape(len(cell_entities), self.side_nodes.max() + 1)
        """(cells, a cell's facet nodes): the dofmap."""
        runs = self.block_size * np.bincount(run[used], minlength=3).cumsum()
        self.private, self.free, self.size = map(int, runs)
        """The number of nodes up to the end of each run."""
        self.copies: Indices = np.repeat(copies[entity], self.block_size)
        self.owned: Mask = np.repeat(entity < self._index_map.size_local, self.block_size)

    def _entities(self) -> tuple[dolfinx.common.IndexMap, Indices]:
        """DOLFINx's numbering of the blocks, and the blocks of each cell."""
        domain, d = self.partition.domain, self.elements.dimension
        if self.continuous:
            dofmap = dolfinx.fem.functionspace(domain, self.elements.velocity.ufl).dofmap
            return dofmap.index_map, dofmap.list[self.partition.order, : self.side_nodes.max() + 1]
        domain.topology.create_entities(d - 1)
        cell_facets = domain.topology.connectivity(d, d - 1).array.reshape(-1, d + 1)
        return domain.topology.index_map(d - 1), cell_facets[self.partition.order]

    def _periodic_entities(self, cell_entities: Indices) -> tuple[dolfinx.common.IndexMap, Indices]:
        """As `_entities`, with each block on a periodic side replaced by its first copy."""
        partition = self.partition
        blocks = self.side_nodes[:, :: self.block_size] // self.block_size
        first, last = self._index_map.local_range
        numbers = np.append(np.arange(first, last), self._index_map.ghosts)
        on = np.isin(partition.boundary, partition.twins)
        own = cell_entities[
            partition.boundary_cells[on, None], blocks[partition.boundary_sides[on]]
        ]
        on_facets = np.zeros((len(partition.outline.boundary_cells), blocks.shape[1]), dtype=int)
        for facets, values in self.comm.allgather((partition.boundary[on], numbers[own])):
            on_facets[facets] = values
        copies, links = np.unique(on_facets[partition.twins].mT.reshape(-1, 2), return_inverse=True)
        originals = copies[label_pieces(len(copies), links)]
        is_copy = np.isin(numbers, copies)
        numbers[is_copy] = originals[copies.searchsorted(numbers[is_copy])]

        is_ghost = (numbers < first) | (numbers >= last)
        ghosts, places = np.unique(numbers[is_ghost], return_inverse=True)
        local = numbers - first
        local[is_ghost] = last - first + places
        owners = np.searchsorted(self.comm.allgather(last), ghosts, side="right").astype(np.int32)
        index_map = dolfinx.common.IndexMap(self.comm, last - first, ghosts, owners, 1)
        return index_map, local[cell_entities]

    def sum_shared(self, values: Floats, start: int = 0) -> None:
        """Make additive `values` consistent, in place.

        `values` has a row for each node from `start` on, and may stop after the free nodes.
        """
        blocks = values.reshape(-1, self.block_size * prod(values.shape[1:]))
        self._exchange.sum(blocks, start // self.block_size)

    def sum_across(self, values: Floats) -> Floats:
        """Values (cells, sides, ...) plus those of the cell across each side. Collective.

        The space must be discontinuous.
        """
        blocks = self.cell_blocks.ravel()
        rows = values.reshape(len(blocks), prod(values.shape[2:]))
        last = np.empty(self.size // self.block_size, dtype=int)
        last[blocks] = np.arange(len(blocks))
        others = np.flatnonzero(last[blocks] != np.arange(len(blocks)))
        sums = rows.take(last, axis=0)
        sums[blocks[others]] += rows.take(others, axis=0)
        self._exchange.sum(sums)
        return sums.take(blocks, axis=0).reshape(values.shape)

    def assemble(self, cell_values: Floats) -> Floats:
        """Sum the cells' contributions (cells, nodes, ...) into an additive vector."""
        shape = cell_values.shape[2:]
        columns = cell_values.reshape(self.cell_nodes.size, prod(shape)).T
        sums = [np.bincount(self.cell_nodes.ravel(), column, self.size) for column in columns]
        return np.stack(sums, axis=-1, dtype=float).reshape(self.size, *shape)

    def mean(self, cell_values: Floats) -> Floats:
        """The consistent vector of each node's mean over its cells' values. Collective."""
        sums, counts = self.assemble(cell_values), self.assemble(np.ones(self.cell_nodes.shape))
        self.sum_shared(sums)
        self.sum_shared(counts)
        return (sums.T / counts).T

    def nodes_on(self, facets: Mask) -> Mask:
        """Whether each node is on one of the mesh's boundary `facets`, on any rank. Collective."""
        counts = np.zeros(self.size)
        counts[self.boundary_nodes()[facets[self.partition.boundary]]] = 1
        self.sum_shared(counts)
        return counts > 0

    def boundary_nodes(self) -> Indices:
        """The node numbers on this rank's boundary facets, as (facets, facet nodes)."""
        partition = self.partition
        return self.cell_nodes[
            partition.boundary_cells[:, None], self.side_nodes[partition.boundary_sides]
        ]
