"""A real alloy: fitted parameters on a supercell."""

import math
import warnings
from collections.abc import Iterator
from dataclasses import replace
from functools import cached_property, partial
from types import MappingProxyType
from typing import Any

import numpy as np

from hartree_sim import checks
from hartree_sim.ensembles.disorder.interface import Configurations
from hartree_sim.ensembles.samplers.conjugate_gradients import (
    LARGEST_CELL,
    ConjugateGradientSampler,
)
from hartree_sim.ensembles.samplers.interface import Sampler
from hartree_sim.ensembles.samplers.one_by_one import SolverSampler
from hartree_sim.ensembles.sampling import Sampling
from hartree_sim.errors import HartreeWarning, InputError
from hartree_sim.kernels.lanes import WORD
from hartree_sim.lattice import geometry
from hartree_sim.lattice.supercell import Supercell
from hartree_sim.models.fitted_checks import fitted_checks
from hartree_sim.models.interface import AlloyModel, Check, Engine, Tolerance
from hartree_sim.models.response import Response
from hartree_sim.solvers.fitted import solve_charges
from hartree_sim.structures.neighbours.shells import crystal_bond_length
from hartree_sim.theory.alloy import Alloy, Alloys, SpeciesTable
from hartree_sim.theory.distributions import Environment
from hartree_sim.theory.fitted.cluster_expansion import ClusterExpansion
from hartree_sim.theory.fitted.coverage import spacing_warning
from hartree_sim.theory.fitted.mean_medium import MeanMedium
from hartree_sim.theory.fitted.parameters import Parameters, lines_of, terms_of
from hartree_sim.theory.fitted.uniform_medium import FittedLattice
from hartree_sim.theory.order.fitted_moments import correlated_moments
from hartree_sim.theory.order.linear_moments import CorrelatedMoments
from hartree_sim.theory.screening import MARGINAL
from hartree_sim.theory.statistics import SiteMoments, species_moments
from hartree_sim.units import E_SQUARED

_WIDEST_CONTRAST = 3  # of hardnesses; at 4 the spreads miss their tolerance
_NO_CHARGE = 1e-9  # electrons


class FittedModel(AlloyModel):
    """Fitted parameters on a supercell in Å, to pass in place of a ``Model``.

    >>> import hartree_sim as hs
    >>> brass = hs.load_parameters("CuZn")
    >>> model = FittedModel(brass.supercell(8), brass)
    >>> hs.closed_form(model, hs.Alloy({"Cu": 0.5, "Zn": 0.5})).mean_delta_n.round(2).tolist()
    [0.1, -0.1]
    """

    def __init__(self, cell: Supercell, parameters: Parameters) -> None:
        self.cell = checks.instance("cell", cell, Supercell)
        self.parameters = checks.instance("parameters", parameters, Parameters)
        self.engine = FittedEngine(cell, parameters)

    def __repr__(self) -> str:
        return f"FittedModel({self.cell!r}, {self.parameters!r})"

    def __reduce__(self) -> tuple[type, tuple[Supercell, Parameters]]:
        return FittedModel, (self.cell, self.parameters)

    def response(self, alloy: Alloys | None = None) -> Response:
        """χ, M and M̃ of the mean medium of ``alloy``, by default at the fitted composition.

        It is the mean response to a change ε = −b of the site energies; μ and filling are NaN.
        """
        return self.engine.response(alloy)


