"""Distributions of δn and φ for independently drawn sites, with no sampling."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from hartree_sim.kernels.characteristic import multiply_characteristic
from hartree_sim.lattice import orbits
from hartree_sim.theory.alloy import SpeciesTable
from hartree_sim.theory.linear_response import ResponseKernels

FIELDS = ("delta_n", "phi")
_GRID = 2**16  # points of the Fourier inversion
_BLUR = 2.5  # grid steps; keeps a discrete law from ringing


class Source(NamedTuple):
    """The other sites of one sublattice: values[orbit, species] is what one of them adds."""

    values: np.ndarray
    multiplicities: np.ndarray
    concentrations: np.ndarray

    @classmethod
    def of(cls, values: np.ndarray, concentrations: np.ndarray) -> "Source":
        """From values[..., species] site by site. The largest come first, to end products early."""
        columns = values.reshape(-1, len(concentrations)).T
        orbit = orbits.label_orbits(*columns)
        means = np.column_stack([orbits.orbit_means(orbit, column) for column in columns])
        means -= (means @ concentrations)[:, None]
        order = np.argsort(-np.abs(means).max(axis=1))
        return cls(means[order], np.bincount(orbit)[order], concentrations)

    def cumulants(self) -> np.ndarray:
        """The second, third and fourth cumulants that these sites contribute."""
        m2, m3, m4 = (self.values**n @ self.concentrations for n in (2, 3, 4))
        return (np.array([m2, m3, m4 - 3 * m2**2]) * self.multiplicities).sum(axis=1)


class Environment(NamedTuple):
    """A field at one site: its mean, independent sources, and the variance of a Gaussian rest."""

    mean: float
    sources: list[Source]
    remainder: float = 0.0

    def cumulants(self) -> np.ndarray:
        return sum((s.cumulants() for s in self.sources), np.array([self.remainder, 0, 0]))


def linear_environments(
    response: ResponseKernels, species: SpeciesTable, atom: int, quantity: str
) -> Iterator[Environment]:
    """For each species that ``atom`` may hold."""
    energies, kernel = species.energies(), response.rows(atom)[FIELDS.index(quantity)]
    own, kernel[0, atom] = kernel[0, atom], 0
    sources = [
        Source.of(kernel[:, atoms, None] * energies[rows], species.concentration[rows])
        for rows, atoms in zip(species.rows, species.atoms, strict=True)
    ]
    for energy in energies[slice(*species.range_by_atom[atom])]:
        yield Environment(own * energy, sources)


def cumulative_distribution(environment: Environment) -> tuple[np.ndarray, np.ndarray]:
    """The cumulative distribution about the mean, on a grid that holds all of its weight."""
    sources, sigma = environment.sources, np.sqrt(environment.cumulants()[0])
    largest_jump = max(np.abs(source.values[0]).max() for source in sources)
    step = 2 * (10 * sigma + 8 * largest_jump) / _GRID
    frequencies = 2 * np.pi * np.fft.rfftfreq(_GRID, step)
    smooth = max((_BLUR * step) ** 2, environment.remainder)
    characteristic = np.exp(-0.5 * smooth * frequencies**2).astype(complex)
    for source in sources:
        multiply_characteristic(frequencies, *source, characteristic)
    masses = np.fft.fftshift(np.fft.irfft(characteristic.conj(), _GRID))
    return (np.arange(_GRID) - _GRID / 2 + 0.5) * step, masses.clip(min=0).cumsum().clip(max=1)
