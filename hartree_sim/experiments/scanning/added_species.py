"""A scan may raise the concentration of a species that its alloy lacks."""

from collections.abc import Iterable, Mapping

from hartree_sim.experiments.scanning.model_changes import follower_of
from hartree_sim.models.fitted import FittedModel
from hartree_sim.models.interface import AlloyModel
from hartree_sim.theory.alloy import Alloy, Alloys


def with_added_species(
    model: AlloyModel, alloy: Alloys, vary: Mapping[str, Iterable[object]]
) -> tuple[AlloyModel, Alloys]:
    """Each starts at a share of 0. Only an estimate can gain one that its parameters lack too."""
    if not (
        isinstance(model, FittedModel) and isinstance(alloy, Alloy) and isinstance(vary, Mapping)
    ):
        return model, alloy
    parts = [str(key).partition(".") for key in vary]
    varied = [name for kind, _, name in parts if kind.lower() == "concentration" and name]
    new = _absent(varied, model.parameters.species)
    if new and (follower := follower_of(model)):
        model = FittedModel(model.cell, follower.holding([name.capitalize() for name in new]))

    spellings = {name.lower(): name for name in model.parameters.species}
    added = [name.lower() for name in _absent(varied, alloy.species) if name.lower() in spellings]
    if not added:
        return model, alloy
    shares = dict(alloy.concentrations) | {spellings[name]: 0.0 for name in added}
    return model, Alloy(shares, short_range_order=alloy.short_range_order)


def _absent(names: Iterable[str], species: Iterable[str]) -> list[str]:
    known = {name.lower() for name in species}
    return [name for name in names if name.lower() not in known]
