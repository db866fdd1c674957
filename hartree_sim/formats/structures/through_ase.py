"""Every other format that ASE reads, Quantum ESPRESSO among them."""

import io
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import TYPE_CHECKING

from hartree_sim.errors import InputError
from hartree_sim.formats.text.lines import Line, read_text

if TYPE_CHECKING:
    from ase import Atoms


def ase_format(path: Path, head: Sequence[Line] | None) -> str | None:
    """ASE's name for the file's format, if its content, name or extension tells one.

    ``head`` is its first lines. A file that is no text has none, and must be of a binary format.
    """
    from ase.io.formats import UnknownFileTypeError, filetype, ioformats

    # Quantum ESPRESSO's input may have any name, and its namelists any case and indentation.
    if head and any(line.text.lstrip().lower().startswith("&system") for line in head):
        return "espresso-in"
    try:
        name = filetype(str(path.absolute()), guess=True)
        if name not in ioformats or not ioformats[name].can_read:
            return None
    except (UnknownFileTypeError, OSError, EOFError):
        return None
    is_binary = ioformats[name].isbinary or name == "db"  # ASE does not mark its SQLite as such
    return name if head or is_binary else None


def ase_formats() -> list[str]:
    """The names that ``format`` may take beside our own."""
    from ase.io.formats import ioformats

    return list(ioformats)


def read_with_ase(path: Path, format_name: str, remedy: str) -> Iterator["Atoms"]:
    """Each frame. ``remedy`` ends any refusal, and ASE's own warnings reach the user."""
    import ase.io

    # This one format we identify ourselves, from text in any encoding; so we decode it too.
    source = io.StringIO(read_text(path)) if format_name == "espresso-in" else path
    refusal = InputError(f"{path} is not readable as {format_name}, one of ASE's formats. {remedy}")
    is_empty = True
    try:
        for atoms in ase.io.iread(source, ":", format_name, do_not_split_by_at_sign=True):
            is_empty = False
            yield atoms
    except Exception as error:  # ASE reports a malformed file with whatever its parser tripped on
        raise refusal from error
    if is_empty:
        raise refusal
