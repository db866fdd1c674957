"""What commands print: tables on standard output, and remarks on standard error."""

import sys
from collections.abc import Mapping

import pandas as pd
import typer

from hartree_sim.display import about_average

_MOST_ROWS = 30  # about one screen
_STATISTICS_COLUMNS = (
    "sublattice",
    "species",
    "concentration",
    "mean_delta_n",
    "uncertainty",
    "mean_phi",
    "var_delta_n",
    "var_phi",
    "slope",
    "screening_constant",
    "energy_unit",
)


def note(text: str) -> None:
    """Print a remark on standard error, where it stays out of a piped table."""
    print(text, file=sys.stderr)


def show(table: pd.DataFrame) -> None:
    """Print a table, or the two ends of a long one."""
    typer.echo(table.to_string(index=False, max_rows=_MOST_ROWS, float_format="{:.6g}".format))


def show_statistics(table: pd.DataFrame, *leading_columns: str) -> None:
    """Print the few columns of a table of statistics that fit a terminal."""
    wanted = dict.fromkeys([*leading_columns, *_STATISTICS_COLUMNS])  # in order, and each once
    show(about_average(table)[[name for name in wanted if name in table]])


def show_order(table: pd.DataFrame, title: str = "Short-range order") -> None:
    """Print Warren–Cowley parameters, each pair once. In a binary, like pairs add nothing."""
    species = table.species.astype(str)
    neighbours = table.neighbour.astype(str)
    is_shown = species < neighbours
    if species.nunique() > 2 or not is_shown.any():
        is_shown |= species == neighbours
    if is_shown.any():
        typer.echo(f"\n{title} (Warren-Cowley):")
        shown = table[is_shown].dropna(axis=1, how="all")
        show(shown.round({"alpha": 3, "alpha_se": 4, "distance": 2, "coordination": 2}))


def explain_statuses(statuses: pd.Series, meanings: Mapping[str, str]) -> None:
    """A line for each status other than "ok", in place of the warnings that a table holds back."""
    for status, count in statuses[statuses != "ok"].value_counts().items():
        rows = "1 row is" if count == 1 else f"{count:,} rows are"
        note(f"{rows} {status!r}: {meanings[status]}.")
