"""δn and φ of a fitted alloy, expanded about its mean medium in single sites and pairs.

For either field F, X or Y, and species σ on the sites,

    F_i = mean + Σ_j Φ_ij(σ_j) + Σ_{k≠j} F_ik ψ_kj(σ_k, σ_j) + ...
    Φ_ij(γ) = F_ij u_γ + (F W)_ij t_γ,    ψ_kj(β, γ) = g_β (W_kj q_βγ − d_β Φ^X_kj(γ))

Here u is a species' mean source, t the part of s that depends on the neighbour alone, and q the
rest. Every term averages to 0 over each of its sites, so their variances add. Higher orders only
scale the pairs' variance. With equal hardnesses there are none, and the expansion is exact.

Fields are in the order (φ, δn), as in ``statistics``.
"""

from collections.abc import Iterator
from functools import cached_property
from typing import NamedTuple

import numpy as np

from hartree_sim import checks
from hartree_sim.lattice import periodic
from hartree_sim.theory.distributions import Environment, Source
from hartree_sim.theory.fitted.mean_medium import MeanMedium
from hartree_sim.theory.statistics import SiteMoments

_PHI, _DELTA_N = 0, 1
_ROUNDING = 1e-26  # of a variance


class Surroundings(NamedTuple):
    """One site of a given species.

    ``values[field, cell, atom, species]`` is what each other site adds to ``mean``, by what it
    holds. ``remainder`` is the covariance from pairs of other sites, and through[field, cell,
    atom] is the effect of a source on each.
    """

    mean: np.ndarray
    values: np.ndarray
    remainder: np.ndarray
    through: np.ndarray


