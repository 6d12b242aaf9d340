"""Sparse matrices from local ones, with memory proportional to the result."""

from dataclasses import dataclass
from functools import partial

import numpy as np
from scipy import sparse

from cutfeec.arrays import INDEX, Floats, Indices, Sparse, chunks
from cutfeec.errors import InputError
from cutfeec.runtime import in_parallel, parallel_map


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
    by_row = in_parallel(partial(_local_rows_by_dof, size=size), groups)
    entries = sum(group.dofs.size * group.dofs.shape[1] for group in groups)
    bands = chunks(size, entries // size + 1, budget=max(1 << 19, size))
    # Room for unmerged entries costs nothing until it is written to.
    columns, values, end = np.empty(entries, dtype=INDEX), np.empty(entries), 0
    lengths = [np.zeros(1, dtype=INDEX)]
    for own_lengths, own_columns, own_values in parallel_map(
        partial(_band, groups, by_row, size), bands
    ):
        start, end = end, end + len(own_values)
        columns[start:end], values[start:end] = own_columns, own_values
        lengths.append(own_lengths)
    columns.resize(end, refcheck=False)
    values.resize(end, refcheck=False)
    starts = np.cumsum(np.concatenate(lengths), dtype=INDEX if end < 2**31 else np.int64)
    return sparse.csr_array((values, columns, starts), (size, size))


def _local_rows_by_dof(group: LocalMatrices, size: int) -> tuple[Indices, Indices]:
    """Positions in dofs.ravel() sorted by dof, and where each dof starts: a counting sort."""
    count = group.dofs.size
    if count >= 2**31:
        raise InputError(
            f"The mesh is too large: its cells have {count:.3g} local unknowns, and the limit is "
            "2.1e9. Use a coarser mesh or a lower order."
        )
    parts = (np.ones(count, dtype=bool), group.dofs.ravel(), np.arange(count + 1, dtype=INDEX))
    transposed = sparse.csr_array(parts, shape=(count, size)).tocsc()
    return transposed.indices, transposed.indptr


def _band(
    groups: list[LocalMatrices], by_row: list[tuple[Indices, Indices]], size: int, rows: slice
) -> tuple[Indices, Indices, Floats]:
    """The lengths, columns and values of these rows."""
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
    return np.diff(total.indptr), total.indices, total.data
