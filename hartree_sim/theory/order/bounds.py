"""Short-range order asked of one sublattice, and the bounds within which it is possible.

The bounds are (S3) of docs/theory/order-closed-form.md.
"""

import itertools
import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property, lru_cache
from typing import NamedTuple

import numpy as np

from hartree_sim.errors import InputError
from hartree_sim.lattice import periodic
from hartree_sim.lattice.supercell import Grid
from hartree_sim.structures.neighbours.shell_pairs import Shells, shells_of
from hartree_sim.theory.order.requests import Order, Target, checked_order, targets_of

_ROUNDING = 1e-3  # of an α as typed, such as −0.334 for −1/3
_NO_FREEDOM = 1e-9  # a narrower range of α is a single value, but for the programme's rounding
_NO_VARIANCE = 1e-12  # a combination of species that is constant has no correlation
_SKEW_AXIS = np.sqrt([1, 2, 5])  # irrational ratios, so that it lies along no axis of symmetry


@dataclass(frozen=True)
class SiteOrder:
    """The short-range order that is asked of one sublattice, at exact composition.

    The geometry is stored as flat tuples, so that equal requests are equal keys of a cache.
    """

    vectors: tuple[float, ...]  # of the unit cell: [3, 3], flattened
    basis: tuple[float, ...]  # the Cartesian positions of the sublattice: [atom, 3], flattened
    grid: Grid  # unit cells along each vector
    names: tuple[str, ...]  # of the species
    counts: tuple[int, ...]  # of each species, in the whole supercell
    targets: tuple[Target, ...]

    @property
    def n_atoms(self) -> int:
        """The sublattice's atoms in one unit cell."""
        return len(self.basis) // 3

    @property
    def n_sites(self) -> int:
        """The sublattice's sites in the whole supercell."""
        return self.n_atoms * math.prod(self.grid)

    @property
    def shares(self) -> np.ndarray:
        """p[species], from the whole counts."""
        return np.divide(self.counts, self.n_sites)

    @property
    def n_shells(self) -> int:
        """The shells out to the last that has a target, free ones included."""
        return max((target.shell + 1 for target in self.targets), default=0)

    @property
    def requested_shells(self) -> list[int]:
        """The shells that have a target, counted from 0 and ascending."""
        return sorted({target.shell for target in self.targets})

    @cached_property
    def shells(self) -> Shells:
        """The pairs of atoms in the first ``n_shells`` shells, within the sublattice."""
        shells = _shells(self.vectors, self.basis, self.n_shells)
        if len(shells.radii) < self.n_shells:
            raise InputError(
                f"Only {len(shells.radii)} shells can be told apart on these sites. Give the "
                "short-range order of no more."
            )
        return shells

    def coordination(self, shell: int) -> np.ndarray:
        """The number of neighbours in ``shell``, as [atom]."""
        return np.bincount(self.shells.atoms[self.shells.ranks == shell], minlength=self.n_atoms)

    def adjacency(self, shell: int, skew: float = 0.0) -> np.ndarray:
        """W[kx, ky, kz, atom, atom] of (S2): the spectrum of the mean over a shell's neighbours.

        A small ``skew`` weights each bond by its direction, which splits the modes that symmetry
        makes degenerate.
        """
        in_shell = self.shells.ranks == shell
        atoms = self.shells.atoms[in_shell]
        partners = self.shells.partners[in_shell]
        cells = self.shells.cells[in_shell]
        vectors = np.reshape(self.vectors, (3, 3))
        basis = np.reshape(self.basis, (-1, 3))
        directions = (basis[partners] + cells @ vectors - basis[atoms]) / self.shells.radii[shell]
        weights = (1 + skew * (directions @ _SKEW_AXIS) ** 2) * self.n_atoms / len(atoms)
        # A kernel is indexed by the atom's cell less its partner's. In a small supercell, several
        # bonds can join the same two sites.
        offsets = -cells % self.grid
        kernel = np.zeros((*self.grid, self.n_atoms, self.n_atoms))
        np.add.at(kernel, (*offsets.T, atoms, partners), weights)
        return periodic.to_spectrum(kernel)

    def describe(self, target: Target) -> str:
        """For a message, as in "Cu-Zn = -0.1 in shell 2"."""
        text = f"{self.names[target.first]}-{self.names[target.second]} = {target.alpha:g}"
        if self.n_shells > 1:
            text += f" in shell {target.shell + 1}"
        return text


class _Range(NamedTuple):
    """A closed interval."""

    low: float
    high: float


def site_order(
    vectors: np.ndarray,
    basis: np.ndarray,
    grid: Grid,
    names: Sequence[str],
    counts: np.ndarray,
    order: Order | None,
) -> SiteOrder:
    """The request for counts[species] on the positions basis[atom, 3] of each cell of ``grid``.

    What the bounds exclude raises ``InputError``. A pair with an absent species asks for nothing,
    and nor does a sublattice of one species.
    """
    checked = checked_order({} if order is None else order, names)
    targets = tuple(
        target
        for target in targets_of(checked, names)
        if 0 < counts[target.first] < counts.sum() and counts[target.second] > 0
    )
    request = SiteOrder(
        vectors=tuple(vectors.ravel().tolist()),
        basis=tuple(basis.ravel().tolist()),
        grid=grid,
        names=tuple(names),
        counts=tuple(counts.tolist()),
        targets=targets,
    )
    return _within_bounds(request) if targets else request


