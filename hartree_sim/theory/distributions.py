"""Distributions of δn and φ for independently drawn sites, with no sampling.

A field at site i is a sum of independent terms, one for each other site j. So their cumulants add,
and their characteristic functions multiply. For φ on species α that product is

    exp(i s M̃_ii ε_α) Π_{j≠i} Σ_β p_β exp(i s M̃_ij ε_β)
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from hartree_sim.kernels.characteristic import multiply_characteristic
from hartree_sim.lattice import orbits
from hartree_sim.theory.alloy import SpeciesTable
from hartree_sim.theory.linear_response import ResponseKernels

FIELDS = ("delta_n", "phi")  # in the order of a response's kernels
_GRID = 2**16  # points of the Fourier inversion: far finer than any histogram
_BLUR = 2.5  # grid steps; keeps a discrete law from ringing
# The grid spans this many standard deviations on each side, and this many of the largest single
# terms more, for a dilute species whose tail is far from Gaussian.
_SPAN_IN_DEVIATIONS = 10
_SPAN_IN_TERMS = 8


class Source(NamedTuple):
    """What the other sites of one sublattice add to a field. Those of an orbit add the same."""

    values: np.ndarray  # [orbit, species]: the term of one such site, less its mean over species
    multiplicities: np.ndarray  # [orbit]: the count of sites
    concentrations: np.ndarray  # [species]

    @classmethod
    def of(cls, values: np.ndarray, concentrations: np.ndarray) -> "Source":
        """From values[..., species] site by site. The largest come first, to end products early."""
        by_species = values.reshape(-1, len(concentrations)).T
        labels = orbits.label_orbits(*by_species)
        terms = np.column_stack([orbits.orbit_means(labels, column) for column in by_species])
        terms -= (terms @ concentrations)[:, None]
        largest_first = np.argsort(-np.abs(terms).max(axis=1))
        return cls(terms[largest_first], np.bincount(labels)[largest_first], concentrations)

    def cumulants(self) -> np.ndarray:
        """The second, third and fourth cumulants that these sites contribute."""
        second = self.values**2 @ self.concentrations
        third = self.values**3 @ self.concentrations
        fourth = self.values**4 @ self.concentrations - 3 * second**2
        return (np.array([second, third, fourth]) * self.multiplicities).sum(axis=1)


class Environment(NamedTuple):
    """The law of one field at one site, given the species on it."""

    mean: float
    sources: list[Source]  # one for each sublattice, all independent
    remainder: float = 0.0  # the variance of a further, Gaussian term

    def cumulants(self) -> np.ndarray:
        """The second, third and fourth cumulants of the field."""
        total = np.array([self.remainder, 0, 0])
        for source in self.sources:
            total = total + source.cumulants()
        return total


def linear_environments(
    response: ResponseKernels, species: SpeciesTable, atom: int, quantity: str
) -> Iterator[Environment]:
    """The law of ``quantity``, one of ``FIELDS``, for each species that ``atom`` may hold."""
    energies = species.energies()
    kernel = response.rows(atom)[FIELDS.index(quantity)]  # [cell of j, atom of j]
    on_site = kernel[0, atom]
    kernel[0, atom] = 0
    sources = [
        Source.of(kernel[:, atoms, None] * energies[rows], species.concentration[rows])
        for rows, atoms in zip(species.rows, species.atoms, strict=True)
    ]
    start, stop = species.range_by_atom[atom]
    for energy in energies[start:stop]:
        yield Environment(on_site * energy, sources)


def cumulative_distribution(environment: Environment) -> tuple[np.ndarray, np.ndarray]:
    """Values x, measured from the mean, and P(field ≤ x), on a grid that holds all the weight."""
    sigma = np.sqrt(environment.cumulants()[0])
    largest_term = max(np.abs(source.values[0]).max() for source in environment.sources)
    step = 2 * (_SPAN_IN_DEVIATIONS * sigma + _SPAN_IN_TERMS * largest_term) / _GRID

    frequencies = 2 * np.pi * np.fft.rfftfreq(_GRID, step)
    gaussian_variance = max((_BLUR * step) ** 2, environment.remainder)
    characteristic = np.exp(-0.5 * gaussian_variance * frequencies**2).astype(complex)
    for source in environment.sources:
        multiply_characteristic(
            frequencies, source.values, source.multiplicities, source.concentrations, characteristic
        )

    # The inversion has exp(−isx) where the inverse FFT has exp(+isx), hence the conjugate.
    probabilities = np.fft.fftshift(np.fft.irfft(characteristic.conj(), _GRID))
    upper_edges = (np.arange(_GRID) - _GRID / 2 + 0.5) * step
    return upper_edges, probabilities.clip(min=0).cumsum().clip(max=1)
