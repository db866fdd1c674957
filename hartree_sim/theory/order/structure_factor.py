"""The structure factor of a sublattice with short-range order, in the Ornstein–Zernike form.

S_k = (D + Σ_shells J W_k)⁻¹ is the Gaussian field of greatest entropy that has the right variance
on each site and the asked correlations between neighbours. J vanishes for a pair that is left
free. Exact composition removes the uniform wave.
"""

from functools import lru_cache

import numpy as np

from hartree_sim import checks
from hartree_sim.errors import ConvergenceError
from hartree_sim.lattice import periodic
from hartree_sim.theory.order.bounds import SiteOrder

_TOLERANCE, _NEAR_ENOUGH, _MOST_STEPS = 1e-10, 1e-4, 200


@lru_cache(2)
def structure_factor(order: SiteOrder) -> np.ndarray:
    """S[kx, ky, kz, atom, species, atom, species], the spectrum of ⟨δc δc⟩."""
    shares, atoms = order.shares, order.n_atoms
    variances, axes = np.linalg.eigh(np.diag(shares) - np.outer(shares, shares))
    # δc = mixing @ y, where the components of y are independent and of unit variance.
    mixing = (axes * np.sqrt(variances.clip(min=0)))[:, variances > 1e-12]
    size = atoms * len(shares)
    checks.require_memory(
        8 * (8 + 2 * order.n_shells) * size**2 * order.n_sites / atoms,
        "The structure factor",
        "Choose a smaller size.",
    )
    field = _GaussianField(order, mixing)
    reduced = field.solve() if mixing.size else np.zeros(field.shape)
    return np.einsum("sm,...ambn,tn->...asbt", mixing, reduced, mixing, optimize=True)


class _GaussianField:
    """Constraint f fixes the mean over k of tr S_k (W_k ⊗ E)/atoms, with its own W and E."""

    def __init__(self, order: SiteOrder, mixing: np.ndarray) -> None:
        self.atoms, self.size = order.n_atoms, mixing.shape[1]
        cells = (*order.grid[:2], order.grid[2] // 2 + 1)
        self.shape = (*cells, self.atoms, self.size, self.atoms, self.size)
        self.weights = np.broadcast_to(periodic.mirror_weights(order.grid), cells) / self.atoms
        named = order.requested_shells
        identity = np.broadcast_to(np.eye(self.atoms), (*cells, self.atoms, self.atoms))
        self.shells = np.array([identity, *map(order.adjacency, named)], complex)
        uniform = np.full((self.atoms,) * 2, 1 / self.atoms)
        neutral = np.eye(self.atoms) - uniform
        self.shells[:, 0, 0, 0] = neutral @ self.shells[:, 0, 0, 0] @ neutral
        self.excluded = np.kron(uniform, np.eye(self.size))

        unit, scale = np.eye(self.size), np.sqrt(order.shares)
        self.rows = [
            (0, np.outer(unit[m], unit[n]), float(m == n))
            for m, n in zip(*np.triu_indices(self.size), strict=True)
        ]
        self.rows += [
            (
                1 + named.index(shell),
                np.outer(mixing[a], mixing[b]) / (scale[a] * scale[b]),
                -alpha * scale[a] * scale[b],
            )
            for shell, a, b, alpha in order.targets
        ]

    def solve(self) -> np.ndarray:
        """Newton's method on the dual problem, which is convex."""
        shells, halves, goals = map(np.array, zip(*self.rows, strict=True))
        forms = (halves + halves.swapaxes(1, 2)) / 2
        selected = np.eye(len(self.shells))[shells]

        def trial(multipliers: np.ndarray) -> tuple[np.ndarray, float]:
            couplings = np.einsum("f,fs,fmn->smn", multipliers, selected, forms)
            stiffness = self._blocks(np.einsum("s...ab,smn->...ambn", self.shells, couplings))
            stiffness[0, 0, 0] += self.excluded
            values = periodic.eigenvalues(stiffness)
            if values.min() <= 0:
                return stiffness, np.inf
            return stiffness, multipliers @ goals - (self.weights * np.log(values).sum(-1)).sum()

        multipliers = np.where(shells == 0, goals, 0)
        stiffness, cost = trial(multipliers)
        for _ in range(_MOST_STEPS):
            factor = periodic.inverse(stiffness)
            factor[0, 0, 0] -= self.excluded
            factor = factor.reshape(self.shape)
            first, second = self._traces(factor)
            error = goals - np.einsum("fmn,fnm->f", first[shells], forms)
            if np.abs(error).max() < _TOLERANCE:
                break
            curvature = np.einsum(
                "fgmnpq,fnp,gqm->fg", second[np.ix_(shells, shells)], forms, forms
            )
            step = np.linalg.lstsq(curvature, error, rcond=1e-15)[0]
            for length in 0.5 ** np.arange(40):
                stiffness, lower = trial(multipliers - length * step)
                if lower <= cost + 1e-13 * (1 + np.abs(multipliers).sum()):
                    break
            else:
                break
            multipliers, cost = multipliers - length * step, lower
        if not np.abs(error).max() < _NEAR_ENOUGH:
            raise ConvergenceError(
                "No structure factor matches this short-range order. Ask for values nearer 0, or "
                "simulate it."
            )
        return factor

    def _blocks(self, array: np.ndarray) -> np.ndarray:
        return array.reshape(*self.shape[:3], *self.excluded.shape)

    def _traces(self, factor: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The means of S W_s and of S W_s S W_t, traced over atoms but not over components."""
        products = np.einsum("...amcn,s...cb->smn...ab", factor, self.shells, optimize=True)
        weighted = products * self.weights[..., None, None]
        first = np.einsum("smnxyzaa->smn", weighted).real
        second = np.einsum("smnxyzab,tpqxyzba->stmnpq", weighted, products, optimize=True).real
        return first, second
