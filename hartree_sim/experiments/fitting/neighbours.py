"""Neighbour terms, by regularised least squares of the charges through the solver.

The unknowns are steps away from the qV lines, each in units of the size that is plausible for it,
so the penalty is their plain sum of squares. Without it, a large a with a large s imitates a count
of neighbours and switches electrostatics off.
"""

import itertools
import math
from collections.abc import Iterator
from contextlib import suppress
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from hartree_sim.experiments.fitting.cells import FittedCell
from hartree_sim.experiments.fitting.folds import Partition, is_clear_gain
from hartree_sim.lattice import periodic
from hartree_sim.solvers.krylov import NotPositiveDefinite, norm
from hartree_sim.theory.fitted.parameters import Terms

_RESTRAINTS = (3, 10, 30)  # stronger penalties to try, beside the one that the scatter implies
# In units of log a, of a (for K), and of a times the spread of the charges. "pairs" is the part of
# s that depends on both species.
_PLAUSIBLE = {
    "a": 0.7,
    "a apart": 0.2,
    "b": 100,
    "s": 0.3,
    "K": 0.04,
    "pairs": 0.02,
    "surface": 0.1,
}
_FURTHEST = 6  # factor between the hardnesses and the lines', however many atoms there are
_SOFTEST = 1.0  # eV; a start where no lattice gives one
_LEAST_MARGIN = 0.05  # of the softest species' hardness, left over a charge-density wave
_LEAST_SCATTER = 1e-7  # electrons; the solver's own


class Candidate(NamedTuple):
    """A converged fit. ``free`` marks its unknowns, of which ``slopes`` are the derivatives."""

    free: np.ndarray
    weight: float
    steps: np.ndarray
    misfit: np.ndarray
    slopes: np.ndarray


