"""Signs of life during a long command."""

import sys
import time
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager

from numba.core import event

from hartree_sim.cli.printing import note

_FIRST_LINE = 10.0  # seconds; a shorter job logs no progress


@contextmanager
def progress_bar(description: str) -> Iterator[Callable[[int, int | None], None]]:
    """A function of (done, total) that moves a bar; a total of None is one not yet known.

    The bar is drawn on a terminal only. A batch job's log gets a line now and then instead.
    """
    if not sys.stderr.isatty():
        yield _LogLines(description)
        return
    from rich.console import Console
    from rich.progress import MofNCompleteColumn, Progress

    columns = (*Progress.get_default_columns(), MofNCompleteColumn())
    with Progress(*columns, console=Console(stderr=True), transient=True) as bar:
        task = bar.add_task(description, total=None)
        yield lambda done, total: bar.update(task, completed=done, total=total)


class _LogLines:
    """Progress as plain lines, at intervals that grow so that a long job writes few."""

    def __init__(self, description: str) -> None:
        self.description = description
        self.start = time.monotonic()
        self.due = _FIRST_LINE  # seconds after the start

    def __call__(self, done: int, total: int | None) -> None:
        elapsed = time.monotonic() - self.start
        if elapsed >= self.due:
            self.due = 1.5 * elapsed
            of_total = "" if total is None else f" of {total:,}"
            note(f"{self.description}: {done:,}{of_total} after {elapsed:.0f} s")


def announcing_compilation() -> AbstractContextManager[object]:
    """A context that explains the wait, if Numba has to compile within it."""
    return event.install_listener("numba:compile", _CompilationNotice())


class _CompilationNotice(event.Listener):
    """Hears of every function that Numba compiles."""

    is_given = False

    def on_start(self, _: event.Event) -> None:
        """Speak at the first kernel only."""
        if not self.is_given:
            self.is_given = True
            note("Compiling kernels; later runs reuse them.")

    def on_end(self, _: event.Event) -> None:
        """Numba requires it; there is nothing to say."""
