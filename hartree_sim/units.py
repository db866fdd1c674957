"""Physical constants (CODATA 2018) and the unit systems of real-alloy results."""

from typing import NamedTuple

E_SQUARED = 14.399645  # eV Å: e²/4πε₀
RYDBERG = 13.605693122994  # eV
BOHR = 0.529177210903  # Å


class Units(NamedTuple):
    """An energy unit and a length unit, with their sizes in eV and Å."""

    energy_name: str
    length_name: str
    energy: float  # eV in one unit
    length: float  # Å in one unit

    def names(self) -> dict[str, str]:
        """The unit of each kind of quantity, as ``run.json`` states it."""
        return {"charge": "electrons", "energy": self.energy_name, "length": self.length_name}


UNITS = {
    "eV": Units("eV", "angstrom", energy=1.0, length=1.0),
    "Ry": Units("Ry", "bohr", energy=RYDBERG, length=BOHR),
}
