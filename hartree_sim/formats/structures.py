"""Structure files: POSCAR, CIF, extxyz and LAMMPS data through ASE, and MuST's position.dat."""

import re
import tempfile
import warnings
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from itertools import pairwise
from pathlib import Path
from typing import TYPE_CHECKING, TypeVar

import numpy as np

from hartree_sim.bundled import locate_cell
from hartree_sim.errors import HartreeError, InputError
from hartree_sim.formats import elements, must
from hartree_sim.formats.text import PathLike, is_number, plain_exponents, read_lines, read_text
from hartree_sim.lattice.structure import Structure, as_structure

if TYPE_CHECKING:
    from ase import Atoms


T = TypeVar("T")
_HEAD = 20_000  # characters that suffice to tell the formats apart


def read_structure(path: PathLike, *, types: Sequence[str] | None = None) -> Structure:
    """Read a periodic structure, in Å and in the file's own order.

    The format is told from the content. ``types`` names the species of LAMMPS types 1, 2, ...
    Partial occupancies are kept, for ``predict`` to sample.
    """
    path = locate_cell(path)
    text = read_text(path)
    kind = _format_of(text[:_HEAD])
    if types is not None and kind != "lammps-data":
        raise InputError(f"types applies to LAMMPS data, and {path} is not that. Leave it out.")
    if kind == "must":
        structure = must.read_positions(read_lines(path))
    else:
        structure = _read_with_ase(
            path, _tidied(text, kind), partial(_read_copy, kind=kind, types=types), kind
        )
    names = {name for occupancy in structure.occupancies for name in occupancy}
    return replace(structure, places={name: _place(path, text, name) for name in names})


def read_extxyz_atoms(path: PathLike) -> "Atoms | None":
    """The last frame with all its columns, or None if the file is of another format."""
    text = read_text(path)
    if _format_of(text[:_HEAD]) != "extxyz":
        return None
    return _read_with_ase(
        path, _tidied(text, "extxyz"), partial(_read_atoms, kind="extxyz"), "extxyz"
    )


def _place(path: PathLike, text: str, token: str) -> str:
    """The file and the first line, comments aside, that holds ``token``."""
    found = re.search(rf"(?im)^[^#!\n]*?(?<![\w.]){re.escape(token)}(?![\w.])", text)
    return f"{path}, line {text.count(chr(10), 0, found.start()) + 1}" if found else str(path)


def _format_of(head: str) -> str:
    if re.search(r"(?im)^\s*data_", head) and re.search(r"(?im)^\s*_(cell|atom|sym|audit)", head):
        return "cif"
    if re.search(r"(?i)\bxlo\s+xhi\b", head):
        return "lammps-data"
    rows = [line.split() for line in head.split("\n") if line.strip()]
    if len(rows) > 2 and len(rows[0]) == 1 and rows[0][0].isdecimal():
        comment = " ".join(rows[1])
        if "lattice=" in comment.lower().replace(" ", "") or len(rows) == int(rows[0][0]) + 2:
            return "extxyz"
    for counts, mode in pairwise(rows[4:9]):
        if all(map(str.isdecimal, counts)) and re.match("(?i)dir|cart|sel|[dcks]$", mode[0]):
            is_must = rows[0][0][0] in "#!" or len(counts) in (1, 3)
            has_symbols = not all(map(is_number, rows[min(len(rows) - 1, 9)][:3]))
            if not (is_must and has_symbols):
                return "vasp"
    return "must"


def _tidied(text: str, kind: str) -> str:
    """Mend the spellings that ASE rejects or misreads: exponents, letter case, blank rows."""
    if re.search(r"[\d.][dD][-+]?\d", text):
        text = plain_exponents(text)
    if kind == "lammps-data":  # exactly one blank row after each section's name
        title, _, body = text.partition("\n")
        rows = [row for row in body.split("\n") if row.strip()]
        return "\n".join([title, *(f"\n{r}\n" if r.strip()[0].isalpha() else r for r in rows), ""])
    # One-letter symbols in a CIF could be part of a space group's name.
    token = r"(?<!\S)([A-Z]{2}|[a-z][A-Za-z])(?=\d*[-+]?\s)"
    if kind != "cif":
        token = r"(?<!\S)([A-Z]{2}|[a-z][A-Za-z]?)(?!\S)"
    text = re.sub(token, lambda match: elements.symbol(match[1]) or match[1], text)
    if kind == "cif":
        return text
    rows = [row for row in text.split("\n") if row.strip()]
    if kind == "vasp":
        if all(is_number(token) for token in rows[1].split()) and len(rows[1].split()) == 3:
            rows = rows if len(rows[0].split()) != 1 or not is_number(rows[0]) else ["", *rows]
        at = next(i for i in range(5, 8) if all(map(str.isdecimal, rows[i].split())))
        is_selective = rows[at + 1].strip()[0] in "sS"
        rows = rows[: at + 2 + is_selective + sum(map(int, rows[at].split()))]  # no velocities
    else:
        rows[1] = re.sub(r"(?i)\b(lattice|properties)(?=\s*=)", lambda m: m[1].title(), rows[1])
    return "\n".join(rows) + "\n"


