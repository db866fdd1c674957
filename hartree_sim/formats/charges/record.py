"""What every reader of per-atom charges returns."""

from dataclasses import dataclass, field

from hartree_sim.formats.text.lines import Line
from hartree_sim.structures.structure import Structure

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
    structure: Structure | None = None  # where the file brings its own
    reading: str = ""  # the sign and the unit that the file was taken to use


def require_count(charges: Charges, structure: Structure, fallback: Line) -> None:
    if len(charges.lines) != len(structure):
        raise (charges.lines or [fallback])[-1].error(
            f"the table ends with {len(charges.lines)} atoms, but the structure has "
            f"{len(structure)}. Give the structure of this run."
        )


def energy_unit(header: Line, stated: object, given: str | None) -> str:
    if stated is None:
        return given or "eV"
    unit = _ENERGY_UNITS.get(str(stated).strip().lower())
    if unit is None:
        raise header.error(f"the potential's unit {stated!r} is unknown. Convert it to eV or Ry.")
    if given not in (None, unit):
        raise header.error(f"the potential is in {unit}, but input_units says {given}. Drop one.")
    return unit


def reading(column: str, is_net: bool, unit: str | None) -> str:
    sign = "net charges, positive on cations" if is_net else "excess electrons"
    return f"{column} as {sign}" + (f", potentials in {unit}" if unit else "")