class NeighbourFit:
    """``lines`` are the terms to start from, and ``charges`` those of all cells, end to end."""

    def __init__(
        self, cells: list[FittedCell], charges: np.ndarray, lines: Terms, has_surfaces: bool
    ) -> None:
        self.cells, self.charges = cells, charges
        shares = np.concatenate([cell.holds for cell in cells]).mean(axis=0)
        # Strong neighbour terms can bend the lines so far that they are unstable themselves.
        a = np.maximum(lines.a, 1.25 * max(_SOFTEST, *(cell.least_hardness(0) for cell in cells)))
        self.start = lines._replace(a=a, bonds=cells[0].bond_range)
        kinds, self.directions = zip(
            *_directions(self.start, shares, charges.std(), has_surfaces), strict=True
        )
        self.kinds = np.array(kinds)

    def terms(self, steps: np.ndarray) -> Terms:
        log_a, b, K, s = (
            np.tensordot(steps, np.array(part), 1) for part in zip(*self.directions, strict=True)
        )
        return Terms(self.start.a * np.exp(log_a), self.start.b + b, float(K), s, self.start.bonds)

    def best(self, partitions: list[Partition], to_beat: np.ndarray) -> Candidate:
        """The candidate that best predicts the atoms of each fold as it is left out.

        It must not exceed, if any can avoid it, the squared error ``to_beat`` of each partition.
        """

        def rank(candidate: Candidate) -> tuple[bool, float]:
            totals = _left_out_squares(candidate, partitions).sum(axis=1)
            return bool((totals > to_beat).any()), totals.sum()

        plain = min([*self._candidates("s"), *self._candidates("s", "K")], key=rank)
        if 2 * len(self.kinds) > len(self.charges):
            return plain
        paired = min(
            [*self._candidates("s", "pairs"), *self._candidates("s", "K", "pairs")], key=rank
        )
        # Pair terms are many, and carry less well to other compositions: their gain must be clear.
        gains = _left_out_squares(plain, partitions) - _left_out_squares(paired, partitions)
        return paired if rank(paired) < rank(plain) and is_clear_gain(gains.sum(axis=0)) else plain

    def _candidates(self, *terms: str) -> list[Candidate]:
        """Fits of a, b and ``terms``, under ever stronger penalties."""
        path = [self._self_weighted(np.isin(self.kinds, ("a", "b", *terms)))]
        for restraint in _RESTRAINTS:
            path.append(self._minimise(path[0].free, restraint * path[0].weight, path[-1].steps))
        return path

    def predict_left_out(self, candidate: Candidate, folds: np.ndarray) -> np.ndarray:
        """Each atom's charge from the same terms and restraint, refitted without its fold."""
        predicted = self.charges.copy()
        for fold in np.unique(folds):
            refit = self._minimise(candidate.free, candidate.weight, candidate.steps, folds != fold)
            predicted[folds == fold] += refit.misfit[folds == fold]
        return predicted

    def _minimise(
        self,
        free: np.ndarray,
        weight: float,
        start: np.ndarray,
        used: np.ndarray | slice = slice(None),
    ) -> Candidate:
        from scipy.optimize import least_squares

        @lru_cache(maxsize=4)  # the optimiser asks for values and slopes in separate calls
        def evaluate(unknowns: bytes) -> Candidate:
            steps = np.zeros(len(free))
            steps[free] = np.frombuffer(unknowns)
            return Candidate(free, weight, steps, *self._misfit(steps, free))

        bounds = np.full(free.sum(), np.inf)
        bounds[0] = math.log(_FURTHEST) / _PLAUSIBLE["a"]
        result = least_squares(
            lambda x: np.append(evaluate(x.tobytes()).misfit[used] / weight, x),
            start[free],
            lambda x: np.vstack([evaluate(x.tobytes()).slopes[used] / weight, np.eye(len(x))]),
            bounds=(-bounds, bounds),
            ftol=1e-4,
            max_nfev=200,
        )
        return evaluate(result.x.tobytes())

    def _self_weighted(self, free: np.ndarray) -> Candidate:
        """The fit whose penalty is weighted by the scatter that it leaves itself."""
        steps, weight = np.zeros(len(free)), 0.03 * self.charges.std()
        for _ in range(12):
            fit = self._minimise(free, weight, steps)
            singular = np.linalg.svd(fit.slopes, compute_uv=False)
            freedom = len(self.charges) - (singular**2 / (singular**2 + weight**2)).sum()
            scatter = max(norm(fit.misfit) / math.sqrt(freedom), _LEAST_SCATTER)
            if abs(scatter / weight - 1) < 0.1:
                break
            steps, weight = fit.steps, scatter
        return fit

    def _misfit(self, steps: np.ndarray, free: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Model minus DFT charges, and its derivatives; NaN for terms that are not stable."""
        terms = self.terms(steps)
        changes = [
            Terms(terms.a * log_a, b, K, s, None)
            for log_a, b, K, s in itertools.compress(self.directions, free)
        ]
        least = max(cell.least_hardness(terms.K) for cell in self.cells)
        if (1 - _LEAST_MARGIN) * terms.a.min() > least:
            with suppress(NotPositiveDefinite):
                parts = [cell.charges(terms, changes) for cell in self.cells]
                charges, slopes = map(np.concatenate, zip(*parts, strict=True))
                return charges - self.charges, slopes
        if not steps.any():
            raise NotPositiveDefinite
        return np.full(len(self.charges), np.nan), np.empty((0, len(changes)))


def _directions(
    start: Terms, shares: np.ndarray, charge: float, has_surfaces: bool
) -> Iterator[tuple[str, tuple[np.ndarray, np.ndarray, float, np.ndarray]]]:
    """The kind of each unknown, and what one unit of it adds to log a, b, K and s.

    In the bulk the mean of s cannot be told from b, so only missing neighbours make it an unknown.
    """
    zero, nothing = np.zeros_like(start.b), np.zeros_like(start.s)
    hardness = float(shares @ start.a)
    energy, sizes = hardness * charge, _PLAUSIBLE
    contrasts = periodic.neutral_basis(len(shares)).T
    contrasts = contrasts - (contrasts @ shares)[:, None]
    yield "a", (zero + sizes["a"], sizes["a"] * start.b, 0.0, nothing)
    yield "K", (zero, zero, sizes["K"] * hardness, nothing)
    if has_surfaces:
        yield "s", (zero, zero, 0.0, nothing + sizes["surface"] * energy)
    for contrast in contrasts:
        if has_surfaces:
            yield "s", (zero, zero, 0.0, nothing + sizes["pairs"] * energy * contrast[:, None])
        yield "a", (sizes["a apart"] * contrast, zero, 0.0, nothing)
        yield "b", (zero, sizes["b"] * energy * contrast, 0.0, nothing)
        yield "s", (zero, zero, 0.0, nothing + sizes["s"] * energy * contrast)
        for other in contrasts:
            yield "pairs", (zero, zero, 0.0, sizes["pairs"] * energy * np.outer(contrast, other))


def _left_out_squares(fit: Candidate, partitions: list[Partition]) -> np.ndarray:
    """[partition, atom]."""
    return np.array([counted * _linear_errors(fit, folds) ** 2 for folds, counted in partitions])


def _linear_errors(fit: Candidate, folds: np.ndarray) -> np.ndarray:
    """The misfit of each atom after one Gauss–Newton step that leaves out its fold."""
    errors, unknowns = fit.misfit.copy(), fit.steps[fit.free]
    for fold in np.unique(folds):
        kept = folds != fold
        design = np.vstack([fit.slopes[kept], fit.weight * np.eye(len(unknowns))])
        target = np.append(fit.misfit[kept], fit.weight * unknowns)
        errors[~kept] -= fit.slopes[~kept] @ np.linalg.lstsq(design, target, rcond=None)[0]
    return errors
