"""Each species' qV line, by least squares of the potentials on the charges.

For an atom of species α in cell c the model is φ = −a_α δn + b_α + z_c, where z_c is the cell's own
zero of potential and z_0 = 0. The slopes come first, from the scatter within each cell alone.

``sites`` is always a table with the columns cell, species, delta_n and phi (eV).
"""

from typing import NamedTuple

import numpy as np
import pandas as pd

from hartree_sim.errors import InputError, UnstableError
from hartree_sim.experiments.fitting.folds import Partition
from hartree_sim.formats.charges.reading import DFTResult
from hartree_sim.solvers.fitted import solve_charges
from hartree_sim.theory.fitted.parameters import Terms

_LEAST_ATOMS = 4  # for a slope of its own, with two degrees of freedom left for its error
_LEAST_SPREAD = 1e-4  # electrons; below this, charges differ by little more than their rounding


class LineFit(NamedTuple):
    """The solution of the model, in eV."""

    lines: pd.DataFrame  # by species: count, a, a_se, b, b_se, pooled
    potential_zeros: pd.Series  # z, by cell


def fit_lines(sites: pd.DataFrame) -> LineFit:
    """The line of each species, with the standard errors of ordinary least squares."""
    slopes = _fit_slopes(sites)
    n_species = len(slopes)

    # With a known, φ + a δn = b_α + z_c is linear in the indicators of species and later cells.
    of_species = pd.get_dummies(sites.species)[slopes.index]
    of_cell = pd.get_dummies(sites.cell)
    design = np.hstack([of_species, of_cell.iloc[:, 1:]]).astype(float)
    if np.linalg.matrix_rank(design) < design.shape[1]:
        raise InputError(
            "Some cells share no species with the rest, so their potential zeros cannot be "
            "related. Fit them separately."
        )
    intercepts = sites.phi + slopes.a[sites.species].to_numpy() * sites.delta_n
    solution = np.linalg.lstsq(design, intercepts, rcond=None)[0]

    # b errs by the noise of that mean, and by the slope's error over the way back to δn = 0.
    leverage = np.diag(np.linalg.inv(design.T @ design))[:n_species]
    mean_charge = sites.groupby("species", sort=False).delta_n.mean()
    b_se = np.sqrt(slopes.residual_variance * leverage + (mean_charge * slopes.a_se) ** 2)
    lines = {
        "count": slopes["count"],
        "a": slopes.a,
        "a_se": slopes.a_se,
        "b": solution[:n_species],
        "b_se": b_se,
        "pooled": slopes.pooled,
    }
    potential_zeros = pd.Series([0, *solution[n_species:]], index=of_cell.columns)
    return LineFit(pd.DataFrame(lines), potential_zeros)


def _fit_slopes(sites: pd.DataFrame) -> pd.DataFrame:
    """By species: count, a, a_se, the residual_variance of φ, and whether a is pooled.

    With q and v the deviations of δn and φ from the mean of their species in their cell,
    a = −Σqv/Σqq. A species with too few atoms, or no spread, takes the sums over all species.
    """
    groups = sites.groupby(["species", "cell"], sort=False)
    q = sites.delta_n - groups.delta_n.transform("mean")
    v = sites.phi - groups.phi.transform("mean")
    products = pd.DataFrame({"qq": q**2, "qv": q * v, "vv": v**2, "count": 1})
    sums = products.groupby(sites.species, sort=False).sum()
    # Each cell's mean has taken a degree of freedom, and the slope will take another.
    sums["freedom"] = sums["count"] - sites.groupby("species").cell.nunique()

    has_spread = sums.qq > _LEAST_SPREAD**2 * sums["count"]
    if not has_spread.any() or sums.freedom.sum() < 2:
        raise InputError(
            "The charges do not vary within any species, so no qV slope can be fitted. An ordered "
            "cell or a CPA run looks like this: use a random supercell of 16 atoms or more."
        )
    is_pooled = ~has_spread | (sums.freedom < _LEAST_ATOMS - 1)
    used = sums.astype(float)
    used.loc[is_pooled] = used.sum().to_numpy()

    a = -used.qv / used.qq
    residual_variance = (used.vv + a * used.qv).clip(lower=0) / (used.freedom - 1)
    return pd.DataFrame(
        {
            "count": sums["count"],
            "a": a,
            "a_se": np.sqrt(residual_variance / used.qq),
            "residual_variance": residual_variance,
            "pooled": is_pooled,
        }
    )


def terms_of_lines(lines: pd.DataFrame) -> Terms:
    """The equations without neighbour terms, in the order of the table's species."""
    return Terms.of_lines(lines.a.to_numpy(), lines.b.to_numpy())


def instability_of(
    lines: pd.DataFrame, cells: list[DFTResult], has_surfaces: bool
) -> UnstableError:
    """The refusal of lines that give no charges, with the softest species and likely causes."""
    softest = lines.a.idxmin()
    a = lines.a.min()
    if a <= 0:
        fault = "does not fall as its charge rises"
    else:
        fault = "falls too slowly with its charge to be stable"
    surface = "the missing neighbours at this cell's surface" if has_surfaces else "a surface"
    causes = [surface, "noisy or unconverged charges", "too few atoms"]
    # Signs can be at fault only where no Ewald sum has checked the potentials.
    if any(cell.has_own_potentials for cell in cells):
        causes.append("the signs, since δn counts electrons and φ is an electron's energy")
    return UnstableError(
        f"The potential of {softest} {fault} (a = {a:.3g} eV). Likely causes: {'; '.join(causes)}. "
        "Add a larger, converged bulk cell to the fit."
    )


def predict_by_lines(
    sites: pd.DataFrame, cells: list[DFTResult], full_lines: pd.DataFrame, partition: Partition
) -> np.ndarray:
    """Each atom's charge, (N,), from lines fitted without its fold; NaN where the rest cannot tell.

    ``full_lines`` stand in for a species that the rest lack, so that its cell can still be solved.
    """
    predicted = np.full(len(sites), np.nan)
    for fold in np.unique(partition.folds):
        try:
            lines, potential_zeros = fit_lines(sites[partition.folds != fold])
        except InputError:
            continue
        lines = lines[["a", "b"]].combine_first(full_lines[["a", "b"]])
        is_wanted = (partition.folds == fold) & partition.is_counted
        for number in sites.cell[is_wanted].unique():
            atoms = sites[sites.cell == number]
            potential_zero = potential_zeros.get(number, np.nan)
            charges = _charges_by_lines(cells[number], atoms, lines, potential_zero)
            is_left_out = is_wanted[atoms.index]
            predicted[atoms.index[is_left_out]] = charges[is_left_out]
    return predicted


def _charges_by_lines(
    cell: DFTResult, atoms: pd.DataFrame, lines: pd.DataFrame, potential_zero: float
) -> np.ndarray:
    """δn of one cell's ``atoms``: from its positions, or without those from its DFT potentials."""
    if cell.structure is None:
        a, b = lines.loc[atoms.species, ["a", "b"]].to_numpy().T
        return (b + potential_zero - atoms.phi.to_numpy()) / a
    species = lines.index.get_indexer(atoms.species)
    return solve_charges(cell.coulomb, terms_of_lines(lines), species).delta_n
