"""The engine of a real alloy whose charges follow the fitted equations.

    a_i δn_i + (V δn)_i + K (W δn)_i + c = b_i + Σ_j W_ij s_ij        Σ δn = 0

The hardness a depends on the species, so no translation solves this. Simulations iterate each cell,
and the closed form is an expansion about the alloy's mean medium.
"""

import math
import warnings
from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import cached_property, partial
from types import MappingProxyType
from typing import Any

import numpy as np
import pandas as pd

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
from hartree_sim.solvers.solution import Solution
from hartree_sim.structures.neighbours.shells import crystal_bond_length
from hartree_sim.theory.alloy import Alloy, Alloys, SpeciesTable
from hartree_sim.theory.distributions import Environment
from hartree_sim.theory.fitted.cluster_expansion import ClusterExpansion
from hartree_sim.theory.fitted.coverage import composition_warning, lattice_warning, spacing_warning
from hartree_sim.theory.fitted.mean_medium import MeanMedium
from hartree_sim.theory.fitted.parameters import Parameters, lines_of, terms_of, uncertainty_column
from hartree_sim.theory.fitted.uniform_medium import FittedLattice
from hartree_sim.theory.order.fitted_moments import correlated_moments
from hartree_sim.theory.order.linear_moments import CorrelatedMoments
from hartree_sim.theory.screening import MARGINAL
from hartree_sim.theory.statistics import SiteMoments, species_moments
from hartree_sim.units import E_SQUARED

_WIDEST_CONTRAST = 3  # of hardnesses; at 4 the spreads miss their tolerance
_NO_CHARGE = 1e-9  # electrons; a mean charge this small is rounding, and has no screening constant
_SITES_PER_CHUNK = 2**16  # where cells are solved one by one: small ones share a chunk


