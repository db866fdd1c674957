"""Exact distributions of δn and φ for independently drawn sites, with no sampling."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import pandas as pd

from hartree_sim import checks
from hartree_sim.errors import InputError
from hartree_sim.kernels.characteristic import multiply_characteristic
from hartree_sim.lattice import orbits
from hartree_sim.theory.alloy import Alloys, SpeciesTable
from hartree_sim.theory.model import Model

FIELDS = ("delta_n", "phi")
_GRID = 2**16  # points of the Fourier inversion
_BLUR = 2.5  # grid steps; keeps a discrete law from ringing


class _Source(NamedTuple):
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


def _environments(
    model: Model, alloy: Alloys, quantity: str
) -> Iterator[tuple[dict[str, str], float, list[_Source]]]:
    """For each species: its labels, its mean, and the sources of its scatter."""
    species = SpeciesTable(checks.instance("model", model, Model).cell, alloy, "random")
    energies = species.energies()
    labels = species.labels(energies).drop(columns=["concentration", "energy"]).to_dict("records")
    for home, origin in zip(species.rows, model.cell.crystal.layout.origins, strict=True):
        kernel = model.response()._rows(origin)[FIELDS.index(quantity)]
        own, kernel[0, origin] = kernel[0, origin], 0
        sources = []
        for rows, atoms in zip(species.rows, species.atoms, strict=True):
            orbit = orbits.label_orbits(kernel[:, atoms])
            weights, counts = orbits.orbit_means(orbit, kernel[:, atoms]), np.bincount(orbit.flat)
            order = np.argsort(-np.abs(weights))
            sources.append(
                _Source(weights[order], counts[order], energies[rows], species.concentration[rows])
            )
        for label, energy in zip(labels[home], energies[home], strict=True):
            yield {**label, "quantity": quantity}, own * energy, sources


def cumulants(model: Model, alloy: Alloys) -> pd.DataFrame:
    """Mean, variance, skewness and excess kurtosis of δn and φ, for each species.

    The n-th cumulant of φ is that of the site energies times Σ_{j≠i} M̃_ijⁿ; likewise for δn.

    >>> import hartree_sim as hs
    >>> alloy = hs.Alloy({"A": 0.5, "B": 0.5}, energies={"A": 1.0, "B": -1.0})
    >>> bool((cumulants(hs.Model(hs.Supercell("sc", 9)), alloy).excess_kurtosis < 0).all())
    True
    """
    rows = []
    for quantity in FIELDS:
        for label, mean, sources in _environments(model, alloy, quantity):
            variance, third, fourth = np.sum([s.cumulants() for s in sources], axis=0)
            scale = variance or np.nan
            shape = {"skewness": third / scale**1.5, "excess_kurtosis": fourth / scale**2}
            rows.append({**label, "mean": mean, "variance": variance, **shape})
    return pd.DataFrame(rows)


def distribution(
    model: Model, alloy: Alloys, quantity: str = "phi", *, bins: int = 400
) -> pd.DataFrame:
    """The exact law of ``"phi"`` or ``"delta_n"`` given the species, in equal bins.

    It inverts exp(i s M̃_ii ε_α) Π_{j≠i} Σ_β p_β exp(i s M̃_ij ε_β). Each row is a bin: its centre
    ``value``, edges ``lower`` and ``upper``, mean ``density``, the ``cumulative`` probability at
    its upper edge, and ``gaussian``, the mean density of the normal law with the same variance.
    """
    from scipy.special import ndtr

    quantity, bins = checks.choice("quantity", quantity, FIELDS), checks.whole("bins", bins)
    parts = []
    for label, mean, sources in _environments(model, alloy, quantity):
        sigma = np.sqrt(sum(source.cumulants()[0] for source in sources))
        if sigma == 0:
            raise InputError(
                f"{quantity} does not scatter here, so it has no density. "
                "closed_form gives its one value."
            )
        points, cumulative = _invert(sources, sigma)
        low, high = points[cumulative.searchsorted([1e-8, 1 - 1e-8])]
        edges = np.linspace(low, high, bins + 1)
        at_edges, width = np.interp(edges, points, cumulative), edges[1] - edges[0]
        table = {
            "value": mean + edges[1:] - width / 2,
            "lower": mean + edges[:-1],
            "upper": mean + edges[1:],
            "density": np.diff(at_edges) / width,
            "cumulative": at_edges[1:],
            "gaussian": np.diff(ndtr(edges / sigma)) / width,
        }
        parts.append(pd.DataFrame(label | table))
    return pd.concat(parts, ignore_index=True)


def _invert(sources: list[_Source], sigma: float) -> tuple[np.ndarray, np.ndarray]:
    """The cumulative distribution about the mean, on a grid that holds all of its weight."""
    largest_jump = max(np.abs(s.weights[0] * s.energies).max() for s in sources)
    step = 2 * (10 * sigma + 8 * largest_jump) / _GRID
    frequencies = 2 * np.pi * np.fft.rfftfreq(_GRID, step)
    characteristic = np.exp(-0.5 * (_BLUR * step * frequencies) ** 2).astype(complex)
    for source in sources:
        multiply_characteristic(frequencies, *source, characteristic)
    masses = np.fft.fftshift(np.fft.irfft(characteristic.conj(), _GRID))
    return (np.arange(_GRID) - _GRID / 2 + 0.5) * step, masses.clip(min=0).cumsum().clip(max=1)
