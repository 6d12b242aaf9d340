"""Sparse factorisation of symmetric positive definite matrices."""

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from cutfeec.arrays import Floats, Indices, Sparse
from cutfeec.errors import SolveError


class Factorisation:
    """SuperLU without pivoting, which definiteness allows, in a nested dissection order.

    `shifted` raises the diagonal by round-off. That keeps a nearly singular matrix definite, so
    that iterative refinement does not diverge.
    """

    def __init__(self, matrix: Sparse, shifted: bool = False) -> None:
        self._order = _nested_dissection(matrix)
        permuted = sparse.csc_array(matrix[self._order][:, self._order])
        if shifted:
            permuted.setdiag(permuted.diagonal() * (1 + 2e-15))
        try:
            self._factors = splu(
                permuted, "NATURAL", diag_pivot_thresh=0.0, options={"SymmetricMode": True}
            )
        except (RuntimeError, MemoryError) as error:
            raise SolveError(
                f"The factorisation of {matrix.shape[0]} unknowns failed: {error or 'no memory'}."
            ) from None

    def solve(self, right_side: Floats) -> Floats:
        solution = np.empty_like(right_side)
        solution[self._order] = self._factors.solve(right_side[self._order])
        return solution


def _nested_dissection(matrix: Sparse) -> Indices:
    import pymetis

    if matrix.shape[0] < 50:
        return np.arange(matrix.shape[0])
    upper = sparse.triu(matrix, k=1, format="csr").astype(bool)
    graph = (upper + upper.T).tocsr()
    order, _ = pymetis.nested_dissection(pymetis.CSRAdjacency(graph.indptr, graph.indices))
    return np.asarray(order)
