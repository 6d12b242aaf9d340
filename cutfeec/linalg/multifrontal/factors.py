"""The numerical factorisation: each front gathers its rows and its children's updates."""

from collections import defaultdict
from collections.abc import Callable
from dataclasses import replace
from functools import partial

import numpy as np

from cutfeec.arrays import Floats, Indices, Sparse
from cutfeec.compiled import kernel
from cutfeec.linalg.multifrontal.fronts import Panel, eliminate
from cutfeec.linalg.multifrontal.substitution import Factors
from cutfeec.linalg.multifrontal.tree import FrontTree
from cutfeec.runtime import progress_bar
from cutfeec.threads import in_parallel


def factorise(matrix: Sparse, tree: FrontTree, definite: bool, stored: type) -> Factors:
    """The same to the last bit for any number of threads. L is `stored` in this type."""
    # With no pivoting, a nearly singular matrix needs double precision to stay definite.
    worked = np.float64 if definite else stored
    rank, entries = np.argsort(tree.order), tree.entries
    arrays = matrix.indptr, matrix.indices, matrix.data, tree.order, rank
    starts, border_starts = tree.starts.tolist(), tree.border_starts.tolist()
    children = defaultdict(list)
    for child, parent in enumerate(tree.parent.tolist()):
        children[parent].append(child)
    updates: dict[int, tuple[Indices, Floats]] = {}
    panels: dict[int, list[Panel]] = {}

    def work(show: Callable[[float, str], None], fronts: range) -> None:
        place = np.empty_like(rank)
        for front in fronts:
            first, stop = starts[front], starts[front + 1]
            border = tree.borders[border_starts[front] : border_starts[front + 1]]
            received = [updates.pop(child) for child in children[front]]
            put_off = [rows[rows < first] for rows, _ in received]
            rows = np.concatenate([*put_off, np.arange(first, stop), border])
            panel: Floats = np.zeros((len(rows) - len(border), len(rows)), worked)
            update: Floats = np.zeros((len(border), len(border)), worked)
            _add_rows(*arrays, rows, first, place, panel)
            while received:
                own, values = received.pop()
                _add_update(place[own], values, panel, update)
            done, rows, update = eliminate(rows, panel, update, definite)
            if len(rows) and tree.parent[front] < 0:
                raise np.linalg.LinAlgError("the matrix is singular")
            updates[front] = rows, update
            panels[front] = [replace(p, values=p.values.astype(stored, copy=False)) for p in done]
        show(entries[list(panels)].sum() / entries.sum(), "")

    stages = tree.stages()
    with progress_bar(f"factorising {len(rank):,} unknowns") as show:
        for runs in stages:
            in_parallel(partial(work, show), runs)
    return Factors(
        tree.order,
        [
            [([p for front in run for p in panels[front]], starts[run.stop]) for run in runs]
            for runs in stages
        ],
    )


@kernel
def _add_rows(
    starts: Indices, columns: Indices, values: Floats, order: Indices, rank: Indices,
    rows: Indices, first: int, place: Indices, panel: Floats,
) -> None:  # fmt: skip
    """Note the `place` of the front's rows, and copy in the matrix's from the `first` on."""
    for i, row in enumerate(rows):
        place[row] = i
    for i in range(place[first], len(panel)):
        for entry in range(starts[order[rows[i]]], starts[order[rows[i]] + 1]):
            if rank[columns[entry]] >= rows[i]:
                panel[i, place[rank[columns[entry]]]] += values[entry]


@kernel
def _add_update(places: Indices, values: Floats, panel: Floats, update: Floats) -> None:
    """Add a child's update at its `places`, which ascend."""
    count = len(panel)
    for i, row in enumerate(places):
        target, offset = (panel[row], 0) if row < count else (update[row - count], count)
        source, columns = values[i, i:], places[i:]
        for j in range(len(columns)):
            target[np.uintp(columns[j] - offset)] += source[j]