class FittedEngine(Engine):
    """Answers for a ``FittedModel``. Its closed form is approximate, within ``tolerance``."""

    alloy_keys = ("concentrations",)
    theory_name = "approximate closed form"
    tolerance = Tolerance(means=0.01, spreads=0.03)
    unit_columns = MappingProxyType({"energy_unit": "eV"})
    theory_columns = MappingProxyType({"approximation": "mean medium", **unit_columns})

    def __init__(self, cell: Supercell, parameters: Parameters) -> None:
        super().__init__(cell, {"parameters": parameters}, energy_unit="eV")
        self.parameters = parameters

    @cached_property
    def lattice(self) -> FittedLattice:
        """V and W on the cell, which every alloy of these parameters shares."""
        terms = terms_of(self.parameters, self.parameters.species)
        return FittedLattice(self.cell, terms.K, terms.bond_range)

    def _mean_medium(self, species: SpeciesTable) -> MeanMedium:
        """The converged mean medium, which may be unstable."""
        return MeanMedium(self.lattice, terms_of(self.parameters, species.names), species)

    def _expansion(self, species: SpeciesTable) -> ClusterExpansion:
        """The closed form about the mean medium. An unstable one is refused."""
        medium = self._mean_medium(species)
        medium.require_stable()
        return ClusterExpansion(medium)

    def species(self, alloy: Alloys, composition: str) -> SpeciesTable:
        """Also warns if the alloy has energies. Those of a pure species are only a default."""
        species = super().species(alloy, composition)
        if any(len(part.species) > 1 and part.energies for part in species.alloys):
            warnings.warn(
                "Fitted parameters supply the site energies, so the alloy's own are ignored.",
                HartreeWarning,
                stacklevel=4,
            )
        return species

    def energies(self, species: SpeciesTable) -> np.ndarray:
        """ε = −b, from each species' qV line φ = −a δn + b. They are not centred."""
        intercepts = lines_of(self.parameters, species.names)[1]
        return -intercepts

    def mean_energy(self, species: SpeciesTable, origin_only: bool = False) -> float:
        """Each sublattice has one origin, however many sites it has."""
        weights = species.site_shares
        if origin_only:
            weights = species.concentration / len(species.alloys)
        return float(weights @ self.energies(species))

    def with_changes(self, cell: Supercell, changes: dict[str, Any]) -> AlloyModel:
        """Only the cell can change, since this kind has no ``variables``."""
        from hartree_sim.models.fitted import FittedModel

        return FittedModel(cell, self.parameters)

    def scan_columns(self, species: SpeciesTable) -> dict[str, float]:
        """The mean medium's margin alone: there is no filling or μ."""
        return {"stability_margin": self._mean_medium(species).margin}

    def warning_texts(self, species: SpeciesTable, method: str | None = None) -> dict[str, str]:
        """A result may also be "extrapolated" from the parameters, and a closed form "marginal"."""
        texts = {}
        extrapolated = self._extrapolation_warning(species)
        if extrapolated:
            texts["extrapolated"] = extrapolated
        if not method:  # a simulation does not rest on the mean medium
            marginal = self._marginal_warning(species)
            if marginal:
                texts["marginal"] = marginal
        return texts | super().warning_texts(species)

    def _marginal_warning(self, species: SpeciesTable) -> str | None:
        return _mean_medium_warning(self._mean_medium(species))

    def _extrapolation_warning(self, species: SpeciesTable) -> str | None:
        """The first way in which the cell or the alloy is not that of the parameters."""
        texts = [spacing_warning(self.parameters, crystal_bond_length(self.cell.crystal))]
        if isinstance(self.cell.lattice, str):
            texts.append(lattice_warning(self.parameters, self.cell.lattice))
        texts.append(composition_warning(self.parameters, overall_shares(species)))
        return next((text for text in texts if text), None)

    def response(self, alloy: Alloys | None) -> Response:
        """That of the mean medium, by default at the fitted composition."""
        fitted_composition = self.parameters.concentrations
        if alloy is None and fitted_composition is None:
            raise InputError("These parameters record no composition. Give an alloy.")
        if not alloy:
            alloy = Alloy({} if fitted_composition is None else fitted_composition)
        species = self.species(alloy, "random")
        self.issue_warnings(species)
        shares = zip(species.names, species.concentration, strict=True)
        composition = ", ".join(f"{name} {share:.3g}" for name, share in shares)
        return Response(
            self._mean_medium(species).response(),
            mu=math.nan,
            filling=math.nan,
            unit=self.energy_unit,
            about=f"mean medium of {composition}",
        )

    def moments(self, species: SpeciesTable, origin_only: bool = False) -> SiteMoments:
        """From the expansion. The atoms of a named lattice are all alike, so one serves."""
        is_named_lattice = isinstance(self.cell.lattice, str)
        at_atom = self._expansion(species).site_moments
        return species_moments(at_atom, species, origin_only or is_named_lattice)

    def correlated_moments(self, species: SpeciesTable) -> CorrelatedMoments:
        """From the expansion, with the Ornstein–Zernike structure factor."""
        return correlated_moments(self._expansion(species))

    def with_phi_average(self, statistics: pd.DataFrame) -> pd.DataFrame:
        """The mean of the species' own, as far as they have one. A sample may lack a rare one."""
        weights = statistics.concentration.where(statistics.mean_phi.notna())
        if "sublattice" in statistics:
            crystal = self.cell.crystal
            atoms = np.bincount(crystal.layout.sublattice_of)
            weights *= statistics.sublattice.map(dict(zip(crystal.sublattices, atoms, strict=True)))
        return statistics.assign(
            phi_average=(weights / weights.sum() * statistics.mean_phi).sum(min_count=1)
        )

    def derived_columns(self, species: SpeciesTable, moments: SiteMoments) -> dict[str, np.ndarray]:
        """The screening constant α of φ̄ = −α e² δn̄ / S, (F24), for single-site CPA codes.

        S is the Wigner–Seitz radius, and φ̄ is measured from the cell average.
        """
        phi, delta_n = moments.mean.T
        volume = geometry.volume(self.cell.vectors)
        radius = geometry.wigner_seitz_radius(volume / self.cell.n_sites)
        average_phi = np.nansum(species.site_shares * phi)
        charge = np.where(np.abs(delta_n) > _NO_CHARGE, delta_n, np.nan)
        alpha = (average_phi - phi) * radius / (E_SQUARED * charge)
        return {"screening_constant": alpha, **self.uncertainty_column(species)}

    def uncertainty_column(self, species: SpeciesTable) -> dict[str, np.ndarray]:
        """An estimate's error bars, which are NaN where it is stretched."""
        is_own_alloy = composition_warning(self.parameters, overall_shares(species)) is None
        is_covered = is_own_alloy and self._extrapolation_warning(species) is None
        return uncertainty_column(self.parameters, species.names, is_covered)

    def environments(
        self, species: SpeciesTable, atom: int, quantity: str
    ) -> Iterator[Environment]:
        """Approximate laws, in which what pairs of sites add is a Gaussian remainder."""
        return self._expansion(species).environments(atom, quantity)

    def site_checks(
        self, draws: Configurations, sampling: Sampling, nonlinear: str | None
    ) -> Iterator[Check]:
        """What must hold exactly."""
        if nonlinear or sampling.radius:
            raise InputError(
                "Fitted parameters have no higher orders. Leave nonlinear and radius out."
            )
        return self._exact_checks(draws, sampling)

    def _exact_checks(self, draws: Configurations, sampling: Sampling) -> Iterator[Check]:
        terms = terms_of(self.parameters, draws.species.names)
        return fitted_checks(self, self.lattice, terms, draws, sampling)

    def checked_sampling(self, sampling: Sampling) -> Sampling:
        """Refuses any method but "auto"."""
        if str(sampling.method).strip().lower() != "auto":
            raise InputError(
                f"Fitted parameters have no method {sampling.method!r}. Leave method out."
            )
        return replace(sampling, method="auto")

    def iterates(self, method: str) -> bool:
        """Always: with unequal hardnesses there is no M to apply."""
        return True

    def sampler(self, draws: Configurations, sampling: Sampling) -> Sampler:
        """Conjugate gradients across the lanes, if every configuration is sure to be stable."""
        species = draws.species
        terms = terms_of(self.parameters, species.names)

        softest = terms.a[species.concentration > 0].min()
        is_definite = softest + self.lattice.interaction.floor > 0
        if is_definite and self.cell.n_sites <= LARGEST_CELL:
            centres = self._centres(species)
            return ConjugateGradientSampler(draws, centres, sampling, self.lattice, terms)
        # This solver tests each configuration for stability.
        solve = partial(solve_charges, self.lattice.coulomb, terms)
        return self._one_by_one(draws, sampling, solve)

    def _one_by_one(
        self, draws: Configurations, sampling: Sampling, solve: Callable[[np.ndarray], Solution]
    ) -> Sampler:
        chunk_size = max(1, min(WORD, _SITES_PER_CHUNK // self.cell.n_sites))
        return SolverSampler(draws, self._centres(draws.species), sampling, solve, chunk_size)

    def _centres(self, species: SpeciesTable) -> np.ndarray:
        """(φ, δn) = (b, 0), which is on each qV line."""
        b = -self.energies(species)
        return np.column_stack([b, np.zeros_like(b)])


def overall_shares(species: SpeciesTable) -> dict[str, float]:
    """Of all sites, over the sublattices."""
    shares = dict.fromkeys(species.names, 0.0)
    for name, share in zip(species.names, species.site_shares, strict=True):
        shares[name] += share
    return shares


def _mean_medium_warning(medium: MeanMedium) -> str | None:
    """The gravest reason to distrust an expansion about ``medium``, if there is one."""
    if medium.margin <= 0:  # refused wherever it is used, which needs no warning
        return None
    hardnesses = medium.terms.a[medium.species.concentration > 0]
    soft_species = medium.unstable_in_clusters
    if medium.margin < MARGINAL:
        reason = f"The stability margin is only {medium.margin:.3g}, close to a charge-density wave"
    elif soft_species:
        reason = f"Large clusters of {' or '.join(soft_species)} would form a charge-density wave"
    elif hardnesses.max() > _WIDEST_CONTRAST * hardnesses.min():
        reason = f"The hardnesses differ {hardnesses.max() / hardnesses.min():.2g}-fold"
    else:
        return None
    return f"{reason}, so the closed form may be poor. Check it with validate."
