"""Where independent pieces of work run: on this machine's threads, or on a Dask cluster."""

import pickle
import time
from collections import deque
from collections.abc import Callable, Generator, Iterable, Iterator
from contextlib import closing, contextmanager, suppress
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
_TASKS_PER_THREAD = 2  # one at work and one waiting, so that no thread idles between them
_RECOUNT_INTERVAL = 0.5  # seconds between two questions to the scheduler about its threads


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
    yield from _cluster_map(work, shared, _batches(items, batch), client)


def _batches(items: Iterable[Item], size: int) -> Iterator[list[Item]]:
    """Consecutive items, lazily, in lists of ``size``; the last may be shorter."""
    remaining = iter(items)
    while batch := list(islice(remaining, size)):
        yield batch


def _cluster_map(
    work: Callable[[Shared, Item], Result],
    shared: Shared,
    batches: Iterator[list[Item]],
    client: "Client",
) -> Generator[Result, None, None]:
    """``ordered_map`` on a cluster, with a task for each batch."""

    def submit(function: Callable[..., object], *arguments: object) -> "Future":
        with _reporting_a_lost_cluster():
            return client.submit(function, *arguments, pure=False)

    # What all tasks share is sent once, and as a task: unlike scattered data, that is run again
    # when its worker dies.
    job = submit(bytes, pickle.dumps((work, shared)))
    run_batch = _task_for_version(__version__)
    tasks = (submit(run_batch, job, pickle.dumps(batch)) for batch in batches)
    with closing(_results_in_order(client, tasks)) as results:
        for result in results:
            if isinstance(result, str):  # a worker's complaint, instead of its list
                raise HartreeError(
                    f"A Dask worker {result}, and this is {__version__}. Install the same "
                    "version of hartree_sim on every worker."
                )
            yield from result


@contextmanager
def _reporting_a_lost_cluster() -> Iterator[None]:
    """Around calls to Dask that do no work of ours. What they raise depends on its version."""
    try:
        yield
    except Exception as error:
        raise HartreeError(
            f"The cluster dropped a task ({type(error).__name__}). Check that the scheduler is up, "
            "and that its workers have enough memory."
        ) from error


def _results_in_order(client: "Client", tasks: Iterator["Future"]) -> Generator[Any, None, None]:
    """The results in order, with two tasks in flight for each thread that the cluster has now.

    Workers may join long after the start, as their jobs leave a queue, or while one slow task holds
    up the results. Taking a task from ``tasks`` submits it.
    """
    from distributed import KilledWorker

    pending: deque[Future] = deque()
    next_recount = 0.0
    try:
        while True:
            if time.monotonic() >= next_recount:
                with _reporting_a_lost_cluster():
                    cluster_threads = sum(client.nthreads().values())
                n_wanted = _TASKS_PER_THREAD * max(_FEWEST_THREADS, cluster_threads)
                next_recount = time.monotonic() + _RECOUNT_INTERVAL
            n_missing = max(n_wanted - len(pending), 0)
            pending.extend(islice(tasks, n_missing))
            if not pending:
                return

            oldest = pending[0]
            # Once it is done, a timeout would only cut short the transfer of a large result.
            timeout = None if oldest.done() else _RECOUNT_INTERVAL
            try:
                result = oldest.result(timeout=timeout)
            except Exception as error:
                if oldest.status == "error" and not isinstance(error, KilledWorker):
                    raise  # the task's own
                if isinstance(error, TimeoutError):  # of our wait
                    continue
                with _reporting_a_lost_cluster():
                    raise
            pending.popleft()
            yield result
    finally:
        with suppress(Exception):  # a lost cluster has nothing left to cancel
            for task in pending:
                task.cancel()


def _task_for_version(version: str) -> Callable[[bytes, bytes], object]:
    """The function that a worker runs. It returns a list of results, or a complaint as text.

    Being a local function, it is sent as code, and so runs even where the package is missing.
    """

    def run(job: bytes, items: bytes) -> object:
        try:
            from hartree_sim import __version__ as worker_version

            if worker_version != version:
                return f"has hartree_sim {worker_version}"
            from hartree_sim.ensembles.execution import work_on_batch
        except ImportError as error:
            return f"cannot import hartree_sim ({error})"
        return work_on_batch(job, items)

    return run


_loaded_job = lru_cache(maxsize=2)(pickle.loads)  # a worker prepares each job once


def work_on_batch(job: bytes, items: bytes) -> list[object]:
    """On a worker: the results for a pickled list of items, given the pickled (work, shared)."""
    work, shared = _loaded_job(job)
    with serial_blas, as_worker():
        return [work(shared, item) for item in pickle.loads(items)]
