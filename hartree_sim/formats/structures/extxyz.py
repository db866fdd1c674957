"""XYZ files: extended, plain, and Chargemol's with its cell in a Jmol script."""

import re
from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple
from urllib.parse import unquote

import numpy as np

from hartree_sim.formats import elements
from hartree_sim.formats.streams import Block, LineStream
from hartree_sim.formats.structures.rows import (
    Types,
    are_numbers,
    built,
    take,
    translated,
    whole_number,
)
from hartree_sim.formats.text import Line
from hartree_sim.lattice.structure import (
    VACANCY,
    Sites,
    Structure,
    allowing_for_ases_default,
    sites_of,
)

_PLAIN = "species:S:1:pos:R:3"


class Frame(NamedTuple):
    """``columns`` gives the fields that each property takes up in ``rows``."""

    structure: Structure
    info: dict[str, Any]
    rows: Block
    columns: dict[str, range]


def _is_atom(line: Line) -> bool:
    tokens = line.text.split()
    return are_numbers(tokens[1:4], 3) and elements.of_label(tokens[0]) is not None


def is_xyz(head: Sequence[Line]) -> bool:
    if len(head) < 2 or not head[0].text.strip().isdecimal():
        return False
    is_extended = re.search(r"(?i)\b(lattice|properties)\s*=", head[1].text)
    return bool(is_extended) or any(map(_is_atom, head[1:3]))


def read_xyz(lines: LineStream, types: Types) -> Iterator[Structure]:
    return (frame.structure for frame in xyz_frames(lines))


def xyz_frames(lines: LineStream) -> Iterator[Frame]:
    for first in lines:
        count = whole_number(first, first.text.strip(), "the number of atoms")
        (comment,) = take(lines, 1, first, "comment")
        has_comment = comment.number == first.number + 1 or not _is_atom(comment)
        if not has_comment:
            lines.unread(Block.of([comment]))
        rows = take(lines, count, comment, "atoms")
        frame = _frame(comment, _info(comment) if has_comment else {}, rows)
        yield frame
        if "jmolscript" in frame.info:  # Chargemol's tables of multipoles follow
            return


def _info(comment: Line) -> dict[str, Any]:
    from ase.io.extxyz import key_val_str_to_dict

    if comment.text.lower().startswith("jmolscript"):
        cell = re.search(r"(?i)unitcell\s*\[(.*)\]", comment.text)
        numbers = cell and comment.reals(9, "the cell", re.findall(r"[^\s{},]+", cell[1]))
        return {"jmolscript": True, "properties": f"{_PLAIN}:net_charge:R:1", "lattice": numbers}
    if not re.search(r"(?i)\b(lattice|properties|pbc)\s*=", comment.text):
        return {}
    stated = re.search(r"""(?i)\blattice\s*=\s*(["'{\[])(.*?)(["'}]|\]\s*\]|$)""", comment.text)
    try:
        info = key_val_str_to_dict(comment.text.replace(stated[0], "") if stated else comment.text)
    except (ValueError, IndexError) as error:
        raise comment.error(f"this is no list of key=value ({error}). Is the line whole?") from None
    info = {key.lower(): value for key, value in info.items()}
    if stated or "lattice" in info:
        tokens = re.findall(r"[^\s\[\],]+", stated[2]) if stated else []
        info["lattice"] = comment.reals(9, "the Lattice", tokens)
    return info


def _frame(comment: Line, info: dict[str, Any], rows: Block) -> Frame:
    parts, columns, width = str(info.get("properties", _PLAIN)).lower().split(":"), {}, 0
    for name, size in zip(parts[::3], parts[2::3], strict=False):
        columns[name] = range(
            width, width := width + whole_number(comment, size, f"the width of {name}")
        )
    kind = next((name for name in ("species", "z") if columns.get(name)), None)
    if kind is None or len(columns.get("pos", ())) != 3:
        raise comment.error(
            f"Properties lacks the species or the positions. Begin it with {_PLAIN}."
        )
    rows.require_width(width)

    def species(line: Line, token: str) -> str:
        return VACANCY if token.upper() == "X" else elements.required_symbol(line, token)

    sites: Sites = translated(rows, columns[kind].start, species)
    if columns.get("label") or "occupancy" in info:
        labels = columns.get("label") and map(unquote, rows.words(columns["label"].start))
        tags = [columns[name].start for name in ("spacegroup_kinds", "tags") if columns.get(name)]
        kinds = rows.words(tags[0]) if tags else ["0"] * len(rows)
        sites = sites_of(list(map(str, sites)), labels or None, kinds, info.get("occupancy"))
    has_cell = info.get("lattice") is not None
    pbc = np.ravel(info.get("pbc", has_cell))
    if pbc.dtype.kind not in "bi" or len(pbc) not in (1, 3):
        raise comment.error('pbc is not understood. Write it as in pbc="T T F".')
    vectors = np.reshape(info["lattice"], (3, 3)) if has_cell else np.zeros((3, 3))
    positions = rows.reals(columns["pos"], "a position")
    stated = None if has_cell and "pbc" not in info else np.resize(pbc, 3)
    structure = allowing_for_ases_default(built(comment, vectors, positions, sites, stated), info)
    return Frame(structure, info, rows, columns)
