"""Where independent pieces of work run: on this machine's threads, or on a Dask cluster."""

from collections.abc import Callable, Generator, Iterable
from contextlib import closing
from itertools import islice
from typing import TYPE_CHECKING, Generic, TypeVar

from threadpoolctl import threadpool_limits

from hartree_sim.errors import HartreeError, InputError
from hartree_sim.kernels.threads import as_worker, in_order, thread_map

if TYPE_CHECKING:
    from distributed import Client, Future


Shared = TypeVar("Shared")
Item = TypeVar("Item")
Result = TypeVar("Result")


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

    BLAS keeps to one thread meanwhile: its rounding depends on its thread count. On a cluster,
    ``batch`` items make one task.
    """
    if client is None:
        with threadpool_limits(1, "blas"):
            yield from thread_map(lambda item: work(shared, item), items, threads)
        return
    if not hasattr(client, "nthreads"):
        raise InputError(f"client is a {type(client).__name__}. Pass a dask.distributed.Client.")
    # A task, unlike scattered data, is run again when its worker dies.
    remote = client.submit(_identity, _Sealed(shared), pure=False)
    source = iter(items)
    batches = iter(lambda: list(islice(source, batch)), [])
    ahead = 2 * max(8, sum(client.nthreads().values()))

    def submit(part: list[Item]) -> "Future":
        return client.submit(_work_on_batch, work, remote, _Sealed(part), pure=False)

    from distributed import CancelledError, KilledWorker
    from distributed.comm import CommClosedError

    try:
        with closing(in_order(submit, batches, ahead)) as results:
            for result in results:
                yield from result
    except (CancelledError, CommClosedError, KilledWorker) as error:
        raise HartreeError(
            f"The cluster dropped a task ({type(error).__name__}). Check that the scheduler is up, "
            "and that workers have enough memory and this version of hartree_sim."
        ) from error


class _Sealed(Generic[Item]):
    """Keeps Dask from searching a value for tasks."""

    def __init__(self, value: Item) -> None:
        self.value = value


def _identity(sealed: _Sealed[Shared]) -> _Sealed[Shared]:
    return sealed


def _work_on_batch(
    work: Callable[[Shared, Item], Result], shared: _Sealed[Shared], items: _Sealed[list[Item]]
) -> list[Result]:
    threadpool_limits(1, "blas")  # not restored: the worker's other threads may be mid-task
    with as_worker():
        return [work(shared.value, item) for item in items.value]
