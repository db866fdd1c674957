"""Streaming moments of an ensemble, and the statistics and standard errors that follow.

Sites of one configuration are correlated, but configurations are independent. So each one is
reduced to a vector of sums, and errors come from the scatter of those vectors by the delta method.
"""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from hartree_sim.kernels.lanes import WIDTH
from hartree_sim.kernels.moments import N_SUMS, mean_and_scatter
from hartree_sim.theory.statistics import QUANTITIES, line_statistics

_ROUNDING = 1e-11


@dataclass(frozen=True, eq=False)
class Moments:
    """The mean, and the scatter matrix about it, of the sums of ``count`` realizations.

    ``order`` has the same for their Warren–Cowley parameters, where those were asked for.
    """

    count: int
    mean: np.ndarray
    scatter: np.ndarray
    order: "Moments | None" = None

    @classmethod
    def empty(cls, n_species: int) -> "Moments":
        entries = n_species * N_SUMS
        return cls(0, np.zeros(entries), np.zeros((entries, entries)))

    @classmethod
    def of(cls, sums: np.ndarray, count: int) -> "Moments":
        """From sums[group, species, sum, lane], which is overwritten."""
        entries = sums.shape[1] * N_SUMS
        mean, scatter = np.empty(entries), np.empty((entries, entries))
        mean_and_scatter(sums.reshape(-1, entries, WIDTH), count, mean, scatter)
        return cls(count, mean, scatter)

    @classmethod
    def of_rows(cls, rows: np.ndarray) -> "Moments":
        mean = rows.mean(axis=0)
        return cls(len(rows), mean, np.einsum("ri,rj", rows - mean, rows - mean))

    @property
    def standard_errors(self) -> np.ndarray:
        return np.sqrt(self.scatter.diagonal() / (self.count * (self.count - 1) or np.nan))

    def merged(self, later: "Moments") -> "Moments":
        """The pairwise update of Chan, Golub and LeVeque (1979)."""
        count, step = self.count + later.count, later.mean - self.mean
        between = np.outer(step, step) * (self.count * later.count / count)
        order = self.order.merged(later.order) if self.order and later.order else later.order
        mean = self.mean + step * (later.count / count)
        return Moments(count, mean, self.scatter + later.scatter + between, order)

    def by_species(self, centres: np.ndarray) -> pd.DataFrame:
        picks = np.eye(len(self.mean)).reshape(len(centres), N_SUMS, -1)
        return pd.DataFrame([self._estimate(*pair) for pair in zip(picks, centres, strict=True)])

    def overall(self, centres: np.ndarray) -> pd.DataFrame:
        centre = centres.mean(axis=0)
        recentre = np.hstack([_recentring(*offset) for offset in centres - centre])
        return pd.DataFrame([self._estimate(recentre, centre)])

    def _estimate(self, combine: np.ndarray, centre: np.ndarray) -> dict[str, float]:
        """Statistics of the six sums ``combine @ sums``, which are measured from ``centre``."""
        mean, scatter = combine @ self.mean, combine @ self.scatter @ combine.T
        sites = round(mean[0] * self.count)
        values, errors = np.full((2, len(QUANTITIES)), np.nan)
        if sites:
            values = _statistics(mean, centre, sites)
        if sites > 1 and self.count > 1:
            step = 1e-100  # a complex step differentiates without cancellation
            gradient = _statistics(mean + 1j * step * np.eye(N_SUMS), centre, sites).imag / step
            variances = np.einsum("qi,ij,qj->q", gradient, scatter, gradient).clip(min=0)
            errors = np.where(
                np.isnan(values), np.nan, np.sqrt(variances / self.count / (self.count - 1))
            )
        return {
            **dict(zip(QUANTITIES, values, strict=True)),
            "count": sites,
            **{f"{name}_se": error for name, error in zip(QUANTITIES, errors, strict=True)},
        }


def _recentring(x: float, y: float) -> np.ndarray:
    """Turns the sums of 1, X, Y, X², XY, Y² into those of X + x and Y + y."""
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


def _statistics(sums: np.ndarray, centre: np.ndarray, sites: int) -> np.ndarray:
    averages = sums[..., 1:] / sums[..., :1]
    mean, raw = averages[..., :2], averages[..., [[2, 3], [3, 4]]]
    covariance = raw - mean[..., :, None] * mean[..., None, :]
    covariance = covariance * (sites / (sites - 1) if sites > 1 else np.nan)
    # A spread that is rounding alone must not be given a slope.
    sizes = 3e-8 * np.sqrt(raw.real.diagonal(0, -2, -1)) + 1e-14 * np.abs(centre)
    noise = sizes[..., :, None] * sizes[..., None, :]
    covariance = np.where(np.abs(covariance.real) <= noise, 0, covariance)
    return np.array(list(line_statistics(mean + centre, covariance).values()))


def compare(simulated: pd.DataFrame, expected: pd.DataFrame) -> pd.DataFrame:
    """A row for each species and quantity, with z = (simulated − closed form) / standard error.

    A difference at the level of rounding has z = 0: such quantities do not scatter at all.
    """
    variance = (expected.var_phi + expected.var_delta_n).to_numpy()
    size = np.sqrt(variance) + np.hypot(expected.mean_phi, expected.mean_delta_n).to_numpy()
    scales = {"slope": np.ones_like(size), "correlation": np.ones_like(size), "intercept": size}
    scales |= {"mean_phi": size, "mean_delta_n": size}
    labels = simulated[[name for name in ("sublattice", "species") if name in simulated]]
    names = list(QUANTITIES)
    values, theory = simulated[names].to_numpy(float), expected[names].to_numpy(float)
    errors = simulated[[f"{name}_se" for name in names]].to_numpy(float)
    rounding = _ROUNDING * np.column_stack([scales.get(name, variance) for name in names])
    with np.errstate(divide="ignore", invalid="ignore"):
        z = np.where(np.abs(values - theory) <= rounding, 0.0, (values - theory) / errors)
    columns = {"simulated": values, "standard_error": errors, "closed_form": theory, "z": z}
    rows = labels.loc[labels.index.repeat(len(names))].reset_index(drop=True)
    return rows.assign(quantity=names * len(labels), **{k: v.ravel() for k, v in columns.items()})
