"""XYZ files: extended, plain, and Chargemol's with its cell in a Jmol script."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import Any, NamedTuple
from urllib.parse import unquote

import numpy as np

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
from hartree_sim.structures.structure import (
    VACANCY,
    LammpsTypes,
    Sites,
    Structure,
    allowing_for_ases_default,
    sites_of,
)

_MOST_TYPES = 12  # higher numbers are taken for atomic numbers, from aluminium on


class Frame(NamedTuple):
    """``columns`` gives the fields that each property takes up in ``rows``."""

    structure: Structure
    info: dict[str, Any]
    rows: Block
    columns: dict[str, range]


def _is_atom(line: Line) -> bool:
    tokens = line.text.split()
    return are_numbers(tokens[1:4], 3) and symbols.of_label(tokens[0]) is not None


def is_xyz(head: Sequence[Line]) -> bool:
    if len(head) < 2 or not head[0].text.strip().isdecimal():
        return False
    is_extended = re.search(r"(?i)\b(lattice|properties)\s*=", head[1].text)
    return bool(is_extended) or any(map(_is_atom, head[1:3]))


def read_xyz(lines: LineStream, types: Types) -> Iterator[Structure]:
    return (frame.structure for frame in xyz_frames(lines, types))


def xyz_frames(lines: LineStream, types: Types = None) -> Iterator[Frame]:
    for first in lines:
        count = whole_number(first, first.text.strip(), "the number of atoms")
        (comment,) = take(lines, 1, first, "comment")
        has_comment = comment.number == first.number + 1 or not _is_atom(comment)
        if not has_comment:
            lines.unread(Block.of([comment]))
        rows = take(lines, count, comment, "atoms")
        frame = _frame(comment, read_comment(comment) if has_comment else {}, rows, types)
        yield frame
        if "is_chargemol" in frame.info:  # its tables of multipoles follow
            return


def _frame(comment: Line, info: dict[str, Any], rows: Block, types: Types) -> Frame:
    columns = _columns(comment, info.get("properties", PLAIN_PROPERTIES))
    kind = next((name for name in ("species", "z", "type") if columns.get(name)), None)
    if kind is None or len(columns.get("pos", ())) != 3:
        raise comment.error(
            f"Properties lacks the species or the positions. Begin it with {PLAIN_PROPERTIES}."
        )
    rows.require_width(max(fields.stop for fields in columns.values()))
    numbered = _numbered_types(comment, rows, kind, columns[kind].start, types)
    sites = numbered.species if numbered else _named_sites(rows, columns[kind].start, columns, info)

    pbc = info.get("pbc")
    vectors = np.reshape(info.get("lattice", np.zeros(9)), (3, 3))
    if "lattice" not in info and pbc is None:
        pbc = [False] * 3
    positions = rows.reals(columns["pos"], "a position")
    structure = structure_at(comment, vectors, positions, sites, pbc)
    structure = replace(allowing_for_ases_default(structure, info), lammps_types=numbered)
    return Frame(structure, info, rows, columns)


def _columns(comment: Line, properties: str) -> dict[str, range]:
    """Properties lists a name, a kind and a width for each."""
    parts = properties.lower().split(":")
    columns = {}
    start = 0
    for name, width in zip(parts[::3], parts[2::3], strict=False):
        columns[name] = range(start, start + whole_number(comment, width, f"the width of {name}"))
        start = columns[name].stop
    return columns


def _numbered_types(
    comment: Line, rows: Block, kind: str, column: int, types: Types
) -> LammpsTypes | None:
    """LAMMPS writes its type numbers where the elements belong, unless it is told their names."""
    words = rows.words(column).categories
    if kind == "z" or not len(words) or not all(word.isdecimal() for word in words):
        if types is not None:
            raise comment.error("this file names its species. Leave types out.")
        return None
    is_from_lammps = kind == "type" or "timestep" in comment.text.lower()
    if types is None and not is_from_lammps and max(map(float, words)) > _MOST_TYPES:
        return None
    return numbered_types(rows, column, types, comment, "the species are numbers, not elements")


def _named_sites(
    rows: Block, column: int, columns: dict[str, range], info: dict[str, Any]
) -> Sites:
    def species(line: Line, token: str) -> str:
        return VACANCY if token.upper() == "X" else symbols.required_symbol(line, token)

    names = translated(rows, column, species)
    if not (columns.get("label") or "occupancy" in info):
        return names
    labels = map(unquote, rows.words(columns["label"].start)) if columns.get("label") else None
    tags = [columns[name].start for name in ("spacegroup_kinds", "tags") if columns.get(name)]
    kinds = rows.words(tags[0]) if tags else ["0"] * len(rows)
    return sites_of(list(map(str, names)), labels, kinds, info.get("occupancy"))
