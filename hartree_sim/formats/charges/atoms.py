"""The charges that another library's atoms or an XYZ file carry, DDEC6's among them."""

from collections.abc import Mapping

import numpy as np
from numpy.typing import ArrayLike

from hartree_sim import checks
from hartree_sim.errors import InputError
from hartree_sim.formats.charges.record import Charges, describe_convention, energy_unit
from hartree_sim.formats.structures.extxyz import xyz_frames
from hartree_sim.formats.text.lines import Line
from hartree_sim.formats.text.streams import LineStream
from hartree_sim.structures.other_libraries import (
    AnyStructure,
    as_structure,
    notes_of,
    per_atom_columns,
)
from hartree_sim.structures.structure import Structure
from hartree_sim.units import UNITS

# In order of preference. delta_n counts excess electrons; the others, which are DDEC6's and ASE's,
# are net charges, positive on cations.
_CHARGE_COLUMNS = ("delta_n", "net_charge", "net_charges", "charges", "charge", "initial_charges")


class _AtomPlace(Line):
    """Stands in for a line in messages, where there is no text to point to."""

    @property
    def place(self) -> str:
        """Atoms count from 1, as lines do."""
        return f"{self.path}, atom {self.number}"


def charges_of_atoms(atoms: AnyStructure, source: str, input_units: str | None) -> Charges:
    """From the atoms' arrays, or their calculator's results. ``source`` names them in messages."""
    structure = as_structure(atoms)
    places: list[Line] = [_AtomPlace(source, number, "") for number in range(1, len(structure) + 1)]
    return _charges(
        structure,
        per_atom_columns(atoms),
        places,
        stated_unit=notes_of(atoms).get("energy_unit"),
        input_units=input_units,
    )


def read_xyz_charges(lines: list[Line], input_units: str | None) -> Charges:
    """From the last frame of an XYZ file."""
    *_, frame = xyz_frames(LineStream.of(lines))
    columns = {}
    for name, fields in frame.columns.items():
        if name not in ("phi", *_CHARGE_COLUMNS):
            continue
        if len(fields) == 1:
            columns[name] = frame.rows.reals(fields, name)[:, 0]
        else:  # passed over as a charge, and refused for its shape as a potential
            columns[name] = np.ones((0, 0))
    return _charges(
        frame.structure,
        columns,
        list(frame.rows),
        stated_unit=frame.info.get("energy_unit"),
        input_units=input_units,
    )


def _charges(
    structure: Structure,
    columns: Mapping[str, ArrayLike],
    places: list[Line],
    *,
    stated_unit: str | None,
    input_units: str | None,
) -> Charges:
    """From the first of ``_CHARGE_COLUMNS`` that is not all zero, and from any ``phi``."""
    source = places[0].path
    candidates = [name for name in _CHARGE_COLUMNS if np.any(columns.get(name, 0))]
    if not candidates:
        raise InputError(
            f"{source} holds no per-atom charges. Give it a column delta_n of excess electrons, "
            "or one of net charges named charges or initial_charges."
        )

    def checked_column(name: str) -> np.ndarray:
        values = checks.real_array(f"{source}: {name}", columns[name])
        if values.shape != (len(places),):
            raise InputError(f"{source}: {name} has shape {values.shape}. Give one number an atom.")
        return values

    charge_name = candidates[0]
    is_net = charge_name != "delta_n"
    sign = -1 if is_net else 1
    charges = Charges(
        lines=places,
        species=list(structure.species),
        delta_n=(sign * checked_column(charge_name)).tolist(),
        positions=structure.positions.tolist(),
        structure=structure,
    )
    unit = None
    if "phi" in columns:
        unit = energy_unit(places[0], stated_unit, input_units)
        charges.phi = (UNITS[unit].energy * checked_column("phi")).tolist()
    charges.convention = describe_convention(charge_name, is_net=is_net, unit=unit)
    return charges
