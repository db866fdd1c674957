"""Statistics and units of a table of sites from one real cell."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from hartree_sim.theory.statistics import line_statistics
from hartree_sim.units import Units

# The power of energy in each column that has one.
_ENERGY_POWERS = {
    **dict.fromkeys(["energy", "phi", "mean_phi", "phi_average", "covariance"], 1),
    **dict.fromkeys(["a", "a_se", "b", "b_se"], 1),
    "var_phi": 2,
    "slope": -1,
}
_LENGTH_COLUMNS = ("x", "y", "z")
_SOLVER_NOISE = 1e-8  # relative to the largest value; well above the solver's default tolerance


def describe_sites(sites: pd.DataFrame, energies: Mapping[str, float]) -> pd.DataFrame:
    """The columns of ``closed_form`` and ``count``, measured on the atoms of one cell.

    ``sites`` has species, delta_n and phi. ``energies`` only fill the column energy.
    """
    codes, names = pd.factorize(sites.species)
    points = np.column_stack([sites.phi, sites.delta_n])
    clouds = [points[codes == code] for code in range(len(names))]
    means = np.array([cloud.mean(axis=0) for cloud in clouds])
    covariances = np.array([_covariance(cloud) for cloud in clouds])
    counts = np.bincount(codes)
    columns = {
        "species": list(names),
        "concentration": counts / len(sites),
        "energy": [energies[name] for name in names],
        **line_statistics(means, covariances),
        "count": counts,
        "phi_average": sites.phi.mean(),
    }
    return pd.DataFrame(columns)


def _covariance(points: np.ndarray) -> np.ndarray:
    """(2, 2), of the (φ, δn) in ``points`` (atoms, 2); NaN for a lone atom."""
    if len(points) < 2:
        return np.full((2, 2), np.nan)
    covariance = np.cov(points.T)
    # Symmetry-equivalent atoms differ by the solver's tolerance alone, and have no line.
    noise = _SOLVER_NOISE * np.abs(points).max()
    covariance[np.abs(covariance) < noise**2] = 0
    return covariance


def in_units(table: pd.DataFrame, units: Units) -> pd.DataFrame:
    """A table in eV and Å, converted to ``units`` and with columns that name them."""
    sizes = {column: units.energy**power for column, power in _ENERGY_POWERS.items()}
    sizes |= dict.fromkeys(_LENGTH_COLUMNS, units.length)
    converted = {
        column: table[column] / size
        for column, size in sizes.items()
        if column in table and size != 1
    }
    table = table.assign(**converted)
    if converted and "var_along" in table:  # a rotation mixes φ with δn, and does not simply scale
        mean = table[["mean_phi", "mean_delta_n"]].to_numpy()
        covariance = table[["var_phi", "covariance", "covariance", "var_delta_n"]].to_numpy()
        table = table.assign(**line_statistics(mean, covariance.reshape(-1, 2, 2)))

    unit_columns = {"energy_unit": _constant_column(units.energy_name, len(table))}
    if "x" in table:
        unit_columns["length_unit"] = _constant_column(units.length_name, len(table))
    return table.assign(**unit_columns)


def _constant_column(text: str, n_rows: int) -> pd.Categorical:
    """The same text in every row, at one byte each."""
    return pd.Categorical.from_codes(np.zeros(n_rows, np.int8), [text])
