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
    """The response χ(r) of a free spinless Fermi gas, with ħ = 1.

    χ(r) = m Ω₀² k_F / (2π)³ · [cos(2 k_F r) / r³ − sin(2 k_F r) / (2 k_F r⁴)], after Ho et al.,
    appendix A, where the prefactor is printed as Ω₀.

    Parameters
    ----------
    distance : array_like
        r, in any unit of length.
    fermi_wavevector : float
        k_F, in the inverse of that unit.
    volume : float
        Ω₀, the volume to a site.
    mass : float
        m. The band of the simple cubic lattice has 1/(2t) at its bottom.

    Returns
    -------
    numpy.ndarray
        The continuum χ(r), shaped like ``distance``, in electrons per unit of energy.

    Raises
    ------
    InputError
        If any argument is not positive and finite.

    Examples
    --------
    >>> import hartree_sim as hs
    >>> import numpy as np
    >>> print(f"{hs.friedel(np.pi, 1.0) * (2 * np.pi**2) ** 3:.3f}")
    1.000
    """
    r = checks.real_array("distance", distance)
    if (r <= 0).any():
        raise InputError("The continuum response diverges at distance 0. Give positive distances.")
    k = checks.positive("fermi_wavevector", fermi_wavevector)
    mass = checks.positive("mass", mass)
    volume = checks.positive("volume", volume)
    envelope = mass * volume**2 * k / (2 * np.pi * r) ** 3
    oscillation = np.cos(2 * k * r) - np.sinc(2 * k * r / np.pi)  # NumPy's sinc is sin(πx)/(πx)
    return envelope * oscillation


def impurity_profile(
    model: Model, strength: float = 1.0, *, sublattice: str | None = None
) -> pd.DataFrame:
    """δn and φ at every site around one impurity, to first order (Ho et al., section II C).

    Parameters
    ----------
    model : Model
        The clean crystal and its interactions.
    strength : float
        The impurity's site energy, in the model's unit.
    sublattice : str, optional
        The sublattice at whose origin it sits. The default is the first.

    Returns
    -------
    pandas.DataFrame
        A row for each site, in site order: dx, dy, dz and distance, its minimum image from the
        impurity; sublattice and neighbour, if there are several, as in ``Response.table``; delta_n
        in electrons; and phi in the model's energy unit.

        A named lattice with positive hopping adds friedel: the continuum δn for the same density
        and the band-bottom mass, NaN at the impurity. It describes ``coupling=0`` at low filling
        and little smearing.

    Raises
    ------
    InputError
        If ``model`` is no ``Model`` or has no states at μ, or another argument is unusable.
    UnstableError
        If the model is unstable to a charge-density wave.

    Warns
    -----
    HartreeWarning
        If the model's stability margin is below 0.1.

    Examples
    --------
    >>> import hartree_sim as hs
    >>> profile = hs.impurity_profile(hs.Model(hs.Supercell("sc", 15)))
    >>> print(f"{profile.delta_n[0]:.3f} {profile.delta_n[1:].sum():.3f}")
    -0.179 0.179
    """
    strength = checks.finite("strength", strength)
    response = checks.instance("model", model, Model).response()
    table = response.table(sublattice)
    profile = table.drop(columns=["chi", "M", "Mtilde"])
    # The table holds a row of each kernel, and the profile is a column. Only M is symmetric.
    profile["delta_n"] = strength * table.M
    epsilon = np.zeros(model.cell.n_sites)
    epsilon[origin_of(model.cell.crystal, sublattice)] = strength
    profile["phi"] = response.apply(epsilon).phi
    if isinstance(model.cell.lattice, str) and model.hopping > 0:
        continuum = _continuum_response(model, table.distance[1:])
        profile["friedel"] = np.append(np.nan, strength * continuum)
    return profile


def _continuum_response(model: Model, distance: ArrayLike) -> np.ndarray:
    """``friedel`` for the gas that a named lattice's band becomes at low filling.

    Near its bottom the band is t k² Σd²/6, summed over the bonds d of one atom, so m = 3/(t Σd²).
    """
    crystal = model.cell.crystal
    atoms = len(crystal.atoms)
    volume = geometry.volume(crystal.vectors) / atoms
    mass = 3 * atoms / (model.hopping * (crystal.layout.bonds**2).sum())
    fermi_wavevector = (6 * np.pi**2 * model.filling / volume) ** (1 / 3)  # for one spin
    return friedel(distance, fermi_wavevector, volume=volume, mass=mass)
