"""VASP's POSCAR, CONTCAR and XDATCAR."""

from collections.abc import Iterator, Sequence
from itertools import islice, takewhile
from typing import NamedTuple

import numpy as np

from hartree_sim.formats import elements
from hartree_sim.formats.streams import Block, LineStream
from hartree_sim.formats.structures.rows import (
    Types,
    are_numbers,
    built,
    named,
    named_types,
    take,
    words,
)
from hartree_sim.formats.text import Line, is_number
from hartree_sim.lattice import geometry
from hartree_sim.lattice.structure import Structure

_LONGEST_HEADER = 200  # lines; names and counts wrap after twenty groups


class _Header(NamedTuple):
    """Places among the lines that are not blank."""

    scale: int
    names: list[str]
    counts: list[int]
    mode: int


def _header(lines: Sequence[Line]) -> _Header | None:
    rows = [words(line) for line in lines]
    for scale in (1, 0):  # the title may be blank
        at = scale + 4
        if len(rows) <= at or not all(are_numbers(row[:3], 3) for row in rows[scale + 1 : at]):
            continue
        names: list[str] = []
        while at < len(rows) and rows[at] and rows[at][0][0].isalpha():
            names, at = names + rows[at], at + 1
        counts: list[int] = []
        while at < len(rows) and rows[at] and rows[at][0].isdecimal():
            counts, at = counts + [int(n[:15]) for n in takewhile(str.isdecimal, rows[at])], at + 1
        at += at < len(rows) and lines[at].text.lstrip()[0] in "sS"  # selective dynamics
        if (
            counts
            and at < len(rows)
            and are_numbers(rows[scale][:1], 1)
            and rows[at][:1]
            and not is_number(rows[at][0])
        ):
            return _Header(scale, names, counts, at)
    return None


def is_vasp(head: Sequence[Line]) -> bool:
    header = _header(head)
    first = words(head[header.mode + 1]) if header and header.mode + 1 < len(head) else []
    is_musts = are_numbers(first, 5) and first[0].isdecimal() and first[1].isdecimal()
    return are_numbers(first[:3], 3) and not is_musts


def read_vasp(lines: LineStream, types: Types) -> Iterator[Structure]:
    while head := list(lines.block(_LONGEST_HEADER)):
        header = _header(head)
        if header is None:
            raise head[0].error("no scale, vectors, counts and mode follow. Is the file truncated?")
        mode = head[header.mode]
        lines.unread(Block.of(head[header.mode + 1 :]))
        while True:
            yield _frame(head, header, take(lines, sum(header.counts), mode, "atoms"), types)
            following = next(lines, None)
            if following is None or "configuration" not in mode.text.lower():
                return  # what follows in a CONTCAR are velocities
            if "configuration=" not in following.text.lower().replace(" ", ""):
                break
        lines.unread(Block.of([following]))  # a changing cell repeats the header


def _frame(head: list[Line], header: _Header, rows: Block, types: Types) -> Structure:
    line = head[header.scale]
    vectors = Block.of(head[header.scale + 1 : header.scale + 4]).reals(
        range(3), "a lattice vector"
    )
    scale = np.array(
        line.reals(3 if are_numbers(words(line)[:3], 3) else 1, "the scale", words(line))
    )
    if len(scale) == 1 and scale[0] < 0 and geometry.volume(vectors):  # it is the volume
        scale = np.cbrt(-scale / geometry.volume(vectors))
    positions = rows.reals(range(3), "a position")
    is_cartesian = head[header.mode].text.lstrip()[0] in "cCkK"
    positions = (positions if is_cartesian else positions @ vectors) * scale
    names = _names(head[header.scale + 4], header, rows, types)
    sites = named(np.arange(len(names)).repeat(header.counts), names)
    return built(line, vectors * scale, positions, sites)


def _names(line: Line, header: _Header, rows: Block, types: Types) -> list[str]:
    count = len(header.counts)
    if header.names:
        if len(header.names) < count or any(map(elements.of_label, header.names[count:])):
            raise line.error(f"{len(header.names)} species have {count} counts. Give one for each.")
        if types is not None:
            raise line.error("the file names its species here. Leave types out.")
        return [elements.required_symbol(line, name) for name in header.names[:count]]
    if types is None:
        tails = (
            [w for w in row.text.split()[3:] if w.upper() not in ("T", "F", "!", "#")]
            for row in rows
        )
        labels = iter(
            [
                elements.of_label(tail[0]) if tail and tail[0][0].isalpha() else None
                for tail in tails
            ]
        )
        groups = [set(islice(labels, size)) for size in header.counts]
        if all(len(group) == 1 and None not in group for group in groups):
            return [str(group.pop()) for group in groups]
    return named_types(
        types, count, line, "the line of species names is missing before these counts"
    )[:count]
