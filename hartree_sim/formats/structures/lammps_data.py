"""The data file of LAMMPS's ``read_data``."""

import re
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import suppress
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from hartree_sim.errors import InputError
from hartree_sim.formats.structures.rows import (
    Types,
    structure_at,
    translated,
    type_names,
    whole_number,
)
from hartree_sim.formats.text import symbols
from hartree_sim.formats.text.lines import Line, is_number
from hartree_sim.formats.text.streams import Block, LineStream
from hartree_sim.structures.structure import LammpsTypes, Structure
from hartree_sim.units import BOHR


class _Style(NamedTuple):
    """The columns of an atom style, before any image flags. A hybrid style has any number."""

    type: int
    x: int
    width: int | None


_STYLES = {
    "atomic": _Style(1, 2, 5),
    "hybrid": _Style(1, 2, None),
    "spin": _Style(1, 2, 9),
    **dict.fromkeys(("charge", "dpd", "mdpd"), _Style(1, 3, 6)),
    "dipole": _Style(1, 3, 9),
    "dielectric": _Style(1, 3, None),
    **dict.fromkeys(("molecular", "bond", "angle"), _Style(2, 3, 6)),
    **dict.fromkeys(("sphere", "ellipsoid", "body", "peri", "edpd"), _Style(1, 4, 7)),
    "full": _Style(2, 4, 7),
    "electron": _Style(1, 5, 8),
}
_BY_WIDTH = {5: ["atomic"], 6: ["charge", "molecular"], 7: ["full", "sphere"]}
_LENGTHS = {
    "metal": 1,
    "real": 1,
    "electron": BOHR,
    "nano": 10,
    "micro": 1e4,
    "cgs": 1e8,
    "si": 1e10,
}
_MASS_TOLERANCE = 0.1  # tables of atomic weights differ by less


def is_lammps_data(head: Sequence[Line]) -> bool:
    endings = {" ".join(_fields(line)[-2:]).lower() for line in head}
    return "xlo xhi" in endings or "abc origin" in endings


def length_unit(line: Line, style: str) -> float:
    if style.lower() not in _LENGTHS:
        raise line.error(f"units {style!r} have no size in Å. Write the file in metal units.")
    return _LENGTHS[style.lower()]


def stated_boundaries(words: Iterable[str]) -> list[bool] | None:
    """Which directions are periodic, if three of LAMMPS's boundary styles are among ``words``."""
    styles = [word for word in words if re.fullmatch("[pfsm]{1,2}", word)]
    return [style.startswith("p") for style in styles] if len(styles) == 3 else None


def _fields(line: Line) -> list[str]:
    return line.text.partition("#")[0].split()


def read_lammps_data(lines: LineStream, types: Types) -> Iterator[Structure]:
    title = next(lines)
    if title.number > 1:  # the title is blank
        lines.unread(Block.of([title]))
    header, sections, bulk = _parts(lines)
    for needed in ("atoms", "atom types"):
        if needed not in header:
            raise title.error(f"the header has no count of {needed}. Is this a LAMMPS data file?")
    count, n_types = (
        whole_number(header[key], _fields(header[key])[0], key) for key in ("atoms", "atom types")
    )
    if n_types > 100 * count + 1000:
        raise header["atom types"].error(f"{n_types} types are too many. Is the file damaged?")
    start, *others = sections.get("atoms", [header["atoms"]])
    rows = Block.of([*bulk, *others]) if others else bulk
    if len(rows) != count or not count:
        raise (rows[-1] if len(rows) else start).error(
            f"{count} atoms are announced, but {len(rows)} follow. Is the file truncated?"
        )
    labels = {
        _fields(row)[-1]: _fields(row)[0] for row in sections.get("atom type labels", [start])[1:]
    }

    def type_of(line: Line, token: str) -> str:
        number = whole_number(line, labels.get(token, token), "the type")
        if not 1 <= number <= n_types:
            raise line.error(f"type {token} is not among the {n_types} announced. Mend the header.")
        return str(number)

    type_column, x, has_images = _columns(start, rows, type_of)
    vectors = _vectors(title, header)
    table = rows.reals([0, *range(x, x + 3), *([-3, -2, -1] if has_images else [])], "a field")
    positions = table[:, 1:4] + (table[:, 4:] @ vectors if has_images else 0)
    numbers = translated(rows, type_column, type_of)
    used = set(numbers.categories)
    names = {number: symbols.of_label(label) or label for label, number in labels.items()}
    if types is not None or not used <= set(names):
        names = _names(start, sections.get("masses", [start])[1:], used, type_of, types)
    order = np.argsort(table[:, 0], kind="stable")
    numbered = LammpsTypes(
        numbers=np.array(numbers.categories, dtype=np.int64)[numbers.codes[order]],
        names=tuple(names.get(str(n + 1), "") for n in range(max(n_types, len(names)))),
    )
    stated = re.search(r"(?i)\bunits\s*=\s*(\w+)", title.text)
    unit = length_unit(title, stated[1]) if stated else 1
    boundary = re.search(r"\bboundary[\s=:]+(\w+\s+\w+\s+\w+)", title.text.lower())
    pbc = stated_boundaries(boundary[1].split()) if boundary else None
    structure = structure_at(start, unit * vectors, unit * positions[order], numbered.species, pbc)
    yield replace(structure, lammps_types=numbered)


