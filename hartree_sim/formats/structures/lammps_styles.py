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


def _layout(columns: str) -> AtomStyle:
    """From the columns as LAMMPS's manual lists them. "..." stands for any more."""
    names = columns.split()
    return AtomStyle(names.index("type"), names.index("x"), None if "..." in names else len(names))


_COLUMNS = {
    "atomic oxdna apip": "id type x y z",
    "hybrid tdpd": "id type x y z ...",
    "spin": "id type x y z spx spy spz sp",
    "charge dpd mdpd": "id type q x y z",
    "dipole": "id type q x y z mux muy muz",
    "sphere ellipsoid body peri edpd rheo": "id type diameter density x y z",
    "electron sph rheo/thermal": "id type q espin eradius x y z",
    "wavepacket": "id type q espin eradius etag cs_re cs_im x y z",
    "smd": "id type molecule volume mass kradius cradius x0 y0 z0 x y z",
    "molecular bond angle": "id molecule type x y z",
    "full amoeba": "id molecule type q x y z",
    "dielectric": "id molecule type q x y z mux muy muz area ed em epsilon curvature",
    "bpm/sphere line tri template": "id molecule type diameter density x y z",
}
ATOM_STYLES = {
    name: _layout(columns) for names, columns in _COLUMNS.items() for name in names.split()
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
