"""Every other format that ASE reads, Quantum ESPRESSO among them."""

import io
from collections.abc import Iterator, Sequence
from contextlib import suppress
from pathlib import Path
from typing import TYPE_CHECKING

from hartree_sim.errors import InputError
from hartree_sim.formats.text.lines import Line, read_text

if TYPE_CHECKING:
    from ase import Atoms


def ase_format(path: Path, head: Sequence[Line] | None) -> str | None:
    """ASE's name for the file, if its content, name or extension tells one.

    A file that is no text has no ``head``, and must be of a binary format.
    """
    from ase.io.formats import UnknownFileTypeError, filetype, ioformats

    if any(line.text.lstrip().lower().startswith("&system") for line in head or ()):
        return "espresso-in"
    with suppress(UnknownFileTypeError, OSError, EOFError):
        name = filetype(str(path.absolute()), guess=True)
        if name in ioformats and ioformats[name].can_read:
            return name if head or ioformats[name].isbinary or name == "db" else None
    return None


def ase_formats() -> list[str]:
    from ase.io.formats import ioformats

    return list(ioformats)


def read_with_ase(path: Path, name: str, remedy: str) -> Iterator["Atoms"]:
    """Each frame. ASE's own warnings reach the user."""
    import ase.io

    source = io.StringIO(read_text(path)) if name == "espresso-in" else path
    refusal = InputError(f"{path} is not readable as {name}, one of ASE's formats. {remedy}")
    is_empty = True
    try:
        for atoms in ase.io.iread(source, ":", name, do_not_split_by_at_sign=True):
            is_empty = False
            yield atoms
    except Exception as error:  # ASE reports a malformed file with whatever its parser tripped on
        raise refusal from error
    if is_empty:
        raise refusal
