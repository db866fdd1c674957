"""Bayesian linear regression on cells that each touch few of the unknowns.

With the prior covariance C = L Lᵀ and the noise N, the posterior covariance
is Σ = L (1 + Lᵀ H L)⁻¹ Lᵀ, where H = Jᵀ N⁻¹ J. The data's own covariance is G = J C Jᵀ + N.
Either Σ or G⁻¹ gives all that is needed, so the smaller of the two is found.
"""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np
import scipy.linalg
import scipy.sparse

from analysis.table.columns import Layout
from analysis.table.priors import Widths, correlation, covariance

DEGREES_OF_FREEDOM = 4  # of Student's t
_LARGEST_CHANGE = 2.0  # of a width in one round of tuning
_LEAST_WIDTH = 1e-4  # which keeps every prior covariance positive definite


class Observation(NamedTuple):
    """values ≈ jacobian @ unknowns[touched], with noise that is a sum of parts."""

    touched: np.ndarray  # (some,): indices of unknowns
    jacobian: np.ndarray  # (values, some)
    values: np.ndarray
    noise: dict[tuple[str, str], np.ndarray]  # (values, values) for a unit width, by its name

    def noise_covariance(self, widths: Widths) -> np.ndarray:
        """N."""
        return np.sum([widths[name] ** 2 * part for name, part in self.noise.items()], axis=0)

    def discounted(self, unknowns: np.ndarray, widths: Widths) -> "Observation":
        """With more noise, the worse ``unknowns`` explain it.

        Repeated, this finds the most probable unknowns for noise that follows Student's t: see
        Lange, Little and Taylor, J. Am. Stat. Assoc. 84, 881 (1989).
        """
        misfit = self.values - self.jacobian @ unknowns[self.touched]
        chi_squared = misfit @ np.linalg.solve(self.noise_covariance(widths), misfit)
        factor = (DEGREES_OF_FREEDOM + chi_squared) / (DEGREES_OF_FREEDOM + len(misfit))
        return self._replace(noise={name: factor * part for name, part in self.noise.items()})


class Posterior(ABC):
    """Of unknowns with the prior mean 0."""

    mean: np.ndarray

    def __init__(self, layout: Layout, observations: Sequence[Observation], widths: Widths) -> None:
        self.layout = layout
        self.observations = observations
        self.widths = widths

    @abstractmethod
    def _by_observation(self) -> list[tuple[np.ndarray, np.ndarray]]:
        """Each observation's part of G⁻¹ y, and its diagonal block of G⁻¹."""

    @abstractmethod
    def _by_column(self, entries: slice) -> tuple[np.ndarray, np.ndarray]:
        """A column's part of Jᵀ G⁻¹ y, and its diagonal block of Jᵀ G⁻¹ J."""

    def left_out_errors(self) -> list[np.ndarray]:
        """Each observation's values, less what a fit to all the others predicts of them."""
        return [np.linalg.solve(block, weights) for weights, block in self._by_observation()]

    def tuned_widths(self) -> Widths:
        """One step towards the widths that make the data most likely.

        For a part A of G, the likelihood is stationary where yᵀG⁻¹ A G⁻¹y equals tr(G⁻¹ A). Their
        ratio scales its variance, as in MacKay, Neural Computation 4, 415 (1992).
        """
        found = dict.fromkeys(self.widths, 0.0)
        expected = dict.fromkeys(self.widths, 0.0)
        for observation, (weights, block) in zip(
            self.observations, self._by_observation(), strict=True
        ):
            for name, part in observation.noise.items():
                found[name] += weights @ part @ weights
                expected[name] += (block * part).sum()

        for column, entries in self.layout.slices.items():
            gradient, block = self._by_column(entries)
            for name in [name for name in self.widths if name[0] == column]:
                part = correlation(name[1], self.layout.elements)
                found[name] = gradient @ part @ gradient
                expected[name] = (block * part).sum()

        tuned = {}
        for name, width in self.widths.items():
            # A part that the data cannot see, such as a constant in every b, keeps its width.
            ratio = max(found[name], 0) / expected[name] if expected[name] * width**2 > 1e-6 else 1
            change = np.clip(np.sqrt(ratio), 1 / _LARGEST_CHANGE, _LARGEST_CHANGE)
            tuned[name] = max(float(change * width), _LEAST_WIDTH)
        return tuned


