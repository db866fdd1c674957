"""LAMMPS's text dumps, in the styles atom and custom."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from hartree_sim.formats import elements
from hartree_sim.formats.streams import Block, LineStream
from hartree_sim.formats.structures.lammps_data import length_unit, stated_boundaries
from hartree_sim.formats.structures.rows import (
    Types,
    built,
    named,
    named_types,
    take,
    translated,
    whole_number,
)
from hartree_sim.formats.text import Line
from hartree_sim.lattice.structure import Structure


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
    if column and (types is None or "type" not in titles):
        sites = translated(rows, titles.index(column), elements.required_symbol)
        if (
            list(sites.categories) == ["C"]
            and "type" in titles
            and len(rows.words(titles.index("type")).categories) > 1
        ):
            named_types(None, 2, line, "every element is C, LAMMPS's default for a dump")
    else:
        numbers = rows.reals([titles.index("type")], "the type")[:, 0].astype(np.int64)
        if numbers.min(initial=1) < 1:
            raise rows[int(numbers.argmin())].error("types count from 1. Is the file damaged?")
        names = named_types(
            types, numbers.max(initial=1), line, "the LAMMPS types do not name their elements"
        )
        sites = named(numbers - 1, names)
    if "id" in titles:
        order = np.argsort(rows.reals([titles.index("id")], "the id")[:, 0], kind="stable")
        positions, sites = positions[order], sites[order]
    return built(line, unit * bounds.vectors, unit * positions, sites, bounds.pbc)
