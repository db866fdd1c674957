"""The statistics and the density of states of an effective medium."""

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from hartree_sim import checks, defaults
from hartree_sim.models.band import Model, electrons_of
from hartree_sim.theory.alloy import Alloy
from hartree_sim.theory.bands.effective_media import Medium
from hartree_sim.theory.statistics import line_statistics, pooled

_DEFAULT_POINTS = 301  # energies: enough for a smooth curve
_TAIL_WIDTHS = 4  # smearing widths beyond the outermost level, where a Lorentzian is down to 6%


def effective_medium(
    model: Model,
    alloy: Alloy,
    method: str = defaults.MEDIUM,
    *,
    tol: float = 1e-10,
    max_iterations: int = 1000,
) -> pd.DataFrame:
    """The statistics of δn and φ beyond first order in the disorder, from an effective medium.

    Each species is an impurity of level ε_α + φ + g δn in a medium that is their CPA average, on
    the cell's k-points (Ho et al., sections V C and V D). μ holds the filling, and φ does not
    include its shift.

    Parameters
    ----------
    model : Model
        With one band: a named lattice, or a crystal with one orbital.
    alloy : Alloy
        Any number of species, without short-range order.
    method : {"edmft", "qv", "cpa"}
        ``"cpa"`` has φ = 0. ``"qv"`` has φ = −R δn, with the linear theory's R = −M̃_ii/M_ii.
        ``"edmft"`` has φ = h − R δn, where R and the variance s² of the Gaussian field h are
        self-consistent; only it gives a spread.
    tol : float
        The largest change in μ, R, s, any δn or the self-energy at which to stop.
    max_iterations : int
        The most to spend.

    Returns
    -------
    pandas.DataFrame
        A row for each species, with the columns of ``closed_form``; the standard deviations
        std_delta_n and std_phi; and the medium's mu, reaction (R), field_std (s) and iterations.
        Charges are in electrons, and energies in the model's unit.

    Raises
    ------
    InputError
        If ``model`` is no ``Model``, or has several bands or one site; if the alloy has no
        energies, or has short-range order; or if another argument is unusable.
    UnstableError
        If the model, the medium or one of its impurities is unstable. ``"cpa"`` does not need a
        stable model.
    ConvergenceError
        If the changes do not fall to ``tol``.

    Warns
    -----
    HartreeWarning
        If ``"qv"`` or ``"edmft"`` meets a stability margin below 0.1.

    Examples
    --------
    >>> import hartree_sim as hs
    >>> alloy = hs.Alloy({"A": 0.5, "B": 0.5}, energies={"A": 1.0, "B": -1.0})
    >>> hs.effective_medium(hs.Model(hs.Supercell("sc", 9)), alloy).mean_delta_n.round(4).tolist()
    [-0.1645, 0.1645]
    """
    medium = Medium(electrons_of(model), alloy, method)
    medium.converge(tol, max_iterations)
    # A species is a mixture over the nodes of h, at each of which (φ, δn) is sharp.
    points = np.stack([medium.phi.T, medium.delta_n.T], axis=-1)  # [node, species, field]
    mean, covariance = pooled(medium.node_weights, points, covariances=np.zeros((2, 2)))
    statistics = line_statistics(mean, covariance)
    return medium.species.labels(medium.energies).assign(
        **statistics,
        std_delta_n=np.sqrt(statistics["var_delta_n"]),
        std_phi=np.sqrt(statistics["var_phi"]),
        mu=medium.mu,
        reaction=medium.reaction,
        field_std=medium.field_std,
        iterations=medium.iterations,
    )


def medium_green_function(
    model: Model,
    alloy: Alloy,
    method: str = defaults.MEDIUM,
    *,
    energies: ArrayLike | None = None,
    tol: float = 1e-10,
    max_iterations: int = 1000,
) -> pd.DataFrame:
    """The local G(ω + iη) of an effective medium, and its density of states, for each species.

    At a temperature, η is πT.

    Parameters
    ----------
    model : Model
        With one band: a named lattice, or a crystal with one orbital.
    alloy : Alloy
        Any number of species, without short-range order.
    method : {"edmft", "qv", "cpa"}
        The medium, as in ``effective_medium``.
    energies : array_like, optional
        The values of ω, in the model's unit. The default is 301 that span the band and its tails.
    tol : float
        The largest change at which to stop, for the medium and then for each energy.
    max_iterations : int
        The most to spend on either.

    Returns
    -------
    pandas.DataFrame
        A row for each species and energy: species, where ``"all"`` is the average; energy; real and
        imaginary, the parts of G; and dos, which is −Im G / π for one spin. The last three are in
        inverse energy.

    Raises
    ------
    InputError, UnstableError
        Where ``effective_medium`` does, or if an energy is not real and finite.
    ConvergenceError
        If the medium, or the self-energy at some energy, does not converge.

    Warns
    -----
    HartreeWarning
        Where ``effective_medium`` does.

    Examples
    --------
    >>> import hartree_sim as hs
    >>> alloy = hs.Alloy({"A": 0.5, "B": 0.5}, energies={"A": 1.0, "B": -1.0})
    >>> table = hs.medium_green_function(hs.Model(hs.Supercell("sc", 4)), alloy, energies=[0])
    >>> table.species.tolist(), bool((table.dos > 0).all())
    (['A', 'B', 'all'], True)
    """
    medium = Medium(electrons_of(model), alloy, method)
    medium.converge(tol, max_iterations)
    if energies is None:
        energies = _default_energies(medium)
    omegas = checks.real_array("energies", energies).ravel()
    green = medium.real_axis_green(omegas, tol, max_iterations)
    by_species = np.einsum("h,shw->sw", medium.node_weights, green)  # [species, energy]
    average = medium.species.concentration @ by_species
    values = np.append(by_species, average)
    names = [*medium.species.names, "all"]
    return pd.DataFrame(
        {
            "species": np.repeat(names, len(omegas)),
            "energy": np.tile(omegas, len(names)),
            "real": values.real,
            "imaginary": values.imag,
            "dos": -values.imag / np.pi,
        }
    )


def _default_energies(medium: Medium) -> np.ndarray:
    """The clean band, widened on each side by the largest site energy and the smearing's tail."""
    margin = np.abs(medium.energies).max() + _TAIL_WIDTHS * medium.electrons.smearing.width
    band = medium.band.values
    return np.linspace(band[0] - margin, band[-1] + margin, _DEFAULT_POINTS)
