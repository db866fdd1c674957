"""Models and alloys as the settings that a stored run records. ``builders`` is the way back."""

from typing import Any

from hartree_sim.lattice.crystal import Crystal, usual_spins
from hartree_sim.lattice.supercell import CELL_KEYS, Supercell
from hartree_sim.models.interface import AlloyModel
from hartree_sim.storage.parameter_files import parameter_table
from hartree_sim.theory.alloy import Alloy, Alloys
from hartree_sim.theory.fitted.parameters import Parameters
from hartree_sim.units import UNITS


def describe(model: AlloyModel, alloy: Alloys | None = None) -> dict[str, Any]:
    """Settings from which the builders return equal objects. They name no other file."""
    settings = _describe_cell(model.cell)
    for key, value in model.engine.arguments.items():
        settings[key] = parameter_table(value) if isinstance(value, Parameters) else value
    if alloy is not None:
        settings |= _describe_alloy(alloy, model.engine.alloy_keys)
    return settings


def _describe_cell(cell: Supercell) -> dict[str, Any]:
    """A named lattice by its arguments, and any other crystal in full."""
    if isinstance(cell.lattice, Crystal):
        return {"crystal": _describe_crystal(cell.lattice), "size": cell.size}
    arguments = {key: getattr(cell, key) for key in CELL_KEYS}
    return {key: value for key, value in arguments.items() if value is not None}


def _describe_crystal(crystal: Crystal) -> dict[str, Any]:
    """The ``[crystal]`` table of a run file."""
    hoppings = []
    for orbital, other, cell, amplitude in crystal.hoppings:
        stored_amplitude = str(amplitude) if amplitude.imag else amplitude  # JSON has no complex
        hoppings.append([orbital, other, cell, stored_amplitude])
    table = {
        "vectors": crystal.vectors.tolist(),
        "atoms": [atom._asdict() for atom in crystal.atoms],
        "hoppings": hoppings,
        "units": crystal.units,
    }
    if crystal.spins != usual_spins(crystal.units):
        table["spins"] = crystal.spins
    return table


def _describe_alloy(alloy: Alloys, keys: tuple[str, ...]) -> dict[str, Any]:
    """The arguments ``keys`` of an alloy, and its order if it has any; nested if by sublattice."""
    settings: dict[str, Any] = {}
    order: dict[str, Any]
    if isinstance(alloy, Alloy):
        for key in keys:
            settings[key] = dict(getattr(alloy, key))
        order = dict(alloy.short_range_order or {})
    else:
        for key in keys:
            settings[key] = {name: dict(getattr(part, key)) for name, part in alloy.items()}
        order = {
            name: dict(part.short_range_order)
            for name, part in alloy.items()
            if part.short_range_order
        }
    if order:
        settings["short_range_order"] = order
    return settings


def units_of(model: AlloyModel) -> dict[str, str]:
    """The names of the units of a model's results, for ``run.json``."""
    if model.engine.energy_unit:
        return UNITS[model.engine.energy_unit].names()
    return {"charge": "electrons", "energy": "model", "length": "model"}
