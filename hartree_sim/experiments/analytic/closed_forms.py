"""Statistics and distributions that need no sampling."""

from collections.abc import Iterator, Mapping
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from hartree_sim import checks, defaults
from hartree_sim.errors import InputError
from hartree_sim.models.interface import AlloyModel, engine_of
from hartree_sim.storage.builders import system_of
from hartree_sim.storage.parameter_sources import Source
from hartree_sim.theory.alloy import Alloys
from hartree_sim.theory.distributions import FIELDS, Environment, cumulative_distribution
from hartree_sim.theory.statistics import line_statistics, overall_labels

if TYPE_CHECKING:
    from scipy.stats._multivariate import multivariate_normal_frozen

_TAIL = 1e-8  # the probability that the bins of a distribution leave out on each side


def closed_form(
    model: "AlloyModel | Source",
    alloy: Alloys | None = None,
    *,
    charges: str | None = None,
    composition: str = defaults.COMPOSITION,
    overall: bool = False,
) -> pd.DataFrame:
    """The first and second moments of δn and φ, and the qV line, for each species.

    For a ``Model`` they are exact to first order in the disorder. With independent sites
    ⟨δn⟩ = M_ii ε, ⟨φ⟩ = M̃_ii ε, and the covariances are w² times sums over j ≠ i (Ho et al.,
    sections III B and III C). For a ``FittedModel`` they are approximate: an expansion about the
    mean medium, whose error ``validate`` measures.

    With short-range order, the means and the overall row follow from the Ornstein–Zernike structure
    factor. Each species' own variances and line would need triplets, and are NaN.

    Parameters
    ----------
    model : Model or FittedModel; or a formula, or whatever else ``predict`` takes for parameters
        The cell and its response. Parameters get 15³ cubes of their own lattice.
    alloy : Alloy or mapping of str to Alloy, optional
        One for all sublattices, or one for each. By default, the parameters' own composition.
    charges : {"muffin-tin", "bader"}, optional
        The kind of charge to estimate, as in ``predict``.
    composition : {"random", "exact"}
        Independent sites, as in the paper; or fixed counts, with their O(1/N) corrections.
    overall : bool
        Whether to give one row, of the species ``"all"``, for all sites together.

    Returns
    -------
    pandas.DataFrame
        A row for each species, with charges in electrons and energies in the model's unit:

        - sublattice, if there are several; species, concentration and energy;
        - mean_delta_n, mean_phi, var_delta_n, var_phi and covariance;
        - slope, intercept and correlation, of the least-squares line of δn on φ;
        - var_along and var_across, the variances along and across that line.

        A ``FittedModel`` adds approximation, energy_unit and phi_average, the mean of φ over all
        atoms. Its rows by species also have screening_constant: the α of φ̄ = −α e² δn̄ / S, where S
        is the Wigner–Seitz radius and φ̄ is measured from phi_average. An estimate adds the
        uncertainty of mean_delta_n, which is NaN where the table's error bars do not hold.

    Raises
    ------
    InputError
        If the alloy does not suit the model, a species rounds to no site, the short-range order
        cannot be reached, or there are no states at μ.
    UnstableError
        If the model is unstable to a charge-density wave.
    ConvergenceError
        If a mean medium does not converge.

    Warns
    -----
    HartreeWarning
        If the result may be poor: near an instability, for disorder that overfills sites, for a
        cell one unit thick, for order that is becoming long-ranged, or far from a fitted spacing.

    Examples
    --------
    >>> import hartree_sim as hs
    >>> alloy = hs.Alloy({"A": 0.5, "B": 0.5}, energies={"A": 1.0, "B": -1.0})
    >>> hs.closed_form(hs.Model(hs.Supercell("sc", 15)), alloy).mean_delta_n.round(6).tolist()
    [-0.179117, 0.179117]
    >>> hs.closed_form("NbMoTaW").species.tolist()
    ['Nb', 'Mo', 'Ta', 'W']
    """
    model, alloy = system_of(model, alloy, charges)
    engine = engine_of(model)
    species = engine.species(alloy, composition)
    labels = species.labels(engine.energies(species))
    engine.issue_warnings(species)
    if overall:
        mean, covariance = engine.overall(species)
        statistics = line_statistics(mean[None], covariance[None])
        labels = overall_labels(engine.mean_energy(species))
        return engine.with_phi_average(labels.assign(**statistics, **engine.theory_columns))
    moments = engine.expected(species)
    statistics = line_statistics(moments.mean, moments.covariance, moments.line_shape)
    derived = engine.derived_columns(species, moments)
    return engine.with_phi_average(labels.assign(**statistics, **derived, **engine.theory_columns))


