"""The disordered Hartree model of a supercell, before any disorder is drawn, and its engine."""

import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import asdict, replace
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
from hartree_sim.lattice.supercell import Supercell, displacements_from
from hartree_sim.models.alternatives import overridden
from hartree_sim.models.band_arguments import (
    checked_coupling,
    checked_local_kernel,
    checked_occupation,
    checked_smearing,
    local_kernel_by_atom,
    resolved_eta,
    stated_filling,
)
from hartree_sim.models.band_checks import band_checks
from hartree_sim.models.interface import AlloyModel, Check, Engine
from hartree_sim.models.response import Response
from hartree_sim.solvers.nonlinear import NONLINEAR_METHODS, HartreeSolver, refuse_unused_radius
from hartree_sim.theory.alloy import Alloys, SpeciesTable
from hartree_sim.theory.bands.electrons import Electrons
from hartree_sim.theory.bands.smearing import FermiDirac, Lorentzian, Smearing
from hartree_sim.theory.distributions import Environment, linear_environments
from hartree_sim.theory.linear_response import LINEAR_METHODS, Fields
from hartree_sim.theory.order.linear_moments import (
    CorrelatedMoments,
    band_sources,
    linear_moments,
    ornstein_zernike_factor,
)
from hartree_sim.theory.screening import NoStatesError
from hartree_sim.theory.statistics import SiteMoments, linear_site_moments, species_moments

APPROXIMATIONS = ("quantum", "semiclassical", "classical")
_BYTES_PER_ELEMENT = 140  # of a kernel over orbitals: all the arrays that a response holds at once
_TAIL = 2  # standard deviations from a species' mean charge; a few percent of its sites lie beyond


