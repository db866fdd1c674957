"""The all-electron density of a converged run, on a fine periodic grid.

GPAW's own routine visits the whole grid 27 times for each atom, which in a large cell takes as long
as the DFT. This one visits each atom's sphere. A test holds the two together.
"""

from typing import Any

import numpy as np
from ase.units import Bohr

from analysis.gpaw.partitions import Density


def all_electron_density(calculator: Any, spacing: float) -> Density:
    """The smooth density, plus each atom's PAW correction, summed over spins."""
    state = calculator.dft.densities()
    smooth = state.pseudo_densities(grid_spacing=spacing, add_compensation_charges=False)
    density = Density(smooth.data.sum(axis=0), smooth.desc.cell_cv)
    for atom, position in enumerate(state.relpos_ac @ density.vectors):
        setup = state.setups[atom]
        occupations = state.D_asii[atom].real.sum(axis=0)
        # The core's correction reaches a little beyond that of the partial waves.
        indices, offsets = density.points_within(position, 1.2 * max(setup.rcut_j) * Bohr)
        correction = _paw_correction(setup, occupations, offsets / Bohr) / Bohr**3
        # No grid resolves the cusp. What it misses lies at the nucleus, and is known exactly.
        valence = np.sqrt(4 * np.pi) * (occupations * setup.Delta_iiL[:, :, 0]).sum()
        missed = setup.Nc - setup.Nct + valence - correction.sum() * density.voxel
        correction[np.linalg.norm(offsets, axis=1).argmin()] += missed / density.voxel
        np.add.at(density.values, indices, correction)
    return density


def _paw_correction(setup: Any, occupations: np.ndarray, offsets: np.ndarray) -> np.ndarray:
    """n_c − ñ_c + Σ_ij D_ij (φ_i φ_j − φ̃_i φ̃_j) at ``offsets``, in atomic units."""
    from gpaw.sphere.spherical_harmonics import Y

    distances = np.linalg.norm(offsets, axis=1)
    waves, smooth_waves, core, smooth_core = setup.get_partial_waves()[:4]
    harmonics = np.array([Y(L, *offsets.T) for L in range((max(setup.l_j) + 1) ** 2)])

    def valence(splines: list[Any]) -> np.ndarray:
        orbitals = np.vstack(
            [s.map(distances) * harmonics[s.l**2 : (s.l + 1) ** 2] for s in splines]
        )
        return (orbitals * (occupations @ orbitals)).sum(axis=0)

    of_core = (core.map(distances) - smooth_core.map(distances)) / np.sqrt(4 * np.pi)
    return of_core + valence(waves) - valence(smooth_waves)
