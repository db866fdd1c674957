"""What every reader of per-atom charges returns."""

from dataclasses import dataclass, field

from hartree_sim.formats.text import Line
from hartree_sim.lattice.structure import Structure


@dataclass
class Charges:
    """What a DFT file says of each atom, in electrons, eV and Å, and on which line."""

    lines: list[Line] = field(default_factory=list)
    species: list[str] = field(default_factory=list)
    delta_n: list[float] = field(default_factory=list)
    phi: list[float] = field(default_factory=list)
    positions: list[list[float]] = field(default_factory=list)
    is_cpa: bool = False


def require_count(charges: Charges, structure: Structure, fallback: Line) -> None:
    if len(charges.lines) != len(structure):
        raise (charges.lines or [fallback])[-1].error(
            f"the table ends with {len(charges.lines)} atoms, but the structure has "
            f"{len(structure)}. Give the structure of this run."
        )
