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
from hartree_sim.structures.other_libraries import as_structure
from hartree_sim.structures.scales import with_scale
from hartree_sim.structures.structure import Structure

_HEAD = 400  # lines that suffice to tell the formats apart


class Format(NamedTuple):
    """One of the formats that we read ourselves."""

    has_signature: Callable[[Sequence[Line]], bool]  # asked of a file's first lines
    read: Callable[[LineStream, Types], Iterator[Structure]]  # yields each frame
    takes_types: bool = False  # whether the user may name its species


# The first whose signature is found is taken, so the more telling signatures come first. That of
# "must" is little more than three vectors and rows of atoms, so put a new format before it.
FORMATS = {
    "cif": Format(is_cif, read_cif),
    "lammps-dump": Format(is_lammps_dump, read_lammps_dump, takes_types=True),
    "lammps-data": Format(is_lammps_data, read_lammps_data, takes_types=True),
    "vasp": Format(is_vasp, read_vasp, takes_types=True),
    "extxyz": Format(is_xyz, read_xyz, takes_types=True),
    "atat": Format(is_atat, read_atat),
    "must": Format(is_position_dat, read_position_dat),
}
# ASE's other names for formats that we read ourselves.
_ALIASES = {"xyz": "extxyz", "vasp-xdatcar": "vasp", "lammps-dump-text": "lammps-dump"}
_KNOWN_FORMATS = (
    f"Structures are read from {', '.join(FORMATS)} and whatever ASE identifies. "
    "Is it whole? Else name its format."
)


def read_structure(
    path: PathLike,
    *,
    types: Sequence[str] | None = None,
    format: str | None = None,
    lattice_constant: float | None = None,
) -> Structure:
    """Read a structure, in Å; of many frames, the last.

    Atoms keep the file's order, or in LAMMPS's files that of their ids. Partial occupancies are
    kept, for `predict` to sample. Text may be UTF-8, UTF-16 or UTF-32, and compressed by gzip,
    bzip2 or xz.

    Parameters
    ----------
    path : str or os.PathLike
        The file, or the name of a shipped cell such as ``"CuZn_54"``.
    types : sequence of str, optional
        The species of the types 1, 2, ... in a LAMMPS or XYZ file, or of the groups in a POSCAR
        without names. By default the file must name them.
    format : str, optional
        ``"vasp"``, ``"cif"``, ``"extxyz"``, ``"lammps-data"``, ``"lammps-dump"``, ``"must"``,
        ``"atat"``, or any of ASE's. By default it is told from the content.
    lattice_constant : float, optional
        In Å, for a file that has no scale of its own, as ATAT's with axes of 1. A file whose atoms
        lie at least 1.25 Å apart keeps its lengths.

    Returns
    -------
    Structure
        With ``vectors`` (3, 3) and ``positions`` (N, 3) in Å, ``pbc``, ``is_ordered`` and, if it is
        ordered, ``species`` (N,).

    Raises
    ------
    InputError
        If the file is unreadable, truncated or of an unknown format; or if `types` is missing where
        the file names no species, or given where it does not apply.

    Warns
    -----
    HartreeWarning
        If unknown text follows the atoms of a VASP file, or a whole number in a ``position.dat``
        may have been meant as its scale.

    Examples
    --------
    >>> import hartree_sim as hs
    >>> structure = hs.read_structure("CuZn_54")
    >>> structure.positions.shape, structure.pbc, sorted(set(structure.species))
    ((54, 3), (True, True, True), ['Cu', 'Zn'])
    """
    frames = read_frames(path, types=types, format=format, lattice_constant=lattice_constant)
    return deque(frames, maxlen=1).pop()  # the others are not kept in memory


def read_frames(
    path: PathLike,
    *,
    types: Sequence[str] | None = None,
    format: str | None = None,
    lattice_constant: float | None = None,
) -> Iterator[Structure]:
    """Every frame, read as it is needed. The arguments are those of ``read_structure``."""
    path = locate_cell(path)
    if format:
        name = checks.choice("format", format, [*FORMATS, *ase_formats()])
        remedy = "Is it whole?"
    else:
        name = _identify(path)
        remedy = f"It may be of an unknown format. {_KNOWN_FORMATS}"
    native = FORMATS.get(_ALIASES.get(name, name))
    takes_types = native is not None and native.takes_types
    if types is not None and not takes_types:
        raise InputError(
            f"types applies to LAMMPS, XYZ and VASP files, and {path} is {name}. Leave it out."
        )
    with closing(text_pieces(path)) as pieces:
        if native is None:
            frames = _frames_by_ase(path, name, remedy)
        else:
            frames = native.read(LineStream(str(path), pieces), types)
        for structure in frames:
            yield with_scale(replace(structure, source=str(path)), lattice_constant)


def _frames_by_ase(path: Path, name: str, remedy: str) -> Iterator[Structure]:
    """ASE may guess a format from a name alone, so a refusal says which one it was read as."""
    for atoms in read_with_ase(path, name, remedy):
        try:
            yield as_structure(atoms)
        except InputError as error:
            raise InputError(f"{path}, read as {name}: {error} {remedy}") from None


def _identify(path: Path) -> str:
    """The name of the file's format: one of ours by its signature, or else one of ASE's."""
    try:
        with closing(text_pieces(path)) as pieces:
            head = list(LineStream(str(path), pieces).block(_HEAD))
    except InputError:
        if binary_format := ase_format(path, head=None):
            return binary_format
        raise
    for name, native in FORMATS.items():
        if native.has_signature(head):
            return name
    if text_format := ase_format(path, head):
        return text_format
    raise InputError(f"{path} is of an unknown format. {_KNOWN_FORMATS}")
