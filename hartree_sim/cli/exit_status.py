"""How a command fails: with a few lines and an exit status, not a traceback."""

import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from typing import NoReturn

import typer

from hartree_sim.cli.printing import note
from hartree_sim.errors import HartreeError, HartreeWarning

FAILED_VALIDATION = 1
BAD_INPUT = 2  # as for a mistyped flag
INTERRUPTED = 130  # the shell's 128 + SIGINT


@contextmanager
def reporting_failures(can_resume: bool) -> Iterator[list[str]]:
    """Turn refusals into a message and an exit status, and warnings into one line each.

    It yields the list of the warnings so far.
    """
    hint = " Run it again with --resume to finish." if can_resume else ""
    shown: list[str] = []

    def show_once(message: object, *_: object, **__: object) -> None:
        # An estimate and the prediction from it may find the same fault with a structure.
        if str(message) not in shown:
            shown.append(str(message))
            note(f"Warning: {message}")

    try:
        with warnings.catch_warnings():
            warnings.simplefilter("default", HartreeWarning)
            warnings.showwarning = show_once
            yield shown
    except HartreeError as error:
        _exit(BAD_INPUT, f"Error: {error}")
    except MemoryError:
        _exit(BAD_INPUT, "Error: out of memory. Choose a smaller size or fewer threads.")
    except BrokenPipeError:
        raise  # an OSError, but no fault of the disk: the reader of our output has left
    except OSError as error:
        cause = ": ".join(str(part) for part in (error.filename, error.strerror) if part)
        _exit(
            BAD_INPUT,
            f"Error: cannot write the results ({cause or 'the disk refused'}). "
            f"Free some disk, or check --out.{hint}",
        )
    except KeyboardInterrupt:
        _exit(INTERRUPTED, f"Interrupted.{hint}")


def _exit(status: int, message: str) -> NoReturn:
    """Leave through Typer, which prints nothing more."""
    note(message)
    raise typer.Exit(status) from None
