"""Closed-form statistics of (x, y) = (φ, δn), and the qV line that they imply."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
import pandas as pd

from hartree_sim.theory.alloy import SpeciesTable
from hartree_sim.theory.linear_response import ResponseKernels

QUANTITIES = (
    "mean_delta_n",
    "mean_phi",
    "var_delta_n",
    "var_phi",
    "covariance",
    "slope",
    "intercept",
    "correlation",
    "var_along",
    "var_across",
)


class SiteMoments(NamedTuple):
    """The arguments of ``line_statistics``, with a row for each species."""

    mean: np.ndarray
    covariance: np.ndarray
    shape: np.ndarray


def line_statistics(
    mean: np.ndarray, covariance: np.ndarray, shape: np.ndarray | None = None
) -> dict[str, np.ndarray]:
    """``QUANTITIES`` from mean[..., (x, y)] and covariance[..., 2, 2].

    ``shape``, a multiple of the covariance, gives the line of a cloud that has shrunk to a point.
    Complex input passes through analytically, for complex-step derivatives.
    """
    x, y = mean[..., 0], mean[..., 1]
    var_x, cov, var_y = covariance[..., 0, 0], covariance[..., 0, 1], covariance[..., 1, 1]
    shape = covariance if shape is None else shape
    with np.errstate(divide="ignore", invalid="ignore"):
        has_line = shape[..., 0, 0].real > 0
        slope = np.where(has_line, shape[..., 0, 1] / shape[..., 0, 0], np.nan)
        correlation = shape[..., 0, 1] / np.sqrt(shape[..., 0, 0] * shape[..., 1, 1])
        across = (slope**2 * var_x - 2 * slope * cov + var_y) / (1 + slope**2)
    # Without spread in φ the cloud is a vertical line; rounding must not make a width negative.
    across = np.where(has_line & (across.real > 0), across, 0 * var_x)
    correlation = np.where(np.abs(correlation.real) > 1, np.sign(correlation.real), correlation)
    values = (y, x, var_y, var_x, cov, slope, y - slope * x, correlation)
    return dict(zip(QUANTITIES, (*values, var_x + var_y - across, across), strict=True))


def pooled(
    weights: np.ndarray, means: np.ndarray, covariances: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """The mean and covariance of a mixture whose parts run along the first axis."""
    weights = weights / weights.sum()
    mean = np.tensordot(weights, means, 1)
    apart = means - mean
    return mean, np.tensordot(weights, covariances + apart[..., None] * apart[..., None, :], 1)


def linear_site_moments(
    response: ResponseKernels, species: SpeciesTable, energies: np.ndarray, atom: int
) -> SiteMoments:
    """Means, covariances and line shapes at one atom, given each species that it may hold.

    The other n sites of a sublattice have energies of mean m and variance v. For weights u and u'
    they add m Σu to the mean and v Σuu' to the covariance. Fixed counts make them a random
    permutation, for which that becomes v n/(n − 1) · (Σuu' − Σu Σu'/n).
    """
    kernels = np.stack(response.rows(atom)[::-1])
    own = kernels[:, 0, atom].copy()
    kernels[:, 0, atom] = 0
    home = species.cell.crystal.layout.sublattice_of[atom]
    held = energies[species.rows[home]]
    means = held[:, None] * own
    covariances, shape = np.zeros((len(held), 2, 2)), np.zeros((2, 2))
    for sublattice, (rows, atoms) in enumerate(zip(species.rows, species.atoms, strict=True)):
        weights = kernels[:, :, atoms].reshape(2, -1)
        totals = weights.sum(axis=1)
        products = np.array([[(u * v).sum() for v in weights] for u in weights])
        others, shares = species.others(sublattice, home)
        if species.composition == "exact":
            if others == 0:
                continue
            products = (others * products - np.outer(totals, totals)) / max(others - 1, 1)
            means += np.outer(shares @ energies[rows], totals)
        deviations = energies[rows] - (shares @ energies[rows])[:, None]
        covariances += (shares * deviations**2).sum(axis=1)[:, None, None] * products
        shape += products
    has_spread = covariances.any(axis=(1, 2), keepdims=True)
    return SiteMoments(means, covariances, np.where(has_spread, covariances, shape))


def species_moments(
    site_moments: Callable[[int], SiteMoments], species: SpeciesTable, origin_only: bool
) -> SiteMoments:
    """``site_moments`` for every row of ``species``, pooled over its sublattice's atoms."""
    results = []
    for atoms in species.atoms:
        parts = [site_moments(a) for a in (atoms[:1] if origin_only else atoms)]
        means, covariances, shapes = (np.array(part) for part in zip(*parts, strict=True))
        mean, covariance = pooled(np.ones(len(parts)), means, covariances)
        has_spread = covariances.any(axis=(0, 2, 3)).reshape(-1, 1, 1)
        results.append((mean, covariance, np.where(has_spread, covariance, shapes.mean(axis=0))))
    return SiteMoments(*(np.concatenate(part) for part in zip(*results, strict=True)))


def overall_labels(energy: float) -> pd.DataFrame:
    return pd.DataFrame({"species": ["all"], "concentration": 1.0, "energy": energy})
