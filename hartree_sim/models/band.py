"""The disordered Hartree model of a supercell, before any disorder is drawn."""

import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from functools import partial
from types import MappingProxyType
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from hartree_sim import checks, defaults
from hartree_sim.ensembles.disorder.interface import Configurations
from hartree_sim.ensembles.samplers.convolution import ConvolutionSampler
from hartree_sim.ensembles.samplers.interface import Sampler
from hartree_sim.ensembles.samplers.one_by_one import SolverSampler
from hartree_sim.ensembles.samplers.origin import OriginSampler
from hartree_sim.ensembles.sampling import Sampling
from hartree_sim.errors import InputError
from hartree_sim.lattice.convolution import refuse_large_direct
from hartree_sim.lattice.crystal import Crystal
from hartree_sim.lattice.supercell import Supercell, displacements_from
from hartree_sim.models.alternatives import overridden
from hartree_sim.models.band_checks import band_checks
from hartree_sim.models.interface import AlloyModel, Check, Engine
from hartree_sim.models.response import Response
from hartree_sim.solvers.nonlinear import NONLINEAR_METHODS, HartreeSolver, refuse_unused_radius
from hartree_sim.theory.alloy import Alloys, SpeciesTable
from hartree_sim.theory.bands.electrons import Electrons
from hartree_sim.theory.bands.smearing import FermiDirac, Lorentzian
from hartree_sim.theory.distributions import Environment, linear_environments
from hartree_sim.theory.linear_response import LINEAR_METHODS
from hartree_sim.theory.order.linear_moments import (
    CorrelatedMoments,
    band_sources,
    closure,
    linear_moments,
)
from hartree_sim.theory.screening import NoStatesError
from hartree_sim.theory.statistics import SiteMoments, linear_site_moments, species_moments

APPROXIMATIONS = ("quantum", "semiclassical", "classical")


_SPREADS = 2  # from a species' mean charge; a few percent of its sites lie beyond


class Model(AlloyModel):
    """δn = χ(ε + φ + g δn) and φ = λV δn + c on a supercell, with Σ δn = 0.

    filling, mu, electrons
        One of: the filled share of all states, the chemical potential, or the electrons in a
        unit cell. The default is half filling.
    hopping
        t. It scales every hopping of a ``Crystal``.
    eta, temperature
        Lorentzian or Fermi–Dirac smearing. The default is η = πt/5, with t the largest
        hopping; ``eta="grid"`` is the paper's rule of 1.5 k-spacings.
    coupling, local_kernel
        λ and g. ``local_kernel`` may map each sublattice to its own value.
    approximation
        ``"quantum"``; ``"semiclassical"`` (B = 0); or ``"classical"`` (A = −n(1 − n)/T).

    >>> model = Model(Supercell("sc", size=15), filling=0.25)
    >>> print(f"{model.mu:.6f} {model.response().summary()['slope']:.6f}")
    -2.100321 -0.107802
    """

    def __init__(
        self,
        cell: Supercell,
        filling: float | None = None,
        *,
        mu: float | None = None,
        electrons: float | None = None,
        hopping: float = defaults.HOPPING,
        eta: float | str | None = None,
        temperature: float | None = None,
        coupling: float = defaults.COUPLING,
        local_kernel: float | Mapping[str, float] = defaults.LOCAL_KERNEL,
        approximation: str = defaults.APPROXIMATION,
    ) -> None:
        self.cell = checks.instance("cell", cell, Supercell)
        self.hopping = checks.finite("hopping", hopping)
        self.coupling = checks.finite("coupling", coupling)
        if self.coupling < 0:
            raise InputError(
                f"coupling = {coupling} would make like charges attract. Give 0 or more."
            )
        self.approximation = checks.choice("approximation", approximation, APPROXIMATIONS)
        by_sublattice = _checked_local_kernel(local_kernel, cell.crystal.sublattices)
        is_uniform = not isinstance(local_kernel, Mapping)
        g = next(iter(by_sublattice.values())) if is_uniform else by_sublattice
        self.local_kernel = MappingProxyType(g) if isinstance(g, dict) else g
        occupation = _checked_occupation(cell.crystal, filling=filling, mu=mu, electrons=electrons)
        smearing = _checked_smearing(self.approximation, eta=eta, temperature=temperature)
        self.temperature: float | None = smearing.get("temperature")
        self.eta = (
            None if self.temperature else _resolved_eta(cell, self.hopping, smearing.get("eta"))
        )
        if "electrons" in occupation:
            filling = occupation["electrons"] / _capacity(cell.crystal)
        numerics = Electrons(
            cell,
            Lorentzian(self.eta) if self.eta else FermiDirac(smearing["temperature"]),
            filling=occupation.get("filling", filling),
            mu=occupation.get("mu"),
            hopping=self.hopping,
            coupling=self.coupling,
            local_kernel=np.array([by_sublattice[atom.sublattice] for atom in cell.crystal.atoms]),
            approximation=self.approximation,
        )
        arguments = {"hopping": self.hopping, "coupling": self.coupling, "local_kernel": g}
        self.engine: BandEngine = BandEngine(
            numerics, occupation | smearing | arguments | {"approximation": self.approximation}
        )
        checks.require_memory(
            140 * math.prod(cell.size) * len(cell.crystal.layout.levels) ** 2,
            f"The response of {cell.n_sites:,} sites",
            "Choose a smaller size.",
        )

    def __repr__(self) -> str:
        arguments = ", ".join(f"{key}={value!r}" for key, value in self.engine.arguments.items())
        return f"Model({self.cell!r}, {arguments})"

    def __reduce__(self) -> tuple[Callable[[Supercell], "Model"], tuple[Supercell]]:
        return partial(Model, **self.engine.arguments), (self.cell,)

    @property
    def mu(self) -> float:
        """The chemical potential of the clean crystal."""
        return self.engine.electrons.mu

    @property
    def filling(self) -> float:
        """The filled share of all states."""
        return self.engine.electrons.filling

    @property
    def stability_margin(self) -> float:
        """The least eigenvalue of 1 − χ_k(λV_k + g); at or below 0 the model is unstable."""
        return self.engine.electrons.screening.margin

    def replace(self, **changes: Any) -> "Model":
        """A model with some arguments changed. Giving ``mu`` drops ``filling``, and so on."""
        names = ("cell", *MODEL_KEYS)
        changes = {checks.choice("model parameter", key, names): v for key, v in changes.items()}
        return Model(**overridden({"cell": self.cell, **self.engine.arguments}, changes))

    def response(self) -> Response:
        """χ, M and M̃, computed once. Raises ``UnstableError`` past a charge-density wave."""
        return self.engine.response(None)

    def green_function(self, energies: ArrayLike, sites: Sequence[int] = (0,)) -> pd.DataFrame:
        """G_j0(ω + iη) from the origin's first orbital to that of each site j.

        Columns: energy, site, distance, real, imaginary. At a temperature, η is πT.
        """
        omegas = checks.real_array("energies", energies).ravel()
        chosen = np.array([checks.whole("site", site, least=0) for site in sites])
        if not chosen.size or chosen.max() >= self.cell.n_sites:
            raise InputError(
                f"sites = {sites!r} is out of range. Use 0 to {self.cell.n_sites - 1}."
            )
        values = self.engine.electrons.green_function(omegas, chosen)
        distances = np.linalg.norm(displacements_from(self.cell, 0)[chosen], axis=1)
        return pd.DataFrame(
            {
                "energy": omegas.repeat(len(chosen)),
                "site": np.tile(chosen, len(omegas)),
                "distance": np.tile(distances, len(omegas)),
                "real": values.real.ravel(),
                "imaginary": values.imag.ravel(),
            }
        )


