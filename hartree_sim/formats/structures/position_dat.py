"""MuST's ``position.dat``, in bohr."""

import math
import re
import warnings
from collections.abc import Iterable, Iterator, Sequence
from itertools import takewhile

import numpy as np

from hartree_sim.errors import HartreeWarning
from hartree_sim.formats.elements import required_symbol
from hartree_sim.formats.structures.rows import Types, are_numbers, built
from hartree_sim.formats.text import Line, is_number
from hartree_sim.lattice.structure import Structure
from hartree_sim.units import BOHR

_STATED_COUNT = re.compile(r"#\s*number of atoms in unit cell:\s*(\d+)", re.IGNORECASE)


def _fields(line: Line) -> list[str]:
    text = re.split("[#!]", line.text)[0]
    if "." not in text and re.search(r"\d,\d", text) and re.search(r"[;\s]", text.strip()):
        return text.replace(";", " ").split()  # the commas are decimal
    return re.sub("[,;]", " ", text).split()


def _split(lines: Iterable[Line]) -> tuple[list[tuple[Line, str]], list[tuple[Line, list[str]]]]:
    """The lone numbers before the vectors, and the rows from the vectors on."""
    rows, lone = [(line, fields) for line in lines if (fields := _fields(line))], []
    if rows and not is_number(rows[0][1][0]):  # a title
        del rows[0]
    while rows and (len(rows[0][1]) == 1 or re.fullmatch(r"\d+,\d+", rows[0][0].text.strip())):
        line, _ = rows.pop(0)
        lone.append((line, re.split("[#!]", line.text)[0].strip(" \t;")))
    return lone, rows


def is_position_dat(head: Sequence[Line]) -> bool:
    lone, rows = _split(head)
    first = next((fields for _, fields in rows[3:] if len(fields) > 1), [""])
    first = first[len(first) > 4 and first[0].isdecimal() :]
    is_cell = len(lone) <= 2 and all(
        are_numbers(list(takewhile(is_number, fields)), 3) for _, fields in rows[:3]
    )
    return is_cell and are_numbers(first[1:4], 3) and first[0].isalnum()


def read_position_dat(stream: Iterator[Line], types: Types) -> Iterator[Structure]:
    """An optional scale, three vectors, an optional count or D/C line, and a row per site."""
    lines = list(stream)
    lone, rows = _split(lines)
    # MuST scales only by a number with a point or an exponent, and passes over a bare integer.
    scale = math.prod(line.real(text, "the scale") for line, text in lone if not text.isdecimal())
    if len(rows) < 4:
        raise lines[-1].error("the file ends before its first atom. Is this a whole position.dat?")
    vectors = np.array([line.reals(3, "a lattice vector", fields) for line, fields in rows[:3]])
    sites: list[str | dict[str, float]] = []
    positions, is_direct, stated = [], False, None
    for line in lines:  # MuST's cell generator states the count in a comment
        if found := _STATED_COUNT.match(line.text):
            stated = line, int(found[1])
    for line, fields in rows[3:]:
        if len(fields) == 1 and not sites and fields[0].isdecimal():
            stated = line, int(fields[0])
        elif len(fields) == 1 and not sites and fields[0][0].lower() in "dc":
            is_direct = fields[0][0].lower() == "d"
        else:
            site, position = _site(line, fields)
            sites.append(site)
            positions.append(position)
    if stated and stated[1] != len(sites):
        raise stated[0].error(
            f"{stated[1]} atoms are announced, but {len(sites)} follow. Is the file truncated?"
        )
    cartesian = np.reshape(positions, (-1, 3)) @ (vectors if is_direct else np.eye(3))
    for line, text in lone:
        if text.isdecimal() and int(text) not in (1, len(sites)):
            warnings.warn(
                f"{line.place}: {text} is not the count of the {len(sites)} atoms, and MuST takes "
                "no bare integer for a scale. Check that the file is whole; a scale needs a point.",
                HartreeWarning,
                stacklevel=2,
            )
    yield built(lines[0], scale * BOHR * vectors, scale * BOHR * cartesian, sites)


def _site(line: Line, fields: list[str]) -> tuple[str | dict[str, float], list[float]]:
    if len(fields) > 4 and fields[0].isdecimal():
        fields = fields[1:]
    position = line.reals(3, "a position", fields[1:])
    if fields[0].lower() != "cpa":
        return required_symbol(line, fields[0]), position
    names, shares = fields[4::2], fields[5::2]
    values = line.reals(max(len(names), 1), "the list of concentrations", shares)
    return {required_symbol(line, name): v for name, v in zip(names, values, strict=True)}, position
