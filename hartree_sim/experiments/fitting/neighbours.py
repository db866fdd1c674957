"""Neighbour terms, by regularised least squares of the charges through the solver.

With x the steps of ``unknowns.py`` and σ the noise that is granted to the DFT charges, a fit
minimises

    Σ_i (δn_i(x) − δn_i^DFT)² / σ² + Σ_n x_n²

Without that penalty, a large a with a large s imitates a count of neighbours and switches
electrostatics off. Cross-validation chooses σ, and which kinds of unknown are free.
"""

import itertools
import math
from contextlib import suppress
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from hartree_sim.experiments.fitting.cells import FittedCell
from hartree_sim.experiments.fitting.folds import Partition, is_clear_gain
from hartree_sim.experiments.fitting.unknowns import COMMON_LOG_A, directions_from, stepped
from hartree_sim.solvers.krylov import NotPositiveDefinite, norm
from hartree_sim.theory.fitted.parameters import Terms

_NOISE_FACTORS = (3, 10, 30)  # stronger penalties to try, beside the one that the scatter implies
_FIRST_NOISE = 0.03  # of the charges' spread; about what a good fit leaves
_NOISE_TOLERANCE = 0.1  # relative; far finer than the steps between the penalties that are tried
_MOST_NOISE_UPDATES = 12
_LEAST_NOISE = 1e-7  # electrons; the solver's own
_COST_TOLERANCE = 1e-4  # relative; the cost is about N, and only changes of order 1 matter
_MOST_EVALUATIONS = 200
_LARGEST_HARDENING = 6  # factor between the hardnesses and the lines', however many atoms there are
_SOFTEST = 1.0  # eV; a start where no lattice gives one
_START_MARGIN = 1.25  # over the least stable hardness, so that the first steps stay stable
_LEAST_MARGIN = 0.05  # of the softest species' hardness, left over a charge-density wave


class Candidate(NamedTuple):
    """A fit to N atoms, with some of the unknowns free and the others 0."""

    is_free: np.ndarray  # (unknowns,)
    noise: float  # σ, in electrons
    steps: np.ndarray  # x, (unknowns,)
    misfit: np.ndarray  # (N,): the model's charges minus DFT's
    jacobian: np.ndarray  # (N, free unknowns): the derivatives of that


