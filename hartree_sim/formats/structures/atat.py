"""ATAT's ``bestsqs.out``, ``str.out`` and ``rndstr.in``: axes, a cell in them, and the atoms."""

from collections.abc import Iterator, Sequence

from hartree_sim.formats import elements
from hartree_sim.formats.streams import Block
from hartree_sim.formats.structures.rows import (
    Types,
    are_numbers,
    built,
)
from hartree_sim.formats.text import Line
from hartree_sim.lattice.structure import VACANCY, Structure


def _first_atom(head: Sequence[Line]) -> int | None:
    """The axes are three vectors, or one line of lengths and angles."""
    rows = [line.text.split() for line in head[:7]]
    at = 4 if are_numbers(rows[0], 6) else 6
    is_cell = len(rows) > at and all(are_numbers(row, 3) for row in rows[at == 4 : at])
    return at if is_cell and are_numbers(rows[at][:3], 3) and rows[at][-1][0].isalpha() else None


def is_atat(head: Sequence[Line]) -> bool:
    return _first_atom(head) is not None


def read_atat(lines: Iterator[Line], types: Types) -> Iterator[Structure]:
    from ase.geometry import cellpar_to_cell

    rows = list(lines)
    at = _first_atom(rows)
    if at is None:
        raise rows[0].error("no axes, cell and atoms follow. Is this one of ATAT's structures?")
    axes = (
        cellpar_to_cell(rows[0].reals(6, "the axes"))
        if at == 4
        else Block.of(rows[:3]).reals(range(3), "an axis")
    )
    vectors, positions = (
        Block.of(part).reals(range(3), "a position") @ axes
        for part in (rows[at - 3 : at], rows[at:])
    )
    Block.of(rows[at:]).require_width(4)
    yield built(rows[0], vectors, positions, [_site(row) for row in rows[at:]])


def _site(row: Line) -> dict[str, float]:
    terms = [term.partition("=") for term in "".join(row.text.split()[3:]).split(",")]
    if len(terms) > 1 and not all(share for _, _, share in terms):
        raise row.error("this site lists species without their shares. Write Cu=0.5,Zn=0.5.")
    return {
        VACANCY if name.lower() == "vac" else elements.required_symbol(row, name): row.real(
            share or "1", "a share"
        )
        for name, _, share in terms
    }
