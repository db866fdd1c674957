"""From DFT charges and potentials to the parameters a and b."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from hartree_sim import checks, defaults
from hartree_sim.display import Summarised
from hartree_sim.errors import InputError, UnstableError
from hartree_sim.experiments.summaries import describe_sites, in_units
from hartree_sim.formats.dft import DFTResult
from hartree_sim.lattice.recognition import cubic_form
from hartree_sim.solvers.charges import solve_charges
from hartree_sim.theory.parameters import Parameters, Terms
from hartree_sim.units import UNITS

if TYPE_CHECKING:
    from matplotlib.figure import Figure


LEAST_ATOMS = 4  # for a slope of its own, with two degrees of freedom left for its error
_LEAST_SPREAD = 1e-4  # electrons; below this, charges differ by little more than their rounding
_FOLDS = 8


@dataclass(frozen=True, eq=False, repr=False)
class Fit(Summarised):
    """Fitted ``parameters`` (always eV), with tables in the units that were asked for.

    lines
        A row per species: a, b, their standard errors, and whether the slope is ``pooled``.
    statistics
        The paper's analysis, a row per cell and species. ``delta`` is the spread of the species'
        mean charges within a cell: for a binary, their difference.
    sites
        Every atom's DFT values, and ``predicted``: its charge by a fit that did not see it.
    cross_validated_rms
        The rms of predicted − delta_n, in electrons.
    """

    parameters: Parameters
    lines: pd.DataFrame
    statistics: pd.DataFrame
    sites: pd.DataFrame
    cross_validated_rms: float

    def _summary(self) -> tuple[str, pd.DataFrame]:
        error = f"{self.cross_validated_rms:.2g} e rms, cross-validated"
        return f"Fit to {len(self.sites):,} atoms: {error}", self.lines

    def plot(self, kind: str = "qv") -> "Figure":
        """The first cell's ``"qv"`` points and the fitted lines, or the ``"trends"`` of several."""
        from hartree_sim.plots import qv, style, trends

        if checks.choice("kind of plot", kind, ("qv", "trends")) == "trends":
            if self.statistics.cell.max() == 0:
                raise InputError("One cell has no trends. Fit several compositions together.")
            return trends.plot_compositions(self.statistics)
        first = self.statistics[self.statistics.cell == 0]
        lines = first.assign(slope=-1 / first.a, intercept=first.b / first.a)
        title = f"{style.plain(self.parameters.notes['source'][0])}; lines: fitted"
        return qv.plot_qv(self.sites[self.sites.cell == 0], lines, title=title)


def fit(results: DFTResult | Sequence[DFTResult], *, units: str = defaults.UNITS) -> Fit:
    """Least squares of φ = −a δn + b for each species, over one DFT cell or several.

    Slopes come from the scatter within each cell, and later cells get a potential zero of their
    own. Cross-validation leaves out an eighth of the atoms at a time and predicts their charges
    from positions alone, or from their DFT potentials where there is no structure.
    """
    cells = list(results) if isinstance(results, Sequence) else [results]
    if not cells or not all(isinstance(cell, DFTResult) for cell in cells):
        raise InputError("fit takes one or more results of hartree_sim.read_dft(path).")
    system = UNITS[checks.choice("units", units, UNITS)]
    for cell in cells:
        if "phi" not in cell.sites:
            raise InputError(
                f"{cell.source} holds no potentials. Give its structure, from which they follow."
            )
    parts = [cell.sites.assign(cell=i, site=range(len(cell.sites))) for i, cell in enumerate(cells)]
    sites = pd.concat(parts, ignore_index=True)[["cell", "site", "species", "delta_n", "phi"]]
    lines, _ = _fit_lines(sites)
    for name, a in lines.a[lines.a <= 0].items():
        raise UnstableError(
            f"The potential of {name} does not fall as its charge rises (a = {a:.3g} eV), which no "
            "stable metal does. Check the signs: δn counts electrons, φ is an electron's energy."
        )
    sites["predicted"] = _cross_validate(sites, cells, lines)
    error = float(np.sqrt(((sites.predicted - sites.delta_n) ** 2).mean()))

    first = cells[0]
    lattice = cubic_form(first.structure.ideal_lattice) if first.structure is not None else None
    parameters = Parameters(
        lines.a.to_dict(),
        lines.b.to_dict(),
        lattice=lattice[0] if lattice else None,
        lattice_constant=lattice[1] if lattice else None,
        concentrations=(
            first.sites.groupby("species", sort=False).size() / len(first.sites)
        ).to_dict(),
        potential_offset=first.potential_offset,
        notes={
            "source": [cell.source for cell in cells],
            "cross_validated_rms": error,
            "pooled": lines.index[lines.pooled].tolist(),
            "a_se": lines.a_se.to_dict(),
            "b_se": lines.b_se.to_dict(),
        },
    )
    tables = []
    for number, part in sites.groupby("cell"):
        table = describe_sites(part, -lines.b).assign(delta=lambda t: np.ptp(t.mean_delta_n))
        tables.append(table.join(lines.drop(columns="count"), on="species").assign(cell=number))
    statistics = pd.concat(tables, ignore_index=True)
    converted = (in_units(table, system) for table in (lines.reset_index(), statistics, sites))
    lines, statistics, sites = converted
    return Fit(parameters, lines, statistics, sites, error)


def _fit_lines(sites: pd.DataFrame) -> tuple[pd.DataFrame, pd.Series]:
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


def _cross_validate(sites: pd.DataFrame, cells: list[DFTResult], full: pd.DataFrame) -> np.ndarray:
    """Each atom's charge from a fit without its fold; NaN where the rest cannot determine it."""
    order = sites.sort_values(["species", "cell"], kind="stable").index
    folds = pd.Series(np.arange(len(sites)) % _FOLDS, order).sort_index()
    predicted = np.full(len(sites), np.nan)
    for fold in folds.unique():
        try:
            lines, zeros = _fit_lines(sites[folds != fold])
        except InputError:
            continue
        known = sites.species.isin(lines.index)
        lines = lines[["a", "b"]].combine_first(full[["a", "b"]])
        for number, part in sites.groupby("cell"):
            a, b = lines.loc[part.species, ["a", "b"]].to_numpy().T
            if cells[number].structure is None:
                charges = (b + zeros.get(number, np.nan) - part.phi.to_numpy()) / a
            else:
                charges = solve_charges(
                    cells[number].coulomb, Terms.of_lines(a, b), np.arange(len(a))
                ).delta_n
            held_out = ((folds == fold) & known)[part.index].to_numpy()
            predicted[part.index[held_out]] = charges[held_out]
    return predicted
