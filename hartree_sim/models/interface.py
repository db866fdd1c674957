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

SITE_TOLERANCE = 1e-9


class Check(NamedTuple):
    """A row of ``validate``. Without a tolerance it only informs."""

    check: str
    error: float
    tolerance: float = math.nan


class Tolerance(NamedTuple):
    """For the means as a share of the largest, and for each standard deviation."""

    means: float
    spreads: float


class Engine(ABC):
    """``arguments`` rebuild the model on a cell, and are what a stored run records of it."""

    alloy_keys: ClassVar[tuple[str, ...]]  # the arguments of an Alloy that this kind reads
    variables: ClassVar[tuple[str, ...]] = ()  # its own arguments that a scan may vary
    theory_name: ClassVar[str]  # of its closed form, for a figure's title
    tolerance: ClassVar[Tolerance | None] = None  # of its closed form, unless that is exact
    unit_columns: ClassVar[Mapping[str, str]] = {}  # appended to its simulated statistics
    theory_columns: ClassVar[Mapping[str, str]] = {}  # appended to its closed forms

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
    def with_changes(self, cell: Supercell, changes: dict[str, Any]) -> "AlloyModel":
        """The model on another cell, with some of ``variables`` changed."""

    @abstractmethod
    def context(self, species: SpeciesTable) -> dict[str, float]:
        """The columns that say where a scan's point lies; the last is ``stability_margin``."""

    def warning_texts(self, species: SpeciesTable, method: str | None = None) -> dict[str, str]:
        """Reasons to distrust a result, each under the status that it gives a scan's row.

        ``method`` is that of a simulation, or None for the closed form.
        """
        warning = layering_warning(self.cell.vectors, self.cell.size)
        is_mixed = len(species.names) > len(species.alloys)
        texts = {"ordered": order_warning(species), "layered": warning if is_mixed else None}
        return {status: text for status, text in texts.items() if text}

    def issue_warnings(self, species: SpeciesTable, method: str | None = None) -> None:
        for warning in self.warning_texts(species, method).values():
            warnings.warn(warning, HartreeWarning, stacklevel=3)

    @abstractmethod
    def response(self, alloy: Alloys | None) -> Response:
        """The response of the uniform medium, which may depend on the alloy."""

    @abstractmethod
    def moments(self, species: SpeciesTable, origin_only: bool = False) -> SiteMoments:
        """The closed form for each row of ``species``, were there no short-range order."""

    @abstractmethod
    def correlated_moments(self, species: SpeciesTable) -> CorrelatedMoments:
        """What the closed form can give with short-range order."""

    def expected(self, species: SpeciesTable, origin_only: bool = False) -> SiteMoments:
        """The closed form for each row of ``species``, NaN where it has none."""
        if not species.is_correlated:
            return self.moments(species, origin_only)
        means = self.correlated_moments(species).by_species(species, origin_only)
        means[species.concentration == 0] = np.nan
        return SiteMoments(means, *np.full((2, len(means), 2, 2), np.nan))

    def overall(self, species: SpeciesTable) -> tuple[np.ndarray, np.ndarray]:
        """The mean and covariance over all sites."""
        if not species.is_correlated:
            return pooled(species.site_shares, *self.moments(species)[:2])
        moments = self.correlated_moments(species)
        return species.site_shares @ moments.by_species(species), moments.covariance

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
    def checked(self, sampling: Sampling) -> Sampling:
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
        """How the samplers' fields differ from ``expected``, for each choice of sites."""
        for sites in SITE_CHOICES:
            own = replace(sampling, sites=sites)
            rows = self.sampler(draws, own).sample(0, own.realizations).rows
            assert rows is not None
            at = np.s_[: own.realizations, own.sampled_sites(self.cell)]
            yield (
                sites,
                np.array([rows.delta_n - expected.delta_n[at], rows.phi - expected.phi[at]]),
            )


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
