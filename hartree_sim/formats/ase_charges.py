"""The charges that an ``ase.Atoms``, and so an extxyz file, carries."""

from typing import TYPE_CHECKING

import numpy as np

from hartree_sim import checks
from hartree_sim.errors import InputError
from hartree_sim.formats.charges import Charges, energy_scale
from hartree_sim.formats.text import Line
from hartree_sim.lattice.structure import Structure

if TYPE_CHECKING:
    from ase import Atoms

_NET_CHARGES = ("net_charge", "net_charges", "charges", "charge", "initial_charges")


class _Atom(Line):
    """Stands in for a line in messages."""

    @property
    def place(self) -> str:
        return f"{self.path}, atom {self.number}"


def charges_of(atoms: "Atoms", structure: Structure, source: str, units: str | None) -> Charges:
    """``delta_n`` counts excess electrons; ASE's own charges are net ones, positive on cations."""
    columns = {**atoms.arrays, **getattr(atoms.calc, "results", {})}
    names = [name for name in ("delta_n", *_NET_CHARGES) if np.any(columns.get(name, 0))]
    if not names:
        raise InputError(
            f"{source} holds no per-atom charges. Give it a column delta_n of excess electrons, "
            "or one of net charges named charges or initial_charges."
        )

    def column(name: str) -> np.ndarray:
        values = checks.real_array(f"{source}: {name}", columns[name])
        if values.shape != (len(atoms),):
            raise InputError(f"{source}: {name} has shape {values.shape}. Give one number an atom.")
        return values

    places: list[Line] = [_Atom(source, number, "") for number in range(1, len(atoms) + 1)]
    delta_n = column(names[0]) * (1 if names[0] == "delta_n" else -1)
    charges = Charges(
        places, list(structure.species), delta_n.tolist(), positions=atoms.positions.tolist()
    )
    if "phi" in columns:
        charges.phi = (
            energy_scale(places[0], atoms.info.get("energy_unit"), units) * column("phi")
        ).tolist()
    return charges
