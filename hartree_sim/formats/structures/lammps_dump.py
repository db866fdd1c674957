"""LAMMPS's text dumps, in the styles atom and custom."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pandas as pd

from hartree_sim.formats.structures.lammps_data import length_unit, stated_boundaries
from hartree_sim.formats.structures.rows import (
    Types,
    numbered_types,
    structure_at,
    take,
    translated,
    type_names,
    type_numbers,
    whole_number,
)
from hartree_sim.formats.text import symbols
from hartree_sim.formats.text.lines import Line
from hartree_sim.formats.text.streams import Block, LineStream
from hartree_sim.structures.structure import LammpsTypes, Structure


def is_lammps_dump(head: Sequence[Line]) -> bool:
    return head[0].text.upper().startswith("ITEM:")


def read_lammps_dump(lines: LineStream, types: Types) -> Iterator[Structure]:
    unit, count, bounds, is_whole = 1.0, None, None, False
    for line in lines:
        item, is_whole = " ".join(line.text.lower().split()), False
        if item.startswith("item: box bounds"):
            bounds = _box(item.split()[3:], take(lines, 3, line, "the box"))
        elif item.startswith("item: atoms") and count is not None and bounds is not None:
            yield _frame(line, take(lines, count, line, "atoms"), bounds, unit, types)
            is_whole = True
        elif item in ("item: timestep", "item: time", "item: units", "item: number of atoms"):
            (value,) = take(lines, 1, line, "its value")
            if item.endswith("units"):
                unit = length_unit(value, value.text.strip())
            elif item.endswith("atoms"):
                count = whole_number(value, value.text.strip(), "the number of atoms")
        else:
            raise line.error("an ITEM of a LAMMPS dump should stand here. Is the file damaged?")
    if not is_whole:
        raise line.error("the last frame has no atoms. Is the file truncated?")


class _Box(NamedTuple):
    vectors: np.ndarray
    origin: np.ndarray
    pbc: list[bool] | None  # old dumps do not say


def _box(flags: list[str], rows: Block) -> _Box:
    pbc = stated_boundaries(flags)
    if "abc" in flags:
        table = rows.reals(range(4), "the box")
        return _Box(table[:, :3], table[:, 3], pbc)
    table = rows.reals(range(3 if "xy" in flags else 2), "the box")
    xy, xz, yz = table[:, 2] if "xy" in flags else (0, 0, 0)
    # The bounds enclose the tilted cell.
    low = table[:, 0] - [min(0, xy, xz, xy + xz), min(0, yz), 0]
    x, y, z = table[:, 1] - [max(0, xy, xz, xy + xz), max(0, yz), 0] - low
    return _Box(np.array([[x, 0, 0], [xy, y, 0], [xz, yz, z]]), low, pbc)


def _frame(line: Line, rows: Block, bounds: _Box, unit: float, types: Types) -> Structure:
    titles = line.text.lower().split()[2:]
    suffix = next(
        (s for s in ("", "u", "s", "su") if all(axis + s in titles for axis in "xyz")), None
    )
    column = next((title for title in ("element", "typelabel") if title in titles), None)
    if suffix is None or not (column or "type" in titles):
        raise line.error(
            "a dump needs positions, and each atom's element or type. Add those columns."
        )
    rows.require_width(len(titles))
    positions = rows.reals([titles.index(axis + suffix) for axis in "xyz"], "a position")
    if "s" in suffix:
        positions = positions @ bounds.vectors + bounds.origin
    sites, numbered = _species(line, rows, titles, column, types)
    if "id" in titles:
        order = np.argsort(rows.reals([titles.index("id")], "the id")[:, 0], kind="stable")
        positions = positions[order]
        sites = sites[order]
        numbered = numbered and LammpsTypes(numbered.numbers[order], numbered.names)
    structure = structure_at(line, unit * bounds.vectors, unit * positions, sites, bounds.pbc)
    return replace(structure, lammps_types=numbered)


def _species(
    line: Line, rows: Block, titles: list[str], name_title: str | None, types: Types
) -> tuple[pd.Categorical, LammpsTypes | None]:
    """From the user's ``types`` if the dump has type numbers, and else from its own names."""
    has_numbers = "type" in titles
    if has_numbers and (types is not None or name_title is None):
        reason = "the LAMMPS types do not name their elements"
        numbered = numbered_types(rows, titles.index("type"), types, line, reason)
        return numbered.species, numbered

    sites = translated(rows, titles.index(str(name_title)), symbols.required_symbol)
    if not has_numbers:
        return sites, _in_given_order(line, sites, types)
    numbers = type_numbers(rows, titles.index("type"))
    if list(sites.categories) == ["C"] and len(np.unique(numbers)) > 1:
        type_names(None, numbers.max(), line, "every element is C, LAMMPS's default for a dump")
    names = np.full(numbers.max(initial=0), "", dtype=object)
    names[numbers - 1] = sites
    return sites, LammpsTypes(numbers, tuple(names))


def _in_given_order(line: Line, sites: pd.Categorical, types: Types) -> LammpsTypes | None:
    """In a dump of elements alone, ``types`` can only say how they are to be numbered."""
    if types is None:
        return None
    names = type_names(types, len(sites.categories), line, "types lacks some of the elements")
    if missing := set(sites.categories) - set(names):
        raise line.error(f"types lacks {', '.join(sorted(missing))}. List every element.")
    numbers = np.array([names.index(name) + 1 for name in sites.categories])
    return LammpsTypes(numbers[sites.codes], tuple(names))
