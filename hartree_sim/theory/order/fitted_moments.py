"""A fitted alloy's cluster expansion, averaged over sites with short-range order.

Pair correlations enter each species' mean through both the one-site and the pair terms. The
scatter about those means changes as its one-site part does.
"""

import numpy as np

from hartree_sim.lattice import periodic
from hartree_sim.theory.fitted.cluster_expansion import ClusterExpansion
from hartree_sim.theory.order.linear_moments import (
    CorrelatedMoments,
    between,
    closure,
    linear_moments,
)
from hartree_sim.theory.statistics import species_moments


def correlated_moments(expansion: ClusterExpansion) -> CorrelatedMoments:
    species, factor = expansion.species, closure(expansion.species)
    sources = np.array([periodic.to_spectrum(kernel) for kernel in expansion.one_site])
    ordered, shuffled = (
        linear_moments(sources, own, species).within(species)
        for own in (factor, closure(species, is_ordered=False))
    )
    random = species_moments(expansion.site_moments, species, isinstance(species.cell.lattice, str))
    within = np.tensordot(species.site_shares, random.covariance, 1) + ordered - shuffled
    moments = CorrelatedMoments(
        _means(expansion, periodic.to_kernel(factor, expansion.grid)), within
    )
    return moments._replace(covariance=within + between(species, moments.by_species(species)))


def _means(expansion: ClusterExpansion, correlations: np.ndarray) -> np.ndarray:
    """From the kernel ⟨δc δc⟩[x, y, z, atom, species, atom, species]."""
    shares = expansion.medium.shares
    atoms, means = len(shares), np.zeros((*shares.shape, 2))
    pair_means = np.empty((atoms, correlations[..., 0, 0, 0, 0].size, atoms))
    for atom, other in np.ndindex(atoms, atoms):  # ⟨ψ⟩ on each site, from one site
        products = expansion.pair_source(atom, other) * correlations[..., atom, :, other, :]
        pair_means[other, :, atom] = products.sum(axis=(-2, -1)).ravel()
    totals = pair_means.sum(axis=(0, 1))
    for atom in range(atoms):
        homes = np.flatnonzero(expansion.medium.is_home[atom])
        sources = totals - pair_means[atom]
        for own, around in zip(homes, expansion.surroundings(atom), strict=True):
            if shares[atom, own]:
                excess = (
                    correlations[..., atom, own].reshape(around.values.shape[1:])
                    / shares[atom, own]
                )
                added = (around.values * excess).sum(axis=-1) + around.through * sources
                means[atom, own] = around.mean + added.sum(axis=(1, 2))
    return means
