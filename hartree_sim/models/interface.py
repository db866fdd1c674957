"""What every kind of model answers, so that no experiment asks which kind it holds.

A model is a small, immutable description. Its ``engine`` does the work: it gives each species an
energy, states the theory's moments, and supplies a sampler that solves batches of configurations.
"""

import math
import warnings
from abc import ABC, abstractmethod
from collections.abc import Iterator, Mapping
from dataclasses import replace
from typing import Any, ClassVar, NamedTuple

import numpy as np
import pandas as pd

from hartree_sim import checks
from hartree_sim.ensembles.disorder.interface import Configurations
from hartree_sim.ensembles.disorder.ordered_sites import order_warning
from hartree_sim.ensembles.samplers.interface import Sampler
from hartree_sim.ensembles.sampling import SITE_CHOICES, Sampling
from hartree_sim.errors import HartreeWarning, InputError
from hartree_sim.lattice.supercell import Supercell, layering_warning
from hartree_sim.models.response import Response
from hartree_sim.theory.alloy import Alloys, SpeciesTable
from hartree_sim.theory.distributions import Environment
from hartree_sim.theory.linear_response import Fields
from hartree_sim.theory.order.linear_moments import CorrelatedMoments
from hartree_sim.theory.statistics import SiteMoments, pooled

SITE_TOLERANCE = 1e-9  # between two exact routes: above their rounding, below any real fault


class Check(NamedTuple):
    """A row of ``validate``. Without a tolerance it only informs."""

    check: str  # what is compared
    error: float
    tolerance: float = math.nan  # the largest error that passes


class Tolerance(NamedTuple):
    """How far an approximate closed form may be from a simulation."""

    means: float  # as a share of the largest mean
    spreads: float  # as a share of each standard deviation


