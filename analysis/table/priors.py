"""Gaussian priors, (T9): what is expected of the coefficients before any cell is seen.

A column is the sum of a part that all elements share, a part that is smooth across the periodic
table, and a part of each element's own. A column by pair has a product of two such parts. The
width of each part is a hyperparameter.
"""

import csv
from collections.abc import Iterable
from functools import cache
from pathlib import Path

import numpy as np

from analysis.table.columns import ELEMENTS, is_by_pair
from hartree_sim.elements.metals import WITH_SILICON

# By (column, part). The parts of the noise stand here too, under the name of what is observed.
Widths = dict[tuple[str, str], float]

# The prior means that are not 0: a metal's hardness, and its level's slope in the misfit.
MEANS = {"a_1": 1.65, "b_x": 1.5}
# Smooth means that elements this far apart are correlated by exp(−½).
_VALENCE_RANGE = 2.0
_PERIOD_RANGE = 2.0
_FIRST_WIDTHS = {"shared": 0.3, "smooth": 0.1, "own": 0.03}


def first_widths(columns: Iterable[str]) -> Widths:
    """Where tuning starts. A part that all neighbours share would only repeat a column of b."""
    widths = {}
    for column in columns:
        for part, width in _FIRST_WIDTHS.items():
            if is_by_pair(column):
                widths[column, f"{part} smooth"] = width / 3
                widths[column, f"{part} own"] = width / 10
            else:
                widths[column, part] = width
    return widths


@cache
def correlation(part: str, elements: tuple[str, ...] = ELEMENTS) -> np.ndarray:
    """Between the entries of a column, for one part of it."""
    if " " in part:
        of_element, of_neighbour = part.split()
        return np.kron(correlation(of_element, elements), correlation(of_neighbour, elements))
    if part == "shared":
        return np.ones((len(elements), len(elements)))
    if part == "own":
        return np.eye(len(elements))
    valence = np.array([WITH_SILICON[name].valence for name in elements]) / _VALENCE_RANGE
    period = np.array([WITH_SILICON[name].period for name in elements]) / _PERIOD_RANGE
    squared = (valence[:, None] - valence) ** 2 + (period[:, None] - period) ** 2
    has_d_band = ~np.isin(elements, ("Al", "Si"))  # these two resemble none of the others
    return np.exp(-squared / 2) * (has_d_band[:, None] == has_d_band)


def covariance(column: str, widths: Widths, elements: tuple[str, ...] = ELEMENTS) -> np.ndarray:
    """The prior covariance of one column's entries."""
    parts = [(part, width) for (name, part), width in widths.items() if name == column]
    return np.sum([width**2 * correlation(part, elements) for part, width in parts], axis=0)


def read_widths(path: Path) -> Widths:
    """The way back from ``write_widths``."""
    with path.open(encoding="utf-8", newline="") as file:
        return {(row["column"], row["part"]): float(row["width"]) for row in csv.DictReader(file)}


def write_widths(path: Path, widths: Widths) -> None:
    """A row for each part of each column."""
    rows = [f"{column},{part},{width:.3g}\n" for (column, part), width in widths.items()]
    path.write_text("column,part,width\n" + "".join(rows), encoding="utf-8")
