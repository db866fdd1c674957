"""The data file of LAMMPS's ``read_data``.

A title comes first. Then each line of the header is numbers and a keyword, as in "108 atoms". A
line of words alone opens a section, of which Atoms, Masses and Atom Type Labels are read.
"""

import re
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from hartree_sim.errors import InputError
from hartree_sim.formats.structures.lammps_styles import (
    ATOM_STYLES,
    COMMON_STYLES,
    UNNAMED_TYPES,
    AtomStyle,
    length_unit,
    stated_boundaries,
)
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

_IMAGE_FLAGS = 3  # whole numbers that may end a row: the cells that the atom has crossed
_NARROWEST_STYLE = 5  # columns: id, type, x, y, z
_MASS_TOLERANCE = 0.1  # tables of atomic weights differ by less
_ROUNDED_MASS_TOLERANCE = 0.5  # of one that is written as a whole number


class _DataFile(NamedTuple):
    """The lines of a file, under their keywords in lower case."""

    title: Line
    header: dict[str, Line]
    headings: dict[str, Line]  # the line that opens each section
    sections: dict[str, list[Line]]  # the rows below it, but for those that were read in bulk
    bulk_atoms: Block

    @property
    def atoms_heading(self) -> Line:
        """Where a fault of the atoms is reported: at their section, or else at their count."""
        return self.headings.get("atoms", self.header["atoms"])


class _TypeTable(NamedTuple):
    """The types that the file announces. Their numbers are kept as text, as the rows have them."""

    n_types: int
    number_by_label: dict[str, str]

    def number_of(self, line: Line, token: str) -> str:
        """Of a type that ``line`` gives by its number or by its label."""
        if token[0].isalpha() and token not in self.number_by_label:
            raise line.error(f"the type {token} has no number. Add it under Atom Type Labels.")
        number = whole_number(line, self.number_by_label.get(token, token), "the type")
        if not 1 <= number <= self.n_types:
            raise line.error(
                f"type {token} is not among the {self.n_types} announced. Mend the header."
            )
        return str(number)


def is_lammps_data(head: Sequence[Line]) -> bool:
    """The signature is a line of the box, be it orthogonal, tilted or general."""
    endings = {" ".join(_fields(line)[-2:]).lower() for line in head}
    return "xlo xhi" in endings or "abc origin" in endings


def read_lammps_data(lines: LineStream, types: Types) -> Iterator[Structure]:
    """The file's one structure, with its atoms in the order of their ids."""
    file = _split(lines)
    n_atoms, n_types = _announced_counts(file)
    rows = _atom_rows(file, n_atoms)
    labels = map(_fields, file.sections.get("atom type labels", []))
    table = _TypeTable(n_types, {fields[-1]: fields[0] for fields in labels})
    style, has_image_flags = _row_layout(file.atoms_heading, rows, table)
    vectors = _vectors(file)

    ids = rows.reals([0], "a field")[:, 0]
    positions = rows.reals(range(style.x_column, style.x_column + 3), "a field")
    pbc = _boundaries_in(file.title)
    unwrapping: np.ndarray | float = 0.0  # even this is added, and makes a 0 of any −0
    if has_image_flags:
        images = rows.reals(range(-_IMAGE_FLAGS, 0), "a field")
        unwrapping = (images * (pbc or True)) @ vectors  # LAMMPS clears those of an open axis
    positions += unwrapping
    order = np.argsort(ids, kind="stable")

    numbers = translated(rows, style.type_column, table.number_of)
    names = _names_by_number(file, table, used=set(numbers.categories), types=types)
    n_names = max(n_types, len(names))
    lammps_types = LammpsTypes(
        numbers=np.array(numbers.categories, dtype=np.int64)[numbers.codes[order]],
        names=tuple(names.get(str(number), "") for number in range(1, n_names + 1)),
    )
    unit = _length_unit_in(file.title)
    structure = structure_at(
        file.atoms_heading,
        vectors=unit * vectors,
        positions=unit * positions[order],
        sites=lammps_types.species,
        pbc=pbc,
    )
    yield replace(structure, lammps_types=lammps_types)


def _fields(line: Line) -> list[str]:
    """The words before any comment."""
    return line.text.partition("#")[0].split()