def bivariate_normal(statistics: Mapping[str, float] | pd.Series) -> "multivariate_normal_frozen":
    """The normal law of (φ, δn) with the moments of one species (Ho et al., section III D).

    Parameters
    ----------
    statistics : pandas.Series or mapping of str to float
        One row of a table of statistics. It needs mean_phi, mean_delta_n, var_phi, var_delta_n and
        covariance.

    Returns
    -------
    scipy.stats.multivariate_normal
        A frozen SciPy distribution, whose points have φ first. It is singular if the qV line has no
        width.

    Raises
    ------
    InputError
        If ``statistics`` is a whole table, or one of those entries is missing or not finite.

    Examples
    --------
    >>> import hartree_sim as hs
    >>> import numpy as np
    >>> row = dict(mean_phi=2, mean_delta_n=-1, var_phi=1, var_delta_n=1, covariance=0)
    >>> print(f"{2 * np.pi * hs.bivariate_normal(row).pdf([2, -1]):.3f}")
    1.000
    """
    from scipy.stats import multivariate_normal

    names = ("mean_phi", "mean_delta_n", "var_phi", "covariance", "var_delta_n")
    if isinstance(statistics, pd.DataFrame) or any(name not in statistics for name in names):
        raise InputError("bivariate_normal takes one row of statistics. Pass table.iloc[0].")
    row = {name: checks.finite(name, statistics[name]) for name in names}
    mean = [row["mean_phi"], row["mean_delta_n"]]
    covariance = [[row["var_phi"], row["covariance"]], [row["covariance"], row["var_delta_n"]]]
    return multivariate_normal(mean, covariance, allow_singular=True)


def cumulants(model: AlloyModel, alloy: Alloys) -> pd.DataFrame:
    """The mean, variance, skewness and excess kurtosis of δn and φ, for each species.

    Sites are independent, so the n-th cumulant of φ is that of the site energies times
    Σ_{j≠i} M̃_ijⁿ; likewise for δn. The site i is the origin of its sublattice. For a
    ``FittedModel`` they are approximate, as in ``closed_form``.

    Parameters
    ----------
    model : Model or FittedModel
        The cell and its response.
    alloy : Alloy or mapping of str to Alloy
        One for all sublattices, or one for each; without short-range order.

    Returns
    -------
    pandas.DataFrame
        A row for each field and species: sublattice, if there are several; species; quantity, which
        is delta_n (in electrons) or phi (in the model's energy unit); mean and variance; skewness
        and excess_kurtosis, which are NaN without scatter. A ``FittedModel`` adds approximation and
        energy_unit.

    Raises
    ------
    InputError
        If the alloy has short-range order or does not suit the model, or there are no states at μ.
    UnstableError
        If the model is unstable to a charge-density wave.
    ConvergenceError
        If a mean medium does not converge.

    Warns
    -----
    HartreeWarning
        Where ``closed_form`` does.

    Examples
    --------
    >>> import hartree_sim as hs
    >>> alloy = hs.Alloy({"A": 0.5, "B": 0.5}, energies={"A": 1.0, "B": -1.0})
    >>> bool((hs.cumulants(hs.Model(hs.Supercell("sc", 9)), alloy).excess_kurtosis < 0).all())
    True
    """
    rows = []
    for quantity in FIELDS:
        for label, environment in _environments(model, alloy, quantity):
            variance, third, fourth = environment.cumulants()
            scale = np.nan if variance == 0 else variance
            rows.append(
                {
                    **label,
                    "mean": environment.mean,
                    "variance": variance,
                    "skewness": third / scale**1.5,
                    "excess_kurtosis": fourth / scale**2,
                }
            )
    return pd.DataFrame(rows).assign(**model.engine.theory_columns)


