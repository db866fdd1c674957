"""The connection to a Dask scheduler, for ``--scheduler``."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING

from hartree_sim.cli.printing import note
from hartree_sim.errors import InputError

if TYPE_CHECKING:
    from distributed import Client

_CONNECTION_TIMEOUT = 10  # seconds; a mistyped address should not cost Dask's usual 30


@contextmanager
def dask_client(address: str | None) -> Iterator["Client | None"]:
    """A client of the scheduler at ``address``; without an address None, for local threads."""
    if address is None:
        yield None
        return
    try:
        from distributed import Client
    except ImportError:
        raise InputError(
            "--scheduler needs Dask. Install the extra: pip install '.[dask]'"
        ) from None
    try:
        client = Client(address, timeout=_CONNECTION_TIMEOUT, set_as_default=False)
    except (OSError, ValueError):
        raise InputError(
            f"No Dask scheduler answers at {address}. Start one, or check the address."
        ) from None
    with client:
        if not client.nthreads():
            note("The scheduler has no workers yet; waiting for them.")
        yield client
