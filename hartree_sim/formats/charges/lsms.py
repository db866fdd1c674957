"""The ``info_evec_out`` of Oak Ridge's lsms."""

from hartree_sim.formats.charges.record import Charges
from hartree_sim.formats.text import symbols
from hartree_sim.formats.text.lines import Line
from hartree_sim.units import BOHR


def read_lsms(lines: list[Line]) -> Charges:
    width, charges = len(lines[0].text.split()), Charges(reading="qtotws less the atomic number")
    for line in lines:
        if len(line.text.split()) < width:
            raise line.error("this row is shorter than the first. Is the file truncated?")
    rows = [(line.reals(6, "a field of this row"), line) for line in lines]
    for (number, _, *position, electrons), line in sorted(rows, key=lambda row: row[0][1]):
        charges.lines.append(line)
        charges.species.append(symbols.required_symbol(line, f"{number:g}"))
        charges.delta_n.append(electrons - number)
        charges.positions.append([BOHR * x for x in position])
    return charges