def distribution(
    model: AlloyModel, alloy: Alloys, quantity: str = "phi", *, bins: int = 400
) -> pd.DataFrame:
    """The exact law of φ or δn on each species, with the horns that a normal law misses.

    For φ at the origin i of a sublattice, it inverts the characteristic function
    exp(i s M̃_ii ε_α) Π_{j≠i} Σ_β p_β exp(i s M̃_ij ε_β); likewise for δn. For a ``FittedModel`` the
    law is approximate: what pairs of sites add is taken as Gaussian.

    Parameters
    ----------
    model : Model or FittedModel
        The cell and its response.
    alloy : Alloy or mapping of str to Alloy
        One for all sublattices, or one for each; without short-range order.
    quantity : {"phi", "delta_n"}
        The field: φ in the model's energy unit, or δn in electrons.
    bins : int
        The equal bins for each species. They span all but 10⁻⁸ of the probability on each side.

    Returns
    -------
    pandas.DataFrame
        A row for each species and bin:

        - sublattice, if there are several; species and quantity;
        - value, lower and upper: the bin's centre and edges;
        - density: the mean probability density in the bin;
        - cumulative: the probability up to its upper edge;
        - gaussian: the mean density of the normal law with the same mean and variance.

        A ``FittedModel`` adds approximation and energy_unit.

    Raises
    ------
    InputError
        If the field does not scatter; if the alloy has short-range order or does not suit the
        model; if there are no states at μ; or if ``quantity`` or ``bins`` is unusable.
    UnstableError
        If the model is unstable to a charge-density wave.
    ConvergenceError
        If a mean medium does not converge.

    Warns
    -----
    HartreeWarning
        Where ``closed_form`` does.

    Examples
    --------
    >>> import hartree_sim as hs
    >>> alloy = hs.Alloy({"A": 0.5, "B": 0.5}, energies={"A": 1.0, "B": -1.0})
    >>> law = hs.distribution(hs.Model(hs.Supercell("sc", 5)), alloy, "delta_n", bins=2)
    >>> law.cumulative.round(2).tolist()
    [0.5, 1.0, 0.5, 1.0]
    """
    quantity = checks.choice("quantity", quantity, FIELDS)
    bins = checks.whole("bins", bins)
    parts = []
    for label, environment in _environments(model, alloy, quantity):
        sigma = np.sqrt(environment.cumulants()[0])
        if sigma == 0:
            raise InputError(
                f"{quantity} does not scatter here, so it has no density. "
                "closed_form gives its one value."
            )
        parts.append(pd.DataFrame(label | _binned(environment, sigma, bins)))
    return pd.concat(parts, ignore_index=True).assign(**model.engine.theory_columns)


def _binned(environment: Environment, sigma: float, bins: int) -> dict[str, np.ndarray]:
    """The numerical columns of ``distribution`` for one law, of standard deviation ``sigma``."""
    from scipy.special import ndtr

    points, cumulative = cumulative_distribution(environment)
    low, high = points[cumulative.searchsorted([_TAIL, 1 - _TAIL])]
    edges = np.linspace(low, high, bins + 1)  # measured from the mean
    width = edges[1] - edges[0]
    at_edges = np.interp(edges, points, cumulative)
    return {
        "value": environment.mean + edges[1:] - width / 2,
        "lower": environment.mean + edges[:-1],
        "upper": environment.mean + edges[1:],
        "density": np.diff(at_edges) / width,
        "cumulative": at_edges[1:],
        "gaussian": np.diff(ndtr(edges / sigma)) / width,
    }


def _environments(
    model: AlloyModel, alloy: Alloys, quantity: str
) -> Iterator[tuple[dict[str, str], Environment]]:
    """For each species, the labels of its rows and its law at the origin of its sublattice."""
    engine = engine_of(model)
    species = engine.species(alloy, "random")
    species.refuse_correlations("The law of a site")
    labels = species.labels(engine.energies(species))
    labels = labels.drop(columns=["concentration", "energy"]).assign(quantity=quantity)
    engine.issue_warnings(species)
    environments: list[Environment] = []
    for origin in model.cell.crystal.layout.origins:
        environments.extend(engine.environments(species, origin, quantity))
    return zip(labels.to_dict("records"), environments, strict=True)
