"""Means and overall variances from a structure factor, for fields linear in the occupancies.

With F = Φ δc, the mean on species α is ⟨Φ_k S_k⟩/p_α and the overall covariance is ⟨Φ_k S_k Φ_k†⟩.
Both are exact for any correlations. A species' own variance would need those of triplets.

Fields are in the order (φ, δn), and species are the rows of a ``SpeciesTable``.
"""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from hartree_sim.lattice import periodic
from hartree_sim.theory.alloy import SpeciesTable
from hartree_sim.theory.linear_response import Fields
from hartree_sim.theory.order.structure_factor import structure_factor


class CorrelatedMoments(NamedTuple):
    """means[atom, species, field], and the covariance over all sites."""

    means: np.ndarray
    covariance: np.ndarray

    def by_species(self, species: SpeciesTable, origin_only: bool = False) -> np.ndarray:
        parts = zip(species.atoms, species.rows, strict=True)
        return np.concatenate(
            [
                self.means[atoms[:1] if origin_only else atoms, rows].mean(axis=0)
                for atoms, rows in parts
            ]
        )

    def within(self, species: SpeciesTable) -> np.ndarray:
        """What is left of the covariance once the species' means are taken out."""
        return self.covariance - between(species, self.by_species(species))


def between(species: SpeciesTable, means: np.ndarray) -> np.ndarray:
    apart = means - species.site_shares @ means
    return apart.T * species.site_shares @ apart


def closure(species: SpeciesTable, is_ordered: bool = True) -> np.ndarray:
    """The Ornstein–Zernike S[kx, ky, kz, atom, species, atom, species] of all sublattices."""
    factors = [
        structure_factor(o if is_ordered else replace(o, targets=())) for o in species.orders
    ]
    if len(factors) == 1:
        return factors[0]
    sites = len(species.range_by_atom), len(species.names)
    whole, rows = np.zeros((*factors[0].shape[:3], *sites, *sites), complex), np.arange(sites[1])
    for factor, atoms, own in zip(factors, species.atoms, species.rows, strict=True):
        a, s, b, t = np.ix_(atoms, rows[own], atoms, rows[own])
        whole[..., a, s, b, t] = factor
    return whole


def measured_factor(species: SpeciesTable, held: np.ndarray) -> np.ndarray:
    """The structure factor of the configurations held[realization, site]."""
    grid, rows = species.cell.size, np.arange(len(species.names))
    is_home = species.cell.crystal.layout.sublattice_of[:, None] == species.sublattice
    deviations = (held.T.reshape(*grid, -1, 1, len(held)) == rows[:, None]) - (
        is_home * species.concentration
    )[..., None]
    waves = periodic.to_spectrum(deviations)
    return np.einsum("...asr,...btr->...asbt", waves, waves.conj()) / (len(held) * np.prod(grid))


def linear_moments(
    sources: np.ndarray, factor: np.ndarray, species: SpeciesTable
) -> CorrelatedMoments:
    """``sources`` is the spectrum Φ[field, kx, ky, kz, atom, other atom, its species]."""
    weights, atoms = periodic.mirror_weights(species.cell.size), sources.shape[-2]
    driven = np.einsum("fxyzabt,xyzbtcs->fxyzacs", sources, factor, optimize=True)
    driven *= weights[:, None, None, None]
    with np.errstate(divide="ignore", invalid="ignore"):
        means = np.einsum("fxyzaas->asf", driven).real / species.concentration[:, None]
    raw = np.einsum("fxyzacs,gxyzacs->fg", driven, sources.conj(), optimize=True).real / atoms
    moments = CorrelatedMoments(np.where(species.concentration[:, None] > 0, means, 0), raw)
    centre = species.site_shares @ moments.by_species(species)
    return moments._replace(covariance=raw - np.outer(centre, centre))


def band_sources(spectra: Sequence[np.ndarray], energies: np.ndarray) -> np.ndarray:
    """Φ from M_k, M̃_k and the species' site energies."""
    return np.multiply.outer(np.array(spectra[::-1]), energies)


def identity_errors(
    spectra: Sequence[np.ndarray],
    energies: np.ndarray,
    species: SpeciesTable,
    held: np.ndarray,
    fields: Fields,
) -> dict[str, np.ndarray]:
    """What the measured structure factor gives, less what the ``fields`` of ``held`` show."""
    theory = linear_moments(
        band_sources(spectra, energies), measured_factor(species, held), species
    )
    values, present = np.array([fields.phi.ravel(), fields.delta_n.ravel()]), species.counts > 0
    means = [values[:, held.ravel() == row].mean(axis=1) for row in np.flatnonzero(present)]
    covariance = np.cov(values, bias=True)
    return {
        "means": theory.by_species(species)[present] - means,
        "overall variances": (theory.covariance - covariance)
        / max(np.abs(covariance).max() ** 0.5, 1),
    }
