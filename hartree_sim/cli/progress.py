"""Signs of life during a long command."""

import sys
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager

from numba.core import event

from hartree_sim.cli.printing import note


@contextmanager
def progress_bar(description: str) -> Iterator[Callable[[int, int | None], None]]:
    """A function of (done, total) that moves a bar; a total of None is one not yet known.

    The bar is drawn on a terminal only, so that a batch job's log stays clean.
    """
    if not sys.stderr.isatty():
        yield lambda done, total: None
        return
    from rich.console import Console
    from rich.progress import MofNCompleteColumn, Progress

    columns = (*Progress.get_default_columns(), MofNCompleteColumn())
    with Progress(*columns, console=Console(stderr=True), transient=True) as bar:
        task = bar.add_task(description, total=None)
        yield lambda done, total: bar.update(task, completed=done, total=total)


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