MODEL_KEYS = checks.argument_names(Model)[1:]  # all but the cell


class BandEngine(Engine):
    alloy_keys = ("concentrations", "energies")
    variables = MODEL_KEYS
    theory_name = "linear closed form"

    def __init__(self, electrons: Electrons, arguments: dict[str, Any]) -> None:
        cell = electrons.cell
        super().__init__(cell, arguments, "eV" if cell.crystal.units == "eV" else None)
        self.electrons = electrons

    def energies(self, species: SpeciesTable) -> np.ndarray:
        return species.energies()

    def mean_energy(self, species: SpeciesTable) -> float:
        return 0.0

    def moments(self, species: SpeciesTable, origin_only: bool = False) -> SiteMoments:
        at_atom = partial(linear_site_moments, self.electrons.response, species, species.energies())
        return species_moments(at_atom, species, origin_only)

    def correlated_moments(self, species: SpeciesTable) -> CorrelatedMoments:
        sources = band_sources(self.electrons.response.spectra, species.energies())
        return linear_moments(sources, closure(species), species)

    def with_changes(self, cell: Supercell, changes: dict[str, Any]) -> Model:
        return Model(cell, **overridden(self.arguments, changes))

    def context(self, species: SpeciesTable) -> dict[str, float]:
        own, margin = self.electrons, math.nan
        with suppress(NoStatesError):
            margin = own.screening.margin
        return {"filling": own.filling, "mu": own.mu, "stability_margin": margin}

    def warning_texts(self, species: SpeciesTable, method: str | None = None) -> dict[str, str]:
        texts = super().warning_texts(species, method)
        if method in NONLINEAR_METHODS:
            return texts
        clean, capacity = self.electrons.atom_occupations
        origins = np.array(self.cell.crystal.layout.origins)[species.sublattice]
        mean, covariance, _ = self.moments(species, origin_only=True)
        reach = _SPREADS * np.sqrt(covariance[:, 1, 1].clip(min=0)) * np.array([[-1], [1]])
        filled = (clean[origins] + mean[:, 1] + reach) / capacity[origins]
        excess = np.where(species.concentration > 0, np.abs(filled - 0.5), 0)
        side, row = np.unravel_index(excess.argmax(), excess.shape)
        if excess[side, row] <= 0.5:
            return texts
        warning = (
            f"The linear theory fills sites of {species.names[row]} to {filled[side, row]:.2g} of "
            "their capacity, outside [0, 1]. Weaken the disorder, or go beyond first order with "
            "method 'exact' or 'local', or an effective medium."
        )
        return {"overfilled": warning} | texts

    def response(self, alloy: Alloys | None) -> Response:
        own = self.electrons
        stated = {"filling": own.filling, "mu": own.mu, **vars(own.smearing), **self.arguments}
        about = ", ".join(
            f"{key.replace('_', ' ')} {value:.4g}" if isinstance(value, float) else value
            for key, value in stated.items()
            if isinstance(value, float) or key == "approximation"
        )
        return Response(own.response, own.mu, own.filling, self.energy_unit, about)

    def environments(
        self, species: SpeciesTable, atom: int, quantity: str
    ) -> Iterator[Environment]:
        return linear_environments(self.electrons.response, species, atom, quantity)

    def site_checks(
        self, draws: Configurations, sampling: Sampling, nonlinear: str | None
    ) -> Iterator[Check]:
        return band_checks(self, self.electrons, draws, sampling, nonlinear)

    def checked(self, sampling: Sampling) -> Sampling:
        method = checks.choice("method", sampling.method, LINEAR_METHODS + NONLINEAR_METHODS)
        refuse_unused_radius(method, sampling.radius)
        if method == "direct" and sampling.sites == "all":
            refuse_large_direct(self.cell.n_sites)
        return replace(sampling, method=method)

    def iterates(self, method: str) -> bool:
        return method.lower() in NONLINEAR_METHODS

    def sampler(self, draws: Configurations, sampling: Sampling) -> Sampler:
        at_origin = sampling.sites == "origin"
        if self.iterates(sampling.method):
            solver = HartreeSolver(self.electrons, sampling.method, sampling.radius)
            energies, centres = (
                draws.species.energies(),
                self.moments(draws.species, at_origin).mean,
            )
            return SolverSampler(
                draws, centres, sampling, lambda rows: solver(energies[rows]), 1, solver.memory
            )
        response, centres = self.electrons.response, self.moments(draws.species, at_origin).mean
        if at_origin and sampling.method != "transform":
            return OriginSampler(draws, centres, sampling, response)
        convolution = response.direct if sampling.method == "direct" else response.spectral
        return ConvolutionSampler(draws, centres, sampling, convolution)


