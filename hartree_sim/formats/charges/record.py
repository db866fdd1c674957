"""What every reader of per-atom charges returns."""

from dataclasses import dataclass, field

from hartree_sim.formats.text.lines import Line
from hartree_sim.structures.structure import Structure

# Spellings in lower case. A potential in volts is an electron's energy in eV.
_ENERGY_UNITS = {"ev": "eV", "v": "eV", "ry": "Ry", "ryd": "Ry", "rydberg": "Ry"}


@dataclass
class Charges:
    """What a DFT file says of each atom. A list is empty if the file lacks that quantity."""

    lines: list[Line] = field(default_factory=list)  # where each atom stands, for messages
    species: list[str] = field(default_factory=list)
    delta_n: list[float] = field(default_factory=list)  # excess electrons
    phi: list[float] = field(default_factory=list)  # eV, from the file's own zero
    positions: list[list[float]] = field(default_factory=list)  # Å; ACF.dat's may be bohr
    is_cpa: bool = False  # the rows are then the species of a KKR-CPA run, and not atoms
    structure: Structure | None = None  # where the file brings its own
    convention: str = ""  # in words, the sign and the unit that the file was taken to use


def require_count(charges: Charges, structure: Structure, header: Line) -> None:
    """Refuse a table of another length than the structure: at its last row, or else its header."""
    if len(charges.lines) != len(structure):
        last = charges.lines[-1] if charges.lines else header
        raise last.error(
            f"the table ends with {len(charges.lines)} atoms, but the structure has "
            f"{len(structure)}. Give the structure of this run."
        )


def energy_unit(header: Line, stated: object, input_units: str | None) -> str:
    """The potentials' unit, eV or Ry: the file's ``stated`` one, or else the user's, or eV."""
    if stated is None:
        return input_units or "eV"
    unit = _ENERGY_UNITS.get(str(stated).strip().lower())
    if unit is None:
        raise header.error(f"the potential's unit {stated!r} is unknown. Convert it to eV or Ry.")
    if input_units not in (None, unit):
        raise header.error(
            f"the potential is in {unit}, but input_units says {input_units}. Drop one."
        )
    return unit


def describe_convention(column: str, *, is_net: bool, unit: str | None) -> str:
    """The words for ``Charges.convention``. ``unit`` is None where there are no potentials."""
    sign = "net charges, positive on cations" if is_net else "excess electrons"
    if unit is None:
        return f"{column} as {sign}"
    return f"{column} as {sign}, potentials in {unit}"
