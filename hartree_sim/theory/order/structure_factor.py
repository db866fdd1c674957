"""The structure factor of a sublattice with short-range order, in the Ornstein–Zernike form.

S_k belongs to the Gaussian field of greatest entropy that has the right variance on each site and
the requested correlations between neighbours. Symbols and equation numbers are those of
docs/theory/order-closed-form.md. The axis "k" stands for the three axes of a spectrum, and
"component" for one of the independent combinations y of the species.
"""

from functools import lru_cache
from typing import NamedTuple

import numpy as np

from hartree_sim import checks
from hartree_sim.errors import ConvergenceError
from hartree_sim.lattice import periodic
from hartree_sim.theory.order.bounds import SiteOrder

_TOLERANCE = 1e-10  # of each condition (S4)
_NEAR_ENOUGH = 1e-4  # at the edge of what is possible, the multipliers diverge and Newton stalls
_MOST_STEPS = 200
_MOST_HALVINGS = 40  # a step cut by 2⁻⁴⁰ has stalled
_COST_ROUNDING = 1e-13  # of Γ, for each unit of the multipliers
_NO_VARIANCE = 1e-12  # the sum of all species has none, and nor has an absent one


@lru_cache(2)  # a fitted alloy asks for the ordered and the shuffled one; they are large
def structure_factor(order: SiteOrder) -> np.ndarray:
    """S[kx, ky, kz, atom, species, atom, species] of (S1), in the form (S5)."""
    shares = order.shares
    variances, axes = np.linalg.eigh(np.diag(shares) - np.outer(shares, shares))
    # L[species, component], with δc = L y.
    mixing = (axes * np.sqrt(variances.clip(min=0)))[:, variances > _NO_VARIANCE]
    block_size = order.n_atoms * len(shares)
    checks.require_memory(
        8 * (8 + 2 * order.n_shells) * block_size**2 * order.n_sites / order.n_atoms,
        "The structure factor",
        "Choose a smaller size.",
    )
    field = _GaussianField(order, mixing)
    # A sublattice of one species has no components.
    factor = field.solve() if mixing.size else np.zeros(field.shape)
    return np.einsum("sm,...ambn,tn->...asbt", mixing, factor, mixing, optimize=True)


class _Condition(NamedTuple):
    """One condition n of (S4)."""

    shell: int  # which W_nk: 0 for the site itself, and then the requested shells in order
    form: np.ndarray  # E_n[component, component], before it is symmetrised
    goal: float  # g_n


def _conditions(order: SiteOrder, mixing: np.ndarray) -> list[_Condition]:
    """The table under (S4): unit covariance on a site, and then each requested α."""
    unit = np.eye(mixing.shape[1])
    conditions = [
        _Condition(shell=0, form=np.outer(unit[m], unit[n]), goal=float(m == n))
        for m, n in zip(*np.triu_indices(len(unit)), strict=True)
    ]
    # Dividing by √(p p) makes the conditions of rare and of common species alike in size.
    root_shares = np.sqrt(order.shares)
    for shell, first, second, alpha in order.targets:
        scale = root_shares[first] * root_shares[second]
        condition = _Condition(
            shell=1 + order.requested_shells.index(shell),
            form=np.outer(mixing[first], mixing[second]) / scale,
            goal=-alpha * root_shares[first] * root_shares[second],
        )
        conditions.append(condition)
    return conditions


