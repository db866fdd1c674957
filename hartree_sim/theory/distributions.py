"""Exact distributions of δn and φ for independently drawn sites, with no sampling."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from hartree_sim.kernels.characteristic import multiply_characteristic
from hartree_sim.lattice import orbits
from hartree_sim.theory.alloy import SpeciesTable
from hartree_sim.theory.response import ResponseKernels

FIELDS = ("delta_n", "phi")
_GRID = 2**16  # points of the Fourier inversion
_BLUR = 2.5  # grid steps; keeps a discrete law from ringing


class Source(NamedTuple):
    """The other sites of one sublattice: a weight for each orbit, and the alloy on them."""

    weights: np.ndarray
    multiplicities: np.ndarray
    energies: np.ndarray
    concentrations: np.ndarray

    def cumulants(self) -> np.ndarray:
        """The second, third and fourth cumulants that these sites contribute."""
        m2, m3, m4 = (self.concentrations @ self.energies**n for n in (2, 3, 4))
        sums = [(self.multiplicities * self.weights**n).sum() for n in (2, 3, 4)]
        return np.array([m2, m3, m4 - 3 * m2**2]) * sums


def environments(
    response: ResponseKernels, species: SpeciesTable, quantity: str
) -> Iterator[tuple[dict[str, str], float, list[Source]]]:
    """For each species: its labels, its mean, and the sources of its scatter."""
    energies = species.energies()
    labels = species.labels(energies).drop(columns=["concentration", "energy"]).to_dict("records")
    for home, origin in zip(species.rows, species.cell.crystal.layout.origins, strict=True):
        kernel = response.rows(origin)[FIELDS.index(quantity)]
        own, kernel[0, origin] = kernel[0, origin], 0
        sources = []
        for rows, atoms in zip(species.rows, species.atoms, strict=True):
            orbit = orbits.label_orbits(kernel[:, atoms])
            weights, counts = orbits.orbit_means(orbit, kernel[:, atoms]), np.bincount(orbit.flat)
            order = np.argsort(-np.abs(weights))
            sources.append(
                Source(weights[order], counts[order], energies[rows], species.concentration[rows])
            )
        for label, energy in zip(labels[home], energies[home], strict=True):
            yield {**label, "quantity": quantity}, own * energy, sources


def cumulative_distribution(sources: list[Source], sigma: float) -> tuple[np.ndarray, np.ndarray]:
    """The cumulative distribution about the mean, on a grid that holds all of its weight."""
    largest_jump = max(np.abs(s.weights[0] * s.energies).max() for s in sources)
    step = 2 * (10 * sigma + 8 * largest_jump) / _GRID
    frequencies = 2 * np.pi * np.fft.rfftfreq(_GRID, step)
    characteristic = np.exp(-0.5 * (_BLUR * step * frequencies) ** 2).astype(complex)
    for source in sources:
        multiply_characteristic(frequencies, *source, characteristic)
    masses = np.fft.fftshift(np.fft.irfft(characteristic.conj(), _GRID))
    return (np.arange(_GRID) - _GRID / 2 + 0.5) * step, masses.clip(min=0).cumsum().clip(max=1)