def _comment(line: Line) -> str:
    """What follows #. Beside a heading it names the atom style, and beside a mass the element."""
    return line.text.partition("#")[2]


def _count(line: Line, keyword: str) -> int:
    """The whole number before the ``keyword`` of a line of the header."""
    return whole_number(line, _fields(line)[0], keyword)


def _split(lines: LineStream) -> _DataFile:
    """Sort the lines into the header and the sections."""
    title = next(lines)
    if title.number > 1:  # the title is blank, and this line belongs to the header
        lines.unread(Block.of([title]))
    header: dict[str, Line] = {}
    headings: dict[str, Line] = {}
    sections: dict[str, list[Line]] = {}
    bulk_atoms = Block.of([])
    section: list[Line] | None = None  # until the header ends
    for line in lines:
        if section is not None and line.text[0].isdigit():  # most lines; they need no splitting
            section.append(line)
            continue
        fields = _fields(line)
        if not fields:
            continue
        words = [field for field in fields if not is_number(field)]
        keyword = " ".join(words).lower()
        is_heading = len(words) == len(fields)
        if is_heading:
            if keyword in ("atoms", "masses") and keyword in sections:
                raise line.error("this section comes twice. Keep one structure in a data file.")
            section = []
            sections[keyword] = section
            headings[keyword] = line
            if keyword == "atoms" and "atoms" in header:
                bulk_atoms = _rows_in_bulk(lines, header["atoms"])
            elif keyword == "velocities" and "atoms" in header:
                _rows_in_bulk(lines, header["atoms"])  # the quick way past them
        elif section is None:
            header[keyword] = line
        else:
            section.append(line)
    return _DataFile(title, header, headings, sections, bulk_atoms)


def _rows_in_bulk(lines: LineStream, count_line: Line) -> Block:
    """A row for each atom; or none, if a comment or a heading stands among them."""
    rows = lines.block(_count(count_line, "atoms"))
    if rows.begins_with_counts():
        return rows
    lines.unread(rows)
    return Block.of([])


def _announced_counts(file: _DataFile) -> tuple[int, int]:
    """The header's counts of atoms and of atom types."""
    for keyword in ("atoms", "atom types"):
        if keyword not in file.header:
            raise file.title.error(
                f"the header has no count of {keyword}. Is this a LAMMPS data file?"
            )
    n_atoms = _count(file.header["atoms"], "atoms")
    n_types = _count(file.header["atom types"], "atom types")
    # Unused types are legal, but each gets a name: a damaged count must not size that table.
    if n_types > 100 * n_atoms + 1000:
        raise file.header["atom types"].error(f"{n_types} types are too many. Is the file damaged?")
    return n_atoms, n_types


def _atom_rows(file: _DataFile, n_atoms: int) -> Block:
    """The whole section Atoms, which must have as many rows as the header announces."""
    rows = file.bulk_atoms
    if single_rows := file.sections.get("atoms"):
        rows = Block.of([*rows, *single_rows])
    if len(rows) != n_atoms or n_atoms == 0:
        last = rows[-1] if len(rows) else file.atoms_heading
        raise last.error(
            f"{n_atoms} atoms are announced, but {len(rows)} follow. Is the file truncated?"
        )
    return rows


def _vectors(file: _DataFile) -> np.ndarray:
    """The box as rows (3, 3) in the file's unit: three general vectors, or bounds and tilts."""
    header = file.header
    is_general = "avec" in header
    keywords = ("avec", "bvec", "cvec") if is_general else ("xlo xhi", "ylo yhi", "zlo zhi")
    for keyword in keywords:
        if keyword not in header:
            raise file.title.error(f"the header lacks {keyword}. Is the file whole?")
    if is_general:
        return np.array([header[keyword].reals(3, "a box vector") for keyword in keywords])
    bounds = [header[keyword].reals(2, "the box") for keyword in keywords]
    x, y, z = (high - low for low, high in bounds)
    xy = xz = yz = 0.0
    if "xy xz yz" in header:
        xy, xz, yz = header["xy xz yz"].reals(3, "a tilt")
    return np.array([[x, 0, 0], [xy, y, 0], [xz, yz, z]])


