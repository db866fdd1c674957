"""Statistics and distributions that need no sampling."""

from collections.abc import Iterator, Mapping
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from hartree_sim import checks, defaults
from hartree_sim.errors import InputError
from hartree_sim.models.interface import AlloyModel, engine_of
from hartree_sim.theory.alloy import Alloys
from hartree_sim.theory.distributions import FIELDS, Environment, cumulative_distribution
from hartree_sim.theory.statistics import line_statistics, overall_labels

if TYPE_CHECKING:
    from scipy.stats._multivariate import multivariate_normal_frozen


def closed_form(
    model: AlloyModel,
    alloy: Alloys,
    *,
    composition: str = defaults.COMPOSITION,
    overall: bool = False,
) -> pd.DataFrame:
    """The first and second moments of δn and φ, a row per species.

    For a ``Model`` they are exact to first order in the disorder.
    With independent sites ⟨δn⟩ = M_ii ε, ⟨φ⟩ = M̃_ii ε, and the covariances are w² times sums
    over j ≠ i (Ho et al., section III). ``composition="exact"`` includes the O(1/N) corrections
    for fixed counts. ``overall=True`` gives one row for all sites together.

    For a ``FittedModel`` they are an approximation, an expansion about the CPA's mean medium, whose
    error ``validate`` measures. Its rows add the ``screening_constant`` α of φ̄ = −α e² δn̄ / S,
    where S is the Wigner–Seitz radius and φ̄ is measured from the cell average.

    With short-range order, the means and the overall row follow from the Ornstein–Zernike structure
    factor. Each species' own variances and line would need triplets, and are left empty.

    >>> import hartree_sim as hs
    >>> alloy = hs.Alloy({"A": 0.5, "B": 0.5}, energies={"A": 1.0, "B": -1.0})
    >>> closed_form(hs.Model(hs.Supercell("sc", 15)), alloy).mean_delta_n.round(6).tolist()
    [-0.179117, 0.179117]
    """
    engine = engine_of(model)
    species = engine.species(alloy, composition)
    labels = species.labels(engine.energies(species))
    engine.issue_warnings(species)
    if overall:
        mean, covariance = engine.overall(species)
        statistics = line_statistics(mean[None], covariance[None])
        return overall_labels(engine.mean_energy(species)).assign(
            **statistics, **engine.theory_columns
        )
    moments = engine.expected(species)
    derived = engine.derived_columns(species, moments)
    return labels.assign(**line_statistics(*moments), **derived, **engine.theory_columns)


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


def cumulants(model: AlloyModel, alloy: Alloys) -> pd.DataFrame:
    """Mean, variance, skewness and excess kurtosis of δn and φ, for each species.

    The n-th cumulant of φ is that of the site energies times Σ_{j≠i} M̃_ijⁿ; likewise for δn.
    For a ``FittedModel`` they are approximate, as in ``closed_form``.

    >>> import hartree_sim as hs
    >>> alloy = hs.Alloy({"A": 0.5, "B": 0.5}, energies={"A": 1.0, "B": -1.0})
    >>> bool((cumulants(hs.Model(hs.Supercell("sc", 9)), alloy).excess_kurtosis < 0).all())
    True
    """
    rows = []
    for quantity in FIELDS:
        for label, environment in _environments(model, alloy, quantity):
            variance, third, fourth = environment.cumulants()
            scale = variance or np.nan
            shape = {"skewness": third / scale**1.5, "excess_kurtosis": fourth / scale**2}
            rows.append({**label, "mean": environment.mean, "variance": variance, **shape})
    return pd.DataFrame(rows).assign(**model.engine.theory_columns)


def distribution(
    model: AlloyModel, alloy: Alloys, quantity: str = "phi", *, bins: int = 400
) -> pd.DataFrame:
    """The exact law of ``"phi"`` or ``"delta_n"`` given the species, in equal bins.

    It inverts exp(i s M̃_ii ε_α) Π_{j≠i} Σ_β p_β exp(i s M̃_ij ε_β). Each row is a bin: its centre
    ``value``, edges ``lower`` and ``upper``, mean ``density``, the ``cumulative`` probability at
    its upper edge, and ``gaussian``, the mean density of the normal law with the same variance.
    For a ``FittedModel`` the law is approximate: what pairs of sites add is taken as Gaussian.
    """
    from scipy.special import ndtr

    quantity, bins = checks.choice("quantity", quantity, FIELDS), checks.whole("bins", bins)
    parts = []
    for label, environment in _environments(model, alloy, quantity):
        mean, sigma = environment.mean, np.sqrt(environment.cumulants()[0])
        if sigma == 0:
            raise InputError(
                f"{quantity} does not scatter here, so it has no density. "
                "closed_form gives its one value."
            )
        points, cumulative = cumulative_distribution(environment)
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
    return pd.concat(parts, ignore_index=True).assign(**model.engine.theory_columns)


def _environments(
    model: AlloyModel, alloy: Alloys, quantity: str
) -> Iterator[tuple[dict[str, str], Environment]]:
    """For each species, at the origin of its sublattice, with the labels of its rows."""
    engine = engine_of(model)
    species = engine.species(alloy, "random")
    species.refuse_correlations("The law of a site")
    labels = species.labels(engine.energies(species)).drop(columns=["concentration", "energy"])
    engine.issue_warnings(species)
    found = [
        e
        for atom in model.cell.crystal.layout.origins
        for e in engine.environments(species, atom, quantity)
    ]
    return zip(labels.assign(quantity=quantity).to_dict("records"), found, strict=True)
