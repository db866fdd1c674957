"""VASP's POSCAR, CONTCAR and XDATCAR, and several of them joined into one file."""

import re
import warnings
from collections.abc import Iterator, Sequence
from contextlib import suppress
from itertools import islice, takewhile
from typing import NamedTuple

import numpy as np

from hartree_sim.errors import HartreeWarning, InputError
from hartree_sim.formats.structures.rows import (
    Types,
    are_numbers,
    species_column,
    structure_at,
    take,
    type_names,
)
from hartree_sim.formats.text import symbols
from hartree_sim.formats.text.fortran import fields_of, fields_or_lone_number
from hartree_sim.formats.text.lines import Line, is_number
from hartree_sim.formats.text.streams import Block, LineStream
from hartree_sim.lattice import geometry
from hartree_sim.structures.structure import Structure

_LONGEST_HEADER = 200  # lines; names and counts wrap after twenty groups
_MODE = re.compile(r"(?i)d|c|k|direct|cart|[ck]artesian")
_LATTICE_VELOCITIES = 6  # rows of three numbers, in the CONTCAR of a moving cell


class _Header(NamedTuple):
    """What precedes the atoms, which come in groups of one species each."""

    scale: Line
    vectors: Sequence[Line]
    names: list[str]  # none before VASP 5
    counts: list[int]
    first_group: Line  # of the names, or else of the counts
    mode: Line | None  # None where that line is blank, as in an XDATCAR of VASP 5.2
    length: int  # in lines that are not blank

    @property
    def line_step(self) -> int:
        """2 in a file that an editor has double-spaced."""
        return self.vectors[1].number - self.vectors[0].number


def is_vasp(head: Sequence[Line]) -> bool:
    """The signature is a scale, three vectors, the counts, and a first position."""
    header = _header(head)
    if header is None:
        return False
    first = fields_of(head[header.length].text) if header.length < len(head) else []
    # MuST's position.dat can have the same header, but an index or a species before each position.
    has_index_and_species = are_numbers(first, 5) and first[0].isdecimal() and first[1].isdecimal()
    if has_index_and_species or (header.mode is None and len(first) != 3):
        return False
    return are_numbers(first[:3], 3)


def read_vasp(lines: LineStream, types: Types) -> Iterator[Structure]:
    """Each frame. A header serves until another follows, as it does when the cell moves."""
    while head := list(lines.block(_LONGEST_HEADER)):
        header = _header(head)
        if header is None:
            raise head[0].error("no scale, vectors, counts and mode follow. Is the file truncated?")
        lines.unread(Block.of(head[header.length :]))
        mode = header.mode
        before = head[header.length - 1]
        is_trajectory = header.mode is None
        while True:
            rows = take(lines, sum(header.counts), before, "atoms")
            yield _frame(header, mode, rows, types)
            following = lines.peek()
            if following is None:
                return
            is_after_blank = following.number - rows[-1].number > header.line_step
            opens_a_block = _is_mode(following) or (is_after_blank and _is_vector(following))
            if opens_a_block and not is_trajectory:
                is_trajectory = _opens_a_frame(following) or _is_no_velocity(lines, rows)
            if not (opens_a_block and is_trajectory):
                break
            if _is_mode(following):
                mode = next(lines)
                before = mode
        if not _skip_to_next_structure(lines, len(rows), is_after_blank):
            return


def _is_mode(line: Line) -> bool:
    """Whether it could say how the rows below it are meant. A title could not."""
    return bool(_MODE.fullmatch(line.text.strip())) or _opens_a_frame(line)


def _is_no_velocity(lines: LineStream, positions: Block) -> bool:
    """Whether the next block of rows is another frame, and not a CONTCAR's velocities.

    Those come once, and are small: in Å/fs, or in cells for each step.
    """
    ahead = lines.block(len(positions) + 3)
    lines.unread(ahead)
    skipped = int(_is_mode(ahead[0]))
    rows = list(ahead)[skipped : skipped + len(positions)]
    if len(rows) < len(positions) or not all(map(_is_vector, rows)):
        return False
    further = list(ahead)[skipped + len(positions) :]
    if skipped and len(further) == 2 and _is_mode(further[0]) and _is_vector(further[1]):
        return True
    spread = np.ptp(_coordinates(Block.of(rows)), axis=0).max()
    return bool(spread > np.ptp(_coordinates(positions), axis=0).max() / 2)


def _opens_a_frame(line: Line) -> bool:
    """Whether it is an XDATCAR's "Direct configuration= 2", between frames of one cell."""
    words, equals, _ = line.text.lower().partition("=")
    return bool(equals) and "configuration" in words


def _is_vector(line: Line) -> bool:
    """Whether the line begins with three numbers."""
    return are_numbers(fields_of(line.text)[:3], 3)


def _header(lines: Sequence[Line]) -> _Header | None:
    """The title may be blank, and is then not among ``lines``."""
    return _header_from(lines, scale=1) or _header_from(lines, scale=0)


