"""A single impurity: its profile on the lattice, and Friedel's continuum formula."""

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from hartree_sim import checks
from hartree_sim.errors import InputError
from hartree_sim.lattice import geometry
from hartree_sim.lattice.crystal import origin_of
from hartree_sim.models.band import Model


def friedel(
    distance: ArrayLike, fermi_wavevector: float, *, volume: float = 1.0, mass: float = 1.0
) -> np.ndarray:
    """The response χ(r) of a free spinless Fermi gas, with ``volume`` Ω₀ to a site.

    χ(r) = m Ω₀² k_F / (2π)³ · [cos(2 k_F r) / r³ − sin(2 k_F r) / (2 k_F r⁴)], after Ho et al.,
    appendix A, where the prefactor is printed as Ω₀.

    >>> print(f"{friedel(np.pi, 1.0) * (2 * np.pi**2) ** 3:.3f}")
    1.000
    """
    r = checks.real_array("distance", distance)
    if (r <= 0).any():
        raise InputError("The continuum response diverges at distance 0. Give positive distances.")
    k = checks.positive("fermi_wavevector", fermi_wavevector)
    scale = checks.positive("mass", mass) * checks.positive("volume", volume) ** 2
    return scale * k / (2 * np.pi * r) ** 3 * (np.cos(2 * k * r) - np.sinc(2 * k * r / np.pi))


def impurity_profile(
    model: Model, strength: float = 1.0, *, sublattice: str | None = None
) -> pd.DataFrame:
    """δn and φ at every site around one impurity of energy ``strength`` at the origin.

    On sc, bcc and fcc, the column ``friedel`` holds the continuum δn for the same density and
    the band-bottom mass. It describes ``coupling=0`` at low filling and little smearing.
    """
    strength = checks.finite("strength", strength)
    table = checks.instance("model", model, Model).response().table(sublattice)
    profile = table.drop(columns=["chi", "M", "Mtilde"])
    profile["delta_n"] = strength * table.M  # M is symmetric
    crystal = model.cell.crystal
    impurity = np.zeros(model.cell.n_sites)
    impurity[origin_of(crystal, sublattice)] = strength
    profile["phi"] = model.response().apply(impurity).phi
    if isinstance(model.cell.lattice, str) and model.hopping > 0:
        atoms = len(crystal.atoms)
        volume = geometry.volume(crystal.vectors) / atoms
        mass = 3 * atoms / (model.hopping * (crystal.layout.bonds**2).sum())
        wavevector = (6 * np.pi**2 * model.filling / volume) ** (1 / 3)
        continuum = friedel(table.distance[1:], wavevector, volume=volume, mass=mass)
        profile["friedel"] = np.append(np.nan, strength * continuum)
    return profile
