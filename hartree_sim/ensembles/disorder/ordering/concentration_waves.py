"""Concentration waves, whose power tells short-range order from long-range order.

Equation numbers are those of docs/theory/swap-chain.md. The power and the warning both set the
length of a chain, so every constant here is part of the file format.
"""

import math

import numpy as np

from hartree_sim.lattice import periodic
from hartree_sim.theory.order.bounds import SiteOrder

_SKEW = 1e-3  # splits the waves of one wavevector that symmetry makes degenerate, and mixes little
_DEGENERATE = 1e-9  # eigenvalues that are closer differ by rounding alone
_LONG = 0.5  # a wave whose neighbours are correlated beyond this is a separation of phases
_CRITICAL_GROWTH = 2 / 3  # the power of N with which the strongest wave grows at a transition
_CHANCE = 3  # times ln N, which is about the strongest of N random waves
_SEPARATING = 0.25  # of the critical power: a fixed composition forbids the longest wave
_DROPLET_SHARE = 0.2  # a cluster that holds this share of a species is a phase of its own,
_LEAST_DROPLET = 6  # unless it has no more atoms than this


class Waves:
    """The eigenmodes of the nearest shell, which are plane waves on a simple lattice.

    The axis "species" runs over ``present``, the numbers of the species that have any atoms, and
    ``shares`` are theirs. The axis "wave" is [kx, ky, kz, mode], flattened.
    """

    def __init__(self, order: SiteOrder) -> None:
        self.order = order
        self.present = np.flatnonzero(order.counts)
        self.shares = order.shares[self.present]
        # An eigenvalue is the correlation between neighbours in its wave.
        correlations, self._modes = np.linalg.eigh(order.adjacency(0, skew=_SKEW))
        self._is_long = correlations.ravel() > _LONG
        # LAPACK's choice among degenerate modes must not decide a chain's length, so they share
        # their power equally.
        gaps = np.abs(correlations[..., None] - correlations[..., None, :])
        is_degenerate = gaps < _DEGENERATE
        self._sharing = is_degenerate / is_degenerate.sum(axis=-1, keepdims=True)

    def power(self, species: np.ndarray) -> np.ndarray:
        """P[wave, species] of (M9) in the cell species[site]; 1 on average in a random cell."""
        occupancies = species.reshape(*self.order.grid, -1, 1) == self.present
        spectrum = periodic.to_spectrum(occupancies - self.shares)  # [kx, ky, kz, atom, species]
        amplitudes = self._modes.conj().swapaxes(-1, -2) @ spectrum
        random_power = math.prod(self.order.grid) * self.shares * (1 - self.shares)
        power = self._sharing @ np.abs(amplitudes) ** 2 / random_power
        return power.reshape(-1, len(self.shares))

    def warning(self, powers: np.ndarray) -> str | None:
        """What the cells do, to end a sentence, if powers[snapshot, wave, species] show a phase."""
        n_sites = self.order.n_sites
        minority = n_sites * np.minimum(self.shares, 1 - self.shares)  # N_β
        critical = (2 * minority) ** _CRITICAL_GROWTH  # P_c
        chance = _CHANCE * math.log(n_sites)
        long_waves = powers[:, self._is_long]
        short_waves = powers[:, ~self._is_long]

        # The steady power of the longest waves is about the size of an atom's cluster.
        cluster_size = long_waves.mean(axis=0).max(axis=0, initial=0)
        has_droplet = cluster_size > np.maximum(_DROPLET_SHARE * minority, _LEAST_DROPLET)
        separates = _strongest(long_waves) > np.maximum(_SEPARATING * critical, chance)
        if (has_droplet | separates).any():
            return "separate into phases"
        if (_strongest(short_waves) > np.maximum(critical, chance)).any():
            return "develop long-range order"
        return None


def _strongest(powers: np.ndarray) -> np.ndarray:
    """The mean [species] of each snapshot's greatest power, whichever wave has it at the time."""
    return powers.max(axis=1, initial=0).mean(axis=0)