def _header_from(lines: Sequence[Line], scale: int) -> _Header | None:
    """The header whose scale is ``lines[scale]``; None if what follows it is no header."""
    vectors = lines[scale + 1 : scale + 4]
    if len(lines) <= scale + 4 or not all(map(_is_vector, vectors)):
        return None
    if not are_numbers(fields_or_lone_number(lines[scale].text)[:1], 1):
        return None

    def first_field(at: int) -> str:
        fields = fields_of(lines[at].text) if at < len(lines) else []
        return fields[0] if fields else ""

    at = scale + 4
    names: list[str] = []
    while first_field(at)[:1].isalpha():
        names += fields_of(lines[at].text)
        at += 1
    counts: list[int] = []
    while first_field(at).isdecimal():
        counts += [int(n[:15]) for n in takewhile(str.isdecimal, fields_of(lines[at].text))]
        at += 1
    if first_field(at)[:1] in ("s", "S"):  # selective dynamics
        at += 1
    if not counts or not first_field(at):
        return None
    header = _Header(
        scale=lines[scale],
        vectors=vectors,
        names=names,
        counts=counts,
        first_group=lines[scale + 4],
        mode=lines[at],
        length=at + 1,
    )
    if not is_number(first_field(at)):
        return header
    has_blank_mode = lines[at].number - lines[at - 1].number > header.line_step
    return header._replace(mode=None, length=at) if has_blank_mode else None


def _skip_to_next_structure(lines: LineStream, atoms: int, is_after_blank: bool) -> bool:
    """Pass over a CONTCAR's velocities and predictor, and say whether another structure follows.

    Anything else draws a warning. Rows that go straight on from the atoms are not velocities, which
    have a blank line or a mode before them.
    """
    first = lines.peek()
    assert first is not None
    vectors = 0
    has_structure = False
    is_defined = is_after_blank or not _is_vector(first)
    for line in lines:
        fields = fields_of(line.text)
        if are_numbers(fields, 3):
            vectors += 1
            continue
        head = [line, *lines.block(_LONGEST_HEADER)]
        has_structure = _header(head) is not None
        lines.unread(Block.of(head if has_structure else head[1:]))
        is_mode = line.text.lower().startswith(("cart", "direct", "lattice velocities"))
        if has_structure:
            break
        if not (is_mode or all(map(is_number, fields))):
            is_defined = False
        if not is_defined and vectors > 4 * atoms:  # as in a CHGCAR; there is no need to read on
            break
    is_whole = vectors % atoms == 0 or (vectors - _LATTICE_VELOCITIES) % atoms == 0
    if not (is_defined and is_whole):
        warnings.warn(
            f"{first.place}: the text from here on follows the {atoms} atoms that the counts "
            "announce, and is neither velocities nor a structure. It is passed over; check the "
            "counts, and that the file is whole.",
            HartreeWarning,
            stacklevel=2,
        )
    return has_structure


def _frame(header: _Header, mode: Line | None, rows: Block, types: Types) -> Structure:
    """The positions are fractional, unless the ``mode`` begins with C or K."""
    vectors = np.array(
        [line.reals(3, "a lattice vector", fields_of(line.text)) for line in header.vectors]
    )
    fields = fields_or_lone_number(header.scale.text)
    n_scales = 3 if are_numbers(fields[:3], 3) else 1  # one for each Cartesian axis, or for all
    scale = np.array(header.scale.reals(n_scales, "the scale", fields))
    if len(scale) == 1 and scale[0] < 0 and geometry.volume(vectors):  # it is the volume
        scale = np.cbrt(-scale / geometry.volume(vectors))
    positions = _coordinates(rows)
    is_cartesian = mode is not None and mode.text.lstrip()[0] in "cCkK"
    if not is_cartesian:
        positions = positions @ vectors
    names = _names(header, rows, types)
    sites = species_column(np.arange(len(names)).repeat(header.counts), names)
    return structure_at(header.scale, vectors * scale, positions * scale, sites)


def _coordinates(rows: Block) -> np.ndarray:
    """The first three numbers of each row, (N, 3)."""
    with suppress(InputError):
        return rows.reals(range(3), "a position")
    # Commas, or numbers that touch; the bulk reader above knows only blanks.
    return np.array([line.reals(3, "a position", fields_of(line.text)) for line in rows])


def _names(header: _Header, rows: Block, types: Types) -> list[str]:
    """Each group's species: from the header, or else the user, or else its rows' labels."""
    line = header.first_group
    count = len(header.counts)
    if header.names:
        if len(header.names) < count or any(map(symbols.of_label, header.names[count:])):
            raise line.error(f"{len(header.names)} species have {count} counts. Give one for each.")
        if types is not None:
            raise line.error("the file names its species here. Leave types out.")
        return [symbols.required_symbol(line, name) for name in header.names[:count]]
    if types is None:
        labels = map(_label, rows)
        groups = [set(islice(labels, size)) for size in header.counts]
        if all(len(group) == 1 and None not in group for group in groups):
            return [str(group.pop()) for group in groups]
    reason = "the line of species names is missing before these counts"
    return type_names(types, count, line, reason)[:count]


def _label(row: Line) -> str | None:
    """The element that some programs write after an atom's coordinates."""
    tail = [word for word in row.text.split()[3:] if word.upper() not in ("T", "F", "!", "#")]
    return symbols.of_label(tail[0]) if tail and tail[0][0].isalpha() else None
