"""δn and φ of a fitted alloy, expanded about its mean medium in single sites and pairs.

Symbols and equation numbers are those of docs/theory/fitted-closed-form.md. For either field F, at
a site i that holds the species α,

    F_i = F̄ + Φ_ii(α) + Σ_{j≠i} v_j(σ_j) + Σ_{l≠i} Σ_{j≠i} F̃_il ψ_lj(σ_l, σ_j)    (F18)

The axes of arrays are named as follows.

    field      φ and then δn, as in ``statistics``
    x, y, z    the cell of a kernel's first site, as in ``lattice.periodic``
    cell       those three, flattened; site i is in cell 0
    atom       an atom of the unit cell; "atom of j" is that of the site j
    α, β, γ    rows of the species table, of all sublattices
"""

from collections.abc import Iterator
from functools import cached_property
from typing import NamedTuple

import numpy as np

from hartree_sim import checks
from hartree_sim.lattice import periodic
from hartree_sim.structures.neighbours.bonds import BondRange
from hartree_sim.theory.distributions import Environment, Source
from hartree_sim.theory.fitted.mean_medium import MeanMedium
from hartree_sim.theory.statistics import SiteMoments

_PHI = 0
_DELTA_N = 1
_ROUNDING = 1e-26  # a smaller variance is the square of a rounding error, and is reported as 0


class Surroundings(NamedTuple):
    """The terms of (F18) at one site i, given its species α."""

    mean: np.ndarray  # F̄ + Φ_ii(α), as [field]
    site_terms: np.ndarray  # v_j(γ) of (F17), as [field, cell, atom of j, γ]; 0 at j = i
    remainder: np.ndarray  # R of (F20), as [field, field]
    dressed: np.ndarray  # F̃_ij of (F16), as [field, cell, atom of j]; 0 at j = i


class _Shell(NamedTuple):
    """One shell of neighbours, with its s split by (F7). Energies are in eV."""

    spectrum: np.ndarray  # W_k, as [kx, ky, kz, atom, atom]
    bonds: np.ndarray  # W_ij, as [x, y, z, atom of i, atom of j]
    mean_terms: np.ndarray  # s̄_α, as [α, neighbour's atom]
    from_neighbour: np.ndarray  # t_β, as [atom, neighbour's atom, β]
    pair_terms: np.ndarray  # q_αβ, as [atom, α, neighbour's atom, β]

    @classmethod
    def of(cls, medium: MeanMedium, bond_range: BondRange, s: np.ndarray) -> "_Shell":
        spectrum = medium.lattice.coulomb.bonds(bond_range).spectrum
        mean_terms = s @ medium.shares.T
        centred = s[:, None] - mean_terms[..., None]  # [α, neighbour's atom, β]
        from_neighbour = np.tensordot(medium.shares * medium.gain, centred, 1)
        return cls(
            spectrum=spectrum,
            bonds=periodic.to_kernel(spectrum, medium.grid),
            mean_terms=mean_terms,
            from_neighbour=from_neighbour,
            pair_terms=centred - from_neighbour[:, None],
        )


class _PairVariances(NamedTuple):
    """The two averages over both species of a pair that (F20) needs."""

    direct: np.ndarray  # the kernel ⟨ψ_lj²⟩, as [x, y, z, atom of l, atom of j]
    exchange: np.ndarray  # the spectrum of ⟨ψ_lj ψ_jl⟩, as [kx, ky, kz, atom of l, atom of j]


