"""Statistics and units of a table of sites from one real cell."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from hartree_sim.theory.statistics import line_statistics
from hartree_sim.units import Units

_ENERGY_POWERS = {
    **dict.fromkeys(["energy", "phi", "mean_phi", "covariance", "a", "a_se", "b", "b_se"], 1),
    "var_phi": 2,
    "slope": -1,
}


def describe_sites(sites: pd.DataFrame, energies: Mapping[str, float]) -> pd.DataFrame:
    """The columns of ``closed_form`` and ``count``, measured on the atoms of one cell."""
    rows = []
    for name, part in sites.groupby("species", sort=False, observed=True):
        points = part[["phi", "delta_n"]].to_numpy()
        covariance = np.cov(points.T) if len(part) > 1 else np.full((2, 2), np.nan)
        # Symmetry-equivalent atoms differ by the solver's tolerance alone, and have no line.
        covariance[np.abs(covariance) < (1e-8 * np.abs(points).max()) ** 2] = 0
        statistics = line_statistics(points.mean(axis=0), covariance)
        labels = {
            "species": name,
            "concentration": len(part) / len(sites),
            "energy": energies[name],
        }
        rows.append(labels | {k: float(v) for k, v in statistics.items()} | {"count": len(part)})
    return pd.DataFrame(rows)


def in_units(table: pd.DataFrame, units: Units) -> pd.DataFrame:
    """A table in eV and Å, converted to ``units`` and with columns that name them."""
    scales = {name: units.energy**power for name, power in _ENERGY_POWERS.items()}
    scales |= dict.fromkeys("xyz", units.length)
    table = table.assign(**{k: table[k] / v for k, v in scales.items() if k in table and v != 1})
    if "var_along" in table:  # a rotation mixes φ with δn, so it does not simply scale
        mean = table[["mean_phi", "mean_delta_n"]].to_numpy()
        covariance = table[["var_phi", "covariance", "covariance", "var_delta_n"]].to_numpy()
        table = table.assign(**line_statistics(mean, covariance.reshape(-1, 2, 2)))
    names = {"energy_unit": units.energy_name}
    if "x" in table:
        names["length_unit"] = units.length_name
    codes = np.zeros(len(table), np.int8)
    return table.assign(**{k: pd.Categorical.from_codes(codes, [v]) for k, v in names.items()})
