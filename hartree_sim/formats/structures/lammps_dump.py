"""LAMMPS's text dumps, in the styles atom and custom.

A frame is a series of items, each a line that begins with "ITEM:" and then its values. ATOMS comes
last, and names its columns on its own line.
"""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pandas as pd

from hartree_sim.formats.structures.lammps_styles import (
    UNNAMED_TYPES,
    length_unit,
    stated_boundaries,
)
from hartree_sim.formats.structures.rows import (
    Types,
    numbered_types,
    structure_at,
    take,
    translated,
    type_names,
    type_numbers,
    types_needed,
    whole_number,
)
from hartree_sim.formats.text import symbols
from hartree_sim.formats.text.lines import Line
from hartree_sim.formats.text.streams import Block, LineStream
from hartree_sim.structures.structure import LammpsTypes, Structure

# In order of preference: x, xu, xs, xsu. u is unwrapped, and s is scaled, which means fractional.
_POSITION_SUFFIXES = ("", "u", "s", "su")
_NAME_TITLES = ("element", "typelabel")
_ALL_CARBON = "every element is C, LAMMPS's default for a dump"


class _Box(NamedTuple):
    """A frame's cell, in the dump's own unit of length."""

    vectors: np.ndarray  # (3, 3), one to a row
    origin: np.ndarray  # (3,)
    pbc: list[bool] | None  # old dumps do not say


def is_lammps_dump(head: Sequence[Line]) -> bool:
    """The signature is an item on the first line."""
    return head[0].text.upper().startswith("ITEM:")


def read_lammps_dump(lines: LineStream, types: Types) -> Iterator[Structure]:
    """Each frame. The units, the count and the box hold until another item replaces them."""
    unit: float = 1.0  # Å
    n_atoms = None
    box = None
    ends_with_atoms = False
    for line in lines:
        item = " ".join(line.text.lower().split())
        ends_with_atoms = False
        if item in ("item: timestep", "item: time"):
            take(lines, 1, line, "its value")
        elif item == "item: units":
            (value,) = take(lines, 1, line, "its value")
            unit = length_unit(value, value.text.strip())
        elif item == "item: number of atoms":
            (value,) = take(lines, 1, line, "its value")
            n_atoms = whole_number(value, value.text.strip(), "the number of atoms")
        elif item.startswith("item: box bounds"):
            box = _box(flags=item.split()[3:], rows=take(lines, 3, line, "the box"))
        elif item.startswith("item: atoms") and n_atoms is not None and box is not None:
            yield _frame(line, take(lines, n_atoms, line, "atoms"), box, unit, types)
            ends_with_atoms = True
        else:
            raise line.error("an ITEM of a LAMMPS dump should stand here. Is the file damaged?")
    if not ends_with_atoms:
        raise line.error("the last frame has no atoms. Is the file truncated?")


def _box(flags: list[str], rows: Block) -> _Box:
    """From the words after BOX BOUNDS, and the three rows below it.

    After "abc origin", a row is a vector and a coordinate of the origin. Otherwise it is the two
    bounds of an axis, and after "xy xz yz" one of those tilts too.
    """
    pbc = stated_boundaries(flags)
    if "abc" in flags:
        table = rows.reals(range(4), "the box")
        return _Box(vectors=table[:, :3], origin=table[:, 3], pbc=pbc)
    if "xy" in flags:
        table = rows.reals(range(3), "the box")
        xy, xz, yz = table[:, 2]
    else:
        table = rows.reals(range(2), "the box")
        xy = xz = yz = 0
    # The bounds enclose the tilted cell, so its overhang comes off them.
    low = table[:, 0] - [min(0, xy, xz, xy + xz), min(0, yz), 0]
    high = table[:, 1] - [max(0, xy, xz, xy + xz), max(0, yz), 0]
    x, y, z = high - low
    return _Box(vectors=np.array([[x, 0, 0], [xy, y, 0], [xz, yz, z]]), origin=low, pbc=pbc)


def _frame(heading: Line, rows: Block, box: _Box, unit: float, types: Types) -> Structure:
    """From the item ATOMS, in the order of the atoms' ids if it has them. ``unit`` is in Å."""
    titles = heading.text.lower().split()[2:]
    suffix = _position_suffix(titles)
    has_species = any(title in titles for title in (*_NAME_TITLES, "type"))
    if suffix is None or not has_species:
        raise heading.error(
            "a dump needs positions, and each atom's element or type. Add those columns."
        )
    rows.require_width(len(titles))
    positions = rows.reals([titles.index(axis + suffix) for axis in "xyz"], "a position")
    if "s" in suffix:
        positions = positions @ box.vectors + box.origin
    sites, lammps_types = _species(heading, rows, titles, types)
    if "id" in titles:
        ids = rows.reals([titles.index("id")], "the id")[:, 0]
        order = np.argsort(ids, kind="stable")
        positions = positions[order]
        sites = sites[order]
        if lammps_types is not None:
            lammps_types = LammpsTypes(lammps_types.numbers[order], lammps_types.names)
    structure = structure_at(heading, unit * box.vectors, unit * positions, sites, box.pbc)
    return replace(structure, lammps_types=lammps_types)


def _position_suffix(titles: list[str]) -> str | None:
    """The first with which all three coordinates are among the columns."""
    for suffix in _POSITION_SUFFIXES:
        if all(axis + suffix in titles for axis in "xyz"):
            return suffix
    return None


def _species(
    heading: Line, rows: Block, titles: list[str], types: Types
) -> tuple[pd.Categorical, LammpsTypes | None]:
    """Each atom's species, and the numbering of the types if there is one.

    They come from the user's ``types`` if the dump has type numbers, and else from its own names.
    """
    name_columns = [titles.index(title) for title in _NAME_TITLES if title in titles]
    has_numbers = "type" in titles
    if has_numbers and (types is not None or not name_columns):
        lammps_types = numbered_types(rows, titles.index("type"), types, heading, UNNAMED_TYPES)
        return lammps_types.species, lammps_types

    sites = translated(rows, name_columns[0], symbols.required_symbol)
    is_unnamed = list(sites.categories) == ["C"]
    if not has_numbers:
        if is_unnamed:
            sites = sites.rename_categories([_only_species(heading, types)])
        return sites, _numbered_as_given(heading, sites, types)
    numbers = type_numbers(rows, titles.index("type"))
    if is_unnamed:
        raise types_needed(heading, numbers.max(), _ALL_CARBON)
    names = np.full(numbers.max(initial=0), "", dtype=object)
    names[numbers - 1] = sites
    return sites, LammpsTypes(numbers, tuple(names))


def _only_species(heading: Line, types: Types) -> str:
    """In a dump with neither names nor type numbers, the atoms cannot be told apart."""
    if types is None or len(types) != 1:
        raise heading.error(
            f"{_ALL_CARBON}, and there is no column type. If the atoms are all alike, name their "
            "element with --types, as in types = Cu. If not, dump them again with that column."
        )
    return type_names(types, 1, heading, _ALL_CARBON)[0]


def _numbered_as_given(heading: Line, sites: pd.Categorical, types: Types) -> LammpsTypes | None:
    """In a dump of elements alone, ``types`` can only say how they are to be numbered."""
    if types is None:
        return None
    names = type_names(types, len(sites.categories), heading, "types lacks some of the elements")
    if missing := set(sites.categories) - set(names):
        raise heading.error(f"types lacks {', '.join(sorted(missing))}. List every element.")
    numbers = np.array([names.index(name) + 1 for name in sites.categories])
    return LammpsTypes(numbers[sites.codes], tuple(names))
