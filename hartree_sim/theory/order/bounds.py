"""Short-range order asked of one sublattice, and the bounds within which it is possible."""

import itertools
import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property, lru_cache

import numpy as np

from hartree_sim.errors import InputError
from hartree_sim.lattice import periodic
from hartree_sim.lattice.supercell import Grid
from hartree_sim.structures.neighbours.shell_pairs import Shells, shells_of
from hartree_sim.theory.order.requests import Order, Target, checked_order, targets_of

_ROUNDING = 1e-3  # of an α as typed, such as −0.334 for −1/3


@dataclass(frozen=True)
class SiteOrder:
    """``counts`` of the species ``names`` on the atoms ``basis`` of each cell of a ``grid``.

    The geometry is held flat, so that equal requests are equal keys of a cache.
    """

    vectors: tuple[float, ...]
    basis: tuple[float, ...]
    grid: Grid
    names: tuple[str, ...]
    counts: tuple[int, ...]
    targets: tuple[Target, ...]

    @property
    def n_atoms(self) -> int:
        return len(self.basis) // 3

    @property
    def n_sites(self) -> int:
        return self.n_atoms * math.prod(self.grid)

    @property
    def shares(self) -> np.ndarray:
        return np.divide(self.counts, self.n_sites)

    @property
    def n_shells(self) -> int:
        return max((target.shell + 1 for target in self.targets), default=0)

    @property
    def requested_shells(self) -> list[int]:
        return sorted({target.shell for target in self.targets})

    @cached_property
    def shells(self) -> Shells:
        shells = _shells(self.vectors, self.basis, self.n_shells)
        if len(shells.radii) < self.n_shells:
            raise InputError(
                f"Only {len(shells.radii)} shells can be told apart on these sites. Give the "
                "short-range order of no more."
            )
        return shells

    def coordination(self, shell: int) -> np.ndarray:
        """Of each atom of the basis."""
        return np.bincount(self.shells.atoms[self.shells.ranks == shell], minlength=self.n_atoms)

    def adjacency(self, shell: int, skew: float = 0.0) -> np.ndarray:
        """The spectrum of the mean over a shell's neighbours; ``skew`` tells directions apart."""
        atoms, partners, cells = (array[self.shells.ranks == shell] for array in self.shells[:3])
        vectors, basis = np.reshape(self.vectors, (3, 3)), np.reshape(self.basis, (-1, 3))
        arms = (basis[partners] + cells @ vectors - basis[atoms]) / self.shells.radii[shell]
        weights = (1 + skew * (arms @ np.sqrt([1, 2, 5])) ** 2) * self.n_atoms / len(atoms)
        kernel = np.zeros((*self.grid, self.n_atoms, self.n_atoms))
        np.add.at(kernel, (*(-cells % self.grid).T, atoms, partners), weights)
        return periodic.to_spectrum(kernel)

    def describe(self, target: Target) -> str:
        pair = f"{self.names[target.first]}-{self.names[target.second]}"
        return f"{pair} = {target.alpha:g}" + f" in shell {target.shell + 1}" * (self.n_shells > 1)


def site_order(
    vectors: np.ndarray,
    basis: np.ndarray,
    grid: Grid,
    names: Sequence[str],
    counts: np.ndarray,
    order: Order | None,
) -> SiteOrder:
    """Refuses what the bounds exclude. A pair with an absent species asks for nothing."""
    targets = tuple(
        target
        for target in targets_of(checked_order(order or {}, names), names)
        if 0 < counts[target.first] < counts.sum() and counts[target.second]
    )
    sites = tuple(vectors.ravel().tolist()), tuple(basis.ravel().tolist()), grid
    request = SiteOrder(*sites, tuple(names), tuple(counts.tolist()), targets)
    return _within_bounds(request) if targets else request


@lru_cache(16)
def _shells(vectors: tuple[float, ...], basis: tuple[float, ...], count: int) -> Shells:
    return shells_of(np.reshape(vectors, (3, 3)), np.reshape(basis, (-1, 3)), count)


@lru_cache(256)
def _within_bounds(request: SiteOrder) -> SiteOrder:
    """Each target is tried against the ones before it. One that they imply is dropped."""
    kept: list[Target] = []
    for shell in request.requested_shells:
        limits, before = _limits(request, shell), list[Target]()
        for target in (target for target in request.targets if target.shell == shell):
            low, high = _range(request.shares, limits, before, target)
            if not low - _ROUNDING <= target.alpha <= high + _ROUNDING:
                given = "".join(f", with {request.describe(other)}" for other in before)
                shares = zip(request.names, request.shares, strict=True)
                alloy = " ".join(f"{name} {share:.3g}" for name, share in shares)
                low, high = round(low, 3) + 0.0, round(high, 3) + 0.0
                possible = f"be {low:g}" if low == high else f"lie between {low:g} and {high:g}"
                raise InputError(
                    f"The short-range order {request.describe(target)} cannot be reached. In this "
                    f"cell and at {alloy}{given}, it must {possible}."
                )
            if high - low > 1e-9 or not before:
                before.append(target._replace(alpha=min(max(target.alpha, low), high)))
        kept += before
    return replace(request, targets=tuple(kept))


def _limits(request: SiteOrder, shell: int) -> tuple[float, float]:
    """The least and greatest correlation between neighbours of any field that sums to 0."""
    values = periodic.neutral_eigenvalues(request.adjacency(shell), request.grid)
    return values.min(), values.max()


def _range(
    shares: np.ndarray, limits: tuple[float, float], given: list[Target], target: Target
) -> tuple[float, float]:
    """A linear programme in the symmetric matrix α, flattened.

    No count of pairs is negative, each species' neighbours add up, and no sum or difference of two
    species is correlated beyond the lattice's ``limits``. These are necessary, but not sufficient.
    """
    from scipy.optimize import linprog

    size, unit = len(shares), np.eye(len(shares))
    pairs = list(itertools.combinations(range(size), 2))

    def entry(a: int, b: int) -> np.ndarray:
        return np.outer(unit[a], unit[b]).ravel()

    equal = [entry(a, b) - entry(b, a) for a, b in pairs]
    equal += [np.outer(row, shares).ravel() for row in unit]
    values = [0.0] * len(equal) + [other.alpha for other in given]
    equal += [entry(other.first, other.second) for other in given]
    rows, bounds = list[np.ndarray](), list[float]()
    for field in (*unit, *(unit[a] + sign * unit[b] for a, b in pairs for sign in (1, -1))):
        if (variance := shares @ field**2 - (shares @ field) ** 2) > 1e-12:
            correlation = -np.outer(shares * field, shares * field).ravel() / variance
            rows, bounds = [*rows, -correlation, correlation], [*bounds, -limits[0], limits[1]]
    goal = entry(target.first, target.second)
    low, high = (
        linprog(sign * goal, rows, bounds, equal, values, bounds=(None, 1)) for sign in (1, -1)
    )
    return (low.fun, -high.fun) if low.success and high.success else (-math.inf, 1.0)
