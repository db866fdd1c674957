"""Threads for the kernels.

Kernels are serial and release the GIL; plain Python threads run them side by side. Numba's own
pool is never started, so nothing aborts after a fork or inside Dask's threads. Work is cut into
pieces that do not depend on the thread count, so neither do the results.
"""

import os
import threading
from collections import deque
from collections.abc import Callable, Generator, Iterable, Iterator, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import ExitStack, contextmanager
from functools import cache
from typing import Any, TypeVar

import numba
from threadpoolctl import threadpool_limits

Item = TypeVar("Item")
Result = TypeVar("Result")

SIDE_BY_SIDE = 20_000  # atoms; with fewer, a thread does better on a whole task than on pieces
_AHEAD = 4  # items in hand for each thread, which bounds the memory of waiting results
_MOST_HELPERS = 1024  # they are started only as they are needed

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


@cache
def _helpers() -> ThreadPoolExecutor:
    """Threads that wait for work. One that is started for a few milliseconds gains nothing."""
    return ThreadPoolExecutor(_MOST_HELPERS, thread_name_prefix="hartree_sim")


if hasattr(os, "register_at_fork"):  # a child has none of its parent's threads
    os.register_at_fork(after_in_child=_helpers.cache_clear)


def map_pieces(function: Callable[[Item], Result], pieces: Sequence[Item]) -> list[Result]:
    """An eager, ordered, threaded ``map``, for pieces that take a millisecond or so.

    The calling thread works too, so it never waits for helpers that are busy with another caller.
    """
    if len(pieces) == 1:
        return [function(pieces[0])]
    waiting = deque(enumerate(pieces))
    results: dict[int, Result] = {}

    def work() -> None:
        with as_worker():
            try:
                while waiting:
                    try:
                        number, piece = waiting.popleft()
                    except IndexError:  # another thread was quicker
                        return
                    results[number] = function(piece)
            finally:
                waiting.clear()  # after a failure, the others stop too

    helpers = [_helpers().submit(work) for _ in range(min(thread_count(), len(pieces)) - 1)]
    try:
        work()
    finally:
        for helper in helpers:
            if not helper.cancel():
                helper.result()
    return [results[number] for number in range(len(pieces))]


def over_ranges(function: Callable[[int, int], object], length: int, step: int) -> None:
    """Call ``function(start, stop)`` on consecutive pieces of ``range(length)``."""
    starts = range(0, max(length, 1), step)
    map_pieces(lambda start: function(start, min(start + step, length)), starts)


def side_by_side(tasks: Sequence[Callable[[], Any]]) -> list[Any]:
    """The results of unlike tasks, each of which keeps to one thread."""
    return map_pieces(lambda task: task(), tasks)
