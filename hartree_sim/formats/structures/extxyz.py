"""XYZ files: extended, plain, and Chargemol's with its cell in a Jmol script.

A frame is a count, a comment line, and a row for each atom. ``xyz_comments.py`` reads the comment.
"""

import re
from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import Any, NamedTuple
from urllib.parse import unquote

import numpy as np

from hartree_sim.errors import InputError
from hartree_sim.formats.structures.rows import (
    Types,
    are_numbers,
    numbered_types,
    structure_at,
    take,
    translated,
    whole_number,
)
from hartree_sim.formats.structures.xyz_comments import PLAIN_PROPERTIES, read_comment
from hartree_sim.formats.text import symbols
from hartree_sim.formats.text.lines import Line
from hartree_sim.formats.text.streams import Block, LineStream
from hartree_sim.structures.other_libraries import (
    allowing_for_ases_default,
    refuse_net_charge,
    sites_of,
)
from hartree_sim.structures.structure import VACANCY, LammpsTypes, Sites, Structure

_MOST_TYPES = 12  # higher numbers are taken for atomic numbers, from aluminium on
_SPECIES_PROPERTIES = ("species", "z", "type")  # in order of preference
_KIND_PROPERTIES = ("spacegroup_kinds", "tags")  # by which ASE looks up a site's occupancy


class Frame(NamedTuple):
    """A structure, and the text that it came from, whose other columns may hold charges."""

    structure: Structure
    info: dict[str, Any]  # the entries of the comment line
    rows: Block
    columns: dict[str, range]  # the fields that each property takes up in a row


def is_xyz(head: Sequence[Line]) -> bool:
    """The signature is a lone count, and then either extended XYZ's keys or an atom."""
    if len(head) < 2 or not head[0].text.strip().isdecimal():
        return False
    is_extended = re.search(r"(?i)\b(lattice|properties)\s*=", head[1].text)
    return bool(is_extended) or any(map(_is_atom, head[1:3]))


def read_xyz(lines: LineStream, types: Types) -> Iterator[Structure]:
    """The structure of each frame."""
    return (frame.structure for frame in xyz_frames(lines, types))


def xyz_frames(lines: LineStream, types: Types = None) -> Iterator[Frame]:
    """Each frame, read as it is needed."""
    for count_line in lines:
        count = whole_number(count_line, count_line.text.strip(), "the number of atoms")
        (comment,) = take(lines, 1, count_line, "comment")
        # A blank comment is not among the lines, so that the first atom comes in its place.
        is_blank = comment.number != count_line.number + 1 and _is_atom(comment)
        if is_blank:
            lines.unread(Block.of([comment]))
        rows = take(lines, count, comment, "atoms")
        info = {} if is_blank else read_comment(comment)
        yield _frame(comment, info, rows, types)
        if "is_chargemol" in info:  # its tables of multipoles follow
            return


def _is_atom(line: Line) -> bool:
    """Whether the line begins with an element and three numbers."""
    tokens = line.text.split()
    return are_numbers(tokens[1:4], 3) and symbols.of_label(tokens[0]) is not None


def _frame(comment: Line, info: dict[str, Any], rows: Block, types: Types) -> Frame:
    """Without a pbc, a direction that has no vector is open."""
    columns = _columns(comment, info.get("properties", PLAIN_PROPERTIES))
    species_property = next((name for name in _SPECIES_PROPERTIES if columns.get(name)), None)
    if species_property is None or len(columns.get("pos", ())) != 3:
        raise comment.error(
            f"Properties lacks the species or the positions. Begin it with {PLAIN_PROPERTIES}."
        )
    rows.require_width(max(fields.stop for fields in columns.values()))
    species_column = columns[species_property].start
    lammps_types = _lammps_types(comment, rows, species_property, species_column, types)
    if lammps_types is None:
        sites = _sites_from_names(rows, species_column, columns, info)
    else:
        sites = lammps_types.species

    vectors = np.reshape(info.get("lattice", np.zeros(9)), (3, 3))
    pbc = info.get("pbc")
    if pbc is None and not vectors.any(axis=1).all():
        pbc = vectors.any(axis=1)
    try:
        refuse_net_charge(info.get("charge"))
    except InputError as error:
        raise comment.error(str(error)) from None
    positions = rows.reals(columns["pos"], "a position")
    structure = structure_at(comment, vectors, positions, sites, pbc)
    structure = allowing_for_ases_default(structure, info)
    return Frame(replace(structure, lammps_types=lammps_types), info, rows, columns)


def _columns(comment: Line, properties: str) -> dict[str, range]:
    """The fields of each property. Properties lists name:kind:width for each, as in pos:R:3."""
    parts = properties.lower().split(":")
    names = parts[::3]
    widths = parts[2::3]
    columns = {}
    start = 0
    for name, width in zip(names, widths, strict=False):
        stop = start + whole_number(comment, width, f"the width of {name}")
        columns[name] = range(start, stop)
        start = stop
    return columns


def _lammps_types(
    comment: Line, rows: Block, species_property: str, column: int, types: Types
) -> LammpsTypes | None:
    """None if the column holds elements or atomic numbers.

    LAMMPS writes its type numbers where the elements belong, unless it is told their names.
    """
    words = rows.words(column).categories
    are_all_numbers = len(words) > 0 and all(word.isdecimal() for word in words)
    if species_property == "z" or not are_all_numbers:
        if types is not None:
            raise comment.error("this file names its species. Leave types out.")
        return None
    is_from_lammps = species_property == "type" or "timestep" in comment.text.lower()
    if types is None and not is_from_lammps and max(map(float, words)) > _MOST_TYPES:
        return None
    return numbered_types(rows, column, types, comment, "the species are numbers, not elements")


def _sites_from_names(
    rows: Block, species_column: int, columns: dict[str, range], info: dict[str, Any]
) -> Sites:
    """What each site holds, with the labels and partial occupancies that ASE writes beside it."""
    names = translated(rows, species_column, _species)
    has_labels = bool(columns.get("label"))
    if not has_labels and "occupancy" not in info:
        return names
    labels = map(unquote, rows.words(columns["label"].start)) if has_labels else None
    kind_columns = [columns[name].start for name in _KIND_PROPERTIES if columns.get(name)]
    kinds = rows.words(kind_columns[0]) if kind_columns else ["0"] * len(rows)
    return sites_of(list(map(str, names)), labels, kinds, info.get("occupancy"))


def _species(line: Line, token: str) -> str:
    """An element, or the vacancy for ASE's dummy atom X."""
    return VACANCY if token.upper() == "X" else symbols.required_symbol(line, token)
