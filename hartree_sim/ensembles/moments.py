"""Streaming moments of an ensemble, and the statistics and standard errors that follow.

Sites of one configuration are correlated, but configurations are independent. So each one is
reduced to a vector of sums, and errors come from the scatter of those vectors by the delta method.

The vector has six entries for each species: the sums, over its sampled sites, of

    1, x, y, x², xy, y²,    where (x, y) = (φ, δn) − centres[species].

The centres are rough means, so that squaring loses no digits.
"""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from hartree_sim.kernels.lanes import WIDTH
from hartree_sim.kernels.moments import N_SUMS, mean_and_scatter
from hartree_sim.theory.statistics import QUANTITIES, line_statistics

_COMPLEX_STEP = 1e-100  # f′(s) = Im f(s + ih)/h has no cancellation, so h can be this small

# The spread that rounding alone gives to a field that is the same at every site.
_SPREAD_FROM_SQUARES = 3e-8  # of the rms about the centre: the root of a few ulps of ⟨x²⟩ − ⟨x⟩²
_SPREAD_FROM_VALUES = 1e-14  # of the centre: some tens of ulps of the field itself


@dataclass(frozen=True, eq=False)
class Moments:
    """The first two moments of a vector s, of which each of ``count`` realizations gives one."""

    count: int
    mean: np.ndarray  # [entry]
    scatter: np.ndarray  # [entry, entry]: Σ (s − mean)(s − mean)ᵀ over the realizations
    order: "Moments | None" = None  # the same for their Warren–Cowley parameters, if asked for

    @classmethod
    def empty(cls, n_species: int) -> "Moments":
        """The moments of no realizations, into which others can be merged."""
        n_entries = n_species * N_SUMS
        return cls(0, np.zeros(n_entries), np.zeros((n_entries, n_entries)))

    @classmethod
    def of_lanes(cls, sums: np.ndarray, count: int) -> "Moments":
        """From the first ``count`` lanes of sums[group, species, sum, lane], overwriting it."""
        n_entries = sums.shape[1] * N_SUMS
        mean = np.empty(n_entries)
        scatter = np.empty((n_entries, n_entries))
        mean_and_scatter(sums.reshape(-1, n_entries, WIDTH), count, mean, scatter)
        return cls(count, mean, scatter)

    @classmethod
    def of_rows(cls, rows: np.ndarray) -> "Moments":
        """From any vectors, given as rows[realization, entry]."""
        mean = rows.mean(axis=0)
        deviations = rows - mean
        return cls(len(rows), mean, np.einsum("ri,rj", deviations, deviations))

    @property
    def standard_errors(self) -> np.ndarray:
        """Of each entry of ``mean``; NaN with fewer than two realizations."""
        if self.count < 2:
            return np.full(len(self.mean), np.nan)
        return np.sqrt(self.scatter.diagonal() / (self.count * (self.count - 1)))

    def merged(self, later: "Moments") -> "Moments":
        """The moments of both sets, by the pairwise update of Chan, Golub and LeVeque (1979)."""
        count = self.count + later.count
        shift = later.mean - self.mean
        mean = self.mean + shift * (later.count / count)
        scatter_between = np.outer(shift, shift) * (self.count * later.count / count)
        scatter = self.scatter + later.scatter + scatter_between
        order = later.order
        if self.order is not None and later.order is not None:
            order = self.order.merged(later.order)
        return Moments(count, mean, scatter, order)

    def by_species(self, centres: np.ndarray) -> pd.DataFrame:
        """A row of statistics for each species, given the centres[species, (φ, δn)] of the sums."""
        selectors = np.eye(len(self.mean)).reshape(len(centres), N_SUMS, -1)
        rows = [
            self._estimate(selector, centre)
            for selector, centre in zip(selectors, centres, strict=True)
        ]
        return pd.DataFrame(rows)

    def overall(self, centres: np.ndarray) -> pd.DataFrame:
        """One row for all sites: each species' sums are moved to a common centre, and added."""
        common_centre = centres.mean(axis=0)
        combination = np.hstack([_recentring(x, y) for x, y in centres - common_centre])
        return pd.DataFrame([self._estimate(combination, common_centre)])

    def _estimate(self, combination: np.ndarray, centre: np.ndarray) -> dict[str, float]:
        """``QUANTITIES``, the count of sites and the standard errors, for one row of a table.

        ``combination[sum, entry]`` turns a realization's vector into six sums about ``centre``.
        """
        sums = combination @ self.mean
        scatter = combination @ self.scatter @ combination.T
        n_sites = round(sums[0] * self.count)

        values = np.full(len(QUANTITIES), np.nan)
        errors = np.full(len(QUANTITIES), np.nan)
        if n_sites > 0:
            values = _statistics(sums, centre, n_sites)
        if n_sites > 1 and self.count > 1:
            # The delta method: var f = ∇f · cov(mean sums) · ∇f, with cov = scatter / (R (R − 1)).
            stepped = sums + 1j * _COMPLEX_STEP * np.eye(N_SUMS)  # row i steps sum i
            gradient = _statistics(stepped, centre, n_sites).imag / _COMPLEX_STEP
            propagated = np.einsum("qi,ij,qj->q", gradient, scatter, gradient).clip(min=0)
            errors = np.sqrt(propagated / self.count / (self.count - 1))
            errors[np.isnan(values)] = np.nan

        row = dict(zip(QUANTITIES, values, strict=True))
        row["count"] = n_sites
        for name, error in zip(QUANTITIES, errors, strict=True):
            row[f"{name}_se"] = error
        return row


def _recentring(x: float, y: float) -> np.ndarray:
    """The matrix that turns the sums of 1, X, Y, X², XY, Y² into those of X + x and Y + y."""
    return np.array(
        [
            [1, 0, 0, 0, 0, 0],
            [x, 1, 0, 0, 0, 0],
            [y, 0, 1, 0, 0, 0],
            [x * x, 2 * x, 0, 1, 0, 0],
            [x * y, y, x, 0, 1, 0],
            [y * y, 0, 2 * y, 0, 0, 1],
        ]
    )


def _statistics(sums: np.ndarray, centre: np.ndarray, n_sites: int) -> np.ndarray:
    """values[quantity, ...] from sums[..., 6] about ``centre``. Complex steps pass through."""
    averages = sums[..., 1:] / sums[..., :1]  # of x, y, x², xy, y²
    mean = averages[..., :2]
    mean_products = averages[..., [[2, 3], [3, 4]]]  # [..., 2, 2]
    bessel_correction = n_sites / (n_sites - 1) if n_sites > 1 else np.nan
    covariance = (mean_products - mean[..., :, None] * mean[..., None, :]) * bessel_correction

    # A spread that is rounding alone must not be given a slope.
    rms = np.sqrt(mean_products.real.diagonal(axis1=-2, axis2=-1))
    rounding_spread = _SPREAD_FROM_SQUARES * rms + _SPREAD_FROM_VALUES * np.abs(centre)
    rounding = rounding_spread[..., :, None] * rounding_spread[..., None, :]
    covariance = np.where(np.abs(covariance.real) <= rounding, 0, covariance)
    return np.array(list(line_statistics(mean + centre, covariance).values()))
