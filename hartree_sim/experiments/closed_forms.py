"""Statistics and distributions that need no sampling."""

from collections.abc import Iterator, Mapping
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from hartree_sim import checks, defaults
from hartree_sim.errors import InputError
from hartree_sim.models.band import Model, electrons_of
from hartree_sim.theory.alloy import Alloys
from hartree_sim.theory.distributions import FIELDS, Source, cumulative_distribution, environments
from hartree_sim.theory.statistics import line_statistics, overall_labels, pooled

if TYPE_CHECKING:
    from scipy.stats._multivariate import multivariate_normal_frozen


def closed_form(
    model: Model, alloy: Alloys, *, composition: str = defaults.COMPOSITION, overall: bool = False
) -> pd.DataFrame:
    """The exact first and second moments of the linear theory, a row per species.

    With independent sites ⟨δn⟩ = M_ii ε, ⟨φ⟩ = M̃_ii ε, and the covariances are w² times sums
    over j ≠ i (Ho et al., section III). ``composition="exact"`` includes the O(1/N) corrections
    for fixed counts. ``overall=True`` gives one row for all sites together.

    >>> import hartree_sim as hs
    >>> alloy = hs.Alloy({"A": 0.5, "B": 0.5}, energies={"A": 1.0, "B": -1.0})
    >>> closed_form(hs.Model(hs.Supercell("sc", 15)), alloy).mean_delta_n.round(6).tolist()
    [-0.179117, 0.179117]
    """
    species = checks.instance("model", model, Model).engine.species(alloy, composition)
    labels = species.labels(species.energies())
    mean, covariance, shape = model.engine.moments(species)
    if not overall:
        return labels.assign(**line_statistics(mean, covariance, shape))
    mean, covariance = pooled(species.site_shares, mean, covariance)
    return overall_labels(model.engine.mean_energy(species)).assign(
        **line_statistics(mean[None], covariance[None])
    )


def bivariate_normal(statistics: Mapping[str, float] | pd.Series) -> "multivariate_normal_frozen":
    """The paper's normal law of (φ, δn) for one row of statistics, as a SciPy distribution.

    >>> row = dict(mean_phi=0, mean_delta_n=0, var_phi=1, var_delta_n=1, covariance=0)
    >>> print(f"{2 * np.pi * bivariate_normal(row).pdf([0, 0]):.3f}")
    1.000
    """
    from scipy.stats import multivariate_normal

    names = ("mean_phi", "mean_delta_n", "var_phi", "covariance", "var_delta_n")
    if isinstance(statistics, pd.DataFrame) or any(name not in statistics for name in names):
        raise InputError("bivariate_normal takes one row of statistics. Pass table.iloc[0].")
    x, y, var_x, cov, var_y = (checks.finite(name, statistics[name]) for name in names)
    return multivariate_normal([x, y], [[var_x, cov], [cov, var_y]], allow_singular=True)


def cumulants(model: Model, alloy: Alloys) -> pd.DataFrame:
    """Mean, variance, skewness and excess kurtosis of δn and φ, for each species.

    The n-th cumulant of φ is that of the site energies times Σ_{j≠i} M̃_ijⁿ; likewise for δn.

    >>> import hartree_sim as hs
    >>> alloy = hs.Alloy({"A": 0.5, "B": 0.5}, energies={"A": 1.0, "B": -1.0})
    >>> bool((cumulants(hs.Model(hs.Supercell("sc", 9)), alloy).excess_kurtosis < 0).all())
    True
    """
    rows = []
    for quantity in FIELDS:
        for label, mean, sources in _environments(model, alloy, quantity):
            variance, third, fourth = np.sum([s.cumulants() for s in sources], axis=0)
            scale = variance or np.nan
            shape = {"skewness": third / scale**1.5, "excess_kurtosis": fourth / scale**2}
            rows.append({**label, "mean": mean, "variance": variance, **shape})
    return pd.DataFrame(rows)


def distribution(
    model: Model, alloy: Alloys, quantity: str = "phi", *, bins: int = 400
) -> pd.DataFrame:
    """The exact law of ``"phi"`` or ``"delta_n"`` given the species, in equal bins.

    It inverts exp(i s M̃_ii ε_α) Π_{j≠i} Σ_β p_β exp(i s M̃_ij ε_β). Each row is a bin: its centre
    ``value``, edges ``lower`` and ``upper``, mean ``density``, the ``cumulative`` probability at
    its upper edge, and ``gaussian``, the mean density of the normal law with the same variance.
    """
    from scipy.special import ndtr

    quantity, bins = checks.choice("quantity", quantity, FIELDS), checks.whole("bins", bins)
    parts = []
    for label, mean, sources in _environments(model, alloy, quantity):
        sigma = np.sqrt(sum(source.cumulants()[0] for source in sources))
        if sigma == 0:
            raise InputError(
                f"{quantity} does not scatter here, so it has no density. "
                "closed_form gives its one value."
            )
        points, cumulative = cumulative_distribution(sources, sigma)
        low, high = points[cumulative.searchsorted([1e-8, 1 - 1e-8])]
        edges = np.linspace(low, high, bins + 1)
        at_edges, width = np.interp(edges, points, cumulative), edges[1] - edges[0]
        table = {
            "value": mean + edges[1:] - width / 2,
            "lower": mean + edges[:-1],
            "upper": mean + edges[1:],
            "density": np.diff(at_edges) / width,
            "cumulative": at_edges[1:],
            "gaussian": np.diff(ndtr(edges / sigma)) / width,
        }
        parts.append(pd.DataFrame(label | table))
    return pd.concat(parts, ignore_index=True)


def _environments(
    model: Model, alloy: Alloys, quantity: str
) -> Iterator[tuple[dict[str, str], float, list[Source]]]:
    response = electrons_of(model).response
    return environments(response, model.engine.species(alloy, "random"), quantity)
