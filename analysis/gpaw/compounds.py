"""The ordered structures that metals form with each other, and with silicon."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from ase import Atoms
from ase.spacegroup import crystal

from analysis.dft.supercells import at_volume


class Prototype(NamedTuple):
    """A space group, and one site for each element."""

    space_group: int
    sites: tuple[tuple[float, float, float], ...]
    c_over_a: float = 1.0


_ORIGIN, _CENTRE = (0.0, 0.0, 0.0), (0.5, 0.5, 0.5)
_QUARTER, _THREE_QUARTERS = (0.25, 0.25, 0.25), (0.75, 0.75, 0.75)
# By Strukturbericht name. Y is the Heusler structure with four elements.
PROTOTYPES = {
    "B2": Prototype(221, (_ORIGIN, _CENTRE)),
    "D03": Prototype(216, (_ORIGIN, _CENTRE, _QUARTER, _THREE_QUARTERS)),
    "L21": Prototype(225, (_ORIGIN, _CENTRE, _QUARTER)),
    "Y": Prototype(216, (_ORIGIN, _CENTRE, _QUARTER, _THREE_QUARTERS)),
    "L10": Prototype(123, (_ORIGIN, _CENTRE), 1.37),
    "L12": Prototype(221, (_ORIGIN, (0.0, 0.5, 0.5))),
    "D022": Prototype(139, (_ORIGIN, (0.0, 0.0, 0.5), (0.0, 0.5, 0.25)), 2.15),
    "D019": Prototype(194, ((1 / 3, 2 / 3, 0.25), (5 / 6, 2 / 3, 0.25)), 0.81),
    "C11b": Prototype(139, (_ORIGIN, (0.0, 0.0, 1 / 3)), 2.6),
    "C15": Prototype(227, (_ORIGIN, (0.625, 0.625, 0.625))),
    "A15": Prototype(223, (_ORIGIN, (0.25, 0.0, 0.5))),
    "B20": Prototype(198, ((0.137, 0.137, 0.137), (0.843, 0.843, 0.843))),
}
ELEMENT_COUNTS = dict.fromkeys(PROTOTYPES, 2) | {"L21": 3, "Y": 4}


def compound(name: str, elements: Sequence[str]) -> Atoms:
    """The primitive cell, with 1 Å³ an atom. The last element fills the sites that remain."""
    group, sites, c_over_a = PROTOTYPES[name]
    symbols = [*elements, *[elements[-1]] * (len(sites) - len(elements))]
    gamma = 120 if 168 <= group <= 194 else 90
    cell = crystal(
        symbols,
        np.array(sites),
        spacegroup=group,
        cellpar=[4, 4, 4 * c_over_a, 90, 90, gamma],
        primitive_cell=True,
    )
    return at_volume(Atoms(cell.symbols, cell.positions, cell=cell.cell, pbc=True), 1.0)
