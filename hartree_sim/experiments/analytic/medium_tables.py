"""The statistics and the density of states of an effective medium."""

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from hartree_sim import checks, defaults
from hartree_sim.models.band import Model, electrons_of
from hartree_sim.theory.alloy import Alloy
from hartree_sim.theory.bands.effective_media import Medium
from hartree_sim.theory.statistics import line_statistics, pooled


def effective_medium(
    model: Model,
    alloy: Alloy,
    method: str = defaults.MEDIUM,
    *,
    tol: float = 1e-10,
    max_iterations: int = 1000,
) -> pd.DataFrame:
    """The statistics of δn and φ beyond first order in the disorder, a row per species.

    ``"cpa"`` has φ = 0. ``"qv"`` has φ = −R δn with the linear theory's R = −M̃_ii/M_ii.
    ``"edmft"`` has φ = h − R δn, with R and the Gaussian field h self-consistent. Beside the
    columns of ``closed_form`` come std_delta_n, std_phi, mu, reaction (R), field_std (s) and
    iterations.

    >>> import hartree_sim as hs
    >>> alloy = hs.Alloy({"A": 0.5, "B": 0.5}, energies={"A": 1.0, "B": -1.0})
    >>> effective_medium(hs.Model(hs.Supercell("sc", 9)), alloy).mean_delta_n.round(4).tolist()
    [-0.1645, 0.1645]
    """
    medium = Medium(electrons_of(model), alloy, method)
    medium.converge(tol, max_iterations)
    points = np.stack([medium.phi.T, medium.delta_n.T], axis=-1)
    statistics = line_statistics(*pooled(medium.node_weights, points, np.zeros((2, 2))))
    return medium.species.labels(medium.energies).assign(
        **statistics,
        std_delta_n=np.sqrt(statistics["var_delta_n"]),
        std_phi=np.sqrt(statistics["var_phi"]),
        mu=medium.mu,
        reaction=medium.reaction,
        field_std=medium.spread,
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
    """The local G(ω + iη) of an effective medium, and its density of states −Im G / π.

    Columns: species, energy, real, imaginary, dos. The species ``"all"`` is the average. The
    default energies span the band and its tails. At a temperature, η is πT.
    """
    medium = Medium(electrons_of(model), alloy, method)
    medium.converge(tol, max_iterations)
    width = medium.electrons.smearing.width
    if energies is None:
        margin = np.abs(medium.energies).max() + 4 * width
        energies = np.linspace(medium.band[0] - margin, medium.band[-1] + margin, 301)
    omegas = checks.real_array("energies", energies).ravel()
    green = medium.real_axis_green(omegas, tol, max_iterations)
    by_species = np.einsum("h,shw->sw", medium.node_weights, green)
    values = np.append(by_species, medium.species.concentration @ by_species)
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