class _GaussianField:
    """The search for the multipliers λ of (S5).

    Attributes
    ----------
    shape : tuple
        That of G[k, atom, component, atom, component].
    weights : [k]
        What each wavevector counts for in a mean over k and over the atoms.
    adjacency : [shell, k, atom, atom]
        W_k, without the uniform wave. Shell 0 is the site itself.
    uniform_wave : [atom · component, atom · component]
        The projector onto that wave at k = 0.
    shells, forms, goals : [condition], [condition, component, component], [condition]
        The shell, E_n and g_n of (S4).
    """

    def __init__(self, order: SiteOrder, mixing: np.ndarray) -> None:
        n_atoms = order.n_atoms
        n_components = mixing.shape[1]
        k_shape = (*order.grid[:2], order.grid[2] // 2 + 1)
        self.shape = (*k_shape, n_atoms, n_components, n_atoms, n_components)
        self.weights = np.broadcast_to(periodic.mirror_weights(order.grid), k_shape) / n_atoms

        on_site = np.broadcast_to(np.eye(n_atoms), (*k_shape, n_atoms, n_atoms))
        self.adjacency = np.array([on_site, *map(order.adjacency, order.requested_shells)], complex)
        uniform = np.full((n_atoms, n_atoms), 1 / n_atoms)
        neutral = np.eye(n_atoms) - uniform
        self.adjacency[:, 0, 0, 0] = neutral @ self.adjacency[:, 0, 0, 0] @ neutral
        self.uniform_wave = np.kron(uniform, np.eye(n_components))

        conditions = _conditions(order, mixing)
        self.shells = np.array([condition.shell for condition in conditions])
        self.forms = np.array([(condition.form + condition.form.T) / 2 for condition in conditions])
        self.goals = np.array([condition.goal for condition in conditions])

    def solve(self) -> np.ndarray:
        """G[k, atom, component, atom, component], by Newton's method on (S6)."""
        multipliers = np.where(self.shells == 0, self.goals, 0)  # these give G = 1
        stiffness = self._stiffness(multipliers)
        cost = self._cost(multipliers, stiffness)
        for _ in range(_MOST_STEPS):
            factor = self._factor(stiffness)
            gradient, hessian = self._derivatives(factor)
            if np.abs(gradient).max() < _TOLERANCE:
                break
            # The Hessian is singular where two shells of a small cell join the same sites.
            step = np.linalg.lstsq(hessian, gradient, rcond=1e-15)[0]
            improved = self._line_search(multipliers, step, cost)
            if improved is None:
                break
            multipliers, stiffness, cost = improved
        if not np.abs(gradient).max() < _NEAR_ENOUGH:  # a NaN fails too
            raise ConvergenceError(
                "No structure factor matches this short-range order. Ask for values nearer 0, or "
                "simulate it."
            )
        return factor

    def _line_search(
        self, multipliers: np.ndarray, step: np.ndarray, cost: float
    ) -> tuple[np.ndarray, np.ndarray, float] | None:
        """λ, G⁻¹ and Γ after the longest halving of ``step`` that does not raise Γ, if any."""
        highest_cost = cost + _COST_ROUNDING * (1 + np.abs(multipliers).sum())
        for length in 0.5 ** np.arange(_MOST_HALVINGS):
            trial = multipliers - length * step
            stiffness = self._stiffness(trial)
            trial_cost = self._cost(trial, stiffness)
            if trial_cost <= highest_cost:
                return trial, stiffness, trial_cost
        return None

    def _stiffness(self, multipliers: np.ndarray) -> np.ndarray:
        """G⁻¹ of (S5), as [k, atom · component, atom · component].

        The uniform wave gets the eigenvalue 1, which can be inverted and adds nothing to Γ.
        """
        in_shell = np.eye(len(self.adjacency))[self.shells]  # [condition, shell]
        couplings = np.einsum("f,fs,fmn->smn", multipliers, in_shell, self.forms)
        stiffness = np.einsum("s...ab,smn->...ambn", self.adjacency, couplings)
        stiffness = stiffness.reshape(*self.shape[:3], *self.uniform_wave.shape)
        stiffness[0, 0, 0] += self.uniform_wave
        return stiffness

    def _factor(self, stiffness: np.ndarray) -> np.ndarray:
        """G from ``_stiffness``, with the uniform wave taken out again."""
        factor = periodic.inverse(stiffness)
        factor[0, 0, 0] -= self.uniform_wave
        return factor.reshape(self.shape)

    def _cost(self, multipliers: np.ndarray, stiffness: np.ndarray) -> float:
        """Γ of (S6), which is infinite unless G is positive definite."""
        eigenvalues = periodic.eigenvalues(stiffness)
        if eigenvalues.min() <= 0:
            return np.inf
        mean_log_determinant = (self.weights * np.log(eigenvalues).sum(-1)).sum()
        return multipliers @ self.goals - mean_log_determinant

    def _derivatives(self, factor: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The gradient [condition] and Hessian [condition, condition] of (S7).

        The sums over k are taken once for each shell, since many conditions share one.
        """
        # G W_s, as [shell, component, component, k, atom, atom].
        products = np.einsum("...amcn,s...cb->smn...ab", factor, self.adjacency, optimize=True)
        weighted = products * self.weights[..., None, None]
        # The means of G W_s and of G W_s G W_t, traced over the atoms but not the components.
        first = np.einsum("smnxyzaa->smn", weighted).real
        second = np.einsum("smnxyzab,tpqxyzba->stmnpq", weighted, products, optimize=True).real
        gradient = self.goals - np.einsum("fmn,fnm->f", first[self.shells], self.forms)
        by_condition = second[np.ix_(self.shells, self.shells)]
        hessian = np.einsum("fgmnpq,fnp,gqm->fg", by_condition, self.forms, self.forms)
        return gradient, hessian
