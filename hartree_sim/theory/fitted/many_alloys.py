"""The closed form for a batch of alloys on fcc or bcc.

In units of e²/S, with S the Wigner–Seitz radius, V is the same at every volume. So all alloys of
one lattice share their lattice sums, and differ only in their terms.
"""

from functools import cache, partial

import numpy as np

from hartree_sim.coulomb.ewald import coulomb_spectrum
from hartree_sim.kernels.many_alloys import Alloys, LatticeSums, Moments, fill_moments
from hartree_sim.kernels.threads import over_ranges
from hartree_sim.lattice import geometry, periodic
from hartree_sim.lattice.supercell import Supercell
from hartree_sim.structures.neighbours.bonds import NEXT_SHELL, BondRange, bond_kernel
from hartree_sim.structures.recognition import recognise
from hartree_sim.units import E_SQUARED

SIZE = 8  # cubes along each side; results differ from the infinite lattice's by about 1/N
_ALLOYS = 512  # that a thread takes at a time
_DIGITS = 9  # values that agree to these are equal by symmetry


def coulomb_unit(volume: np.ndarray | float) -> np.ndarray:
    """U = e²/S in eV, for a volume per atom in Å³."""
    return E_SQUARED / geometry.wigner_seitz_radius(volume)


def moments_of(lattice: str, alloys: Alloys, has_shift: bool = True) -> Moments:
    """For independent sites, with energies in units of U. An unstable alloy's moments are NaN.

    φ scatters with the shift c only if it ``has_shift``, which that of Bader charges has not.
    """
    count, species = alloys.p.shape
    sums = _lattice_sums(lattice)
    alloys = Alloys(*(np.array(array, dtype=float, order="C") for array in alloys))
    moments = Moments(
        mean=np.full((count, species, 2), np.nan),
        covariance=np.full((count, species, 2, 2), np.nan),
        margin=np.empty(count),
    )
    over_ranges(partial(fill_moments, sums, alloys, has_shift, out=moments), count, _ALLOYS)
    return moments


def softest_wave(lattice: str, K: np.ndarray) -> np.ndarray:
    """The least V_k + K W_k of each alloy: a species softer than minus this is unstable alone."""
    sums = _lattice_sums(lattice)
    return (sums.V_k[1:] + K[:, None] * sums.W_k[0, 1:]).min(axis=1)


def uniform_response(lattice: str, hardness: float) -> tuple[np.ndarray, np.ndarray]:
    """X, and X W with X W₂, of a uniform medium with K = 0: at a site and in its first two shells.

    Their shapes are (3,) and (3, 2).
    """
    sums = _lattice_sums(lattice)
    X_k = np.append(0, 1 / (hardness + sums.V_k[1:]))
    to_shells = sums.to_kernel[:, [0, *sums.W.argmax(axis=1)]]
    return X_k @ to_shells, (X_k * sums.W_k @ to_shells).T


@cache
def _lattice_sums(lattice: str) -> LatticeSums:
    cubes = Supercell(lattice, SIZE)
    ideal = recognise(cubes.vectors, cubes.positions)  # the same sites, with one atom to a cell
    assert ideal is not None
    cell = ideal.cell
    radius = geometry.wigner_seitz_radius(geometry.volume(cell.vectors) / cell.n_sites)
    V = radius * periodic.to_kernel(coulomb_spectrum(cell), cell.size)[..., 0, 0]
    nearest = BondRange(NEXT_SHELL[lattice])
    W = [bond_kernel(cell, shell)[..., 0, 0] for shell in (nearest, nearest.of_second_shell())]
    V_k = np.fft.fftn(V).real.ravel()

    # No two sites have the same Coulomb interaction, unless a symmetry maps one to the other.
    sites, orbit_of = _classes(V.ravel())
    wavevectors, star_of = _classes(V_k)
    orbit_sizes = np.bincount(orbit_of).astype(float)
    star_shares = np.bincount(star_of) / cell.n_sites
    indices = np.indices(cell.size).reshape(3, -1).T
    cosines = np.cos(2 * np.pi * (indices[wavevectors] / cell.size) @ indices.T)  # (stars, sites)
    to_spectrum = np.array([cosines[:, orbit_of == j].sum(axis=1) for j in range(len(sites))])
    return LatticeSums(
        V_k=V_k[wavevectors],
        W_k=np.array([np.fft.fftn(shell).real.ravel()[wavevectors] for shell in W]),
        star_shares=star_shares,
        W=np.array([shell.ravel()[sites] for shell in W]),
        orbit_sizes=orbit_sizes,
        to_kernel=np.ascontiguousarray(star_shares[:, None] * to_spectrum.T / orbit_sizes),
        to_spectrum=to_spectrum,
    )


def _classes(values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """One index for each distinct value, and each value's class. The first value stands alone."""
    order = 1 + np.argsort(values[1:], kind="stable")
    is_new = np.diff(values[order], prepend=-np.inf) > 10.0**-_DIGITS
    class_of = np.zeros(len(values), np.int64)
    class_of[order] = np.cumsum(is_new)
    return np.append(0, order[is_new]), class_of
