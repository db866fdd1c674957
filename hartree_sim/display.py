"""Results that print as a headline and a short table, and as HTML in a notebook."""

from abc import ABC, abstractmethod
from html import escape

import pandas as pd

_STYLE = {"index": False, "max_rows": 12, "max_cols": 8, "float_format": "{:.4g}".format}
_BRIEF = (
    "cell",
    "sublattice",
    "species",
    "concentration",
    "mean_delta_n",
    "mean_phi",
    "var_delta_n",
    "slope",
)


class Summarised(ABC):
    @abstractmethod
    def _summary(self) -> tuple[str, pd.DataFrame]:
        """A headline, and the few numbers that a reader wants first."""

    def __repr__(self) -> str:
        headline, table = self._summary()
        return f"{headline}\n{table.to_string(**_STYLE)}"

    def _repr_html_(self) -> str:
        headline, table = self._summary()
        return f"<p>{escape(headline)}</p>\n{table.to_html(**_STYLE)}"


def brief(statistics: pd.DataFrame) -> pd.DataFrame:
    return statistics[[name for name in _BRIEF if name in statistics]]
