"""Means and overall variances from a structure factor, for fields linear in the occupancies.

With F = Φ δc, the mean on species β is ⟨Φ_k S_k⟩/p_β and the overall covariance is ⟨Φ_k S_k Φ_k†⟩.
Both are exact for any correlations. A species' own variance would need those of triplets.

Equation numbers are those of docs/theory/order-closed-form.md. Fields are in the order (φ, δn), and
species are the rows of a ``SpeciesTable``.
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
    """All that the correlations of pairs determine."""

    means: np.ndarray  # [atom, species, field]
    covariance: np.ndarray  # over all sites, as [field, field]

    def by_species(self, species: SpeciesTable, origin_only: bool = False) -> np.ndarray:
        """The means [species, field] over each sublattice's atoms, or at its first atom."""
        means = []
        for atoms, rows in zip(species.atoms, species.rows, strict=True):
            sampled_atoms = atoms[:1] if origin_only else atoms
            means.append(self.means[sampled_atoms, rows].mean(axis=0))
        return np.concatenate(means)

    def within(self, species: SpeciesTable) -> np.ndarray:
        """What is left of the covariance [field, field] once the species' means are taken out."""
        return self.covariance - between(species, self.by_species(species))


def between(species: SpeciesTable, means: np.ndarray) -> np.ndarray:
    """The covariance [field, field] of means[species, field] over all sites: (S12)."""
    deviations = means - species.site_shares @ means
    return (deviations.T * species.site_shares) @ deviations


def ornstein_zernike_factor(species: SpeciesTable, with_order: bool = True) -> np.ndarray:
    """The Ornstein–Zernike S[kx, ky, kz, atom, species, atom, species] of all sublattices.

    Sublattices are uncorrelated. Unless ``with_order``, it is the S⁰ of a plain shuffle.
    """
    orders = species.orders
    if not with_order:
        orders = [replace(order, targets=()) for order in orders]
    factors = [structure_factor(order) for order in orders]
    if len(factors) == 1:
        return factors[0]
    n_atoms = len(species.range_by_atom)
    n_species = len(species.names)
    whole = np.zeros((*factors[0].shape[:3], n_atoms, n_species, n_atoms, n_species), complex)
    for factor, atoms, rows in zip(factors, species.atoms, species.rows, strict=True):
        numbers = np.arange(n_species)[rows]
        atom_i, species_i, atom_j, species_j = np.ix_(atoms, numbers, atoms, numbers)
        whole[..., atom_i, species_i, atom_j, species_j] = factor
    return whole


def _deviations(species: SpeciesTable, configurations: np.ndarray) -> np.ndarray:
    """δc[x, y, z, atom, species, realization] of the species configurations[realization, site]."""
    on_sublattice = species.cell.crystal.layout.sublattice_of[:, None] == species.sublattice
    shares = on_sublattice * species.concentration  # [atom, species]
    by_site = configurations.T.reshape(*species.cell.size, -1, 1, len(configurations))
    occupancies = by_site == np.arange(len(species.names))[:, None]
    return occupancies - shares[..., None]


def _measured_factor(deviations: np.ndarray) -> np.ndarray:
    """The S of (S1), shaped as by ``ornstein_zernike_factor``, from the δc of ``_deviations``."""
    waves = periodic.to_spectrum(deviations)
    products = np.einsum("...asr,...btr->...asbt", waves, waves.conj())
    return products / (deviations.shape[-1] * np.prod(deviations.shape[:3]))


def linear_moments(
    sources: np.ndarray, factor: np.ndarray, species: SpeciesTable
) -> CorrelatedMoments:
    """(S9) and (S10), for fields that average to 0. An absent species gets the mean 0.

    ``sources`` is the spectrum Φ[field, kx, ky, kz, atom of i, atom of j, species of j] of (S8),
    and ``factor`` is S[kx, ky, kz, atom, species, atom, species].
    """
    n_atoms = sources.shape[-2]
    shares = species.concentration[:, None]
    # Φ_k S_k, the spectrum of ⟨F δc⟩, weighted so that a sum over k is a mean.
    cross = np.einsum("fxyzabt,xyzbtcs->fxyzacs", sources, factor, optimize=True)
    cross *= periodic.mirror_weights(species.cell.size)[:, None, None, None]
    with np.errstate(divide="ignore", invalid="ignore"):
        means = np.einsum("fxyzaas->asf", cross).real / shares  # (S9)
    products = np.einsum("fxyzacs,gxyzacs->fg", cross, sources.conj(), optimize=True)  # (S10)
    return CorrelatedMoments(np.where(shares > 0, means, 0), products.real / n_atoms)


def band_sources(spectra: Sequence[np.ndarray], energies: np.ndarray) -> np.ndarray:
    """The ``sources`` Φ of ``linear_moments``, from (M_k, M̃_k) and energies[species]."""
    charge, potential = spectra
    return np.multiply.outer(np.array([potential, charge]), energies)


def identity_errors(
    spectra: Sequence[np.ndarray],
    energies: np.ndarray,
    species: SpeciesTable,
    held: np.ndarray,
    fields: Fields,
) -> dict[str, np.ndarray]:
    """(S9) and (S10) with the measured structure factor, less what explicit cells show.

    held[realization, site] are the cells' species, and ``fields`` their solutions under (M_k, M̃_k)
    and energies[species]. Both errors are in the units of the fields, and should be rounding.
    """
    sources = band_sources(spectra, energies)
    deviations = _deviations(species, held)
    about_zero = linear_moments(sources, _measured_factor(deviations), species)
    # A few cells do not share out a species evenly among the atoms of its sublattice. Where those
    # atoms differ, the fields then have a mean ⟨F⟩[atom, field] of their own, by (S8).
    mean_deviations = deviations.mean(axis=(*periodic.CELL_AXES, -1))
    mean_fields = np.einsum("fabt,bt->af", sources[:, 0, 0, 0].real, mean_deviations)
    overall_mean = mean_fields.mean(axis=0)
    theory = CorrelatedMoments(
        means=about_zero.means + mean_fields[:, None],
        covariance=about_zero.covariance - np.outer(overall_mean, overall_mean),
    )

    values = np.array([fields.phi.ravel(), fields.delta_n.ravel()])
    is_present = species.counts > 0
    means = [values[:, held.ravel() == row].mean(axis=1) for row in np.flatnonzero(is_present)]
    covariance = np.cov(values, bias=True)
    spread = max(np.abs(covariance).max() ** 0.5, 1)
    return {
        "means": theory.by_species(species)[is_present] - means,
        "overall variances": (theory.covariance - covariance) / spread,
    }
