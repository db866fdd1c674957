"""From training cells to the table."""

from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd

from analysis.table.cells import CHARGE_NOISE, CUBIC_NOISE, OFFSET_NOISE, Cell, pair_counts
from analysis.table.columns import (
    CHARGE_COLUMNS,
    ELEMENTS,
    ERROR_COLUMNS,
    OFFSET_COLUMNS,
    SHIFT_COLUMNS,
    Layout,
)
from analysis.table.error_bars import error_columns, shift_error_column
from analysis.table.priors import MEANS, Widths, first_widths
from analysis.table.regression import Posterior, posterior_of, robust_posterior
from hartree_sim.elements.table import Table

_GAUSS_NEWTON_STEPS = 12  # the last moves no charge by 0.0001 e
_TUNING_ROUNDS = 25
_SHIFT_ROUNDS = 8  # their few widths settle sooner


class TableFit(NamedTuple):
    """The table, and each cell's errors when it is left out of the fit."""

    table: Table
    charge_errors: list[np.ndarray]  # by atom
    offset_errors: np.ndarray


def fit_table(cells: Sequence[Cell], widths: Widths) -> TableFit:
    """The most probable coefficients, for priors of these widths. MuST's cells come first."""
    layout = Layout([*CHARGE_COLUMNS, *SHIFT_COLUMNS])
    step = np.zeros(layout.size)
    for _ in range(_GAUSS_NEWTON_STEPS):
        posterior = _charge_posterior(cells, layout, step, widths)
        step = posterior.mean
    by_element, by_pair = layout.split(prior_mean(layout) + step)
    components = posterior.left_out_errors()
    errors = [cell.neutral_basis @ each for cell, each in zip(cells, components, strict=True)]

    by_must = [cell for cell in cells if cell.is_by_must]
    offsets = _offset_posterior(by_must, widths)
    by_element |= offsets.layout.split(offsets.mean)[0]

    record = _record_of(by_must)
    count = len(by_must)
    novelty = 1 / (1 + record.by_pair["cells"])
    bars = error_columns(by_must, errors[:count], ELEMENTS, ERROR_COLUMNS, [novelty])
    by_element |= bars.by_element
    by_element |= shift_error_column(cells[count:], errors[count:], bars)
    table = Table(
        elements=ELEMENTS,
        by_element={**by_element, **record.by_element},
        by_pair={**by_pair, **bars.by_pair, **record.by_pair},
    )
    return TableFit(table, errors, np.concatenate(offsets.left_out_errors()))


def as_must_has_it(table: Table) -> Table:
    """With the shifts put back into the levels, and so without their error."""
    by_element = {name: column for name, column in table.by_element.items() if name != "u_1"}
    for shift in SHIFT_COLUMNS:
        level = shift.replace("d_", "b_")
        by_element[level] = by_element.get(level, 0) + table.by_element[shift]
    return table._replace(by_element=by_element)


def tune_widths(cells: Sequence[Cell]) -> Widths:
    """The widths of the priors and of the noise that make the cells most likely.

    MuST's random cells set those of the table, and the cubic cells only those of the shifts.
    """
    by_must = [cell for cell in cells if cell.is_by_must]
    of_charges = _tuned(by_must, CHARGE_COLUMNS, first_widths(CHARGE_COLUMNS) | CHARGE_NOISE, {})
    of_offsets = first_widths(OFFSET_COLUMNS) | OFFSET_NOISE
    for _ in range(_TUNING_ROUNDS):
        of_offsets = _offset_posterior(by_must, of_offsets).tuned_widths()
    return of_charges | of_offsets | shift_widths(cells, of_charges)


def shift_widths(cells: Sequence[Cell], of_charges: Widths) -> Widths:
    """Those of the shifts and of the cubic cells' noise, with the others held."""
    columns = [*CHARGE_COLUMNS, *SHIFT_COLUMNS]
    start = first_widths(SHIFT_COLUMNS) | CUBIC_NOISE
    return _tuned(cells, columns, start, held=of_charges, rounds=_SHIFT_ROUNDS)


def _tuned(
    cells: Sequence[Cell],
    columns: Sequence[str],
    widths: Widths,
    held: Widths,
    rounds: int = _TUNING_ROUNDS,
) -> Widths:
    layout = Layout(columns)
    step = _charge_posterior(cells, layout, np.zeros(layout.size), held | widths).mean
    for _ in range(rounds):
        posterior = _charge_posterior(cells, layout, step, held | widths)
        step = posterior.mean
        widths = {name: width for name, width in posterior.tuned_widths().items() if name in widths}
    return widths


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
    return robust_posterior(layout, observations, step, widths)


def _offset_posterior(cells: Sequence[Cell], widths: Widths) -> Posterior:
    layout = Layout(OFFSET_COLUMNS)
    return posterior_of(layout, [cell.offset_observation(layout) for cell in cells], widths)


def _record_of(cells: Sequence[Cell]) -> Table:
    """Which pairs the cells hold, and each element's range of volumes in Å³."""
    least = np.full(len(ELEMENTS), np.inf)
    largest = np.zeros(len(ELEMENTS))
    for cell in cells:
        members = cell.mixture.members[0]
        least[members] = np.minimum(least[members], cell.mixture.volume)
        largest[members] = np.maximum(largest[members], cell.mixture.volume)
    counts = pair_counts(cells, ELEMENTS)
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
