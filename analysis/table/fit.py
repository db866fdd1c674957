"""From training cells to the table."""

from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd

from analysis.table.cells import CHARGE_NOISE, OFFSET_NOISE, Cell
from analysis.table.columns import CHARGE_COLUMNS, ELEMENTS, OFFSET_COLUMNS, Layout
from analysis.table.error_bars import error_columns
from analysis.table.priors import MEANS, Widths, first_widths
from analysis.table.regression import Posterior
from hartree_sim.elements.table import Table

_GAUSS_NEWTON_STEPS = 12  # the last moves no charge by 0.0001 e
_TUNING_ROUNDS = 25


class TableFit(NamedTuple):
    """The table, and each cell's errors when it is left out of the fit."""

    table: Table
    charge_errors: list[np.ndarray]  # by atom
    offset_errors: np.ndarray


def fit_table(cells: Sequence[Cell], widths: Widths) -> TableFit:
    """The most probable coefficients, for priors of these widths."""
    layout = Layout(CHARGE_COLUMNS)
    step = np.zeros(layout.size)
    for _ in range(_GAUSS_NEWTON_STEPS):
        posterior = _charge_posterior(cells, layout, step, widths)
        step = posterior.mean
    by_element, by_pair = layout.split(prior_mean(layout) + step)
    components = posterior.left_out_errors()
    errors = [cell.neutral_basis @ each for cell, each in zip(cells, components, strict=True)]

    offsets = _offset_posterior(cells, widths)
    by_element |= offsets.layout.split(offsets.mean)[0]

    record = _record_of(cells)
    bars = error_columns(cells, errors, record.by_pair["cells"])
    table = Table(
        elements=ELEMENTS,
        by_element={**by_element, **bars.by_element, **record.by_element},
        by_pair={**by_pair, **bars.by_pair, **record.by_pair},
    )
    return TableFit(table, errors, np.concatenate(offsets.left_out_errors()))


def tune_widths(cells: Sequence[Cell], columns: Sequence[str] = CHARGE_COLUMNS) -> Widths:
    """The widths of the priors and of the noise that make the cells most likely."""
    layout = Layout(columns)
    of_charges = first_widths(columns) | CHARGE_NOISE
    of_offsets = first_widths(OFFSET_COLUMNS) | OFFSET_NOISE
    step = _charge_posterior(cells, layout, np.zeros(layout.size), of_charges).mean
    for _ in range(_TUNING_ROUNDS):
        posterior = _charge_posterior(cells, layout, step, of_charges)
        step = posterior.mean
        of_charges = posterior.tuned_widths()
        of_offsets = _offset_posterior(cells, of_offsets).tuned_widths()
    return of_charges | of_offsets


def prior_mean(layout: Layout) -> np.ndarray:
    """Of the coefficients that give the charges."""
    mean = np.zeros(layout.size)
    for column, value in MEANS.items():
        mean[layout.slices[column]] = value
    return mean


def _charge_posterior(
    cells: Sequence[Cell], layout: Layout, step: np.ndarray, widths: Widths
) -> Posterior:
    """Of the coefficients less their prior mean, with the charges linearised about ``step``."""
    prior = prior_mean(layout)
    observations = [cell.charge_observation(layout, prior, step) for cell in cells]
    if step.any():  # the prior alone explains no cell, and so tells no outlier
        observations = [each.discounted(step, widths) for each in observations]
    return Posterior(layout, observations, widths)


def _offset_posterior(cells: Sequence[Cell], widths: Widths) -> Posterior:
    layout = Layout(OFFSET_COLUMNS)
    return Posterior(layout, [cell.offset_observation(layout) for cell in cells], widths)


def _record_of(cells: Sequence[Cell]) -> Table:
    """Which pairs the cells hold, and each element's range of volumes in Å³."""
    counts = np.zeros((len(ELEMENTS), len(ELEMENTS)))
    least = np.full(len(ELEMENTS), np.inf)
    largest = np.zeros(len(ELEMENTS))
    for cell in cells:
        members = cell.mixture.members[0]
        counts[np.ix_(members, members)] += 1
        least[members] = np.minimum(least[members], cell.mixture.volume)
        largest[members] = np.maximum(largest[members], cell.mixture.volume)
    return Table(ELEMENTS, {"least_volume": least, "largest_volume": largest}, {"cells": counts})


def write_table(table: Table, folder: Path) -> None:
    """The two files that ``read_table`` reads."""
    elements = pd.DataFrame(table.by_element, pd.Index(table.elements, name="element"))
    pairs = pd.DataFrame(
        {name: column.ravel() for name, column in table.by_pair.items()},
        pd.MultiIndex.from_product([table.elements] * 2, names=["element", "neighbour"]),
    )
    for name, rows in (("elements", elements), ("pairs", pairs)):
        rows.to_csv(folder / f"{name}.csv", float_format="%.6g", lineterminator="\n")
