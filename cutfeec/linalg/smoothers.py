"""Relaxation methods. Each improves a solution in place, and is the adjoint of its reverse."""

from collections.abc import Callable

import numpy as np
from pyamg import amg_core
from scipy import sparse

from cutfeec.arrays import INDEX, Floats, Indices, Sparse, chunks
from cutfeec.linalg.direct import Factorisation

Smoother = Callable[[Floats, Floats, bool], None]  # (solution, right side, forward)

# Blocks of a semi-definite matrix can be singular, always within the Whitney forms. Raising their
# diagonal this much hardly changes the smoothing, and keeps round-off in the kernel small.
_SHIFT = 1e-4


def _range(count: int, forward: bool) -> tuple[int, int, int]:
    return (0, count, 1) if forward else (count - 1, -1, -1)


def gauss_seidel(matrix: Sparse) -> Smoother:
    def sweep(solution: Floats, right_side: Floats, forward: bool) -> None:
        rows = _range(len(solution), forward)
        amg_core.gauss_seidel(
            matrix.indptr, matrix.indices, matrix.data, solution, right_side, *rows
        )

    return sweep


def reversed_smoother(smoother: Smoother) -> Smoother:
    return lambda solution, right_side, forward: smoother(solution, right_side, not forward)


def block_gauss_seidel(matrix: Sparse, blocks: Sparse) -> Smoother:
    """Exact solves on overlapping sets of unknowns: the columns of each row of `blocks`."""
    members, starts = blocks.indices.astype(INDEX), blocks.indptr.astype(INDEX)
    sizes = np.diff(starts)
    offsets = np.concatenate([[0], np.cumsum(sizes**2)]).astype(INDEX)
    inverses = np.empty(offsets[-1])
    for size in np.unique(sizes):
        alike = np.flatnonzero(sizes == size)
        for part in chunks(len(alike), size**2):
            dofs = members[starts[alike[part], None] + np.arange(size)]
            entries = matrix[np.repeat(dofs, size, axis=1).ravel(), np.tile(dofs, size).ravel()]
            local = entries.reshape(-1, size, size) * (1 + _SHIFT * np.eye(size))
            places = offsets[alike[part], None] + np.arange(size**2)
            inverses[places] = np.linalg.inv(local).reshape(places.shape)

    def sweep(solution: Floats, right_side: Floats, forward: bool) -> None:
        amg_core.overlapping_schwarz_csr(
            matrix.indptr, matrix.indices, matrix.data, solution, right_side, inverses, offsets,
            members, starts, len(sizes), len(solution), *_range(len(sizes), forward),
        )  # fmt: skip

    return sweep


def exact_on(matrix: Sparse, dofs: Indices, whitney_size: int) -> Smoother:
    """An exact solve on one large set of unknowns."""
    rows = matrix[dofs]
    block = rows[:, dofs]
    shift = sparse.diags_array(_SHIFT * block.diagonal() * (dofs < whitney_size))
    factors = Factorisation(sparse.csr_array(block + shift))

    def sweep(solution: Floats, right_side: Floats, _forward: bool) -> None:
        solution[dofs] += factors.solve(right_side[dofs] - rows @ solution)

    return sweep
