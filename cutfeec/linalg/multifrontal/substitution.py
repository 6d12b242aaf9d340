"""Solves with the factors, for one right-hand side or several at once."""

import numpy as np
from numpy import uintp

from cutfeec.arrays import Floats, Indices, add_rows, taken
from cutfeec.compiled import kernel, numbers_at
from cutfeec.linalg.multifrontal.blas import for_kernels
from cutfeec.linalg.multifrontal.fronts import Panel
from cutfeec.threads import call_all

_trsm, _gemm = for_kernels("trsm", 11), for_kernels("gemm", 13)
_LETTERS = np.frombuffer(b"LNTR", dtype=np.uint8)


class _Run:
    """Consecutive panels, packed for the compiled loop."""

    def __init__(self, panels: list[Panel]) -> None:
        self.values = [panel.values for panel in panels]  # keeps them alive
        self.table = np.array(
            [(*values.shape, values.ctypes.data) for values in self.values], dtype=np.intp
        ).reshape(-1, 3)
        self._longest = self.table[:, 1].max(initial=0)
        self.rows = np.concatenate([np.empty(0, dtype=np.int64), *(p.rows for p in panels)])

    def arguments(self, work: Floats, forward: bool) -> tuple:
        kind = self.values[0].dtype if self.values else float
        dense = np.empty((self._longest, work.shape[1]), dtype=kind)
        sizes, numbers = np.empty(4, dtype=np.intc), np.array([1, -1], dtype=kind)
        return self.table, self.rows, work, dense, sizes, _LETTERS, numbers, forward


class _Stage:
    """Runs (panels, end of their unknowns) that work at once. So each has its own copy of the
    later unknowns that it meets. The copies take the rows of the work array from `first` on."""

    def __init__(self, runs: list[tuple[list[Panel], int]], first: int) -> None:
        self._runs = [_Run(panels) for panels, _ in runs]
        self._originals = np.empty(0, dtype=np.int64)
        for run, (_, end) in zip(self._runs, runs, strict=True):
            later = run.rows >= end
            originals, copy = np.unique(run.rows[later], return_inverse=True)
            run.rows[later] = first + len(self._originals) + copy
            self._originals = np.r_[self._originals, originals]
        self.copies = slice(first, first + len(self._originals))

    def forward(self, work: Floats) -> None:
        work[self.copies] = 0
        call_all(_substitute, [run.arguments(work, True) for run in self._runs])
        add_rows(work, self._originals, work[self.copies])

    def backward(self, work: Floats) -> None:
        work[self.copies] = taken(work, self._originals)
        call_all(_substitute, [run.arguments(work, False) for run in self._runs])


class Factors:
    """L D L' in the given `order`, from the runs of panels of each stage."""

    def __init__(self, order: Indices, stages: list[list[tuple[list[Panel], int]]]) -> None:
        self._order, self._rank = order, np.argsort(order)
        self._stages = [_Stage(runs, len(order)) for runs in stages]
        panels = [panel for runs in stages for own, _ in runs for panel in own]
        pivoted = [(p.rows[: len(p.values)], p.inverse) for p in panels if p.inverse is not None]
        self._pivots = np.concatenate([np.empty(0, dtype=np.int64), *(own for own, _ in pivoted)])
        self._inverse = np.hstack([np.empty((2, 0)), *(own for _, own in pivoted)])[..., None]

    def solve(self, right_side: Floats) -> Floats:
        size = len(self._order)
        columns = right_side.reshape(size, -1)
        work = np.empty((max(stage.copies.stop for stage in self._stages), columns.shape[1]))
        np.take(columns, self._order, axis=0, out=work[:size], mode="clip")
        for stage in self._stages:
            stage.forward(work)
        (diagonal, coupling), values = self._inverse, taken(work, self._pivots)
        scaled = diagonal * values
        scaled[:-1] += coupling[:-1] * values[1:]
        scaled[1:] += coupling[:-1] * values[:-1]
        work[self._pivots] = scaled
        for stage in reversed(self._stages):
            stage.backward(work)
        return taken(work, self._rank).reshape(right_side.shape)


