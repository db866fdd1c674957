"""Concentration waves, whose power tells short-range order from long-range order."""

import math

import numpy as np

from hartree_sim.lattice import periodic
from hartree_sim.theory.order.bounds import SiteOrder

_LONG = 0.5  # a wave whose neighbours are correlated beyond this is a separation of phases
_SEPARATING = 0.25  # of the critical power: a fixed composition forbids the longest wave
_DROPLET, _LEAST_DROPLET = 0.2, 6  # the share of a species in one cluster, and its atoms


class Waves:
    """The eigenmodes of the nearest shell, which are plane waves on a simple lattice."""

    def __init__(self, order: SiteOrder) -> None:
        self.order, self.present = order, np.flatnonzero(order.counts)
        self.shares = order.shares[self.present]
        correlations, self._modes = np.linalg.eigh(order.adjacency(0, skew=1e-3))
        # LAPACK's choice among degenerate modes must not decide a chain's length, so they share.
        same = np.abs(correlations[..., None] - correlations[..., None, :]) < 1e-9
        self._sharing = same / same.sum(axis=-1, keepdims=True)
        self._is_long = correlations.ravel() > _LONG

    def power(self, species: np.ndarray) -> np.ndarray:
        """[wave, species]; 1 on average in a random cell."""
        held = species.reshape(*self.order.grid, -1, 1) == self.present
        amplitudes = self._modes.conj().swapaxes(-1, -2) @ periodic.to_spectrum(held - self.shares)
        variance = math.prod(self.order.grid) * self.shares * (1 - self.shares)
        return (self._sharing @ np.abs(amplitudes) ** 2 / variance).reshape(-1, len(self.shares))

    def warning(self, powers: np.ndarray) -> str | None:
        """From powers[cell, wave, species]. At a transition, the strongest grows as N^(2/3)."""
        rarer = self.order.n_sites * np.minimum(self.shares, 1 - self.shares)
        critical, chance = (2 * rarer) ** (2 / 3), 3 * math.log(self.order.n_sites)
        long, short = (
            powers[:, waves].max(axis=1, initial=0).mean(axis=0)
            for waves in (self._is_long, ~self._is_long)
        )
        # The steady power of the longest waves is about the size of an atom's cluster.
        cluster = powers[:, self._is_long].mean(axis=0).max(axis=0, initial=0)
        has_droplet = cluster > np.maximum(_DROPLET * rarer, _LEAST_DROPLET)
        if (has_droplet | (long > np.maximum(_SEPARATING * critical, chance))).any():
            return "separate into phases"
        return "develop long-range order" if (short > np.maximum(critical, chance)).any() else None
