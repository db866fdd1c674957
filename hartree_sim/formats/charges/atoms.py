"""The charges that an ``ase.Atoms`` or an XYZ file carries, DDEC6's among them."""

from collections.abc import Mapping
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike

from hartree_sim import checks
from hartree_sim.errors import InputError
from hartree_sim.formats.charges.record import Charges, energy_unit, reading
from hartree_sim.formats.structures.extxyz import xyz_frames
from hartree_sim.formats.text.lines import Line
from hartree_sim.formats.text.streams import LineStream
from hartree_sim.structures.structure import Structure, as_structure
from hartree_sim.units import UNITS

if TYPE_CHECKING:
    from ase import Atoms

_NET_CHARGES = ("net_charge", "net_charges", "charges", "charge", "initial_charges")


class _Atom(Line):
    """Stands in for a line in messages."""

    @property
    def place(self) -> str:
        return f"{self.path}, atom {self.number}"


def charges_of_atoms(atoms: "Atoms", source: str, units: str | None) -> Charges:
    columns = {**atoms.arrays, **getattr(atoms.calc, "results", {})}
    places: list[Line] = [_Atom(source, number, "") for number in range(1, len(atoms) + 1)]
    return _charges(as_structure(atoms), columns, places, atoms.info.get("energy_unit"), units)


def read_xyz_charges(lines: list[Line], units: str | None) -> Charges:
    *_, frame = xyz_frames(LineStream.of(lines))
    columns = {
        name: frame.rows.reals(fields, name).squeeze(axis=1)
        if len(fields) == 1
        else np.ones((0, 0))
        for name, fields in frame.columns.items()
        if name in ("delta_n", "phi", *_NET_CHARGES)
    }
    return _charges(
        frame.structure, columns, list(frame.rows), frame.info.get("energy_unit"), units
    )


def _charges(
    structure: Structure,
    columns: Mapping[str, ArrayLike],
    places: list[Line],
    stated: str | None,
    units: str | None,
) -> Charges:
    """``delta_n`` counts excess electrons; ASE's and DDEC6's charges are positive on cations."""
    source = places[0].path
    names = [name for name in ("delta_n", *_NET_CHARGES) if np.any(columns.get(name, 0))]
    if not names:
        raise InputError(
            f"{source} holds no per-atom charges. Give it a column delta_n of excess electrons, "
            "or one of net charges named charges or initial_charges."
        )

    def column(name: str) -> np.ndarray:
        values = checks.real_array(f"{source}: {name}", columns[name])
        if values.shape != (len(places),):
            raise InputError(f"{source}: {name} has shape {values.shape}. Give one number an atom.")
        return values

    is_net = names[0] != "delta_n"
    charges = Charges(
        places, list(structure.species), (column(names[0]) * (-1 if is_net else 1)).tolist()
    )
    charges.positions, charges.structure = structure.positions.tolist(), structure
    unit = energy_unit(places[0], stated, units) if "phi" in columns else None
    if unit:
        charges.phi = (UNITS[unit].energy * column("phi")).tolist()
    charges.reading = reading(names[0], is_net, unit)
    return charges
