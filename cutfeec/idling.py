"""Keep cores awake while their threads wait for the GIL.

Such a thread cannot poll, so its core halts. A busy host then lends a virtual core to another
machine, and takes milliseconds to give it back. A thread that gives way to any other prevents that.
"""

import atexit
import os
import sys
import threading
from contextlib import suppress

import numpy as np

from cutfeec import process
from cutfeec.arrays import Indices
from cutfeec.compiled import kernel
from cutfeec.intrinsics import load, set_scheduler, sleep, yield_core

_POLLS = 200_000  # about 0.1 s
_NAP = 5_000  # microseconds


def keep_cores_awake(threads: int, news: Indices) -> None:
    """Whenever news[0] has lately changed. Only in a process of ours with a thread for every core.

    The idle threads must end first. The last thread frees the process's memory, and on a busy
    machine one of them would take many seconds over that.
    """
    is_passive = os.environ.get("OMP_WAIT_POLICY", "").lower() == "passive"
    if sys.platform != "linux" or is_passive or not process.is_ours():
        return
    if len(cores := os.sched_getaffinity(0)) != threads:
        return
    is_over = np.zeros(1, dtype=np.int64)

    def idle(core: int) -> None:
        with suppress(OSError):  # a sandbox may forbid it
            os.sched_setaffinity(0, [core])
            _idle(news, is_over, os.SCHED_IDLE, np.zeros(1, dtype=np.intc))

    idlers = [threading.Thread(target=idle, args=(core,), daemon=True) for core in cores]
    for idler in idlers:
        idler.start()
        atexit.register(idler.join)
    atexit.register(is_over.fill, 1)


@kernel
def _idle(news: Indices, is_over: Indices, policy: int, priority: Indices) -> None:
    """With that policy the thread can starve, so it must not hold the GIL until all is over."""
    if set_scheduler(0, policy, np.intp(priority.ctypes.data)):
        return
    seen, polls = 0, 0
    while not load(np.intp(is_over.ctypes.data)):
        latest = load(np.intp(news.ctypes.data))
        polls = polls + 1 if latest == seen else 0
        seen = latest
        if polls < _POLLS:
            yield_core(0)
        else:
            sleep(_NAP)