def _parts(lines: LineStream) -> tuple[dict[str, Line], dict[str, list[Line]], Block]:
    """Header lines by keyword, each section with its heading first, and the atoms read in bulk."""
    header, sections = dict[str, Line](), dict[str, list[Line]]()
    current: list[Line] | None = None
    bulk = {"atoms": Block.of([])}
    for line in lines:
        if current is not None and line.text[0].isdigit():
            current.append(line)
        elif fields := _fields(line):
            keyword = " ".join(word for word in fields if not is_number(word)).lower()
            if not any(map(is_number, fields)):
                if keyword in ("atoms", "masses") and keyword in sections:
                    raise line.error("this section comes twice. Keep one structure in a data file.")
                current = sections[keyword] = [line]
                if keyword in ("atoms", "velocities") and "atoms" in header:
                    bulk[keyword] = _plain_rows(lines, header["atoms"])
            elif current is None:
                header[keyword] = line
            else:
                current.append(line)
    return header, sections, bulk["atoms"]


def _plain_rows(lines: LineStream, announced: Line) -> Block:
    """A row for each atom; or none, if a comment or a heading stands among them."""
    rows = lines.block(whole_number(announced, _fields(announced)[0], "atoms"))
    if rows.begins_with_counts():
        return rows
    lines.unread(rows)
    return Block.of([])


def _vectors(title: Line, header: dict[str, Line]) -> np.ndarray:
    keys = ("avec", "bvec", "cvec") if "avec" in header else ("xlo xhi", "ylo yhi", "zlo zhi")
    if missing := [key for key in keys if key not in header]:
        raise title.error(f"the header lacks {missing[0]}. Is the file whole?")
    if "avec" in header:
        return np.array([header[key].reals(3, "a box vector") for key in keys])
    vectors = np.diag([np.diff(header[key].reals(2, "the box")).item() for key in keys])
    if "xy xz yz" in header:
        vectors[[1, 2, 2], [0, 0, 1]] = header["xy xz yz"].reals(3, "a tilt")
    return vectors


def _columns(
    start: Line, rows: Block, type_of: Callable[[Line, str], str]
) -> tuple[int, int, bool]:
    """Of the type and of x, and whether image flags end the rows."""
    first = _fields(rows[0])
    ends_whole = all(re.fullmatch(r"[-+]?\d+", token) for token in first[-3:])
    is_uneven = rows.widths != len(first)
    if is_uneven.any():
        row = rows[int(is_uneven.argmax())]
        raise row.error("this row is not as long as the first. Is the file truncated?")
    stated = re.split(r"[\s/]", start.text.partition("#")[2].strip().lower())[0]
    if stated in _STYLES:
        style = _STYLES[stated]
        if style.width is None:
            return style.type, style.x, False
        has_images = ends_whole and len(first) == style.width + 3
        if not (has_images or len(first) == style.width):
            raise start.error(
                f"the atom style {stated} has {style.width} columns, and three more with image "
                f"flags, but these rows have {len(first)}. State it, as in: Atoms # charge"
            )
        return style.type, style.x, has_images

    has_images = ends_whole and len(first) >= 8
    possible = []
    for name in _BY_WIDTH.get(len(first) - 3 if has_images else len(first), []):
        with suppress(InputError):
            translated(rows, _STYLES[name].type, type_of)
            possible.append(_STYLES[name])
    if len(possible) != 1:
        raise start.error(
            "the atom style cannot be told from the rows. State it, as in: Atoms # charge"
        )
    return possible[0].type, possible[0].x, has_images


def _names(
    start: Line,
    masses: list[Line],
    used: set[str],
    type_of: Callable[[Line, str], str],
    types: Types,
) -> dict[str, str]:
    if types is None:
        told = {type_of(row, _fields(row)[0]): _element(row) for row in masses}
        if all(told.get(number) for number in used):
            return {number: name for number, name in told.items() if name}
    given = type_names(
        types, max(map(int, used)), start, "the LAMMPS types do not name their elements"
    )
    return {str(number): name for number, name in enumerate(given, 1)}


def _element(row: Line) -> str | None:
    """Named by the row's comment, or else the only one that its mass can be."""
    from ase.data import atomic_masses, chemical_symbols

    comment = row.text.partition("#")[2].split()
    if len(comment) == 1 and comment[0][0].isalpha() and symbols.of_label(comment[0]):
        return symbols.of_label(comment[0])
    mass = row.reals(1, "the mass", _fields(row)[1:])[0]
    near = np.flatnonzero(
        np.abs(atomic_masses[1:] - mass) <= (0.5 if mass.is_integer() else _MASS_TOLERANCE)
    )
    is_told = len(near) == 1 and mass != 1  # 1 is a placeholder
    return chemical_symbols[near[0] + 1] if is_told else None
