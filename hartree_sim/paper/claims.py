"""A statement of the paper, what is computed here, and the verdict by a stated rule."""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np
import pandas as pd

# Where the paper says "about" or "matches", a claim holds within this share. Its text says so.
ABOUT = 0.1
STRONG_CORRELATION = -0.9  # of δn and φ, below which they lie on a line


class Claim(NamedTuple):
    """One row of the table of claims."""

    statement: str  # the paper's
    computed: str  # what we find
    holds: bool | np.bool_ | None  # None where our data cannot decide

    @property
    def verdict(self) -> str:
        """``holds`` in words."""
        if self.holds is None:
            return "cannot tell"
        return "agrees" if self.holds else "differs"


def claims_table(claims: Iterable[Claim]) -> pd.DataFrame:
    """The table that docs/paper.md shows: claim, computed and verdict."""
    rows = [(claim.statement, claim.computed, claim.verdict) for claim in claims]
    return pd.DataFrame(rows, columns=["claim", "computed", "verdict"])


def polynomial_misfit(x: pd.Series, y: pd.Series, degree: int) -> float:
    """The largest departure of y from its least-squares polynomial in x."""
    curve = np.polyval(np.polyfit(x, y, degree), x)
    return np.abs(y - curve).max()
