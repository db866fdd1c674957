"""The structure formats, each with the signature that identifies it."""

from collections import deque
from collections.abc import Callable, Iterator, Sequence
from contextlib import closing
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

from hartree_sim import checks
from hartree_sim.bundled import locate_cell
from hartree_sim.errors import InputError
from hartree_sim.formats.structures.atat import is_atat, read_atat
from hartree_sim.formats.structures.cif import is_cif, read_cif
from hartree_sim.formats.structures.extxyz import is_xyz, read_xyz
from hartree_sim.formats.structures.lammps_data import is_lammps_data, read_lammps_data
from hartree_sim.formats.structures.lammps_dump import is_lammps_dump, read_lammps_dump
from hartree_sim.formats.structures.position_dat import is_position_dat, read_position_dat
from hartree_sim.formats.structures.rows import Types
from hartree_sim.formats.structures.through_ase import ase_format, ase_formats, read_with_ase
from hartree_sim.formats.structures.vasp import is_vasp, read_vasp
from hartree_sim.formats.text.lines import Line, PathLike, text_pieces
from hartree_sim.formats.text.streams import LineStream
from hartree_sim.structures.structure import Structure, as_structure

HEAD = 400  # lines that suffice to tell the formats apart


class Format(NamedTuple):
    is_one: Callable[[Sequence[Line]], bool]
    read: Callable[[LineStream, Types], Iterator[Structure]]
    takes_types: bool = False


FORMATS = {
    "cif": Format(is_cif, read_cif),
    "lammps-dump": Format(is_lammps_dump, read_lammps_dump, takes_types=True),
    "lammps-data": Format(is_lammps_data, read_lammps_data, takes_types=True),
    "vasp": Format(is_vasp, read_vasp, takes_types=True),
    "extxyz": Format(is_xyz, read_xyz, takes_types=True),
    "atat": Format(is_atat, read_atat),
    "must": Format(is_position_dat, read_position_dat),
}
_KNOWN = (
    f"Structures are read from {', '.join(FORMATS)} (position.dat) and whatever ASE identifies. "
    "Is it whole? Else name its format."
)
_OURS_FOR_ASES = {"xyz": "extxyz", "vasp-xdatcar": "vasp", "lammps-dump-text": "lammps-dump"}


def read_structure(
    path: PathLike, *, types: Sequence[str] | None = None, format: str | None = None
) -> Structure:
    """Read a structure, in Å and in the file's own order; of many frames, the last.

    The format is told from the content, unless ``format`` names one of ours or of ASE's. ``types``
    names the species of LAMMPS types 1, 2, ..., or of a POSCAR without names. Partial occupancies
    are kept, for ``predict`` to sample.
    """
    return deque(read_frames(path, types=types, format=format), maxlen=1)[0]


def read_frames(
    path: PathLike, *, types: Sequence[str] | None = None, format: str | None = None
) -> Iterator[Structure]:
    """Every frame, read as it is needed."""
    path = locate_cell(path)
    name = (
        checks.choice("format", format, [*FORMATS, *ase_formats()]) if format else _identified(path)
    )
    own = FORMATS.get(_OURS_FOR_ASES.get(name, name))
    if types is not None and not (own and own.takes_types):
        raise InputError(
            f"types applies to LAMMPS, XYZ and VASP files, and {path} is {name}. Leave it out."
        )
    remedy = "Is it whole?" if format else f"It may be of an unknown format. {_KNOWN}"
    with closing(text_pieces(path)) as pieces:
        lines = LineStream(str(path), pieces)
        frames = own.read(lines, types) if own else _through_ase(path, name, remedy)
        for structure in frames:
            yield replace(structure, source=str(path))


def _through_ase(path: Path, name: str, remedy: str) -> Iterator[Structure]:
    for atoms in read_with_ase(path, name, remedy):
        try:
            yield as_structure(atoms)
        except InputError as error:
            raise InputError(f"{path}, read as {name}: {error} {remedy}") from None


def _identified(path: Path) -> str:
    try:
        with closing(text_pieces(path)) as pieces:
            head = list(LineStream(str(path), pieces).block(HEAD))
    except InputError:
        if name := ase_format(path, None):
            return name
        raise
    name = next((name for name, kind in FORMATS.items() if kind.is_one(head)), None)
    name = name or ase_format(path, head)
    if name is None:
        raise InputError(f"{path} is of an unknown format. {_KNOWN}")
    return name