@kernel
def _substitute(
    table: Indices, rows: Indices, work: Floats, dense: Floats, sizes: Indices, letters: Indices,
    numbers: Floats, forward: bool,
) -> None:  # fmt: skip
    """work = L^-1 work if `forward`, else L'^-1 work. BLAS takes every argument by address."""
    lower, pivots = np.intp(letters.ctypes.data), np.intp(sizes.ctypes.data)
    plain, turned, right = lower + 1, lower + 2, lower + 3
    size, rest, width, item = pivots + 4, pivots + 8, pivots + 12, dense.itemsize
    one, minus = np.intp(numbers.ctypes.data), np.intp(numbers.ctypes.data) + item
    start, columns = 0 if forward else len(rows), work.shape[1]
    for step in range(len(table)):
        front = step if forward else len(table) - 1 - step
        count, length, panel = table[front, 0], table[front, 1], table[front, 2]
        start -= 0 if forward else length
        own = rows[start : start + length]
        start += length if forward else 0
        sizes[0], sizes[1], sizes[2], sizes[3] = count, length, length - count, columns
        head, side = np.intp(dense.ctypes.data), panel + item * count
        tail = head + item * count * columns
        for i in range(length):
            for j in range(columns):
                dense[i, j] = work[own[i], j]
        if columns == 1:
            values = numbers_at(panel, dense)
            if forward:
                _forward(values, count, length, numbers_at(head, dense))
            else:
                _backward(values, count, length, numbers_at(head, dense), dense)
        elif forward:
            _trsm(item, right, lower, turned, plain, width, pivots, one, panel, size, head, width)
            _gemm(
                item, plain, turned, width, rest, pivots,
                minus, head, width, side, size, one, tail, width,
            )  # fmt: skip
        else:
            _gemm(
                item, plain, plain, width, pivots, rest,
                minus, tail, width, side, size, one, head, width,
            )  # fmt: skip
            _trsm(item, right, lower, plain, plain, width, pivots, one, panel, size, head, width)
        for i in range(length if forward else count):
            for j in range(columns):
                work[own[i], j] = dense[i, j]


@kernel
def _forward(panel: Floats, count: int, length: int, x: Floats) -> None:
    """For one column, small panels cost BLAS far more than this. Four rows share each pass."""
    step, four = uintp(length), uintp(4)
    for first in range(uintp(0), uintp(count), four):
        stop = min(first + four, uintp(count))
        for i in range(first, stop):
            x[i] = value = x[i] / panel[i * step + i]
            for j in range(i + uintp(1), stop if stop == first + four else step):
                x[j] -= value * panel[i * step + j]
        if stop == first + four:
            a, b, c, d = x[first], x[first + uintp(1)], x[first + uintp(2)], x[first + uintp(3)]
            row = first * step
            for j in range(stop, step):
                near = a * panel[row + j] + b * panel[row + step + j]
                far = c * panel[row + uintp(2) * step + j] + d * panel[row + uintp(3) * step + j]
                x[j] -= near + far


@kernel.with_long_sums
def _backward(panel: Floats, count: int, length: int, x: Floats, like: Floats) -> None:
    step, four = uintp(length), uintp(4)
    for block in range((count + 3) // 4 - 1, -1, -1):
        first = uintp(4 * block)
        stop = min(first + four, uintp(count))
        if stop == first + four:
            a = b = c = d = like.dtype.type(0)
            row = first * step
            for j in range(stop, step):
                a, b = a + x[j] * panel[row + j], b + x[j] * panel[row + step + j]
                c += x[j] * panel[row + uintp(2) * step + j]
                d += x[j] * panel[row + uintp(3) * step + j]
            for place, total in enumerate((a, b, c, d)):
                x[first + uintp(place)] -= total
        for back in range(stop - first):
            i = stop - uintp(1) - back
            value = x[i]
            for j in range(i + uintp(1), stop if stop == first + four else step):
                value -= x[j] * panel[i * step + j]
            x[i] = value / panel[i * step + i]
