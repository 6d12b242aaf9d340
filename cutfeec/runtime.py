"""Threads, stage timings and progress messages."""

import logging
import os
import sys
import threading
import time
from collections import deque
from collections.abc import Callable, Iterable, Iterator, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import contextmanager
from functools import cache, partial
from typing import TypeVar

Item = TypeVar("Item")
Result = TypeVar("Result")

log = logging.getLogger("cutfeec")
BAR_DELAY = 0.5  # seconds


def thread_count() -> int:
    """The value of OMP_NUM_THREADS, which Snakemake sets to a rule's threads; else 1."""
    text = os.environ.get("OMP_NUM_THREADS", "")
    return max(1, int(text)) if text.isdecimal() else 1


_inside = threading.local()  # `busy` on a thread that already works on one part of a task


@cache
def _pool(threads: int, _process: int) -> ThreadPoolExecutor:
    """A forked process inherits no threads, so it gets a pool of its own."""
    return ThreadPoolExecutor(threads, initializer=partial(setattr, _inside, "busy", True))


def _usable_threads() -> int:
    return 1 if getattr(_inside, "busy", False) else thread_count()


def parallel_map(function: Callable[[Item], Result], items: Iterable[Item]) -> Iterator[Result]:
    """`map` on threads. Results keep their order, so sums do not depend on the thread count."""
    threads = _usable_threads()
    if threads == 1:
        yield from map(function, items)
        return
    # A short queue, because Executor.map would hold every item in memory at once.
    pending: deque[Future[Result]] = deque()
    for item in items:
        pending.append(_pool(threads, os.getpid()).submit(function, item))
        if len(pending) > 2 * threads:
            yield pending.popleft().result()
    while pending:
        yield pending.popleft().result()


def in_parallel(function: Callable[[Item], Result], items: Sequence[Item]) -> list[Result]:
    """As `parallel_map`, for a few short tasks. The caller takes part, which saves waiting."""
    threads = _usable_threads()
    if threads == 1 or len(items) < 2:
        return [function(item) for item in items]
    queue, results = deque(enumerate(items)), {}

    def work(take: Callable[[], tuple[int, Item]]) -> None:
        while True:
            try:
                place, item = take()
            except IndexError:
                return
            results[place] = function(item)

    # From the other end, so that a part tends to stay in one core's cache from call to call.
    helpers = [_pool(threads, os.getpid()).submit(work, queue.pop) for _ in items[1:threads]]
    _inside.busy = True
    try:
        work(queue.popleft)
    finally:
        _inside.busy = False
        queue.clear()
        for helper in helpers:
            if not helper.cancel():
                helper.result()
    return [results[place] for place in range(len(items))]


def in_background(work: Callable[[], Result]) -> Callable[[], Result]:
    """Call what this returns for the result. With threads, the work starts now, on one of its own.

    It shares the pool with the caller, so that whichever lasts longer gets every core.
    """
    if _usable_threads() == 1:
        return cache(work)
    future: Future[Result] = Future()

    def run() -> None:
        _inside.bar = True  # the caller may show one
        try:
            future.set_result(work())
        except BaseException as error:
            future.set_exception(error)

    threading.Thread(target=run, daemon=True).start()
    return future.result


@contextmanager
def progress_bar(label: str) -> Iterator[Callable[[float, str], None]]:
    """Gives `show(share done, note)`. The bar appears on a terminal, once the work proves long."""
    on_terminal = sys.stderr is not None and sys.stderr.isatty()
    is_inner = getattr(_inside, "busy", False) or getattr(_inside, "bar", False)
    if not (on_terminal and log.isEnabledFor(logging.INFO)) or is_inner:
        yield lambda _share, _note: None
        return
    from tqdm import tqdm

    layout = "{desc} |{bar}| {percentage:3.0f}%{postfix}, {remaining} left"
    with tqdm(desc=label, total=1, delay=BAR_DELAY, leave=False, bar_format=layout) as bar:

        def show(share: float, note: str) -> None:
            bar.set_postfix_str(note, refresh=False)
            bar.update(min(share, 0.999) - bar.n)

        _inside.bar = True
        try:
            yield show
        finally:
            _inside.bar = False


class Stopwatch:
    """Wall seconds by stage."""

    def __init__(self) -> None:
        self.stages: dict[str, float] = {}

    @contextmanager
    def stage(self, name: str) -> Iterator[None]:
        if name not in self.stages:
            log.info("stage: %s", name)
        start = time.perf_counter()
        yield
        self.stages[name] = self.stages.get(name, 0.0) + time.perf_counter() - start

    def seconds(self) -> dict[str, float]:
        totals = {**self.stages, "total": sum(self.stages.values())}
        return {name: round(value, 3) for name, value in totals.items()}
