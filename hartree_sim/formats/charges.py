"""What every reader of per-atom charges returns."""

from dataclasses import dataclass, field

from hartree_sim.formats.text import Line
from hartree_sim.lattice.structure import Structure
from hartree_sim.units import UNITS

_ENERGY_UNITS = {"ev": "eV", "v": "eV", "ry": "Ry", "ryd": "Ry", "rydberg": "Ry"}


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


def energy_scale(header: Line, stated: str | None, given: str | None) -> float:
    if stated is None:
        return UNITS[given or "eV"].energy
    unit = _ENERGY_UNITS.get(stated.strip().lower())
    if unit is None:
        raise header.error(f"the potential's unit {stated!r} is unknown. Convert it to eV or Ry.")
    if given not in (None, unit):
        raise header.error(f"the potential is in {unit}, but input_units says {given}. Drop one.")
    return UNITS[unit].energy
