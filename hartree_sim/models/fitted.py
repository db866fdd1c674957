"""A real alloy: fitted parameters on a supercell."""

import warnings
from dataclasses import replace
from functools import cached_property, partial
from types import MappingProxyType

import numpy as np

from hartree_sim import checks
from hartree_sim.ensembles.disorder.interface import Configurations
from hartree_sim.ensembles.samplers.interface import Sampler
from hartree_sim.ensembles.samplers.mean_medium import LARGEST_CELL, MeanMediumSampler
from hartree_sim.ensembles.samplers.one_by_one import SolverSampler
from hartree_sim.ensembles.sampling import Sampling
from hartree_sim.errors import HartreeWarning, InputError
from hartree_sim.kernels.lanes import WORD
from hartree_sim.lattice.supercell import Supercell
from hartree_sim.models.interface import AlloyModel, Engine
from hartree_sim.solvers.charges import solve_charges
from hartree_sim.theory.alloy import Alloys, SpeciesTable
from hartree_sim.theory.parameters import Parameters, lines_of, terms_of
from hartree_sim.theory.uniform_medium import FittedLattice


class FittedModel(AlloyModel):
    """Fitted parameters on a supercell in Å, to pass to ``simulate`` in place of a ``Model``."""

    def __init__(self, cell: Supercell, parameters: Parameters) -> None:
        self.cell = checks.instance("cell", cell, Supercell)
        self.parameters = checks.instance("parameters", parameters, Parameters)
        self.engine = FittedEngine(cell, parameters)

    def __repr__(self) -> str:
        return f"FittedModel({self.cell!r}, {self.parameters!r})"

    def __reduce__(self) -> tuple[type, tuple[Supercell, Parameters]]:
        return FittedModel, (self.cell, self.parameters)


class FittedEngine(Engine):
    alloy_keys = ("concentrations",)
    unit_columns = MappingProxyType({"energy_unit": "eV"})

    def __init__(self, cell: Supercell, parameters: Parameters) -> None:
        super().__init__(cell, {"parameters": parameters}, "eV")
        self.parameters = parameters

    def species(self, alloy: Alloys, composition: str) -> SpeciesTable:
        species = super().species(alloy, composition)
        if any(len(own.species) > 1 and own.energies for own in species.alloys):
            warnings.warn(
                "Fitted parameters supply the site energies, so the alloy's own are ignored.",
                HartreeWarning,
                stacklevel=4,
            )
        return species

    def energies(self, species: SpeciesTable) -> np.ndarray:
        return -lines_of(self.parameters, species.names)[1]

    def mean_energy(self, species: SpeciesTable) -> float:
        return float(species.concentration / len(species.alloys) @ self.energies(species))

    def moments(self, species: SpeciesTable, origin_only: bool = False) -> None:
        return None

    def checked(self, sampling: Sampling) -> Sampling:
        if str(sampling.method).strip().lower() != "auto":
            raise InputError(
                f"Fitted parameters have no method {sampling.method!r}. Leave method out."
            )
        return replace(sampling, method="auto")

    def iterates(self, method: str) -> bool:
        return True

    def sampler(self, draws: Configurations, sampling: Sampling) -> Sampler:
        terms, b = terms_of(self.parameters, draws.species.names), -self.energies(draws.species)
        lattice, centres = self.lattice, np.column_stack([b, np.zeros_like(b)])
        is_definite = terms.a[draws.species.concentration > 0].min() + lattice.interaction.floor > 0
        if is_definite and self.cell.n_sites <= LARGEST_CELL:
            return MeanMediumSampler(draws, centres, sampling, lattice, terms)
        # This solver tests each configuration for stability.
        solve = partial(solve_charges, lattice.coulomb, terms)
        return SolverSampler(
            draws, centres, sampling, solve, max(1, min(WORD, 2**16 // self.cell.n_sites))
        )

    @cached_property
    def lattice(self) -> FittedLattice:
        terms = terms_of(self.parameters, self.parameters.species)
        return FittedLattice(self.cell, terms.K, terms.next_shell)
