"""The graph of a matrix with like unknowns merged, and its nested dissection order."""

import numpy as np
from scipy import sparse

from cutfeec.arrays import Indices, Sparse
from cutfeec.compiled import kernel
from cutfeec.linalg.dissection import nested_dissection


def dissected_graph(matrix: Sparse, groups: Indices | None) -> tuple[Sparse, Indices]:
    """A symmetric graph with its nodes in the order of elimination, and each unknown's node.

    Unknowns share a node if they have one label in `groups`; by default, if they couple alike.
    """
    if groups is None:
        keys = np.random.default_rng(0).integers(1 << 40, size=matrix.shape[0])
        groups = keys.copy()
        _add_neighbours(matrix.indptr, matrix.indices, keys, groups)
    _, first, node = np.unique(groups, return_index=True, return_inverse=True)
    node = np.argsort(np.argsort(first))[node]  # neighbours stay near in memory
    graph = _merged(matrix, node)
    graph = graph + graph.T
    order = nested_dissection(graph, np.bincount(node))
    rank = np.argsort(order)
    return _merged(graph, rank), rank[node]


def _merged(matrix: Sparse, node: Indices) -> Sparse:
    count = int(node.max()) + 1
    starts, neighbours = np.zeros(count + 1, dtype=np.int64), np.empty(matrix.nnz, dtype=np.int64)
    members = np.argsort(node, kind="stable")
    _merge(matrix.indptr, matrix.indices, node, members, np.full(count, -1), starts, neighbours)
    edges = neighbours[: starts[-1]]
    return sparse.csr_array((np.ones(len(edges), dtype=bool), edges, starts), (count, count))


@kernel
def _add_neighbours(starts: Indices, columns: Indices, keys: Indices, sums: Indices) -> None:
    for row in range(len(keys)):
        for entry in range(starts[row], starts[row + 1]):
            if columns[entry] != row:
                sums[row] += keys[columns[entry]]


@kernel
def _merge(
    starts: Indices, columns: Indices, node: Indices, members: Indices, seen_by: Indices,
    new_starts: Indices, neighbours: Indices,
) -> None:  # fmt: skip
    filled = 0
    for row in members:
        own = node[row]
        seen_by[own] = own
        for entry in range(starts[row], starts[row + 1]):
            other = node[columns[entry]]
            if seen_by[other] != own:
                seen_by[other], neighbours[filled] = own, other
                filled += 1
        new_starts[own + 1] = filled
