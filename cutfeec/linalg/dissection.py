"""The nested dissection order of METIS, which keeps a factor sparse."""

from threading import Lock

import numpy as np

from cutfeec.arrays import Indices, Sparse

_ordering = Lock()  # METIS has one stream of random numbers


def nested_dissection(graph: Sparse, weights: Indices | None = None) -> Indices:
    """The nodes of a symmetric graph with no loops, in the order in which to eliminate them."""
    import pymetis

    if graph.shape[0] < 50 or not graph.nnz:
        return np.arange(graph.shape[0])
    adjacency = pymetis.CSRAdjacency(graph.indptr, graph.indices)
    with _ordering:
        return np.asarray(pymetis.nested_dissection(adjacency, vweights=weights)[0])
