"""The model at one point of a scan."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from hartree_sim import checks
from hartree_sim.errors import InputError
from hartree_sim.lattice.supercell import CELL_KEYS, Supercell
from hartree_sim.models.alternatives import overridden
from hartree_sim.models.band import Model
from hartree_sim.models.interface import AlloyModel


def model_changes(model: AlloyModel, point: Mapping[str, Any]) -> dict[str, Any]:
    """Those values of a point that are arguments of the model or of its cell."""
    keys = CELL_KEYS + model.engine.variables
    return {key: value for key, value in point.items() if key in keys}


def changed_model(model: AlloyModel, changes: Mapping[str, Any]) -> AlloyModel:
    """The model with ``changes``; without any, the same object, whose response may be known."""
    if not changes:
        return model
    cell_arguments = {key: changes.get(key, getattr(model.cell, key)) for key in CELL_KEYS}
    if "lattice" in changes and str(changes["lattice"]).lower() != "hcp":
        cell_arguments["c_over_a"] = None  # which the cubic lattices refuse
    other_changes = {key: value for key, value in changes.items() if key not in CELL_KEYS}
    return model.engine.with_changes(Supercell(**cell_arguments), other_changes)


def chemical_potential_range(model: AlloyModel, filling_range: Sequence[float]) -> np.ndarray:
    """μ of a band model at each of two fillings; shape (2,)."""
    fillings = checks.real_array("filling_range", filling_range)
    if fillings.shape != (2,):
        raise InputError("filling_range needs two fillings: at concentration 0, and at 1.")
    potentials = []
    for filling in fillings:
        arguments = overridden(model.engine.arguments, {"filling": filling})
        potentials.append(Model(model.cell, **arguments).mu)
    return np.array(potentials)