def electrons_of(model: Model) -> Electrons:
    """For the calculations that only bands allow."""
    return checks.instance("model", model, Model).engine.electrons


def _at_most_one(options: Mapping[str, Any]) -> dict[str, Any]:
    given = {name: value for name, value in options.items() if value is not None}
    if len(given) > 1:
        raise InputError(f"{' and '.join(given)} are alternatives. Give only one of them.")
    return given


def _checked_local_kernel(value: object, sublattices: Sequence[str]) -> dict[str, float]:
    if not isinstance(value, Mapping):
        return dict.fromkeys(sublattices, checks.finite("local_kernel", value))
    return dict.fromkeys(sublattices, 0.0) | {
        checks.choice("sublattice", name, sublattices): checks.finite("local_kernel", g)
        for name, g in value.items()
    }


def _capacity(crystal: Crystal) -> int:
    return crystal.spins * len(crystal.layout.levels)


def _checked_occupation(crystal: Crystal, **options: float | None) -> dict[str, float]:
    given = {name: checks.finite(name, value) for name, value in _at_most_one(options).items()}
    if not given and crystal.units == "eV":
        raise InputError("Real bands need their electron count. Set electrons, per unit cell.")
    for name, full in (("filling", 1), ("electrons", _capacity(crystal))):
        if name in given and not 0 < given[name] < full:
            raise InputError(
                f"{name} = {given[name]:g} leaves the bands empty or full, so nothing "
                f"responds. The theory is for metals: give a value strictly between 0 and {full}, "
                "and for an insulator include the bands that doping would fill."
            )
    return given or {"filling": defaults.FILLING}


def _checked_smearing(approximation: str, **options: float | str | None) -> dict[str, Any]:
    given = _at_most_one(options)
    if approximation == "classical" and "temperature" not in given:
        raise InputError("The classical approximation is thermal. Set temperature, not eta.")
    if isinstance(given.get("eta"), str):
        return {"eta": checks.choice("rule for eta", given["eta"], ["grid"])}
    return {name: checks.positive(name, value) for name, value in given.items()}


def _resolved_eta(cell: Supercell, hopping: float, eta: float | str | None) -> float:
    if isinstance(eta, float):
        return eta
    layout = cell.crystal.layout
    between_atoms = layout.bonds.any(axis=1)
    t = abs(hopping) * np.abs(layout.terms.amplitudes[between_atoms]).max(initial=0)
    if t == 0:
        raise InputError("Without hopping, eta has no default. Set eta or temperature.")
    return float(3 * np.pi * t / (cell.n_sites ** (1 / 3) if eta else 15))
