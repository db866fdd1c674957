"""Threads for the kernels.

Kernels are serial and release the GIL; plain Python threads run them side by side. Numba's own
pool is never started, so nothing aborts after a fork or inside Dask's threads. Work is cut into
pieces that do not depend on the thread count, so neither do the results.
"""

import threading
from collections import deque
from collections.abc import Callable, Generator, Iterable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import ExitStack, contextmanager
from typing import TypeVar

import numba
from threadpoolctl import threadpool_limits

Item = TypeVar("Item")
Result = TypeVar("Result")

_AHEAD = 4  # items in hand for each thread, which bounds the memory of waiting results

_this_thread = threading.local()


def thread_count() -> int:
    """Numba's thread setting, or 1 inside a worker."""
    if getattr(_this_thread, "is_worker", False):
        return 1
    try:
        numba.threading_layer()
    except ValueError:  # get_num_threads would start Numba's pool
        return int(numba.config.NUMBA_NUM_THREADS)
    return int(numba.get_num_threads())


@contextmanager
def as_worker() -> Iterator[None]:
    """Keep nested work on this thread, because its siblings occupy the other cores."""
    before = getattr(_this_thread, "is_worker", False)
    _this_thread.is_worker = True
    try:
        yield
    finally:
        _this_thread.is_worker = before


class _SerialBlas:
    """Holds BLAS to one thread while anyone needs that: its rounding depends on its thread count.

    The limit is the whole process's, so the last thread to leave restores the user's setting.
    """

    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._users = 0
        self._limits = ExitStack()

    def __enter__(self) -> None:
        with self._lock:
            if not self._users:
                self._limits.enter_context(threadpool_limits(1, "blas"))
            self._users += 1

    def __exit__(self, *_: object) -> None:
        with self._lock:
            self._users -= 1
            if not self._users:
                self._limits.close()


serial_blas = _SerialBlas()


def thread_map(
    function: Callable[[Item], Result], items: Iterable[Item], threads: int | None = None
) -> Generator[Result, None, None]:
    """A lazy, ordered, threaded ``map``."""
    threads = threads or thread_count()

    def work(item: Item) -> Result:
        with as_worker():
            return function(item)

    if threads == 1:
        yield from map(work, items)
        return
    pending: deque[Future[Result]] = deque()
    with ThreadPoolExecutor(threads) as pool:
        try:
            for item in items:
                pending.append(pool.submit(work, item))
                if len(pending) >= _AHEAD * threads:
                    yield pending.popleft().result()
            while pending:
                yield pending.popleft().result()
        finally:
            for future in pending:
                future.cancel()


def over_ranges(function: Callable[[int, int], object], length: int, step: int) -> None:
    """Call ``function(start, stop)`` on consecutive pieces of ``range(length)``."""
    if length <= step:
        function(0, length)
        return

    def run_piece(start: int) -> None:
        function(start, min(start + step, length))

    list(thread_map(run_piece, range(0, length, step)))
