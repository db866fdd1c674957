"""The model at one point of a scan."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from hartree_sim import checks
from hartree_sim.elements.following import Follower
from hartree_sim.errors import InputError
from hartree_sim.lattice.supercell import CELL_KEYS, Supercell
from hartree_sim.models.alternatives import overridden
from hartree_sim.models.band import Model
from hartree_sim.models.fitted import FittedModel
from hartree_sim.models.interface import AlloyModel
from hartree_sim.theory.alloy import Alloy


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


def follower_of(model: AlloyModel) -> Follower | None:
    """None unless the model's parameters are an estimate that can be made again."""
    return Follower.of(model.parameters, model.cell) if isinstance(model, FittedModel) else None


def estimated_model(
    follower: Follower, cell: Supercell, alloy: Alloy, changes: Mapping[str, Any]
) -> FittedModel:
    """The estimate for ``alloy``, on ``cell`` or on the like cell at the volume that follows."""
    parameters = follower.at(alloy.concentrations, cell, "lattice_constant" in changes)
    if parameters.lattice == cell.lattice:
        arguments = {key: getattr(cell, key) for key in CELL_KEYS}
        arguments["lattice_constant"] = parameters.lattice_constant
        cell = Supercell(**arguments)
    return FittedModel(cell, parameters)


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