@lru_cache(16)
def _shells(vectors: tuple[float, ...], basis: tuple[float, ...], count: int) -> Shells:
    """Cached apart from the request, since a scan asks many things of one lattice."""
    return shells_of(np.reshape(vectors, (3, 3)), np.reshape(basis, (-1, 3)), count)


@lru_cache(256)
def _within_bounds(request: SiteOrder) -> SiteOrder:
    """The request with only its independent targets, each moved into its range if just outside."""
    targets: list[Target] = []
    for shell in request.requested_shells:
        targets += _independent_targets(request, shell)
    return replace(request, targets=tuple(targets))


def _independent_targets(request: SiteOrder, shell: int) -> list[Target]:
    """Each target of a shell is tried against those before it. One that they imply is dropped."""
    # The least and greatest correlation between neighbours of any field that sums to 0.
    eigenvalues = periodic.neutral_eigenvalues(request.adjacency(shell), request.grid)
    correlations = _Range(eigenvalues.min(), eigenvalues.max())
    kept: list[Target] = []
    for target in request.targets:
        if target.shell != shell:
            continue
        possible = _possible_range(request.shares, correlations, kept, target)
        if not possible.low - _ROUNDING <= target.alpha <= possible.high + _ROUNDING:
            raise _refusal(request, target, kept, possible)
        is_implied = len(kept) > 0 and possible.high - possible.low <= _NO_FREEDOM
        if not is_implied:
            alpha = min(max(target.alpha, possible.low), possible.high)
            kept.append(target._replace(alpha=alpha))
    return kept


def _refusal(
    request: SiteOrder, target: Target, given: list[Target], possible: _Range
) -> InputError:
    """The error for a ``target`` outside the range that is possible beside the ``given`` ones."""
    others = "".join(f", with {request.describe(other)}" for other in given)
    shares = zip(request.names, request.shares, strict=True)
    alloy = " ".join(f"{name} {share:.3g}" for name, share in shares)
    low = round(possible.low, 3) + 0.0  # adding 0 turns −0 into 0
    high = round(possible.high, 3) + 0.0
    demand = f"be {low:g}" if low == high else f"lie between {low:g} and {high:g}"
    return InputError(
        f"The short-range order {request.describe(target)} cannot be reached. In this "
        f"cell and at {alloy}{others}, it must {demand}."
    )


def _possible_range(
    shares: np.ndarray, correlations: _Range, given: list[Target], target: Target
) -> _Range:
    """The least and greatest α of ``target`` under (S3) and the ``given`` targets.

    It is a linear programme in the matrix α[species, species], flattened. The conditions are
    necessary, but not sufficient.
    """
    from scipy.optimize import linprog

    equalities, values = _equalities(shares, given)
    inequalities, limits = _inequalities(shares, correlations)
    conditions = {
        "A_eq": equalities,
        "b_eq": values,
        "A_ub": inequalities,
        "b_ub": limits,
        "bounds": (None, 1),  # α ≤ 1: no count of pairs is negative
    }
    objective = _entry(len(shares), target.first, target.second)
    least = linprog(objective, **conditions)
    greatest = linprog(-objective, **conditions)
    if least.success and greatest.success:
        return _Range(least.fun, -greatest.fun)
    return _Range(-math.inf, 1.0)  # the trial run must decide


def _entry(n_species: int, first: int, second: int) -> np.ndarray:
    """The row that picks α[first, second] from the flattened matrix."""
    unit = np.eye(n_species)
    return np.outer(unit[first], unit[second]).ravel()


def _equalities(shares: np.ndarray, given: list[Target]) -> tuple[list[np.ndarray], list[float]]:
    """Rows and values for row · α = value: the first line of (S3), and the ``given`` targets."""
    n_species = len(shares)
    pairs = itertools.combinations(range(n_species), 2)
    symmetry = [_entry(n_species, a, b) - _entry(n_species, b, a) for a, b in pairs]
    sum_rules = [np.outer(row, shares).ravel() for row in np.eye(n_species)]
    rows = symmetry + sum_rules
    values = [0.0 for _ in rows]
    for target in given:
        rows.append(_entry(n_species, target.first, target.second))
        values.append(target.alpha)
    return rows, values


def _inequalities(shares: np.ndarray, correlations: _Range) -> tuple[list[np.ndarray], list[float]]:
    """Rows and limits for row · α ≤ limit: the second line of (S3).

    The numbers x[species] are each species alone, and the sum and difference of each two.
    """
    unit = np.eye(len(shares))
    combinations = list(unit)
    for first, second in itertools.combinations(unit, 2):
        combinations += [first + second, first - second]
    rows = []
    limits = []
    for x in combinations:
        variance = shares @ x**2 - (shares @ x) ** 2
        if variance > _NO_VARIANCE:
            correlation = -np.outer(shares * x, shares * x).ravel() / variance
            rows += [-correlation, correlation]
            limits += [-correlations.low, correlations.high]
    return rows, limits
