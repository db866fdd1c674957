"""The ``info_evec_out`` of Oak Ridge's lsms, in bohr."""

from typing import NamedTuple

from hartree_sim.formats.charges.record import Charges
from hartree_sim.formats.text import symbols
from hartree_sim.formats.text.lines import Line
from hartree_sim.units import BOHR

LSMS_FIELDS = 6  # the numbers that begin a row; the magnetic moment and its direction follow


class _Row(NamedTuple):
    """What is read of one atom, in the order of the file's columns."""

    atomic_number: float
    site: float  # its place in the structure; the rows may come in another order
    position: list[float]  # bohr
    electrons: float  # qtotws: all of those in the Wigner–Seitz cell
    line: Line


def read_lsms(lines: list[Line]) -> Charges:
    """δn = qtotws − Z, in the order of the sites. ``lines`` begin with the first atom."""
    width = len(lines[0].text.split())
    for line in lines:
        if len(line.text.split()) < width:
            raise line.error("this row is shorter than the first. Is the file truncated?")
    charges = Charges(convention="qtotws less the atomic number")
    for row in sorted(map(_row, lines), key=lambda row: row.site):
        charges.lines.append(row.line)
        charges.species.append(symbols.required_symbol(row.line, f"{row.atomic_number:g}"))
        charges.delta_n.append(row.electrons - row.atomic_number)
        charges.positions.append([BOHR * x for x in row.position])
    return charges


def _row(line: Line) -> _Row:
    """The fields that follow these are not looked at."""
    atomic_number, site, *position, electrons = line.reals(LSMS_FIELDS, "a field of this row")
    return _Row(atomic_number, site, position, electrons, line)
