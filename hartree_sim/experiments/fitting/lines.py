"""Each species' qV line, by least squares of the potentials on the charges."""

import numpy as np
import pandas as pd

from hartree_sim.errors import InputError, UnstableError
from hartree_sim.experiments.fitting.folds import Partition
from hartree_sim.formats.charges.reading import DFTResult
from hartree_sim.solvers.fitted import solve_charges
from hartree_sim.theory.fitted.parameters import Terms

LEAST_ATOMS = 4  # for a slope of its own, with two degrees of freedom left for its error
_LEAST_SPREAD = 1e-4  # electrons; below this, charges differ by little more than their rounding


def fit_lines(sites: pd.DataFrame) -> tuple[pd.DataFrame, pd.Series]:
    """The line of each species, and the potential zero of each cell."""
    groups = sites.groupby(["species", "cell"], sort=False)
    charge = sites.delta_n - groups.delta_n.transform("mean")
    potential = sites.phi - groups.phi.transform("mean")
    products = {"qq": charge**2, "qv": charge * potential, "vv": potential**2, "count": 1}
    sums = pd.DataFrame(products).groupby(sites.species, sort=False).sum()
    sums["freedom"] = sums["count"] - sites.groupby("species").cell.nunique()
    has_spread = sums.qq > _LEAST_SPREAD**2 * sums["count"]
    pooled = ~(has_spread & (sums.freedom >= LEAST_ATOMS - 1))
    if not has_spread.any() or sums.freedom.sum() < 2:
        raise InputError(
            "The charges do not vary within any species, so no qV slope can be fitted. An ordered "
            "cell or a CPA run looks like this: use a random supercell of 16 atoms or more."
        )
    used = sums.astype(float)
    used.loc[pooled] = used.sum().to_numpy()
    a = -used.qv / used.qq
    variance = (used.vv + a * used.qv).clip(lower=0) / (used.freedom - 1)
    a_se = np.sqrt(variance / used.qq)

    species, cells = pd.get_dummies(sites.species)[sums.index], pd.get_dummies(sites.cell)
    design = np.hstack([species, cells.iloc[:, 1:]]).astype(float)
    if np.linalg.matrix_rank(design) < design.shape[1]:
        raise InputError(
            "Some cells share no species with the rest, so their potential zeros cannot be "
            "related. Fit them separately."
        )
    slopes = a[sites.species].to_numpy()
    solution = np.linalg.lstsq(design, sites.phi + slopes * sites.delta_n, rcond=None)[0]
    mean_charge = sites.groupby("species", sort=False).delta_n.mean()
    leverage = np.diag(np.linalg.inv(design.T @ design))[: len(sums)]
    lines = {
        "count": sums["count"],
        "a": a,
        "a_se": a_se,
        "b": solution[: len(sums)],
        "b_se": np.sqrt(variance * leverage + (mean_charge * a_se) ** 2),
        "pooled": pooled,
    }
    return pd.DataFrame(lines), pd.Series([0, *solution[len(sums) :]], cells.columns)


def refusal_of(lines: pd.DataFrame, cells: list[DFTResult], has_surfaces: bool) -> UnstableError:
    """Signs can be at fault only where no Ewald sum has checked the potentials."""
    name, a = lines.a.idxmin(), lines.a.min()
    fault = (
        "does not fall as its charge rises"
        if a <= 0
        else "falls too slowly with its charge to be stable"
    )
    causes = ["noisy or unconverged charges", "too few atoms"]
    causes.insert(
        0, "the missing neighbours at this cell's surface" if has_surfaces else "a surface"
    )
    if any(cell.has_own_potentials for cell in cells):
        causes.append("the signs, since δn counts electrons and φ is an electron's energy")
    return UnstableError(
        f"The potential of {name} {fault} (a = {a:.3g} eV). Likely causes: {'; '.join(causes)}. "
        "Add a larger, converged bulk cell to the fit."
    )


def predict_by_lines(
    sites: pd.DataFrame, cells: list[DFTResult], full: pd.DataFrame, partition: Partition
) -> np.ndarray:
    """Each atom's charge from lines fitted without its fold; NaN where the rest cannot tell it."""
    predicted, folds = np.full(len(sites), np.nan), partition.folds
    for fold in np.unique(folds):
        try:
            lines, zeros = fit_lines(sites[folds != fold])
        except InputError:
            continue
        wanted = (folds == fold) & partition.counted
        lines = lines[["a", "b"]].combine_first(full[["a", "b"]])
        for number in sites.cell[wanted].unique():
            part = sites[sites.cell == number]
            a, b = lines.loc[part.species, ["a", "b"]].to_numpy().T
            if cells[number].structure is None:
                charges = (b + zeros.get(number, np.nan) - part.phi.to_numpy()) / a
            else:
                terms = Terms.of_lines(lines.a.to_numpy(), lines.b.to_numpy())
                species = lines.index.get_indexer(part.species)
                charges = solve_charges(cells[number].coulomb, terms, species).delta_n
            held_out = wanted[part.index]
            predicted[part.index[held_out]] = charges[held_out]
    return predicted