def _row_layout(heading: Line, rows: Block, table: _TypeTable) -> tuple[AtomStyle, bool]:
    """The atom style, from the heading or else the rows; and whether they have image flags."""
    first_row = _fields(rows[0])
    width = len(first_row)
    is_uneven = rows.widths != width
    if is_uneven.any():
        row = rows[int(is_uneven.argmax())]
        raise row.error("this row is not as long as the first. Is the file truncated?")
    ends_in_integers = all(re.fullmatch(r"[-+]?\d+", field) for field in first_row[-_IMAGE_FLAGS:])

    stated = next(iter(_comment(heading).lower().split()), "")
    if stated not in ATOM_STYLES:
        stated = stated.rpartition("/")[0]  # an accelerator's suffix, as in charge/kk
    if stated not in ATOM_STYLES:
        has_image_flags = ends_in_integers and width >= _NARROWEST_STYLE + _IMAGE_FLAGS
        style_width = width - _IMAGE_FLAGS if has_image_flags else width
        return _inferred_style(heading, rows, style_width, table), has_image_flags

    style = ATOM_STYLES[stated]
    if style.width is None or width == style.width:
        return style, False
    if ends_in_integers and width == style.width + _IMAGE_FLAGS:
        return style, True
    raise heading.error(
        f"the atom style {stated} has {style.width} columns, and three more with image "
        f"flags, but these rows have {width}. State it, as in: Atoms # charge"
    )


def _inferred_style(heading: Line, rows: Block, width: int, table: _TypeTable) -> AtomStyle:
    """The one common style of this ``width`` under which every row has a valid type."""
    possible = []
    for style in COMMON_STYLES:
        if style.width == width:
            with suppress(InputError):
                translated(rows, style.type_column, table.number_of)
                possible.append(style)
    if len(possible) != 1:
        raise heading.error(
            "the atom style cannot be told from the rows. State it, as in: Atoms # charge"
        )
    return possible[0]


def _names_by_number(
    file: _DataFile, table: _TypeTable, used: set[str], types: Types
) -> dict[str, str]:
    """Each type's species: from the user, or else from the labels, or else from the masses.

    A source serves only if it names all the ``used`` types.
    """
    if types is None:
        by_label = {
            number: symbols.of_label(label) or label
            for label, number in table.number_by_label.items()
        }
        if used <= by_label.keys():
            return by_label
        elements = {
            table.number_of(row, _fields(row)[0]): _element(row)
            for row in file.sections.get("masses", [])
        }
        by_mass = {number: element for number, element in elements.items() if element}
        if used <= by_mass.keys():
            return by_mass
    given = type_names(types, max(map(int, used)), file.atoms_heading, UNNAMED_TYPES)
    return {str(number): name for number, name in enumerate(given, start=1)}


def _element(mass_row: Line) -> str | None:
    """The element in the row's comment, or else the only one that has its mass."""
    from ase.data import atomic_masses, chemical_symbols

    comment = _comment(mass_row).split()
    if len(comment) == 1 and comment[0][0].isalpha() and symbols.of_label(comment[0]):
        return symbols.of_label(comment[0])
    (mass,) = mass_row.reals(1, "the mass", _fields(mass_row)[1:])
    if mass == 1:  # a placeholder, and not hydrogen
        return None
    tolerance = _ROUNDED_MASS_TOLERANCE if mass.is_integer() else _MASS_TOLERANCE
    atomic_numbers = 1 + np.flatnonzero(np.abs(atomic_masses[1:] - mass) <= tolerance)
    return chemical_symbols[atomic_numbers[0]] if len(atomic_numbers) == 1 else None


def _length_unit_in(title: Line) -> float:
    """In Å. LAMMPS's ``write_data`` puts "units = metal" or its like there; without it, 1."""
    stated = re.search(r"(?i)\bunits\s*=\s*(\w+)", title.text)
    return length_unit(title, stated[1]) if stated else 1


def _boundaries_in(title: Line) -> list[bool] | None:
    """Our own files put "boundary p p f" or its like there; others do not say."""
    stated = re.search(r"\bboundary[\s=:]+(\w+\s+\w+\s+\w+)", title.text.lower())
    return stated_boundaries(stated[1].split()) if stated else None
