"""A statement of the paper, what is computed here, and the verdict by a stated rule."""

from collections.abc import Iterable

import numpy as np
import pandas as pd

Claim = tuple[str, str, bool | np.bool_ | None]  # None where our data cannot decide


def claims_table(claims: Iterable[Claim]) -> pd.DataFrame:
    rows = [
        (claim, computed, "cannot tell" if holds is None else "agrees" if holds else "differs")
        for claim, computed, holds in claims
    ]
    return pd.DataFrame(rows, columns=["claim", "computed", "verdict"])
