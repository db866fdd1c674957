"""The table's errors on cells that it was not fitted to, beside two rules of thumb."""

import warnings
from collections.abc import Iterable, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from ase import Atoms
from matplotlib.figure import Figure

import hartree_sim as hs
from analysis.dft.data_sets import DataSet
from analysis.dft.differences import rms
from analysis.table.cells import CUBIC
from hartree_sim.elements.estimates import estimate_from
from hartree_sim.elements.metals import WITH_SILICON
from hartree_sim.elements.specimens import specimen_of
from hartree_sim.elements.table import FOLDER, Table
from hartree_sim.plots import style

# Pauling's scale, as pymatgen tabulates it.
ELECTRONEGATIVITY = {
    "Al": 1.61, "Ti": 1.54, "V": 1.63, "Cr": 1.66, "Mn": 1.55, "Fe": 1.83, "Co": 1.88, "Ni": 1.91,
    "Cu": 1.90, "Zn": 1.65, "Zr": 1.33, "Nb": 1.6, "Mo": 2.16, "Ru": 2.2, "Rh": 2.28, "Pd": 2.20,
    "Ag": 1.93, "Hf": 1.3, "Ta": 1.5, "W": 2.36, "Re": 1.9, "Ir": 2.20, "Pt": 2.28, "Au": 2.54,
    "Si": 1.90,
}  # fmt: skip
_DESCRIPTORS = {
    "size mismatch": {name: np.log(metal.volume) for name, metal in WITH_SILICON.items()},
    "electronegativity": ELECTRONEGATIVITY,
}


class Baselines(NamedTuple):
    """δn in proportion to an element's descriptor, less the cell's mean of it."""

    slopes: dict[str, float]

    @classmethod
    def fitted_to(cls, cells: Sequence[Atoms]) -> "Baselines":
        """By least squares."""
        charges = np.concatenate([cell.arrays["delta_n"] for cell in cells])
        slopes = {}
        for name, descriptor in _DESCRIPTORS.items():
            values = np.concatenate([_centred(descriptor, cell) for cell in cells])
            slopes[name] = float(values @ charges / (values @ values))
        return cls(slopes)

    def charges(self, cell: Atoms) -> dict[str, np.ndarray]:
        """By each rule."""
        return {name: k * _centred(_DESCRIPTORS[name], cell) for name, k in self.slopes.items()}


def _centred(descriptor: Mapping[str, float], cell: Atoms) -> np.ndarray:
    values = np.array([descriptor[symbol] for symbol in cell.symbols])
    return values - values.mean()


def compared(table: Table, baselines: Baselines, cells: Iterable[Atoms]) -> pd.DataFrame:
    """A row for each atom, with its charge by DFT and by the product's own ``predict``."""
    parts = []
    for cell in cells:
        parameters = estimate_from(table, specimen_of(cell, None, None, table.elements))
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", hs.HartreeWarning)  # the errors are measured here
            prediction = hs.predict(parameters, cell)
        sites = prediction.sites
        bars = prediction.statistics.set_index("species").uncertainty
        columns = {
            "cell": cell.info["name"],
            "family": cell.info.get("family", ""),
            "kind": cell.info.get("kind", ""),
            "species": list(cell.symbols),
            "dft": cell.arrays["delta_n"],
            "table": sites.delta_n.to_numpy(),
            "uncertainty": sites.species.map(bars).to_numpy(float),
        }
        parts.append(pd.DataFrame(columns | baselines.charges(cell)))
    return pd.concat(parts, ignore_index=True)


def summary(atoms: pd.DataFrame) -> pd.Series:
    """Rms values in electrons, and the share of species' means within two error bars."""
    atoms = atoms.assign(error=atoms.table - atoms.dft)
    by_species = atoms.groupby(["cell", "species"])
    means = by_species[["error", "uncertainty"]].mean().dropna()  # an extrapolation has no bars
    return pd.Series(
        {
            "cells": atoms.cell.nunique(),
            "charges": rms(atoms.dft),
            "table": rms(atoms.error),
            "within a species": rms(atoms.error - by_species.error.transform("mean")),
            "largest": atoms.error.abs().max(),
            "means with bars": len(means),
            "in two error bars": (means.error.abs() <= 2 * means.uncertainty).mean(),
            **{name: rms(atoms[name] - atoms.dft) for name in _DESCRIPTORS if name in atoms},
        }
    )


def show(title: str, rows: Mapping[Any, pd.Series]) -> None:
    """Print them as a table."""
    print(f"{title}:\n{pd.DataFrame(rows).T.to_string(float_format='{:.4f}'.format)}\n")


def spherical_potential(table: Table) -> dict[str, pd.Series]:
    """The random cells that both codes have run, by family: how far each is from GPAW, rms."""
    by_must = {cell.info["name"]: cell for cell in DataSet(FOLDER).cells("test")}
    cells = [cell for cell in DataSet(CUBIC).cells("test") if "by_must" in cell.info]
    atoms = compared(table, Baselines({}), cells)
    atoms["must"] = np.concatenate([by_must[c.info["by_must"]].arrays["delta_n"] for c in cells])

    def row(atoms: pd.DataFrame) -> pd.Series:
        by_species = atoms.groupby(["cell", "species"])[["dft", "table"]]
        within = atoms[["dft", "table"]] - by_species.transform("mean")
        means = by_species.mean()
        return pd.Series(
            {
                "MuST": rms(atoms.must - atoms.dft),
                "table": rms(atoms.table - atoms.dft),
                "its means": rms(means.table - means.dft),
                "spread by GPAW": rms(within.dft),
                "spread by the table": rms(within.table),
            }
        )

    return {"all": row(atoms)} | {family: row(part) for family, part in atoms.groupby("family")}


def plot_accuracy(atoms: pd.DataFrame, curve: pd.DataFrame) -> Figure:
    """The parity plot of the test sets, its errors enlarged, and the learning curve."""
    colours = style.palette(atoms.family)
    with style.themed():
        figure, ((parity, errors, learning),) = style.grid(1, 3)
        parity.axline((0, 0), slope=1, color="0.8", zorder=0)
        errors.axhline(0, color="0.8", zorder=0)
        for family, rows in atoms.groupby("family", sort=False):
            marks = {"s": 9, "linewidths": 0, "color": colours[family], "label": family}
            parity.scatter(rows.dft, rows.table, **marks)
            errors.scatter(rows.dft, rows.table - rows.dft, **marks)
        parity.set(xlabel="δn by DFT (electrons)", ylabel="δn by the table")
        errors.set(xlabel="δn by DFT (electrons)", ylabel="table − DFT")
        parity.legend(handletextpad=0, markerscale=2)
        for column, name in (("table", "all"), ("within a species", "within a species")):
            learning.plot(curve.index, curve[column], "o-", label=name)
        learning.set(xlabel="training cells", ylabel="rms error (electrons)", ylim=(0, None))
        learning.legend()
    return figure