class ClusterExpansion:
    def __init__(self, medium: MeanMedium) -> None:
        self.medium, self.species, self.grid = medium, medium.species, medium.grid
        shares, gain, s = medium.shares, medium.gain, medium.terms.s
        checks.require_memory(
            (200 + 60 * shares.size) * medium.cell.n_sites,
            "The closed form",
            "Choose a smaller size.",
        )
        spectra, atoms = medium.spectra[::-1], np.arange(len(shares))
        self.kernels = [periodic.to_kernel(spectrum, self.grid) for spectrum in spectra]
        self.bonds = periodic.to_kernel(medium.lattice.bonds, self.grid)

        centred = s[:, None] - (s @ shares.T)[..., None]  # [own, neighbour's atom, neighbour]
        shared = np.tensordot(shares * gain, centred, 1)  # t[atom, neighbour's atom, neighbour]
        self.pair_terms = centred - shared[:, None]  # q[atom, own, neighbour's atom, neighbour]
        sources = medium.lattice.bonds[..., None] * shared
        sources = sources.reshape(*sources.shape[:4], -1)
        self.one_site = [
            periodic.to_kernel(spectrum @ sources, self.grid).reshape(*self.bonds.shape, -1)
            for spectrum in spectra
        ]

        levels = medium.terms.b + self.bonds.sum(axis=periodic.CELL_AXES) @ shares @ s.T
        levels += np.einsum("aa,asas->as", self.bonds[0, 0, 0], self.pair_terms)  # own images
        isolated = gain * (medium.local * levels + self.one_site[_DELTA_N][0, 0, 0, atoms, atoms])
        mean_source = (shares * (levels - medium.contrast * isolated)).sum(axis=1)
        self.means = [spectrum[0, 0, 0].real @ mean_source for spectrum in spectra]
        cavity = self.means[_DELTA_N] - medium.local[:, 0] * mean_source
        charges = isolated + gain * cavity[:, None]
        own_source = levels - medium.contrast * charges - mean_source[:, None]
        for one_site, kernel in zip(self.one_site, self.kernels, strict=True):
            one_site += kernel[..., None] * own_source

    def pair_source(self, atom: int, other: int) -> np.ndarray:
        """ψ[x, y, z, β, γ] on ``atom`` of each cell, with γ on ``other`` of the first."""
        field = self.one_site[_DELTA_N][..., atom, other, None, :]
        bonded = self.bonds[..., atom, other, None, None] * self.pair_terms[atom, :, other]
        source = self.medium.gain[atom, :, None] * (
            bonded - self.medium.contrast[atom, :, None] * field
        )
        if atom == other:
            source[0, 0, 0] = 0
        return source

    @cached_property
    def _pair_noise(self) -> tuple[np.ndarray, np.ndarray]:
        """The kernel ⟨ψ_kj²⟩, and the spectrum of ⟨ψ_kj ψ_jk⟩."""
        shares, (direct, exchange) = self.medium.shares, np.empty((2, *self.bonds.shape))
        for atom, other in np.ndindex(direct.shape[3:]):
            there = self.pair_source(atom, other)
            back = periodic.reflect(self.pair_source(other, atom)).swapaxes(-1, -2)
            weighted = there * np.outer(shares[atom], shares[other])
            direct[..., atom, other] = np.einsum("...bc,...bc", weighted, there)
            exchange[..., atom, other] = np.einsum("...bc,...bc", weighted, back)
        return direct, periodic.to_spectrum(exchange)

    def surroundings(self, atom: int) -> Iterator[Surroundings]:
        """For each species that ``atom`` may hold."""
        medium, (direct, exchange) = self.medium, self._pair_noise
        atoms, n_rows = medium.shares.shape
        reach = np.stack([periodic.row(kernel, atom) for kernel in self.kernels])
        one_site = np.stack([periodic.reflect(phi[:, :, :, atom]) for phi in self.one_site])
        one_site = one_site.reshape(2, -1, atoms, n_rows)
        outgoing = self.one_site[_DELTA_N][..., atom, :].reshape(-1, atoms, n_rows)
        bonds, local = self.bonds[..., atom].reshape(-1, atoms, 1), reach[:, 0, atom]
        noise = direct.sum(axis=(0, 1, 2, 4)) - direct[..., atom].reshape(-1, atoms)
        noise /= 1 - medium.feedback
        for own in np.flatnonzero(medium.is_home[atom]):
            gain, contrast = medium.gain[atom, own], medium.contrast[atom, own]
            through = reach - gain * contrast * local[:, None, None] * reach[_DELTA_N]
            through[:, 0, atom] = 0
            here = gain * (bonds * self.pair_terms[atom, own] - contrast * one_site[_DELTA_N])
            there = (
                bonds * self.pair_terms[:, :, atom, own]
                - medium.contrast * outgoing[..., own, None]
            )
            values = (
                one_site
                + np.multiply.outer(local, here)
                + through[..., None] * (medium.gain * there)
            )
            values[:, 0, atom] = 0
            scattered = [
                (noise * row).ravel() + periodic.apply_spectrum(exchange, self.grid, row)
                for row in through
            ]
            remainder = np.einsum("fj,gj->fg", through.reshape(2, -1), scattered)
            mean = np.array([field[atom] for field in self.means]) + one_site[:, 0, atom, own]
            yield Surroundings(mean, values, remainder, through)

    def site_moments(self, atom: int) -> SiteMoments:
        """As ``statistics.linear_site_moments``, with weights that depend on the species."""
        species, results = self.species, []
        home = species.cell.crystal.layout.sublattice_of[atom]
        for own, (mean, values, covariance, _) in enumerate(self.surroundings(atom)):
            shape = np.zeros((2, 2))
            for sublattice, (rows, atoms) in enumerate(
                zip(species.rows, species.atoms, strict=True)
            ):
                others, shares = species.others(sublattice, home)
                if others == 0 and species.composition == "exact":
                    continue
                added = values[:, :, atoms, rows].reshape(2, -1, shares.shape[1])
                averages = np.einsum("fjs,s->fj", added, shares[own])
                added -= averages[..., None]
                products = np.einsum("fjs,gjs->fgs", added, added)
                if species.composition == "exact":
                    totals = added.sum(axis=1)
                    products = (others * products - totals[:, None] * totals) / max(others - 1, 1)
                    mean = mean + averages.sum(axis=1)
                covariance, shape = (
                    covariance + products @ shares[own],
                    shape + products.sum(axis=-1),
                )
            has_spread = np.abs(covariance).max() > _ROUNDING
            results.append((mean, covariance * has_spread, covariance if has_spread else shape))
        return SiteMoments(*map(np.array, zip(*results, strict=True)))

    def environments(self, atom: int, quantity: str) -> Iterator[Environment]:
        field = _PHI if quantity == "phi" else _DELTA_N
        for mean, values, remainder, _ in self.surroundings(atom):
            sources = [
                Source.of(values[field][:, atoms, rows], self.species.concentration[rows])
                for rows, atoms in zip(self.species.rows, self.species.atoms, strict=True)
            ]
            yield Environment(mean[field], sources, max(remainder[field, field], 0))
