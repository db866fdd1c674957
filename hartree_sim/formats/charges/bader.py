"""The ``ACF.dat`` of Henkelman's Bader program."""

import re
from collections.abc import Mapping

from hartree_sim import checks
from hartree_sim.formats.charges.record import Charges, require_count
from hartree_sim.formats.text import symbols
from hartree_sim.formats.text.lines import Line
from hartree_sim.structures.structure import Structure

BADER_HEADER = re.compile(r"#\s+x\s+y\s+z\s+charge", re.IGNORECASE)


def read_bader(
    lines: list[Line], structure: Structure | None, valence: Mapping[str, float] | None
) -> Charges:
    if structure is None or not valence:
        raise lines[0].error(
            "ACF.dat names no species and counts valence electrons only. "
            "Give the structure, and valence as in Cu=11,Zn=12."
        )
    counts = {
        symbols.symbol(s) or s: checks.finite(f"The valence of {s}", v) for s, v in valence.items()
    }
    rules = [i for i, line in enumerate(lines) if line.text.strip().startswith("---")]
    if len(rules) < 2:
        raise lines[-1].error("the table has no closing rule. Is the file truncated?")
    charges = Charges(lines=lines[rules[0] + 1 : rules[1]])
    charges.reading = "Bader populations less the valence"
    require_count(charges, structure, lines[0])
    for line, name in zip(charges.lines, structure.species, strict=True):
        if name not in counts:
            raise line.error(f"this atom is {name}, which has no valence count. Add {name}=...")
        _, *position, electrons = line.reals(5, "a field of this row")
        charges.species.append(name)
        charges.delta_n.append(electrons - counts[name])
        charges.positions.append(position)
    return charges
