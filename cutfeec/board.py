"""Calls of a kernel, which threads take from a common board without the interpreter.

A core that falls asleep can take milliseconds to wake, above all in a virtual machine, and handing
over the GIL takes a tenth of one. A sweep's tasks are as short as that, so idle threads poll.
"""

import threading

import numpy as np

from cutfeec.arrays import Indices
from cutfeec.compiled import kernel
from cutfeec.intrinsics import add, call_at, load, swap, swap_if, yield_core

_POLLS = 20_000  # about 10 ms, in which the core is yielded to any other thread
# Byte offsets in the board: the range of the calls not yet taken, as first << 32 | stop; how many
# are not yet done, and have failed; and their table.
_WAITING, _OPEN, _FAILED, _TABLE, _ROW_BYTES = 0, 8, 16, 24, 32


class Board:
    def __init__(self) -> None:
        self._words, self._in_use = np.zeros(5, dtype=np.int64), threading.Lock()

    def share(self, loop: kernel, shared: tuple, parts: Indices) -> None:
        """Make the calls, with the threads that serve the board; alone, if another has it."""
        address, words = loop.packed((*shared, *parts[0]))
        table = np.empty((len(parts), 1 + len(words) // 8), dtype=np.int64)
        table[:, 0], table[:, 1:] = address, np.frombuffer(words, dtype=np.int64)
        table[:, -parts.shape[1] :] = parts
        board = Board() if self._in_use.locked() else self
        with board._in_use:
            loop.checked(-_post(board._words, table))

    def serve(self, count: Indices, seen: int) -> bool:
        """Take calls until count[0] is not `seen`. False after a long time with neither."""
        return bool(_serve(self._words, count, seen))


@kernel
def _post(words: Indices, table: Indices) -> int:
    """Each row of the table is a kernel's address and its arguments. Returns the failures."""
    board = np.intp(words.ctypes.data)
    swap(board + _TABLE, np.intp(table.ctypes.data))
    swap(board + _ROW_BYTES, table.strides[0])
    swap(board + _OPEN, len(table))
    swap(board + _WAITING, len(table))
    while load(board + _OPEN):
        if not _take(board, True):
            yield_core(0)
    return swap(board + _FAILED, 0)


@kernel
def _serve(words: Indices, count: Indices, seen: int) -> int:
    idle = 0
    while load(np.intp(count.ctypes.data)) == seen:
        if _take(np.intp(words.ctypes.data), False):
            idle = 0
        elif idle < _POLLS:
            idle += 1
            yield_core(0)
        else:
            return 0
    return 1


@kernel
def _take(board: int, from_front: bool) -> bool:
    """Try to make one call, if there is any. The table stays for as long as a call is open.

    Poster and helpers start from opposite ends, so that a part's data stay in one core's cache.
    """
    waiting = load(board + _WAITING)
    first, stop = waiting >> 32, waiting & 0xFFFFFFFF
    call, left = (first, waiting + (1 << 32)) if from_front else (stop - 1, waiting - 1)
    if first < stop and swap_if(board + _WAITING, waiting, left) == waiting:
        row = load(board + _TABLE) + call * load(board + _ROW_BYTES)
        if call_at(load(row), row + 8) < 0:
            add(board + _FAILED, 1)
        add(board + _OPEN, -1)
    return first < stop
