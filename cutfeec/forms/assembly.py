"""Sparse matrices from local ones, with memory proportional to the result."""

from dataclasses import dataclass
from functools import partial

import numpy as np
from scipy import sparse

from cutfeec.arrays import INDEX, Floats, Indices, Sparse, chunks
from cutfeec.runtime import parallel_map


@dataclass(frozen=True, eq=False)
class LocalMatrices:
    """Item i adds table[kind[i]] (size, size) on dofs[i] (size,); many items may share a kind.

    If there is a `scale` (items,), it multiplies each item's matrix.
    """

    dofs: Indices
    table: Floats
    kind: Indices
    scale: Floats | None = None


def assemble(groups: list[LocalMatrices], size: int) -> Sparse:
    """The sum (size, size), built a band of rows at a time. Its columns are left unsorted."""
    groups = [group for group in groups if len(group.dofs)]
    if not groups:
        return sparse.csr_array((size, size))
    by_row = [_local_rows_by_dof(group, size) for group in groups]
    entries = sum(group.dofs.size * group.dofs.shape[1] for group in groups)
    bands = chunks(size, entries // size + 1, budget=max(1 << 19, size))
    return sparse.vstack(list(parallel_map(partial(_band, groups, by_row, size), bands)), "csr")


def _local_rows_by_dof(group: LocalMatrices, size: int) -> tuple[Indices, Indices]:
    """Positions in dofs.ravel() sorted by dof, and where each dof starts: a counting sort."""
    count = group.dofs.size
    parts = (np.ones(count, dtype=bool), group.dofs.ravel(), np.arange(count + 1, dtype=INDEX))
    transposed = sparse.csr_array(parts, shape=(count, size)).tocsc()
    return transposed.indices, transposed.indptr


def _band(
    groups: list[LocalMatrices], by_row: list[tuple[Indices, Indices]], size: int, rows: slice
) -> Sparse:
    shape = (rows.stop - rows.start, size)
    terms = []
    for group, (positions, starts) in zip(groups, by_row, strict=True):
        width = group.dofs.shape[1]
        item, local = np.divmod(positions[starts[rows.start] : starts[rows.stop]], width)
        values = np.take(group.table.reshape(-1, width), group.kind[item] * width + local, axis=0)
        if group.scale is not None:
            values *= group.scale[item, None]
        columns = np.take(group.dofs, item, axis=0)
        pointers = (starts[rows.start : rows.stop + 1] - starts[rows.start]) * width
        terms.append(sparse.csr_array((values.ravel(), columns.ravel(), pointers), shape))
    # A sparse sum merges repeated columns in linear time, where sum_duplicates would sort them.
    total = terms[0] + (terms[1] if len(terms) > 1 else sparse.csr_array(shape))
    for term in terms[2:]:
        total = total + term
    return total.copy()  # frees the room that was reserved for the unmerged entries
