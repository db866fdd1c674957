"""A fitted alloy's cluster expansion, averaged over sites with short-range order.

Pair correlations enter each species' mean through both the one-site and the pair terms. The
scatter about those means changes as its one-site part does. Equation numbers are those of
docs/theory/order-closed-form.md, and axes are named as in ``fitted.cluster_expansion``.
"""

import math

import numpy as np

from hartree_sim.lattice import periodic
from hartree_sim.theory.fitted.cluster_expansion import ClusterExpansion
from hartree_sim.theory.order.linear_moments import (
    CorrelatedMoments,
    between,
    linear_moments,
    ornstein_zernike_factor,
)
from hartree_sim.theory.statistics import species_moments


def correlated_moments(expansion: ClusterExpansion) -> CorrelatedMoments:
    """The means (S11) and the overall covariance (S13)."""
    species = expansion.species
    factor = ornstein_zernike_factor(species)
    means = _means(expansion, periodic.to_kernel(factor, expansion.grid))
    moments = CorrelatedMoments(means, covariance=_within_species(expansion, factor))
    between_species = between(species, moments.by_species(species))
    return moments._replace(covariance=moments.covariance + between_species)


def _within_species(expansion: ClusterExpansion, factor: np.ndarray) -> np.ndarray:
    """The first three terms of (S13), as [field, field], for the structure factor ``factor``."""
    species = expansion.species
    sources = np.array([periodic.to_spectrum(kernel) for kernel in expansion.one_site])
    shuffled_factor = ornstein_zernike_factor(species, with_order=False)
    one_site_ordered = linear_moments(sources, factor, species).within(species)
    one_site_shuffled = linear_moments(sources, shuffled_factor, species).within(species)
    # All atoms of sc, bcc, fcc or hcp are alike, so one of them is enough.
    atoms_are_alike = isinstance(species.cell.lattice, str)
    by_species = species_moments(expansion.site_moments, species, atoms_are_alike)
    shuffled = np.tensordot(species.site_shares, by_species.covariance, 1)
    return shuffled + one_site_ordered - one_site_shuffled


def _means(expansion: ClusterExpansion, correlations: np.ndarray) -> np.ndarray:
    """(S11) as [atom, β, field], from C[x, y, z, atom, species, atom, species] of (S1)."""
    medium = expansion.medium
    means = np.zeros((*medium.shares.shape, 2))
    pair_means = _mean_pair_sources(expansion, correlations)
    from_all_sites = pair_means.sum(axis=(0, 1))
    for atom, shares in enumerate(medium.shares):
        mean_sources = from_all_sites - pair_means[atom]  # Σ_{j≠i} ⟨ψ_lj⟩, as [cell, atom of l]
        rows = np.flatnonzero(medium.on_sublattice[atom])
        for beta, surroundings in zip(rows, expansion.surroundings(atom), strict=True):
            if shares[beta] == 0:
                continue
            site_terms = surroundings.site_terms
            # C_ji(γ, β)/p_β, as [cell, atom of j, γ].
            excess = correlations[..., atom, beta].reshape(site_terms.shape[1:]) / shares[beta]
            from_sites = (site_terms * excess).sum(axis=-1)
            from_pairs = surroundings.dressed * mean_sources
            means[atom, beta] = surroundings.mean + (from_sites + from_pairs).sum(axis=(1, 2))
    return means


def _mean_pair_sources(expansion: ClusterExpansion, correlations: np.ndarray) -> np.ndarray:
    """⟨ψ_lj⟩ = Σ ψ_lj C_lj, as [atom of j, cell of l, atom of l], with j in the first cell."""
    n_atoms = len(expansion.medium.shares)
    pair_means = np.empty((n_atoms, math.prod(expansion.grid), n_atoms))
    for atom, other in np.ndindex(n_atoms, n_atoms):
        products = expansion.pair_source(atom, other) * correlations[..., atom, :, other, :]
        pair_means[other, :, atom] = products.sum(axis=(-2, -1)).ravel()
    return pair_means