class Model(AlloyModel):
    """The disordered Hartree model of Ho et al. (section II) on a supercell.

    To first order in the site energies ε, which an ``Alloy`` supplies::

        δn = χ (ε + φ + g δn)        φ = λV δn + c        Σ δn = 0

    χ is the clean crystal's bare response, V is the periodic 1/r, and the uniform shift c keeps the
    cell neutral. Energies are in the crystal's units. A model is immutable, and computes nothing
    until it is asked.

    Parameters
    ----------
    cell : Supercell
        The sites, with their orbitals and hoppings.
    filling, mu, electrons : float, optional
        At most one of: the filled share of all states, the chemical potential, or the electrons in
        a unit cell. The default is half filling; a crystal in eV has no default.
    hopping : float
        t. It scales every hopping of a ``Crystal``.
    eta : float or "grid", optional
        The Lorentzian smearing η. The default is πt/5 at every size, with t the largest hopping
        between atoms. ``"grid"`` is the paper's rule of 1.5 k-spacings, η = 1.5 t · 2π/N^⅓.
    temperature : float, optional
        T, as an energy, for Fermi–Dirac smearing in place of ``eta``.
    coupling : float
        λ, which scales the Coulomb interaction. At 0 the cell need not be neutral, and c = 0.
    local_kernel : float or mapping of str to float
        g: the paper's v_xc, or an on-site Hartree U. A mapping gives it by sublattice, with 0 on
        those not named.
    approximation : {"quantum", "semiclassical", "classical"}
        The full χ; its on-site part A alone (B = 0); or A = −n(1 − n)/T alone, which needs
        ``temperature``.

    Attributes
    ----------
    cell, hopping, temperature, coupling, local_kernel, approximation
        The arguments, checked. ``electrons`` is not kept.
    filling, mu : float
        Both as numbers, whichever was given.
    eta : float or None
        η as a number; None at a temperature.
    stability_margin : float
        How far the model is from a charge-density wave.

    Raises
    ------
    InputError
        If two alternatives are given; if the bands would be empty or full; if ``coupling`` is
        negative or a smearing is not positive; or if an argument without a default is missing.
    TooLargeError
        If the response would not fit in memory.

    Examples
    --------
    >>> import hartree_sim as hs
    >>> model = hs.Model(hs.Supercell("sc", size=15), filling=0.25)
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
        crystal = cell.crystal
        self.hopping = checks.finite("hopping", hopping)
        self.coupling = checked_coupling(coupling)
        self.approximation = checks.choice("approximation", approximation, APPROXIMATIONS)
        g = checked_local_kernel(local_kernel, crystal.sublattices)
        self.local_kernel = MappingProxyType(g) if isinstance(g, dict) else g
        occupation = checked_occupation(crystal, filling=filling, mu=mu, electrons=electrons)

        given_smearing = checked_smearing(self.approximation, eta=eta, temperature=temperature)
        self.temperature: float | None = given_smearing.get("temperature")
        self.eta: float | None
        smearing: Smearing
        if self.temperature is None:
            self.eta = resolved_eta(cell, self.hopping, given_smearing.get("eta"))
            smearing = Lorentzian(self.eta)
        else:
            self.eta = None
            smearing = FermiDirac(self.temperature)

        band_electrons = Electrons(
            cell,
            smearing,
            filling=stated_filling(occupation, crystal),
            mu=occupation.get("mu"),
            hopping=self.hopping,
            coupling=self.coupling,
            local_kernel=local_kernel_by_atom(g, crystal),
            approximation=self.approximation,
        )
        # As given and not as resolved, so that a rule such as eta="grid" follows a change of cell.
        arguments = {
            **occupation,
            **given_smearing,
            "hopping": self.hopping,
            "coupling": self.coupling,
            "local_kernel": g,
            "approximation": self.approximation,
        }
        self.engine: BandEngine = BandEngine(band_electrons, arguments)
        checks.require_memory(
            _BYTES_PER_ELEMENT * math.prod(cell.size) * len(crystal.layout.levels) ** 2,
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
        """The chemical potential of the clean crystal.

        Returns
        -------
        float
            μ in the crystal's units: as given, or the one that holds the filling.

        Examples
        --------
        >>> import hartree_sim as hs
        >>> round(hs.Model(hs.Supercell("sc", 15), filling=0.25).mu, 3)
        -2.1
        """
        return self.engine.electrons.mu

    @property
    def filling(self) -> float:
        """The filled share of all states.

        Returns
        -------
        float
            Between 0 and 1: as given, or from ``electrons``, or the smeared occupation at ``mu``.

        Examples
        --------
        >>> import hartree_sim as hs
        >>> round(hs.Model(hs.Supercell("sc", 4), mu=0.0).filling, 6)
        0.5
        """
        return self.engine.electrons.filling

    @property
    def stability_margin(self) -> float:
        """How far the model is from a charge-density wave.

        Returns
        -------
        float
            The least eigenvalue of 1 − χ_k(λV_k + g), over all modes except the uniform one, which
            counts only when λ = 0. At or below 0 the model is unstable, and has no response.

        Raises
        ------
        InputError
            If there are no states at μ, or the smearing is negligible beside the bands' width.

        Examples
        --------
        >>> import hartree_sim as hs
        >>> hs.Model(hs.Supercell("sc", 8), coupling=10).stability_margin < 0
        True
        """
        return self.engine.electrons.screening.margin

    def replace(self, **changes: Any) -> "Model":
        """A model with some arguments changed.

        Parameters
        ----------
        **changes
            Any arguments of ``Model``. Each displaces its alternatives: giving ``mu`` drops
            ``filling``, and so on.

        Returns
        -------
        Model
            A new model; this one is unchanged.

        Raises
        ------
        InputError, TooLargeError
            If a name is no argument of ``Model``, or ``Model`` refuses the result.

        Examples
        --------
        >>> import hartree_sim as hs
        >>> warm = hs.Model(hs.Supercell("sc", 4), eta=0.5).replace(temperature=0.2)
        >>> warm.eta, warm.temperature
        (None, 0.2)
        """
        names = ("cell", *MODEL_KEYS)
        checked_changes = {
            checks.choice("model parameter", name, names): value for name, value in changes.items()
        }
        arguments = {"cell": self.cell, **self.engine.arguments}
        return Model(**overridden(arguments, checked_changes))

    def response(self) -> Response:
        """The bare response χ, and the solution δn = M ε, φ = M̃ ε of the linear equations.

        Returns
        -------
        Response
            χ, M and M̃. They are computed once for each model.

        Raises
        ------
        UnstableError
            If ``stability_margin`` is not positive. The message names the wavevector.
        InputError
            If there are no states at μ, or the smearing is negligible beside the bands' width.

        Warns
        -----
        HartreeWarning
            If ``stability_margin`` is below 0.1.

        Examples
        --------
        >>> import hartree_sim as hs
        >>> print(f"{hs.Model(hs.Supercell('sc', 15)).response().summary()['A']:.6f}")
        -0.153015
        """
        return self.engine.response(None)

    def green_function(self, energies: ArrayLike, sites: Sequence[int] = (0,)) -> pd.DataFrame:
        """The clean G_j0(ω + iη), from the origin's first orbital to that of each site j.

        At a temperature, η is πT.

        Parameters
        ----------
        energies : array_like
            The values of ω, in the crystal's units.
        sites : sequence of int
            The sites j, by their place in ``cell.positions``. The default is the origin itself.

        Returns
        -------
        pandas.DataFrame
            A row for each energy and site, with the columns energy, site, distance, real and
            imaginary. The last two are the parts of G, in inverse energy.

        Raises
        ------
        InputError
            If an energy is not real and finite, or a site is not in the cell.

        Examples
        --------
        >>> import hartree_sim as hs
        >>> table = hs.Model(hs.Supercell("sc", 5)).green_function([0.7], sites=[0, 1, 2])
        >>> table.distance.tolist()
        [0.0, 1.0, 2.0]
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
    """Answers for a ``Model``. Its closed form is exact to first order in the disorder."""

    alloy_keys = ("concentrations", "energies")
    variables = MODEL_KEYS
    theory_name = "linear closed form"

    def __init__(self, electrons: Electrons, arguments: dict[str, Any]) -> None:
        cell = electrons.cell
        energy_unit = "eV" if cell.crystal.units == "eV" else None
        super().__init__(cell, arguments, energy_unit)
        self.electrons = electrons

    def energies(self, species: SpeciesTable) -> np.ndarray:
        """The alloy's energies, centred on each sublattice."""
        return species.energies()

    def mean_energy(self, species: SpeciesTable, origin_only: bool = False) -> float:
        """Zero, because the energies are centred."""
        return 0.0

    def moments(self, species: SpeciesTable, origin_only: bool = False) -> SiteMoments:
        """Sums over M_ij and M̃_ij (Ho et al., section III B)."""
        at_atom = partial(linear_site_moments, self.electrons.response, species, species.energies())
        return species_moments(at_atom, species, origin_only)

    def correlated_moments(self, species: SpeciesTable) -> CorrelatedMoments:
        """Means over k of M_k and M̃_k with the Ornstein–Zernike structure factor."""
        sources = band_sources(self.electrons.response.spectra, species.energies())
        return linear_moments(sources, ornstein_zernike_factor(species), species)

    def with_changes(self, cell: Supercell, changes: dict[str, Any]) -> Model:
        """As ``Model.replace``, for names that are checked already."""
        return Model(cell, **overridden(self.arguments, changes))

    def scan_columns(self, species: SpeciesTable) -> dict[str, float]:
        """The filling, μ and the margin, which is NaN if there are no states at μ."""
        electrons = self.electrons
        try:
            margin = electrons.screening.margin
        except NoStatesError:
            margin = math.nan
        return {"filling": electrons.filling, "mu": electrons.mu, "stability_margin": margin}

    def warning_texts(self, species: SpeciesTable, method: str | None = None) -> dict[str, str]:
        """A linear method may also be "overfilled", which then comes first."""
        texts = super().warning_texts(species, method)
        if method in NONLINEAR_METHODS:
            return texts
        warning = self._overfilling_warning(species)
        return texts if warning is None else {"overfilled": warning} | texts

    def _overfilling_warning(self, species: SpeciesTable) -> str | None:
        """A warning if the tail of some species' δn is more than its atoms can give or take."""
        occupations = self.electrons.atom_occupations
        origins = np.array(self.cell.crystal.layout.origins)[species.sublattice]
        moments = self.moments(species, origin_only=True)
        mean_delta_n = moments.mean[:, 1]
        tail = _TAIL * np.sqrt(moments.covariance[:, 1, 1].clip(min=0))
        extremes = occupations.clean[origins] + mean_delta_n + np.array([-tail, tail])
        fillings = extremes / occupations.capacity[origins]  # [lower or upper tail, row]

        from_half = np.where(species.concentration > 0, np.abs(fillings - 0.5), 0)
        side, row = np.unravel_index(from_half.argmax(), from_half.shape)
        if from_half[side, row] <= 0.5:
            return None
        return (
            f"The linear theory fills sites of {species.names[row]} to {fillings[side, row]:.2g} "
            "of their capacity, outside [0, 1]. Weaken the disorder, or go beyond first order with "
            "method 'exact' or 'local', or an effective medium."
        )

    def response(self, alloy: Alloys | None) -> Response:
        """That of the clean crystal, whatever the alloy."""
        electrons = self.electrons
        caption = self._caption()
        return Response(
            electrons.response,
            mu=electrons.mu,
            filling=electrons.filling,
            unit=self.energy_unit,
            about=caption,
        )

    def _caption(self) -> str:
        """The model's numbers and its approximation, for the title of a figure."""
        electrons = self.electrons
        stated = {
            "filling": electrons.filling,
            "mu": electrons.mu,
            **asdict(electrons.smearing),
            **self.arguments,
        }
        parts = []
        for name, value in stated.items():
            if isinstance(value, float):
                parts.append(f"{name.replace('_', ' ')} {value:.4g}")
            elif name == "approximation":
                parts.append(value)
        return ", ".join(parts)

    def environments(
        self, species: SpeciesTable, atom: int, quantity: str
    ) -> Iterator[Environment]:
        """Exact laws, with no Gaussian remainder."""
        return linear_environments(self.electrons.response, species, atom, quantity)

    def site_checks(
        self, draws: Configurations, sampling: Sampling, nonlinear: str | None
    ) -> Iterator[Check]:
        """The three routes and the sum rules of ``band_checks.py``."""
        return band_checks(self, self.electrons, draws, sampling, nonlinear)

    def checked_sampling(self, sampling: Sampling) -> Sampling:
        """Refuses an unknown method, a radius without zones, and too large a direct sum."""
        method = checks.choice("method", sampling.method, LINEAR_METHODS + NONLINEAR_METHODS)
        refuse_unused_radius(method, sampling.radius)
        if method == "direct" and sampling.sites == "all":
            refuse_large_direct(self.cell.n_sites)
        return replace(sampling, method=method)

    def iterates(self, method: str) -> bool:
        """Only the full Hartree problem does; the linear methods apply M and M̃."""
        return method.lower() in NONLINEAR_METHODS

    def sampler(self, draws: Configurations, sampling: Sampling) -> Sampler:
        """A solver for the full problem; else one sum for the origin, or a convolution."""
        if self.iterates(sampling.method):
            return self._nonlinear_sampler(draws, sampling)
        at_origin = sampling.sites == "origin"
        response = self.electrons.response
        centres = self.moments(draws.species, at_origin).mean
        if at_origin and sampling.method != "transform":
            return OriginSampler(draws, centres, sampling, response)
        convolution = response.direct if sampling.method == "direct" else response.spectral
        return ConvolutionSampler(draws, centres, sampling, convolution)

    def _nonlinear_sampler(self, draws: Configurations, sampling: Sampling) -> Sampler:
        """One configuration to a chunk, since each is slow. Moments centre on the linear means."""
        solver = HartreeSolver(self.electrons, sampling.method, sampling.radius)
        energies = draws.species.energies()
        centres = self.moments(draws.species, origin_only=sampling.sites == "origin").mean

        def solve(site_rows: np.ndarray) -> Fields:
            return solver(energies[site_rows])

        return SolverSampler(
            draws, centres, sampling, solve, chunk_size=1, solver_memory=solver.memory
        )


def electrons_of(model: Model) -> Electrons:
    """The numerics of a ``Model``, for what only bands allow. Any other kind is refused."""
    return checks.instance("model", model, Model).engine.electrons
