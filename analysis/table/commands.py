"""The options and steps that the commands of both tables have."""

from collections.abc import Callable
from pathlib import Path
from typing import Annotated

import pandas as pd
import typer

from analysis.table.priors import Widths, read_widths, write_widths

Out = Annotated[Path, typer.Option(help="Where to write the table.")]
Tune = Annotated[bool, typer.Option(help="First tune the priors' widths anew.")]
Figure = Annotated[Path | None, typer.Option(help="Also draw the learning curve here.")]

_FEWEST_CELLS = 25  # of the learning curve, which doubles from there


def widths_in(folder: Path, tuned: Widths | None = None) -> Widths:
    """Those of its priors.csv. ``tuned`` ones go there first, so that a fit sees them rounded."""
    if tuned is not None:
        write_widths(folder / "priors.csv", tuned)
    return read_widths(folder / "priors.csv")


def learning_curve(
    errors_with: Callable[[int], pd.Series], cells: int, of_all: pd.Series
) -> dict[int, pd.Series]:
    """The errors by the count of training cells. Those with all ``cells`` are known already."""
    curve = {}
    count = _FEWEST_CELLS
    while count < cells:
        curve[count] = errors_with(count)
        count *= 2
    return curve | {cells: of_all}
