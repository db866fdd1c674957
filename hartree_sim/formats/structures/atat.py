"""ATAT's ``bestsqs.out``, ``str.out`` and ``rndstr.in``.

First come the axes in Å: three vectors, or one line of lengths and angles. Three cell vectors and
the atoms follow, all in units of those axes. An atom is its position and then its species.
"""

import re
from collections.abc import Iterator, Sequence
from itertools import groupby

from hartree_sim.formats.structures.rows import Types, are_numbers, structure_at, summed_shares
from hartree_sim.formats.text import symbols
from hartree_sim.formats.text.lines import Line
from hartree_sim.formats.text.streams import Block
from hartree_sim.structures.structure import VACANCY, Structure

_SPECIES_AND_SHARE = re.compile(r"([^\s,;=]+)(?:\s*=\s*([^\s,;]+))?")  # Cu, or Cu=0.5


def is_atat(head: Sequence[Line]) -> bool:
    """The signature is the axes, the cell and a first atom, with nothing before them."""
    return _first_atom(head) is not None


def read_atat(lines: Iterator[Line], types: Types) -> Iterator[Structure]:
    """Each structure of the file. A line with the word end parts those of a list."""
    for is_end, rows in groupby(lines, key=lambda line: line.text.strip().lower() == "end"):
        if not is_end:
            yield _structure(list(rows))


def _has_angles(first: Line) -> bool:
    """Whether the axes are given as a, b, c, α, β, γ."""
    return are_numbers(first.text.split(), 6)


def _first_atom(lines: Sequence[Line]) -> int | None:
    """Its index among ``lines``; None unless they begin with axes, a cell and an atom."""
    if _has_angles(lines[0]):
        first_atom = 4
        vectors = lines[1:first_atom]
    else:
        first_atom = 6
        vectors = lines[:first_atom]
    if len(lines) <= first_atom or not all(are_numbers(line.text.split(), 3) for line in vectors):
        return None
    fields = lines[first_atom].text.split()
    is_atom = are_numbers(fields[:3], 3) and len(fields) > 3 and fields[3][0].isalpha()
    return first_atom if is_atom else None


def _structure(lines: list[Line]) -> Structure:
    """From the lines of one structure, without its end."""
    from ase.geometry import cellpar_to_cell

    first_atom = _first_atom(lines)
    if first_atom is None:
        raise lines[0].error("no axes, cell and atoms follow. Is this one of ATAT's structures?")
    if _has_angles(lines[0]):
        axes = cellpar_to_cell(lines[0].reals(6, "the axes"))
    else:
        axes = Block.of(lines[:3]).reals(range(3), "an axis")
    cell = Block.of(lines[first_atom - 3 : first_atom])
    atoms = Block.of(lines[first_atom:])
    vectors = cell.reals(range(3), "a position") @ axes
    positions = atoms.reals(range(3), "a position") @ axes
    atoms.require_width(4)
    return structure_at(lines[0], vectors, positions, [_site(line) for line in atoms])


def _site(line: Line) -> dict[str, float]:
    """The species after the position, with their shares. One that stands alone needs none."""
    terms = _SPECIES_AND_SHARE.findall(line.text.split(maxsplit=3)[3])
    if not terms or (len(terms) > 1 and not all(share for _, share in terms)):
        raise line.error("this site lists species without their shares. Write Cu=0.5,Zn=0.5.")
    return summed_shares(
        (_species(line, name), line.real(share, "a share") if share else 1.0)
        for name, share in terms
    )


def _species(line: Line, name: str) -> str:
    """An element, or the vacancy, which ATAT spells Vac."""
    return VACANCY if name.lower() == "vac" else symbols.required_symbol(line, name)
