"""What every kind of model answers, so that no experiment asks which kind it holds.

A model is a small, immutable description. Its ``engine`` does the work: it gives each species an
energy, states the theory's moments, and supplies a sampler that solves batches of configurations.
"""

from abc import ABC, abstractmethod
from collections.abc import Mapping
from typing import Any, ClassVar

import numpy as np

from hartree_sim import checks
from hartree_sim.ensembles.disorder.interface import Configurations
from hartree_sim.ensembles.samplers.interface import Sampler
from hartree_sim.ensembles.sampling import Sampling
from hartree_sim.errors import InputError
from hartree_sim.lattice.supercell import Supercell
from hartree_sim.theory.alloy import Alloys, SpeciesTable
from hartree_sim.theory.statistics import SiteMoments


class Engine(ABC):
    """``arguments`` rebuild the model on a cell, and are what a stored run records of it."""

    alloy_keys: ClassVar[tuple[str, ...]]  # the arguments of an Alloy that this kind reads
    unit_columns: ClassVar[Mapping[str, str]] = {}  # appended to its tables of statistics

    def __init__(self, cell: Supercell, arguments: dict[str, Any], energy_unit: str | None) -> None:
        self.cell, self.arguments, self.energy_unit = cell, arguments, energy_unit

    def species(self, alloy: Alloys, composition: str) -> SpeciesTable:
        return SpeciesTable(self.cell, alloy, composition)

    @abstractmethod
    def energies(self, species: SpeciesTable) -> np.ndarray:
        """The site energy ε of each row of ``species``."""

    @abstractmethod
    def mean_energy(self, species: SpeciesTable) -> float:
        """The mean of ε over all sites."""

    @abstractmethod
    def moments(self, species: SpeciesTable, origin_only: bool = False) -> SiteMoments | None:
        """The closed form for each row of ``species``, if there is one."""

    @abstractmethod
    def checked(self, sampling: Sampling) -> Sampling:
        """``sampling`` with its method spelt in full. Refuses, cheaply, what cannot be done."""

    @abstractmethod
    def iterates(self, method: str) -> bool:
        """Whether each cell is iterated as a whole, so that all sites cost no more than one."""

    @abstractmethod
    def sampler(self, draws: Configurations, sampling: Sampling) -> Sampler:
        """The way to solve batches of configurations."""


class AlloyModel(checks.Frozen):
    """The base of ``Model`` and ``FittedModel``."""

    cell: Supercell
    engine: Engine


def engine_of(model: AlloyModel) -> Engine:
    if not isinstance(model, AlloyModel):
        raise InputError(
            f"model is a {type(model).__name__}; pass a hartree_sim.Model or FittedModel instead."
        )
    return model.engine
