"""LAMMPS's styles of units, boundaries and atoms, which say how its files are to be read."""

import re
from collections.abc import Iterable
from typing import NamedTuple

from hartree_sim.formats.text.lines import Line
from hartree_sim.units import BOHR

UNNAMED_TYPES = "the LAMMPS types do not name their elements"  # a reason to ask for types

# Å in the unit of length of each style. The reduced units lj have no size.
_LENGTH_UNITS = {
    "metal": 1,
    "real": 1,
    "electron": BOHR,
    "nano": 10,
    "micro": 1e4,
    "cgs": 1e8,
    "si": 1e10,
}


class AtomStyle(NamedTuple):
    """The layout of a row in a data file's section Atoms. Column 0 is always the atom's id."""

    type_column: int
    x_column: int  # y and z follow
    width: int | None  # without the three image flags; None where it varies


_WITH_ONE_NUMBER = AtomStyle(type_column=1, x_column=3, width=6)  # such as the charge, before x
_WITH_TWO_NUMBERS = AtomStyle(type_column=1, x_column=4, width=7)  # such as diameter and density
_WITH_MOLECULE = AtomStyle(type_column=2, x_column=3, width=6)
ATOM_STYLES = {
    "atomic": AtomStyle(type_column=1, x_column=2, width=5),
    "hybrid": AtomStyle(type_column=1, x_column=2, width=None),
    "spin": AtomStyle(type_column=1, x_column=2, width=9),
    "dipole": AtomStyle(type_column=1, x_column=3, width=9),
    "dielectric": AtomStyle(type_column=1, x_column=3, width=None),
    "full": AtomStyle(type_column=2, x_column=4, width=7),
    "electron": AtomStyle(type_column=1, x_column=5, width=8),
    **dict.fromkeys(("charge", "dpd", "mdpd"), _WITH_ONE_NUMBER),
    **dict.fromkeys(("sphere", "ellipsoid", "body", "peri", "edpd"), _WITH_TWO_NUMBERS),
    **dict.fromkeys(("molecular", "bond", "angle"), _WITH_MOLECULE),
}
# The layouts that are tried on a file that states none.
COMMON_STYLES = tuple(
    ATOM_STYLES[name] for name in ("atomic", "charge", "molecular", "full", "sphere")
)


def length_unit(line: Line, style: str) -> float:
    """In Å, for the style of units that ``line`` states."""
    if style.lower() not in _LENGTH_UNITS:
        raise line.error(f"units {style!r} have no size in Å. Write the file in metal units.")
    return _LENGTH_UNITS[style.lower()]


def stated_boundaries(words: Iterable[str]) -> list[bool] | None:
    """Which directions are periodic, if ``words`` hold three styles such as pp or fs."""
    styles = [word for word in words if re.fullmatch("[pfsm]{1,2}", word)]
    if len(styles) != 3:
        return None
    return [style.startswith("p") for style in styles]
