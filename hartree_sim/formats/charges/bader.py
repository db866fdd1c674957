"""The ``ACF.dat`` of Henkelman's Bader program, and of those that imitate it.

Between two rules of dashes, each row has an atom's number, x, y, z and valence electrons. Bars may
part the columns.
"""

import re
from collections.abc import Mapping

from hartree_sim import checks
from hartree_sim.formats.charges.record import Charges, require_count
from hartree_sim.formats.text import symbols
from hartree_sim.formats.text.lines import Line
from hartree_sim.structures.structure import Structure

_RULE = re.compile(r"[\s|+]*[-=]{3}")
_HEADER = re.compile(r"#\s+x\s+y\s+z\s+charge", re.IGNORECASE)


def is_bader_header(line: Line) -> bool:
    """Whether the table begins here."""
    return bool(_HEADER.match(" ".join(_fields(line))))


def read_bader(
    lines: list[Line], structure: Structure | None, valence: Mapping[str, float] | None
) -> Charges:
    """δn = the electrons in an atom's basin − its ``valence``. ``lines`` begin with the header."""
    header = lines[0]
    if structure is None or not valence:
        raise header.error(_what_is_missing(structure, valence))
    valence_of = {
        symbols.symbol(name) or name: checks.finite(f"The valence of {name}", electrons)
        for name, electrons in valence.items()
    }
    rules = [index for index, line in enumerate(lines) if _RULE.match(line.text)]
    if len(rules) < 2:
        raise lines[-1].error("the table has no closing rule. Is the file truncated?")
    rows = lines[rules[0] + 1 : rules[1]]

    charges = Charges(lines=rows, convention="Bader populations less the valence")
    require_count(charges, structure, header)
    for line, name in zip(rows, structure.species, strict=True):
        if name not in valence_of:
            raise line.error(f"this atom is {name}, which has no valence count. Add {name}=...")
        _number, *position, electrons = line.reals(5, "a field of this row", _fields(line))
        charges.species.append(name)
        charges.delta_n.append(electrons - valence_of[name])
        charges.positions.append(position)
    return charges


def _fields(line: Line) -> list[str]:
    return line.text.replace("|", " ").split()


def _what_is_missing(structure: Structure | None, valence: Mapping[str, float] | None) -> str:
    """The refusal of a table that lacks one of the two, or both."""
    sentences = []
    if structure is None:
        sentences.append("ACF.dat names no species. Give the structure, as in --structure CONTCAR.")
    if not valence:
        names = ["Cu", "Zn"] if structure is None else structure.species_names
        example = ",".join(f"{name}=..." for name in names)
        sentences.append(
            "ACF.dat counts valence electrons only. Give those of the neutral atoms, which are "
            f"ZVAL in a POTCAR, as in --valence {example}."
        )
    return " ".join(sentences)
