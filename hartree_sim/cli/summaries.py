"""The few lines that ``fit`` and ``predict`` print of a result. Their files keep every digit."""

import math

import numpy as np
import pandas as pd
import typer

from hartree_sim.cli.printing import show, show_order
from hartree_sim.display import about_average

_DIGITS = 3  # significant, in the largest entry of a column
_MOST_DECIMALS = 6  # beyond them lies the solver's rounding
_MEANING_OF_BARS = "± is the table's error of the mean δn in this very cell."
_NO_BARS = "The table's error bars do not hold for these atoms, so none are given."
_MEANING_OF_SCATTER = (
    "The cell was filled at random. Its mean δn differs from the next such cell's by the scatter."
)
_STRONG_ORDER = 0.25  # an α that would stand out in any cell but a very small one
_STANDS_OUT = 4  # standard deviations of a random cell; chance seldom gives one pair of twenty that


def show_charges(statistics: pd.DataFrame) -> None:
    """Each species' mean and standard deviation of δn and φ, and the slope of its line."""
    statistics = about_average(statistics)
    unit = statistics.energy_unit.iloc[0]
    columns = {}
    if "cell" in statistics and statistics.cell.nunique() > 1:
        columns["cell"] = statistics.cell
    columns["species"] = statistics.species
    columns["share"] = statistics.concentration.map("{:.1%}".format)
    columns["mean δn"] = _with_errors(statistics.mean_delta_n, statistics.get("uncertainty"))
    if "scatter" in statistics:
        columns["scatter"] = _rounded(statistics.scatter, _decimals(statistics.scatter.max(), 2))
    columns["std δn"] = _rounded(statistics.var_delta_n**0.5)
    columns[f"mean φ ({unit})"] = _rounded(statistics.mean_phi)
    columns[f"std φ ({unit})"] = _rounded(statistics.var_phi**0.5)
    columns[f"slope (1/{unit})"] = _rounded(statistics.slope)
    _show_spaced(pd.DataFrame(columns))
    if "uncertainty" in statistics:
        has_bars = statistics.uncertainty.notna().any()
        typer.echo(_MEANING_OF_BARS if has_bars else _NO_BARS)
    if "scatter" in statistics:
        typer.echo(_MEANING_OF_SCATTER)


def show_time_averages(averages: pd.DataFrame, frames: int) -> None:
    """The same means and standard deviations, each with its scatter from frame to frame."""
    unit = averages.energy_unit.iloc[0]
    titles = {
        "mean_delta_n": "mean δn",
        "std_delta_n": "std δn",
        "mean_phi": f"mean φ ({unit})",
        "std_phi": f"std φ ({unit})",
    }
    columns = {"species": averages.species, "share": averages.concentration.map("{:.1%}".format)}
    for name, title in titles.items():
        columns[title] = _with_errors(averages[name], averages[f"{name}_scatter"])
    has_bars = "uncertainty" in averages and averages.uncertainty.notna().any()
    if has_bars:
        bars = averages.uncertainty
        columns["table's error of mean δn"] = _rounded(bars, _decimals(bars.max(), 2))
    typer.echo(f"The average over {frames:,} frames, ± the scatter from frame to frame:")
    _show_spaced(pd.DataFrame(columns))
    if "uncertainty" in averages and not has_bars:
        typer.echo(_NO_BARS)


def show_lines(lines: pd.DataFrame) -> None:
    """Each species' φ = b − a δn, with the standard errors of a fit."""
    unit = lines.energy_unit.iloc[0]
    columns = {
        "species": lines.species,
        "atoms": lines["count"],
        f"a ({unit})": _with_errors(lines.a, lines.a_se),
        f"b ({unit})": _with_errors(lines.b, lines.b_se),
    }
    _show_spaced(pd.DataFrame(columns))


def summarise_order(order: pd.DataFrame, statistics: pd.DataFrame, is_asked_for: bool) -> None:
    """The whole table if it was asked for; else a line, and the rows that stand out."""
    if is_asked_for:
        show_order(order)
        return
    is_unlike = order.species.astype(str) != order.neighbour.astype(str)
    if not is_unlike.any():
        return
    stands_out = np.abs(order_scores(order, statistics)) > _STANDS_OUT
    if stands_out.any():
        show_order(order[stands_out], "Short-range order that stands out from a random cell's")
        return
    largest = order.loc[order.alpha[is_unlike].abs().idxmax()]
    is_large = abs(largest.alpha) >= _STRONG_ORDER
    verdict = "too few atoms to tell from chance" if is_large else "none beyond chance"
    typer.echo(
        f"Short-range order: {verdict}. The largest α is {largest.alpha:.2f}, of "
        f"{largest.species}-{largest.neighbour} in shell {largest.shell}."
    )


def order_scores(order: pd.DataFrame, statistics: pd.DataFrame) -> np.ndarray:
    """How many standard deviations each α lies from that of a shuffle of the same atoms.

    With C_ab = p_a δ_ab − p_a p_b, the count of a–b pairs has the variance N z (C_aa C_bb + C_ab²).
    """
    cells = order.get("cell", pd.Series(0, order.index))
    counts = statistics.assign(cell=statistics.get("cell", 0))
    counts = counts.astype({"species": str}).set_index(["cell", "species"])["count"]
    atoms = counts.groupby("cell").sum()[cells].to_numpy()
    p_a = counts[list(zip(cells, order.species.astype(str), strict=True))].to_numpy() / atoms
    p_b = counts[list(zip(cells, order.neighbour.astype(str), strict=True))].to_numpy() / atoms
    is_like = (order.species.astype(str) == order.neighbour.astype(str)).to_numpy()

    pairs = atoms * order.coordination.to_numpy()
    covariance = is_like * p_a - p_a * p_b
    variance = pairs * (p_a * (1 - p_a) * p_b * (1 - p_b) + covariance**2)
    # An atom is not its own neighbour, which biases a small cell.
    mean = (is_like / p_b - 1) / np.maximum(atoms - 1, 1)
    # Counts are whole, which matters for a pair that is rare: one like pair counts twice.
    deviation = np.sqrt(variance) + 1
    return (order.alpha.to_numpy() - mean) * pairs * p_a * p_b / deviation


def _decimals(size: float, digits: int) -> int:
    """After the point, to give a number of this size that many significant digits."""
    if not size > 0:
        return digits
    return int(np.clip(digits - 1 - math.floor(math.log10(size)), 0, _MOST_DECIMALS))


def _rounded(values: pd.Series, decimals: int | None = None) -> pd.Series:
    """As text with one count of decimals, so that the points line up. NaN is a dash."""
    if decimals is None:
        decimals = _decimals(values.abs().max(), _DIGITS)
    return values.map(lambda value: "-" if math.isnan(value) else f"{value:z.{decimals}f}")


def _with_errors(values: pd.Series, errors: pd.Series | None) -> pd.Series:
    """To the second digit of the largest error, if there are errors."""
    if errors is None or not errors.max() > 0:
        return _rounded(values)
    decimals = min(_decimals(errors.max(), 2), _decimals(values.abs().max(), _DIGITS + 1))
    return _rounded(values, decimals) + " ± " + _rounded(errors, decimals)


def _show_spaced(table: pd.DataFrame) -> None:
    """Titles and entries hold blanks, so columns are parted by more than one."""
    show(table.map(" {}".format).rename(columns="  {}".format))
