"""MuST's ``position.dat``, in bohr, by the rules of its own reader, readPositionData.F90.

Before the first site, in any order, come three lattice vectors, up to two lone numbers and at most
one lone word. A number with a point or an exponent is the scale, and the last one holds. A whole
number is a count of sites. A word that starts with D makes the positions fractional. The first row
of four or more fields starts the sites, and decides for them all whether an index comes first.

Beyond MuST's rules, a title and comments at the ends of lines are allowed.
"""

import re
import warnings
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from hartree_sim.errors import HartreeWarning, InputError
from hartree_sim.formats.structures.rows import Types, are_numbers, structure_at, summed_shares
from hartree_sim.formats.text import symbols
from hartree_sim.formats.text.fortran import fields_or_lone_number
from hartree_sim.formats.text.lines import Line, is_number
from hartree_sim.structures.structure import Structure
from hartree_sim.units import BOHR

# MuST's generators of cells state the count in a comment.
_STATED_COUNT = re.compile(r"#\s*number of atoms in unit cell:\s*(\d+)", re.IGNORECASE)
_WHOLE = re.compile(r"[-+]?\d{1,15}")
_CPA_NUMBER = "-1"  # in place of an atomic number, it marks a mixed site


class _Row(NamedTuple):
    """A line, and its fields as Fortran reads them."""

    line: Line
    fields: list[str]


@dataclass
class _Header:
    """What precedes the sites: the vectors, any scales and counts, and Direct or Cartesian."""

    vectors: list[_Row] = field(default_factory=list)
    numbers: list[_Row] = field(default_factory=list)
    word: _Row | None = None


def is_position_dat(head: Sequence[Line]) -> bool:
    """The signature is a valid header, and then a species and three numbers."""
    try:
        _, sites = _split(head)
    except InputError:
        return False
    name, *position = sites[0].fields[_name_column(sites[0]) :]
    is_name = name == _CPA_NUMBER or name[0].isalpha() or name.isdecimal()
    return is_name and are_numbers(position[:3], 3)


def read_position_dat(stream: Iterator[Line], types: Types) -> Iterator[Structure]:
    """The file's one structure, in Å."""
    lines = list(stream)
    header, rows = _split(lines)
    vectors = np.array(
        [line.reals(3, "a lattice vector", fields) for line, fields in header.vectors]
    )
    column = _name_column(rows[0])
    positions = np.array(
        [line.reals(3, "a position", fields[column + 1 :]) for line, fields in rows]
    )
    sites = [_site(line, fields[column:]) for line, fields in rows]
    if header.word and header.word.fields[0][0] in "dD":
        positions = positions @ vectors
    _check_count(lines, header, len(sites))
    unit = _scale(header) * BOHR
    yield structure_at(lines[0], unit * vectors, unit * positions, sites)


def _split(lines: Sequence[Line]) -> tuple[_Header, list[_Row]]:
    """The header, and the rows of the sites."""
    rows = [_Row(line, fields) for line in lines if (fields := fields_or_lone_number(line.text))]
    if rows and _is_title(rows[0].fields):
        del rows[0]
    header = _Header()
    for number, row in enumerate(rows):
        first, *rest = row.fields
        is_vector = are_numbers(row.fields[:3], 3) and not any(map(is_number, row.fields[3:]))
        if is_vector and len(header.vectors) < 3:
            header.vectors.append(row)
        elif len(rest) >= 3 and len(header.vectors) == 3:
            return header, rows[number:]
        elif not rest and is_number(first) and len(header.numbers) < 2:
            header.numbers.append(row)
        elif not rest and first[0] in "cCdD" and header.word is None:
            header.word = row
        else:
            raise row.line.error(
                "MuST takes three vectors, a scale, a count and the word Direct or Cartesian "
                "before the sites, and this is none of them. Is the file damaged?"
            )
    raise lines[-1].error("the file ends before its first atom. Is this a whole position.dat?")


def _is_title(fields: list[str]) -> bool:
    """MuST reads any lone word that starts with C or D as Cartesian or Direct."""
    return not is_number(fields[0]) and not (len(fields) == 1 and fields[0][0] in "cCdD")


def _name_column(first_site: _Row) -> int:
    """1 if the rows start with an index, and else 0."""
    first, second, *rest = first_site.fields
    if not _WHOLE.fullmatch(first) or first == _CPA_NUMBER or len(rest) < 3:
        return 0
    return 1 if _WHOLE.fullmatch(second) or not is_number(second) else 0


def _site(line: Line, fields: list[str]) -> str | dict[str, float]:
    """From a species and its position. A CPA row goes on with species and shares in turn."""
    name = fields[0]
    if name != _CPA_NUMBER and not name.lower().startswith("cpa"):
        if len(fields) > 5 and _WHOLE.fullmatch(fields[1]) and _WHOLE.fullmatch(fields[5]):
            raise line.error(
                "a whole number in both the second and the sixth field marks an old layout that "
                "MuST itself refuses. Keep only the element and its three coordinates."
            )
        return symbols.required_must_symbol(line, name)
    names = [symbols.required_must_symbol(line, name) for name in fields[4::2]]
    shares = line.reals(max(len(names), 1), "the list of concentrations", fields[5::2])
    return summed_shares(zip(names, shares, strict=True))


def _scale(header: _Header) -> float:
    """The last number of the header that is not whole, in bohr; 1 if there is none."""
    scale = 1.0
    for line, (text,) in header.numbers:
        if not _WHOLE.fullmatch(text):
            scale = line.real(text, "the scale")
            if scale <= 0:
                raise line.error("MuST takes no scale of 0 or less. Give a length in bohr.")
    return scale


def _check_count(lines: Iterable[Line], header: _Header, sites: int) -> None:
    """MuST passes over a count. A wrong one shows a cut file, or a scale with no point."""
    counts = [(line, int(text)) for line, (text,) in header.numbers if _WHOLE.fullmatch(text)]
    counts += [(line, int(found[1])) for line in lines if (found := _STATED_COUNT.match(line.text))]
    for line, count in counts:
        may_be_a_scale = line.number < header.vectors[0].line.number and line.text[0] != "#"
        if count == sites or (may_be_a_scale and count == 1):
            continue
        if not may_be_a_scale:
            raise line.error(
                f"{count} atoms are announced, but {sites} follow. Is the file truncated?"
            )
        warnings.warn(
            f"{line.place}: {count} is not the count of the {sites} atoms, and MuST takes no bare "
            "integer for a scale. Check that the file is whole; a scale needs a point.",
            HartreeWarning,
            stacklevel=2,
        )