class Engine(ABC):
    """The questions that experiments ask of a model.

    ``arguments`` rebuild the model on a cell, and are what a stored run records of it.
    ``energy_unit`` is None in model units. Moments are those of (φ, δn), in that order.
    """

    alloy_keys: ClassVar[tuple[str, ...]]  # the arguments of an Alloy that this kind reads
    variables: ClassVar[tuple[str, ...]] = ()  # its own arguments that a scan may vary
    theory_name: ClassVar[str]  # of its closed form, for a figure's title
    tolerance: ClassVar[Tolerance | None] = None  # of its closed form, unless that is exact
    unit_columns: ClassVar[Mapping[str, str]] = {}  # appended to its simulated statistics
    theory_columns: ClassVar[Mapping[str, str]] = {}  # appended to its closed forms

    def __init__(self, cell: Supercell, arguments: dict[str, Any], energy_unit: str | None) -> None:
        self.cell = cell
        self.arguments = arguments
        self.energy_unit = energy_unit

    def species(self, alloy: Alloys, composition: str) -> SpeciesTable:
        """A user's ``alloy`` and ``composition``, checked and laid onto the model's cell."""
        return SpeciesTable(self.cell, alloy, composition)

    @abstractmethod
    def energies(self, species: SpeciesTable) -> np.ndarray:
        """The site energy ε of each row of ``species``, (rows,)."""

    @abstractmethod
    def mean_energy(self, species: SpeciesTable, origin_only: bool = False) -> float:
        """The mean of ε over all sites, or over the origins of the sublattices."""

    @abstractmethod
    def with_changes(self, cell: Supercell, changes: dict[str, Any]) -> "AlloyModel":
        """The model on another cell, with some of ``variables`` changed."""

    @abstractmethod
    def scan_columns(self, species: SpeciesTable) -> dict[str, float]:
        """The columns that say where a scan's point lies; the last is ``stability_margin``."""

    def warning_texts(self, species: SpeciesTable, method: str | None = None) -> dict[str, str]:
        """Reasons to distrust a result, each under the status that it gives a scan's row.

        ``method`` is that of a simulation, or None for the closed form.
        """
        texts = {}
        ordered = order_warning(species)
        if ordered:
            texts["ordered"] = ordered
        layered = layering_warning(self.cell.vectors, self.cell.size)
        is_mixed = len(species.names) > len(species.alloys)  # some sublattice has several species
        if layered and is_mixed:
            texts["layered"] = layered
        return texts

    def issue_warnings(self, species: SpeciesTable, method: str | None = None) -> None:
        """Warn of each of ``warning_texts``, at the line that called this method's caller."""
        for warning in self.warning_texts(species, method).values():
            warnings.warn(warning, HartreeWarning, stacklevel=3)

    @abstractmethod
    def response(self, alloy: Alloys | None) -> Response:
        """The response of the uniform medium, which may depend on the alloy."""

    @abstractmethod
    def moments(self, species: SpeciesTable, origin_only: bool = False) -> SiteMoments:
        """The closed form for each row of ``species``, were there no short-range order.

        A sublattice is pooled over its atoms or, with ``origin_only``, is taken at its first.
        """

    @abstractmethod
    def correlated_moments(self, species: SpeciesTable) -> CorrelatedMoments:
        """What the closed form can give with short-range order."""

    def expected(self, species: SpeciesTable, origin_only: bool = False) -> SiteMoments:
        """The closed form for each row of ``species``, NaN where it has none."""
        if not species.is_correlated:
            return self.moments(species, origin_only)
        means = self.correlated_moments(species).by_species(species, origin_only)
        means[species.concentration == 0] = np.nan
        # A species' own covariance would need the correlations of triplets.
        unknown = np.full((len(means), 2, 2), np.nan)
        return SiteMoments(means, covariance=unknown, line_shape=unknown.copy())

    def overall(self, species: SpeciesTable) -> tuple[np.ndarray, np.ndarray]:
        """The mean (2,) and covariance (2, 2) over all sites, whatever their species."""
        if not species.is_correlated:
            moments = self.moments(species)
            return pooled(species.site_shares, moments.mean, moments.covariance)
        correlated = self.correlated_moments(species)
        return species.site_shares @ correlated.by_species(species), correlated.covariance

    def with_phi_average(self, statistics: pd.DataFrame) -> pd.DataFrame:
        """A table of statistics, with the column ``phi_average`` if φ has no natural zero."""
        return statistics

    def derived_columns(self, species: SpeciesTable, moments: SiteMoments) -> dict[str, np.ndarray]:
        """What else ``closed_form`` reports of each species."""
        return {}

    @abstractmethod
    def environments(
        self, species: SpeciesTable, atom: int, quantity: str
    ) -> Iterator[Environment]:
        """The law of one field at ``atom``, for each species that it may hold."""

    @abstractmethod
    def site_checks(
        self, draws: Configurations, sampling: Sampling, nonlinear: str | None
    ) -> Iterator[Check]:
        """Independent routes compared on the first few configurations, for ``validate``."""

    @abstractmethod
    def checked_sampling(self, sampling: Sampling) -> Sampling:
        """``sampling`` with its method spelt in full. Refuses, cheaply, what cannot be done."""

    @abstractmethod
    def iterates(self, method: str) -> bool:
        """Whether each cell is iterated as a whole, so that all sites cost no more than one."""

    @abstractmethod
    def sampler(self, draws: Configurations, sampling: Sampling) -> Sampler:
        """The way to solve batches of configurations."""

    def sampled_errors(
        self, draws: Configurations, sampling: Sampling, expected: Fields
    ) -> Iterator[tuple[str, np.ndarray]]:
        """How the samplers' fields differ from ``expected``, for each choice of sites.

        ``expected`` is [realization, site] over all sites, and may hold further realizations. Each
        difference is [δn or φ, realization, sampled site].
        """
        count = sampling.realizations
        for sites in SITE_CHOICES:
            choice = replace(sampling, sites=sites)
            sampled = self.sampler(draws, choice).sample(0, count).rows
            assert sampled is not None
            columns = choice.sampled_sites(self.cell)
            delta_n_errors = sampled.delta_n - expected.delta_n[:count, columns]
            phi_errors = sampled.phi - expected.phi[:count, columns]
            yield sites, np.array([delta_n_errors, phi_errors])


class AlloyModel(checks.Frozen):
    """The base of ``Model`` and ``FittedModel``."""

    cell: Supercell
    engine: Engine


def engine_of(model: AlloyModel) -> Engine:
    """The engine of a user's ``model`` argument, which is refused if it is no model."""
    if not isinstance(model, AlloyModel):
        raise InputError(
            f"model is a {type(model).__name__}; pass a hartree_sim.Model or FittedModel instead."
        )
    return model.engine
