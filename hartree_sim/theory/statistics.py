"""Closed-form statistics of (x, y) = (φ, δn), and the qV line that they imply.

The moments are those of Ho et al., section III B, and the line is that of section III C. Every axis
of length 2 here has φ first, whereas a response's kernels have δn first.
"""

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

    mean: np.ndarray  # (species, 2)
    covariance: np.ndarray  # (species, 2, 2)
    line_shape: np.ndarray  # the covariance or, without disorder, its limit up to a factor


def line_statistics(
    mean: np.ndarray, covariance: np.ndarray, shape: np.ndarray | None = None
) -> dict[str, np.ndarray]:
    """``QUANTITIES``, in that order, from mean[..., (x, y)] and covariance[..., 2, 2].

    The line is the least-squares fit of y on x. ``var_along`` and ``var_across`` are the variances
    after a rotation by arctan(slope).

    ``shape``, a multiple of the covariance, gives the line of a cloud that has shrunk to a point.
    Complex input passes through analytically, for complex-step derivatives.
    """
    x = mean[..., 0]
    y = mean[..., 1]
    var_x = covariance[..., 0, 0]
    var_y = covariance[..., 1, 1]
    cov_xy = covariance[..., 0, 1]
    if shape is None:
        shape = covariance

    has_line = shape[..., 0, 0].real > 0
    with np.errstate(divide="ignore", invalid="ignore"):
        slope = np.where(has_line, shape[..., 0, 1] / shape[..., 0, 0], np.nan)
        correlation = shape[..., 0, 1] / np.sqrt(shape[..., 0, 0] * shape[..., 1, 1])
        var_across = (slope**2 * var_x - 2 * slope * cov_xy + var_y) / (1 + slope**2)
    # Without spread in φ the cloud is a vertical line; rounding must not make a width negative.
    no_width = 0 * var_x  # NaN where the variances are
    var_across = np.where(has_line & (var_across.real > 0), var_across, no_width)
    correlation = np.where(np.abs(correlation.real) > 1, np.sign(correlation.real), correlation)
    return {
        "mean_delta_n": y,
        "mean_phi": x,
        "var_delta_n": var_y,
        "var_phi": var_x,
        "covariance": cov_xy,
        "slope": slope,
        "intercept": y - slope * x,
        "correlation": correlation,
        "var_along": var_x + var_y - var_across,
        "var_across": var_across,
    }


def pooled(
    weights: np.ndarray, means: np.ndarray, covariances: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """The mean and covariance of a mixture, by the law of total covariance.

    ``weights`` is (parts,) and need not sum to 1. ``means`` is [part, ..., 2], and ``covariances``
    is [part, ..., 2, 2] or broadcasts to that.
    """
    weights = weights / weights.sum()
    mean = np.tensordot(weights, means, 1)
    deviations = means - mean
    between_parts = deviations[..., None] * deviations[..., None, :]
    return mean, np.tensordot(weights, covariances + between_parts, 1)


def linear_site_moments(
    response: ResponseKernels, species: SpeciesTable, energies: np.ndarray, atom: int
) -> SiteMoments:
    """Means, covariances and line shapes at one atom, given each species that it may hold.

    ``energies`` has an entry for each row of ``species``. The site's own energy gives the means
    M̃_ii ε_α and M_ii ε_α.

    The other n sites of a sublattice have energies of mean m and variance v. For weights u and u'
    they add m Σu to the mean and v Σuu' to the covariance. Fixed counts make them a random
    permutation, for which that becomes v n/(n − 1) · (Σuu' − Σu Σu'/n). With independent sites m is
    0, since the energies are centred.
    """
    # [field, cell of j, atom of j]. The rows come as (δn, φ), and moments are of (φ, δn).
    kernels = np.stack(response.rows(atom)[::-1])
    on_site = kernels[:, 0, atom].copy()
    kernels[:, 0, atom] = 0

    home = species.cell.crystal.layout.sublattice_of[atom]
    home_energies = energies[species.rows[home]]
    means = home_energies[:, None] * on_site
    covariances = np.zeros((len(home_energies), 2, 2))
    shape = np.zeros((2, 2))
    for sublattice, (rows, atoms) in enumerate(zip(species.rows, species.atoms, strict=True)):
        weights = kernels[:, :, atoms].reshape(2, -1)
        products = np.array([[(u * v).sum() for v in weights] for u in weights])
        n_others, shares = species.other_sites(sublattice, home)
        mean_energy = shares @ energies[rows]  # m, for each species on the site itself
        if species.composition == "exact":
            if n_others == 0:
                continue
            totals = weights.sum(axis=1)
            products = (n_others * products - np.outer(totals, totals)) / max(n_others - 1, 1)
            means += np.outer(mean_energy, totals)
        deviations = energies[rows] - mean_energy[:, None]
        energy_variance = (shares * deviations**2).sum(axis=1)
        covariances += energy_variance[:, None, None] * products
        shape += products
    has_spread = covariances.any(axis=(1, 2), keepdims=True)
    return SiteMoments(means, covariances, np.where(has_spread, covariances, shape))


def species_moments(
    site_moments: Callable[[int], SiteMoments], species: SpeciesTable, origin_only: bool
) -> SiteMoments:
    """The moments of every row of ``species``, from ``site_moments`` at each atom of the unit cell.

    Each sublattice is pooled over its atoms or, with ``origin_only``, is taken at its first.
    """
    by_sublattice = []
    for atoms in species.atoms:
        chosen = atoms[:1] if origin_only else atoms
        by_sublattice.append(_pooled_atoms([site_moments(atom) for atom in chosen]))
    return SiteMoments(
        mean=np.concatenate([moments.mean for moments in by_sublattice]),
        covariance=np.concatenate([moments.covariance for moments in by_sublattice]),
        line_shape=np.concatenate([moments.line_shape for moments in by_sublattice]),
    )


def _pooled_atoms(by_atom: list[SiteMoments]) -> SiteMoments:
    """The moments at an atom that is picked at random from those of one sublattice."""
    means = np.array([moments.mean for moments in by_atom])
    covariances = np.array([moments.covariance for moments in by_atom])
    shapes = np.array([moments.line_shape for moments in by_atom])
    mean, covariance = pooled(np.ones(len(by_atom)), means, covariances)
    has_spread = covariances.any(axis=(0, 2, 3)).reshape(-1, 1, 1)
    return SiteMoments(mean, covariance, np.where(has_spread, covariance, shapes.mean(axis=0)))


def overall_labels(energy: float) -> pd.DataFrame:
    """The columns that begin the one row for all sites, whose mean site energy is ``energy``."""
    return pd.DataFrame({"species": ["all"], "concentration": 1.0, "energy": energy})