class NeighbourFit:
    """``charges`` (N,) are DFT's for all cells, end to end. The fit starts from ``lines``."""

    def __init__(
        self, cells: list[FittedCell], charges: np.ndarray, lines: Terms, has_surfaces: bool
    ) -> None:
        self._cells = cells
        self._charges = charges
        # Strong neighbour terms can bend the lines so far that they are unstable themselves.
        least_hardness = max(_SOFTEST, *(cell.least_hardness(K=0) for cell in cells))
        stable_a = np.maximum(lines.a, _START_MARGIN * least_hardness)
        self._start = lines._replace(a=stable_a, bond_range=cells[0].bond_range)
        shares = np.concatenate([cell.occupancy for cell in cells]).mean(axis=0)
        self._directions = list(directions_from(self._start, shares, charges.std(), has_surfaces))

    def terms(self, steps: np.ndarray) -> Terms:
        """a, b, K and s at ``steps`` (unknowns,)."""
        return stepped(self._start, self._directions, steps)

    def best(self, partitions: list[Partition], to_beat: np.ndarray) -> Candidate:
        """The candidate that best predicts the atoms of each fold as it is left out.

        It must not exceed, if any can avoid it, the squared error ``to_beat`` of each partition.
        """

        def rank(candidate: Candidate) -> tuple[bool, float]:
            totals = _left_out_squares(candidate, partitions).sum(axis=1)
            loses_somewhere = bool((totals > to_beat).any())
            return loses_somewhere, totals.sum()

        plain = min([*self._candidates("s"), *self._candidates("s", "K")], key=rank)
        atoms_per_unknown = len(self._charges) / len(self._directions)
        if atoms_per_unknown < 2:  # too few to try all of them
            return plain
        with_pairs = [*self._candidates("s", "pairs"), *self._candidates("s", "K", "pairs")]
        paired = min(with_pairs, key=rank)
        # Pair terms are many, and carry less well to other compositions: their gain must be clear.
        gains = _left_out_squares(plain, partitions) - _left_out_squares(paired, partitions)
        if rank(paired) < rank(plain) and is_clear_gain(gains.sum(axis=0)):
            return paired
        return plain

    def predict_left_out(self, candidate: Candidate, folds: np.ndarray) -> np.ndarray:
        """Each atom's charge, (N,), from the same unknowns and σ, refitted without its fold."""
        predicted = self._charges.copy()
        for fold in np.unique(folds):
            is_left_out = folds == fold
            refit = self._minimise(
                candidate.is_free, candidate.noise, start=candidate.steps, atoms=~is_left_out
            )
            predicted[is_left_out] += refit.misfit[is_left_out]
        return predicted

    def _candidates(self, *kinds: str) -> list[Candidate]:
        """Fits of a, b and the unknowns of ``kinds``, under ever stronger penalties."""
        is_free = np.array([direction.kind in ("a", "b", *kinds) for direction in self._directions])
        weakest = self._with_consistent_noise(is_free)
        fits = [weakest]
        for factor in _NOISE_FACTORS:
            fits.append(self._minimise(is_free, factor * weakest.noise, start=fits[-1].steps))
        return fits

    def _with_consistent_noise(self, is_free: np.ndarray) -> Candidate:
        """The fit whose σ is the scatter that it leaves itself, |misfit|/√(N − γ).

        γ = Σ λ²/(λ² + σ²), over the Jacobian's singular values, counts the unknowns that the
        charges determine (MacKay, Neural Comput. 4, 415 (1992)).
        """
        steps = np.zeros(len(is_free))
        noise = _FIRST_NOISE * self._charges.std()
        for _ in range(_MOST_NOISE_UPDATES):
            fit = self._minimise(is_free, noise, start=steps)
            singular_values = np.linalg.svd(fit.jacobian, compute_uv=False)
            determined = (singular_values**2 / (singular_values**2 + noise**2)).sum()
            freedom = len(self._charges) - determined
            scatter = max(norm(fit.misfit) / math.sqrt(freedom), _LEAST_NOISE)
            if abs(scatter / noise - 1) < _NOISE_TOLERANCE:
                break
            steps = fit.steps
            noise = scatter
        return fit

    def _minimise(
        self,
        is_free: np.ndarray,
        noise: float,
        start: np.ndarray,
        atoms: np.ndarray | slice = slice(None),
    ) -> Candidate:
        """From the steps ``start``. Only ``atoms`` enter the cost, but all get a misfit."""
        from scipy.optimize import least_squares

        # The optimiser asks for values and derivatives in separate calls. Bytes can be a key.
        @lru_cache(maxsize=4)
        def evaluate(free_steps: bytes) -> Candidate:
            steps = np.zeros(len(is_free))
            steps[is_free] = np.frombuffer(free_steps)
            misfit, jacobian = self._misfit(steps, is_free)
            return Candidate(is_free, noise, steps, misfit, jacobian)

        def residuals(x: np.ndarray) -> np.ndarray:
            return np.append(evaluate(x.tobytes()).misfit[atoms] / noise, x)

        def derivatives(x: np.ndarray) -> np.ndarray:
            return np.vstack([evaluate(x.tobytes()).jacobian[atoms] / noise, np.eye(len(x))])

        bounds = np.full(is_free.sum(), np.inf)
        common_factor = 0  # the first unknown, which scales every hardness alike
        bounds[common_factor] = math.log(_LARGEST_HARDENING) / COMMON_LOG_A
        result = least_squares(
            residuals,
            start[is_free],
            jac=derivatives,
            bounds=(-bounds, bounds),
            ftol=_COST_TOLERANCE,
            max_nfev=_MOST_EVALUATIONS,
        )
        return evaluate(result.x.tobytes())

    def _misfit(self, steps: np.ndarray, is_free: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Model minus DFT charges (N,), and their Jacobian (N, free unknowns).

        Unstable terms give NaN, at which the optimiser shortens its step.
        """
        terms = self.terms(steps)
        free_directions = itertools.compress(self._directions, is_free)
        changes = [direction.derivative(terms) for direction in free_directions]
        least_hardness = max(cell.least_hardness(terms.K) for cell in self._cells)
        if (1 - _LEAST_MARGIN) * terms.a.min() > least_hardness:
            with suppress(NotPositiveDefinite):
                by_cell = [cell.charges(terms, changes) for cell in self._cells]
                charges = np.concatenate([delta_n for delta_n, _ in by_cell])
                jacobian = np.concatenate([derivatives for _, derivatives in by_cell])
                return charges - self._charges, jacobian
        if not steps.any():  # there is no stable point to fall back to
            raise NotPositiveDefinite
        return np.full(len(self._charges), np.nan), np.empty((0, len(changes)))


def _left_out_squares(fit: Candidate, partitions: list[Partition]) -> np.ndarray:
    """The squared errors (partitions, N) of atoms that are left out; 0 where one does not count."""
    return np.array(
        [is_counted * _linearised_errors(fit, folds) ** 2 for folds, is_counted in partitions]
    )


def _linearised_errors(fit: Candidate, folds: np.ndarray) -> np.ndarray:
    """The misfit (N,) of each atom after one Gauss–Newton step that leaves out its fold.

    It needs no further solve of any cell, so that every candidate can be ranked by it.
    """
    errors = fit.misfit.copy()
    free_steps = fit.steps[fit.is_free]
    for fold in np.unique(folds):
        is_kept = folds != fold
        design = np.vstack([fit.jacobian[is_kept], fit.noise * np.eye(len(free_steps))])
        residuals = np.append(fit.misfit[is_kept], fit.noise * free_steps)
        step_back = np.linalg.lstsq(design, residuals, rcond=None)[0]
        errors[~is_kept] -= fit.jacobian[~is_kept] @ step_back
    return errors