def _read_atoms(copy: Path, kind: str) -> "Atoms":
    import ase.io

    return ase.io.read(copy, format=kind)


def _read_copy(copy: Path, kind: str, types: Sequence[str] | None) -> Structure:
    if kind == "cif":
        return _read_cif(copy)
    atoms = _read_atoms(copy, kind)
    if kind != "lammps-data":
        return as_structure(atoms)
    has_masses = bool(re.search(r"(?m)^\s*Masses", copy.read_text()))
    return Structure.of(
        atoms.cell.array, atoms.positions, _lammps_species(atoms, types, has_masses)
    )


def _read_with_ase(path: PathLike, text: str, read: Callable[[Path], T], kind: str) -> T:
    try:
        with tempfile.TemporaryDirectory() as folder, warnings.catch_warnings():
            warnings.simplefilter("ignore")  # what they warn of is checked here instead
            copy = Path(folder) / "structure"
            copy.write_text(text, encoding="ascii", errors="replace")
            return read(copy)
    except HartreeError as error:
        raise InputError(f"{path}: {error}") from None
    except Exception as error:  # ASE reports a malformed file with whatever its parser tripped on
        original = read_text(path)
        quoted = re.search(r"'([^']+)'", str(error))
        place = _place(path, original, quoted[1]) if quoted else str(path)
        if isinstance(error, KeyError) and quoted:
            raise InputError(f"{place}: unknown species {error}. Use chemical symbols.") from None
        if place == str(path):
            place += f", at or before line {len(original.rstrip().splitlines())}"
        raise InputError(
            f"{place}: not readable as {kind} ({str(error) or type(error).__name__}). "
            "Check that the file is whole and names its species."
        ) from None


def _read_cif(path: Path) -> Structure:
    """Sum the occupancies of all rows that fall on one site, however each row is written."""
    from ase.io.cif import parse_cif

    blocks = [block for block in parse_cif(str(path)) if block.has_structure()]
    if len(blocks) != 1:
        raise InputError(f"the CIF holds {len(blocks)} structures. Keep exactly one.")
    atoms, rows = blocks[0].get_atoms(), blocks[0].get_unsymmetrized_structure()
    shares = blocks[0].get("_atom_site_occupancy") or [1.0] * len(rows)
    kinds = atoms.arrays.get("spacegroup_kinds", np.arange(len(atoms)))
    sites, occupancies = atoms.get_scaled_positions(), dict[int, dict[str, float]]()
    for name, position, share in zip(
        rows.symbols, rows.get_scaled_positions(), shares, strict=True
    ):
        kind = kinds[np.abs((sites - position + 0.5) % 1 - 0.5).max(axis=1).argmin()]
        occupancy = occupancies.setdefault(kind, {})
        share = 1.0 if share in (".", "?") else float(share)
        occupancy[name] = min(1.0, occupancy.get(name, 0) + share)
    return Structure.of(atoms.cell.array, atoms.positions, [occupancies[kind] for kind in kinds])


def _lammps_species(atoms: "Atoms", types: Sequence[str] | None, has_masses: bool) -> list[str]:
    from ase.data import atomic_masses

    numbers = atoms.arrays["type"]
    if types is not None and not isinstance(types, str) and len(types) >= numbers.max():
        names = [elements.symbol(name) or name for name in types]
        return [names[number - 1] for number in numbers]
    # Placeholder masses would turn every type into hydrogen.
    is_distinct = len(set(atoms.numbers)) == len(set(numbers))
    is_natural = np.allclose(atoms.get_masses(), atomic_masses[atoms.numbers], atol=0.1, rtol=0)
    if types is None and has_masses and is_distinct and is_natural:
        return list(atoms.symbols)
    raise InputError(
        f"its {numbers.max()} LAMMPS types do not name their elements. "
        "List one for each type, in order, as in types = Fe,Ni,Cr."
    )
