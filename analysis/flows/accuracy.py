"""The table of Bader charges against cells that it was not fitted to, and its qV lines."""

import warnings
from collections.abc import Sequence

import numpy as np
import pandas as pd
from ase import Atoms

import hartree_sim as hs
from analysis.dft.differences import rms, within_species
from analysis.table.accuracy import summary
from hartree_sim.elements.metals import METALS

_ALLOYS = 100
_LARGEST_SMALL_CELL = 10
_FITTED_SIBLING = "bader_CuAu_32"
_OTHER_SIBLINGS = ("bader_CuAu_32_Cu12", "bader_CuAu_32_displaced", "bader_CuAu_slab")


def by_group(atoms: pd.DataFrame) -> dict[str, pd.Series]:
    """``atoms`` are those of all test cells, as ``compared`` gives them."""
    further = atoms[atoms.cell.str.startswith("slab")]
    atoms = atoms.drop(further.index)
    is_large = further.groupby("cell").cell.transform("size") > _LARGEST_SMALL_CELL
    is_realistic = atoms.cell.str.startswith("realistic")
    has_al_or_si = atoms.species.isin(["Al", "Si"]).groupby(atoms.cell).transform("any")
    small = atoms[~is_realistic]
    groups = {
        "realistic": atoms[is_realistic],
        "realistic, no Al or Si": atoms[is_realistic & ~has_al_or_si],
        "slabs": atoms[atoms.kind == "slab"],
        "further slabs": further,
        "further slabs, large": further[is_large],
        "further slabs, small": further[~is_large],
        "small": small,
        **{f"small, {family}": rows for family, rows in small.groupby("family")},
        **{f"small, {kind}": rows for kind, rows in small.groupby("kind")},
        **{str(name): rows for name, rows in atoms[is_realistic].groupby("cell")},
        "all": pd.concat([atoms, further]),
    }
    return {name: summary(rows) for name, rows in groups.items()}


def beside_a_sibling() -> dict[str, pd.Series]:
    """Cells of CuAu, by the table and by a fit to one other cell of that alloy."""
    fitted = hs.fit(hs.read_dft(_FITTED_SIBLING)).parameters
    rows = {}
    for name in _OTHER_SIBLINGS:
        cell = hs.read_dft(name)
        assert cell.structure is not None
        estimated = hs.estimate(cell.structure, charges="bader")
        errors = {"charges": rms(cell.sites.delta_n)}
        for title, parameters in (("table", estimated), ("fit", fitted)):
            with warnings.catch_warnings():
                warnings.simplefilter("ignore", hs.HartreeWarning)  # the errors are measured here
                delta_n = hs.predict(parameters, cell.structure).sites.delta_n
            errors[title] = rms(delta_n - cell.sites.delta_n)
        rows[name] = pd.Series(errors)
    return rows


def qv_correlations(cells: Sequence[Atoms]) -> dict[str, pd.Series]:
    """Quantiles of the correlation of φ with δn within a species; −1 is the paper's line.

    For DFT, all species of a cell are pooled about their means, since each has few atoms.
    """
    correlations = {"GPAW's Bader charges": pd.Series([_pooled(cell) for cell in cells])}
    rng = np.random.default_rng(0)
    formulas = ["-".join(rng.choice(list(METALS), 5, replace=False)) for _ in range(_ALLOYS)]
    for charges in ("bader", "muffin-tin"):
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", hs.HartreeWarning)  # of a rare extrapolation
            predictions = [hs.predict(hs.estimate(f, charges=charges), size=6) for f in formulas]
        columns = [prediction.statistics.correlation for prediction in predictions]
        correlations[f"five-metal alloys, {charges}"] = pd.concat(columns)
    return {name: each.quantile([0, 0.05, 0.5, 0.95, 1]) for name, each in correlations.items()}


def _pooled(cell: Atoms) -> float:
    plain = Atoms(cell.symbols, cell.positions, cell=cell.cell, pbc=cell.pbc)
    plain.arrays["delta_n"] = cell.arrays["delta_n"]
    sites = hs.read_dft(plain).sites
    delta_n = within_species(cell, sites.delta_n.to_numpy())
    phi = within_species(cell, sites.phi.to_numpy())
    return float(np.corrcoef(delta_n, phi)[0, 1])