class OverUnknowns(Posterior):
    """By way of Σ."""

    def __init__(self, layout: Layout, observations: Sequence[Observation], widths: Widths) -> None:
        super().__init__(layout, observations, widths)
        self._precisions = [np.linalg.inv(each.noise_covariance(widths)) for each in observations]
        self._information = np.zeros((layout.size, layout.size))  # H
        self._projected = np.zeros(layout.size)  # Jᵀ N⁻¹ y
        for (touched, jacobian, values, _), precision in zip(
            observations, self._precisions, strict=True
        ):
            self._information[np.ix_(touched, touched)] += jacobian.T @ precision @ jacobian
            self._projected[touched] += jacobian.T @ precision @ values

        self._roots = {
            name: np.linalg.cholesky(covariance(name, widths, layout.elements))
            for name in layout.slices
        }
        whitened = self._times_root(self._times_root(self._information).T)
        whitened[np.diag_indices_from(whitened)] += 1
        self._factor = scipy.linalg.cholesky(whitened, lower=True, overwrite_a=True)
        solution = scipy.linalg.cho_solve((self._factor, True), self._times_root(self._projected))
        self.mean = np.concatenate(
            [self._roots[name] @ solution[entries] for name, entries in layout.slices.items()]
        )

    def _times_root(self, array: np.ndarray) -> np.ndarray:
        """Lᵀ @ array. L has a block for each column of the table."""
        slices = self.layout.slices
        return np.concatenate([root.T @ array[slices[name]] for name, root in self._roots.items()])

    @cached_property
    def _covariance(self) -> np.ndarray:
        """Σ."""
        inverse = _inverse(self._factor)
        for _ in range(2):  # from the left, and then from the right
            blocks = self.layout.slices.items()
            inverse = np.concatenate([self._roots[name] @ inverse[rows] for name, rows in blocks]).T
        return inverse

    def _by_observation(self) -> list[tuple[np.ndarray, np.ndarray]]:
        parts = []
        for (touched, jacobian, values, _), precision in zip(
            self.observations, self._precisions, strict=True
        ):
            explained = jacobian @ self._covariance[np.ix_(touched, touched)] @ jacobian.T
            weights = precision @ (values - jacobian @ self.mean[touched])
            parts.append((weights, precision - precision @ explained @ precision))
        return parts

    def _by_column(self, entries: slice) -> tuple[np.ndarray, np.ndarray]:
        rows = self._information[entries]
        gradient = self._projected[entries] - rows @ self.mean
        return gradient, rows[:, entries] - rows @ self._covariance @ rows.T


class OverValues(Posterior):
    """By way of G⁻¹."""

    def __init__(self, layout: Layout, observations: Sequence[Observation], widths: Widths) -> None:
        super().__init__(layout, observations, widths)
        identity = scipy.sparse.eye_array(layout.size, format="csr")
        rows = [scipy.sparse.csr_array(o.jacobian) @ identity[o.touched] for o in observations]
        self._jacobian = scipy.sparse.vstack(rows, format="csc")
        priors = {name: covariance(name, widths, layout.elements) for name in layout.slices}

        total = scipy.linalg.block_diag(*(each.noise_covariance(widths) for each in observations))
        for name, entries in layout.slices.items():
            jacobian = self._jacobian[:, entries].tocsr()
            total += jacobian @ np.ascontiguousarray((jacobian @ priors[name]).T)
        self._factor = scipy.linalg.cholesky(total, lower=True, overwrite_a=True)
        values = np.concatenate([each.values for each in observations])
        self._weights = scipy.linalg.cho_solve((self._factor, True), values)  # G⁻¹ y
        gradient = self._jacobian.T @ self._weights
        self.mean = np.concatenate(
            [priors[name] @ gradient[at] for name, at in layout.slices.items()]
        )

    @cached_property
    def _precision(self) -> np.ndarray:
        """G⁻¹."""
        return _inverse(self._factor)

    def _by_observation(self) -> list[tuple[np.ndarray, np.ndarray]]:
        ends = np.cumsum([0, *(len(each.values) for each in self.observations)])
        parts = map(slice, ends, ends[1:])
        return [(self._weights[part], self._precision[part, part]) for part in parts]

    def _by_column(self, entries: slice) -> tuple[np.ndarray, np.ndarray]:
        transposed = self._jacobian[:, entries].T
        return transposed @ self._weights, transposed @ (transposed @ self._precision).T


def _inverse(factor: np.ndarray) -> np.ndarray:
    """Of the matrix whose lower Cholesky factor this is."""
    inverse, _ = scipy.linalg.lapack.dpotri(factor, lower=True)
    inverse += np.tril(inverse, -1).T
    return inverse


def posterior_of(layout: Layout, observations: Sequence[Observation], widths: Widths) -> Posterior:
    """By the cheaper way."""
    values = sum(len(each.values) for each in observations)
    way = OverValues if values < layout.size else OverUnknowns
    return way(layout, observations, widths)


def robust_posterior(
    layout: Layout, observations: Sequence[Observation], step: np.ndarray, widths: Widths
) -> Posterior:
    """With each observation discounted by how badly the unknowns ``step`` explain it."""
    if step.any():  # the prior alone explains no cell, and so tells no outlier
        observations = [each.discounted(step, widths) for each in observations]
    return posterior_of(layout, observations, widths)