class FittedEngine(Engine):
    alloy_keys = ("concentrations",)
    theory_name = "approximate closed form"
    tolerance = Tolerance(means=0.01, spreads=0.03)
    unit_columns = MappingProxyType({"energy_unit": "eV"})
    theory_columns = MappingProxyType({"approximation": "mean medium", **unit_columns})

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

    def with_changes(self, cell: Supercell, changes: dict[str, Any]) -> FittedModel:
        return FittedModel(cell, self.parameters)

    def context(self, species: SpeciesTable) -> dict[str, float]:
        return {"stability_margin": self._medium(species).margin}

    def warning_texts(self, species: SpeciesTable, method: str | None = None) -> dict[str, str]:
        texts = {
            "extrapolated": spacing_warning(
                self.parameters, crystal_bond_length(self.cell.crystal)
            ),
            "marginal": None if method else _medium_warning(self._medium(species)),
        }
        return {status: text for status, text in texts.items() if text} | super().warning_texts(
            species
        )

    def response(self, alloy: Alloys | None) -> Response:
        if alloy is None and self.parameters.concentrations is None:
            raise InputError("These parameters record no composition. Give an alloy.")
        species = self.species(alloy or Alloy(self.parameters.concentrations or {}), "random")
        self.issue_warnings(species)
        shares = zip(species.names, species.concentration, strict=True)
        about = "mean medium of " + ", ".join(f"{name} {share:.3g}" for name, share in shares)
        return Response(
            self._medium(species).response(), math.nan, math.nan, self.energy_unit, about
        )

    def moments(self, species: SpeciesTable, origin_only: bool = False) -> SiteMoments:
        # Translations of a named lattice make all its atoms alike.
        at_atom = self._expansion(species).site_moments
        return species_moments(at_atom, species, origin_only or isinstance(self.cell.lattice, str))

    def correlated_moments(self, species: SpeciesTable) -> CorrelatedMoments:
        return correlated_moments(self._expansion(species))

    def derived_columns(self, species: SpeciesTable, moments: SiteMoments) -> dict[str, np.ndarray]:
        phi, delta_n = moments.mean.T
        radius = (3 * geometry.volume(self.cell.vectors) / (4 * np.pi * self.cell.n_sites)) ** (
            1 / 3
        )
        charge = np.where(np.abs(delta_n) > _NO_CHARGE, delta_n, np.nan)
        return {
            "screening_constant": (np.nansum(species.site_shares * phi) - phi)
            * radius
            / (E_SQUARED * charge)
        }

    def environments(
        self, species: SpeciesTable, atom: int, quantity: str
    ) -> Iterator[Environment]:
        return self._expansion(species).environments(atom, quantity)

    def site_checks(
        self, draws: Configurations, sampling: Sampling, nonlinear: str | None
    ) -> Iterator[Check]:
        if nonlinear or sampling.radius:
            raise InputError(
                "Fitted parameters have no higher orders. Leave nonlinear and radius out."
            )
        terms = terms_of(self.parameters, draws.species.names)
        return fitted_checks(self, self.lattice, terms, draws, sampling)

    def _medium(self, species: SpeciesTable) -> MeanMedium:
        return MeanMedium(self.lattice, terms_of(self.parameters, species.names), species)

    def _expansion(self, species: SpeciesTable) -> ClusterExpansion:
        medium = self._medium(species)
        medium.require_stable()
        return ClusterExpansion(medium)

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
            return ConjugateGradientSampler(draws, centres, sampling, lattice, terms)
        # This solver tests each configuration for stability.
        solve = partial(solve_charges, lattice.coulomb, terms)
        return SolverSampler(
            draws, centres, sampling, solve, max(1, min(WORD, 2**16 // self.cell.n_sites))
        )

    @cached_property
    def lattice(self) -> FittedLattice:
        terms = terms_of(self.parameters, self.parameters.species)
        return FittedLattice(self.cell, terms.K, terms.bonds)


def _medium_warning(medium: MeanMedium) -> str | None:
    present = medium.terms.a[medium.species.concentration > 0]
    if medium.margin <= 0:
        return None
    if medium.margin < MARGINAL:
        warning = (
            f"The stability margin is only {medium.margin:.3g}, close to a charge-density wave"
        )
    elif soft := medium.unstable_in_clusters:
        warning = f"Large clusters of {' or '.join(soft)} would form a charge-density wave"
    elif present.max() > _WIDEST_CONTRAST * present.min():
        warning = f"The hardnesses differ {present.max() / present.min():.2g}-fold"
    else:
        return None
    return f"{warning}, so the closed form may be poor. Check it with validate."