class ClusterExpansion:
    """The terms (F7) to (F14), which do not depend on the site that is looked at.

    Attributes
    ----------
    kernels : for each field, [x, y, z, atom of i, atom of j]
        F_ij, which is Y for φ and X for δn.
    mean_fields : for each field, [atom]
        F̄ of (F11).
    one_site : for each field, [x, y, z, atom of i, atom of j, γ]
        Φ_ij(γ) of (F13).
    """

    def __init__(self, medium: MeanMedium) -> None:
        self.medium = medium
        self.species = medium.species
        self.grid = medium.grid
        checks.require_memory(
            (200 + 60 * medium.shares.size) * medium.cell.n_sites,
            "The closed form",
            "Choose a smaller size.",
        )
        charge, potential = medium.spectra
        spectra = (potential, charge)
        self.kernels = [periodic.to_kernel(spectrum, self.grid) for spectrum in spectra]
        self._shells = [_Shell.of(medium, bond_range, s) for bond_range, s in medium.terms.shells]

        # Φ is built in two steps, because u depends on its part (F W) t.
        self.one_site = [self._bond_response(spectrum) for spectrum in spectra]
        atoms = np.arange(len(medium.shares))
        from_bonds = self.one_site[_DELTA_N][0, 0, 0, atoms, atoms]  # (X W)_ii t_α, as [atom, α]

        # (F11): n[atom, α], ω̄[atom], F̄ and h̄[atom]. A sum over all j is the spectrum at k = 0.
        levels = self._levels()
        isolated_charges = medium.gain * (medium.local_response * levels + from_bonds)
        mean_source = (medium.shares * (levels - medium.contrast * isolated_charges)).sum(axis=1)
        self.mean_fields = [spectrum[0, 0, 0].real @ mean_source for spectrum in spectra]
        cavity_field = self.mean_fields[_DELTA_N] - medium.local_response[:, 0] * mean_source

        # (F12): u[atom, α], which completes (F13).
        mean_charges = isolated_charges + medium.gain * cavity_field[:, None]
        excess_source = levels - medium.contrast * mean_charges - mean_source[:, None]
        for one_site, kernel in zip(self.one_site, self.kernels, strict=True):
            one_site += kernel[..., None] * excess_source

    def _bond_response(self, spectrum: np.ndarray) -> np.ndarray:
        """(F W)_ij t_γ as [x, y, z, atom of i, atom of j, γ], from F_k."""
        shape = (*self.kernels[_DELTA_N].shape, len(self.species.names))
        if not self._shells:
            return np.zeros(shape)
        sources = sum(shell.spectrum[..., None] * shell.from_neighbour for shell in self._shells)
        columns = np.reshape(sources, (*spectrum.shape[:4], -1))  # one for each (atom of j, γ)
        return periodic.to_kernel(spectrum @ columns, self.grid).reshape(shape)

    def _levels(self) -> np.ndarray:
        """ℓ[atom, α] of (F8), in eV."""
        levels = np.zeros(self.medium.shares.shape) + self.medium.terms.b
        for shell in self._shells:
            coordination = shell.bonds.sum(axis=periodic.CELL_AXES)  # [atom, neighbour's atom]
            levels += coordination @ shell.mean_terms.T
            levels += np.einsum("aa,asas->as", shell.bonds[0, 0, 0], shell.pair_terms)  # W_ii q_αα
        return levels

    def pair_source(self, atom: int, other: int) -> np.ndarray:
        """ψ_lj(β, γ) of (F14), as [x, y, z, β, γ].

        Site l is ``atom`` of each cell, and site j is ``other`` of the first cell.
        """
        gain = self.medium.gain[atom, :, None]
        contrast = self.medium.contrast[atom, :, None]
        induced_charge = self.one_site[_DELTA_N][..., atom, other, None, :]
        source = -contrast * induced_charge
        for shell in self._shells:
            source += shell.bonds[..., atom, other, None, None] * shell.pair_terms[atom, :, other]
        source *= gain
        if atom == other:
            source[0, 0, 0] = 0
        return source

    @cached_property
    def _pair_variances(self) -> _PairVariances:
        """One pair of atoms at a time, since ψ for all of them would be the largest array here."""
        shares = self.medium.shares
        direct = np.empty(self.kernels[_DELTA_N].shape)
        exchange = np.empty_like(direct)
        for atom, other in np.ndindex(direct.shape[3:]):
            psi_lj = self.pair_source(atom, other)
            psi_jl = periodic.reflect(self.pair_source(other, atom)).swapaxes(-1, -2)
            weighted = psi_lj * np.outer(shares[atom], shares[other])
            direct[..., atom, other] = np.einsum("...bc,...bc", weighted, psi_lj)
            exchange[..., atom, other] = np.einsum("...bc,...bc", weighted, psi_jl)
        return _PairVariances(direct, periodic.to_spectrum(exchange))

    def surroundings(self, atom: int) -> Iterator[Surroundings]:
        """For each species α of the sublattice, with site i at ``atom`` of the first cell."""
        medium = self.medium
        n_atoms, n_species = medium.shares.shape
        source_variance = self._source_variance(atom)

        # Rows and columns of the kernels, over the sites j = [cell, atom of j].
        f_ij = np.stack([periodic.row(kernel, atom) for kernel in self.kernels])  # [field, j]
        f_ii = f_ij[:, 0, atom]  # [field]
        one_site_ij = np.stack([periodic.reflect(term[:, :, :, atom]) for term in self.one_site])
        one_site_ij = one_site_ij.reshape(2, -1, n_atoms, n_species)  # Φ_ij(γ), as [field, j, γ]
        # Φˣ_ji(α), as [j, α]
        charge_ji = self.one_site[_DELTA_N][..., atom, :].reshape(-1, n_atoms, n_species)
        mean_field = np.array([field[atom] for field in self.mean_fields])

        for alpha in np.flatnonzero(medium.on_sublattice[atom]):
            gain = medium.gain[atom, alpha]
            contrast = medium.contrast[atom, alpha]
            dressed = f_ij - gain * contrast * f_ii[:, None, None] * f_ij[_DELTA_N]  # (F16)
            dressed[:, 0, atom] = 0

            # (F14): ψ_ij(α, γ) and ψ_ji(γ, α), both as [j, γ].
            psi_ij = -contrast * one_site_ij[_DELTA_N]
            psi_ji = -medium.contrast * charge_ji[..., alpha, None]
            for shell in self._shells:
                w_ij = shell.bonds[..., atom].reshape(-1, n_atoms, 1)  # [j, 1]; W is symmetric
                psi_ij += w_ij * shell.pair_terms[atom, alpha]
                psi_ji += w_ij * shell.pair_terms[:, :, atom, alpha]
            psi_ij *= gain
            psi_ji *= medium.gain

            # (F17)
            site_terms = one_site_ij + np.multiply.outer(f_ii, psi_ij) + dressed[..., None] * psi_ji
            site_terms[:, 0, atom] = 0
            yield Surroundings(
                mean=mean_field + one_site_ij[:, 0, atom, alpha],
                site_terms=site_terms,
                remainder=self._remainder(dressed, source_variance),
                dressed=dressed,
            )

    def _source_variance(self, atom: int) -> np.ndarray:
        """Σ_{j≠i} ⟨ψ_lj²⟩/(1 − f) of (F20), as [cell, atom of l], with site i at ``atom``."""
        direct = self._pair_variances.direct
        from_all_sites = direct.sum(axis=(0, 1, 2, 4))
        from_site_i = direct[..., atom].reshape(-1, len(from_all_sites))
        return (from_all_sites - from_site_i) / (1 - self.medium.feedback)

    def _remainder(self, dressed: np.ndarray, source_variance: np.ndarray) -> np.ndarray:
        """R[field, field] of (F20), from F̃[field, cell, atom]. Its double sum is a convolution."""
        exchange = self._pair_variances.exchange
        weighted_rows = []
        for row in dressed:
            direct_term = (source_variance * row).ravel()
            exchange_term = periodic.apply_spectrum(exchange, self.grid, row)
            weighted_rows.append(direct_term + exchange_term)
        return np.einsum("fj,gj->fg", dressed.reshape(2, -1), weighted_rows)

    def site_moments(self, atom: int) -> SiteMoments:
        """The means [α, field] and covariances [α, field, field] at ``atom``: (F19) or (F22)."""
        home = self.species.cell.crystal.layout.sublattice_of[atom]
        by_species = [
            self._moments_of(surroundings, home, number)
            for number, surroundings in enumerate(self.surroundings(atom))
        ]
        return SiteMoments(
            mean=np.array([moments.mean for moments in by_species]),
            covariance=np.array([moments.covariance for moments in by_species]),
            line_shape=np.array([moments.line_shape for moments in by_species]),
        )

    def _moments_of(self, surroundings: Surroundings, home: int, number: int) -> SiteMoments:
        """One row of ``site_moments``, for the ``number``-th species of the sublattice ``home``."""
        species = self.species
        is_exact = species.composition == "exact"
        mean = surroundings.mean
        covariance = surroundings.remainder
        # A pure metal has no scatter, but still the qV line that dilute impurities would draw.
        dilute_shape = np.zeros((2, 2))
        for sublattice, (rows, atoms) in enumerate(zip(species.rows, species.atoms, strict=True)):
            n_others, shares_by_species = species.other_sites(sublattice, home)
            if is_exact and n_others == 0:
                continue
            shares = shares_by_species[number]  # p′[γ]
            # v_j(γ) as [field, j, γ]. Indexing by ``atoms`` copies, so it can be centred in place.
            site_terms = surroundings.site_terms[:, :, atoms, rows].reshape(2, -1, len(shares))
            averages = np.einsum("fjs,s->fj", site_terms, shares)
            site_terms -= averages[..., None]
            products = np.einsum("fjs,gjs->fgs", site_terms, site_terms)  # [field, field, γ]
            if is_exact:  # (F22)
                totals = site_terms.sum(axis=1)
                products = (n_others * products - totals[:, None] * totals) / max(n_others - 1, 1)
                mean = mean + averages.sum(axis=1)
            covariance = covariance + products @ shares
            dilute_shape = dilute_shape + products.sum(axis=-1)
        if np.abs(covariance).max() > _ROUNDING:
            return SiteMoments(mean, covariance, line_shape=covariance)
        return SiteMoments(mean, 0 * covariance, line_shape=dilute_shape)

    def environments(self, atom: int, quantity: str) -> Iterator[Environment]:
        """The law of "phi" or "delta_n" at ``atom``, for each species of its sublattice.

        The terms v_j of (F18) are independent sources, and the pairs are a Gaussian of variance R.
        """
        field = _PHI if quantity == "phi" else _DELTA_N
        species = self.species
        for surroundings in self.surroundings(atom):
            site_terms = surroundings.site_terms[field]
            sources = [
                Source.of(site_terms[:, atoms, rows], species.concentration[rows])
                for rows, atoms in zip(species.rows, species.atoms, strict=True)
            ]
            remainder = max(surroundings.remainder[field, field], 0)  # rounding can take it below
            yield Environment(surroundings.mean[field], sources, remainder)
