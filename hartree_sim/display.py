"""How work shows itself: as progress, and then as a headline with a short table."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from html import escape

import pandas as pd

Progress = Callable[[int, int], object]  # called with (done, in all)

# Small enough for a terminal of 100 columns, or for a notebook's cell without scrolling.
_STYLE = {"index": False, "max_rows": 12, "max_cols": 9, "float_format": "{:.4g}".format}
_BRIEF_COLUMNS = (
    "cell",
    "sublattice",
    "species",
    "concentration",
    "mean_delta_n",
    "uncertainty",
    "scatter",
    "mean_phi",
    "var_delta_n",
    "slope",
)


class Summarised(ABC):
    """A result that prints its ``_summary``, and not all that it holds."""

    @abstractmethod
    def _summary(self) -> tuple[str, pd.DataFrame]:
        """A headline, and the few numbers that a reader wants first."""

    def __repr__(self) -> str:
        headline, table = self._summary()
        return f"{headline}\n{table.to_string(**_STYLE)}"

    def _repr_html_(self) -> str:
        """What Jupyter displays."""
        headline, table = self._summary()
        return f"<p>{escape(headline)}</p>\n{table.to_html(**_STYLE)}"


def brief(statistics: pd.DataFrame) -> pd.DataFrame:
    """The columns of a table of statistics that a summary shows."""
    return about_average(statistics)[[name for name in _BRIEF_COLUMNS if name in statistics]]


def about_average(statistics: pd.DataFrame) -> pd.DataFrame:
    """With φ counted from its average over the atoms, as all that is shown of a real alloy is.

    A band model's table has no ``phi_average``, and stays as it is.
    """
    if "phi_average" not in statistics:
        return statistics
    shifted = statistics.assign(mean_phi=statistics.mean_phi - statistics.phi_average)
    if "intercept" in statistics and "slope" in statistics:
        shifted["intercept"] += (statistics.slope * statistics.phi_average).fillna(0)
    return shifted.assign(phi_average=0.0)
