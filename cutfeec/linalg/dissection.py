"""The nested dissection order of METIS, which keeps a factor sparse."""

import numpy as np

from cutfeec.arrays import Indices, Sparse


def nested_dissection(graph: Sparse, weights: Indices | None = None) -> Indices:
    """The nodes of a symmetric graph with no loops, in the order in which to eliminate them."""
    import pymetis

    if graph.shape[0] < 50 or not graph.nnz:
        return np.arange(graph.shape[0])
    adjacency = pymetis.CSRAdjacency(graph.indptr, graph.indices)
    return np.asarray(pymetis.nested_dissection(adjacency, vweights=weights)[0])
