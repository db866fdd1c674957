"""ATAT's ``bestsqs.out``, ``str.out`` and ``rndstr.in``: axes, a cell in them, and the atoms."""

import re
from collections.abc import Iterator, Sequence
from itertools import groupby

from hartree_sim.formats.structures.rows import (
    Types,
    are_numbers,
    structure_at,
    summed_shares,
)
from hartree_sim.formats.text import symbols
from hartree_sim.formats.text.lines import Line
from hartree_sim.formats.text.streams import Block
from hartree_sim.structures.structure import VACANCY, Structure


def _first_atom(head: Sequence[Line]) -> int | None:
    """The axes are three vectors, or one line of lengths and angles."""
    rows = [line.text.split() for line in head[:7]]
    has_angles = are_numbers(rows[0], 6)
    at = 4 if has_angles else 6
    vectors = rows[1:at] if has_angles else rows[:at]
    if len(rows) <= at or not all(are_numbers(row, 3) for row in vectors):
        return None
    is_atom = are_numbers(rows[at][:3], 3) and len(rows[at]) > 3 and rows[at][3][0].isalpha()
    return at if is_atom else None


def is_atat(head: Sequence[Line]) -> bool:
    return _first_atom(head) is not None


def read_atat(lines: Iterator[Line], types: Types) -> Iterator[Structure]:
    """A line with the word end parts the structures of a list."""
    for is_end, rows in groupby(lines, key=lambda line: line.text.strip().lower() == "end"):
        if not is_end:
            yield _structure(list(rows))


def _structure(rows: list[Line]) -> Structure:
    from ase.geometry import cellpar_to_cell

    at = _first_atom(rows)
    if at is None:
        raise rows[0].error("no axes, cell and atoms follow. Is this one of ATAT's structures?")
    if at == 4:
        axes = cellpar_to_cell(rows[0].reals(6, "the axes"))
    else:
        axes = Block.of(rows[:3]).reals(range(3), "an axis")
    atoms = Block.of(rows[at:])
    vectors = Block.of(rows[at - 3 : at]).reals(range(3), "a position") @ axes
    positions = atoms.reals(range(3), "a position") @ axes
    atoms.require_width(4)
    return structure_at(rows[0], vectors, positions, [_site(row) for row in atoms])


def _site(row: Line) -> dict[str, float]:
    """Species, each with an optional share, parted by commas or blanks."""
    terms = re.findall(r"([^\s,;=]+)(?:\s*=\s*([^\s,;]+))?", row.text.split(maxsplit=3)[3])
    if not terms or (len(terms) > 1 and not all(share for _, share in terms)):
        raise row.error("this site lists species without their shares. Write Cu=0.5,Zn=0.5.")
    return summed_shares(
        (_species(row, name), row.real(share or "1", "a share")) for name, share in terms
    )


def _species(row: Line, name: str) -> str:
    return VACANCY if name.lower() == "vac" else symbols.required_symbol(row, name)
