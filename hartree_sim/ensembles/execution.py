"""Where independent pieces of work run: on this machine's threads, or on a Dask cluster."""

import pickle
import time
from collections import deque
from collections.abc import Callable, Generator, Iterable, Iterator
from contextlib import closing
from functools import lru_cache
from itertools import islice
from typing import TYPE_CHECKING, Any, TypeVar

from hartree_sim import __version__
from hartree_sim.errors import HartreeError, InputError
from hartree_sim.kernels.threads import as_worker, serial_blas, thread_map

if TYPE_CHECKING:
    from distributed import Client, Future

Shared = TypeVar("Shared")
Item = TypeVar("Item")
Result = TypeVar("Result")

_FEWEST_THREADS = 8  # so that a cluster which scales with its queue sees work waiting
_RECOUNT = 0.5  # seconds


def ordered_map(
    work: Callable[[Shared, Item], Result],
    shared: Shared,
    items: Iterable[Item],
    *,
    threads: int | None,
    client: "Client | None",
    batch: int = 1,
) -> Generator[Result, None, None]:
    """``work(shared, item)`` for each item, lazily and in order.

    On a cluster, ``batch`` items make one task. Tasks travel as bytes, so the scheduler needs
    nothing of this package, and a worker can say that it lacks it.
    """
    if client is None:
        with serial_blas:
            yield from thread_map(lambda item: work(shared, item), items, threads)
        return
    if not hasattr(client, "nthreads"):
        raise InputError(f"client is a {type(client).__name__}. Pass a dask.distributed.Client.")
    from distributed import CancelledError, KilledWorker
    from distributed.comm import CommClosedError

    # A task, unlike scattered data, is run again when its worker dies.
    job = client.submit(bytes, pickle.dumps((work, shared)), pure=False)
    source, gate = iter(items), _version_gate(__version__)
    batches = iter(lambda: list(islice(source, batch)), [])

    def submit(part: list[Item]) -> "Future":
        return client.submit(gate, job, pickle.dumps(part), pure=False)

    try:
        with closing(_filling_the_cluster(client, map(submit, batches))) as results:
            for result in results:
                if isinstance(result, str):
                    raise HartreeError(
                        f"A Dask worker {result}, and this is {__version__}. Install the same "
                        "version of hartree_sim on every worker."
                    )
                yield from result
    except (CancelledError, CommClosedError, KilledWorker) as error:
        raise HartreeError(
            f"The cluster dropped a task ({type(error).__name__}). Check that the scheduler is up, "
            "and that its workers have enough memory."
        ) from error


def _filling_the_cluster(client: "Client", tasks: Iterator["Future"]) -> Generator[Any, None, None]:
    """The results in order, with two tasks in flight for each thread that the cluster has now.

    Workers may join long after the start, as their jobs leave a queue, or while one slow task holds
    up the results. Taking a task from ``tasks`` submits it.
    """
    pending: deque[Future] = deque()
    next_count = 0.0
    try:
        while True:
            if time.monotonic() >= next_count:
                wanted = 2 * max(_FEWEST_THREADS, sum(client.nthreads().values()))
                next_count = time.monotonic() + _RECOUNT
            pending.extend(islice(tasks, max(wanted - len(pending), 0)))
            if not pending:
                return
            try:
                # A timeout would also cut short the transfer of a large result.
                result = pending[0].result(timeout=None if pending[0].done() else _RECOUNT)
            except TimeoutError:
                if pending[0].status == "error":
                    raise
                continue
            pending.popleft()
            yield result
    finally:
        for task in pending:
            task.cancel()


def _version_gate(version: str) -> Callable[[bytes, bytes], object]:
    """The task. Being local, it is sent as code, and runs where the package is missing."""

    def run(job: bytes, items: bytes) -> object:
        try:
            from hartree_sim import __version__ as own

            if own != version:
                return f"has hartree_sim {own}"
            from hartree_sim.ensembles.execution import work_on_batch
        except ImportError as error:
            return f"cannot import hartree_sim ({error})"
        return work_on_batch(job, items)

    return run


_loaded_job = lru_cache(maxsize=2)(pickle.loads)  # a worker prepares each job once


def work_on_batch(job: bytes, items: bytes) -> list[object]:
    work, shared = _loaded_job(job)
    with serial_blas, as_worker():
        return [work(shared, item) for item in pickle.loads(items)]
