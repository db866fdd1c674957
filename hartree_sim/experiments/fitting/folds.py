"""Which atoms are left out together, and when one fit has beaten another on them."""

import math
from typing import NamedTuple

import numpy as np
import pandas as pd

_FOLDS = 8


class Partition(NamedTuple):
    """Atom i is left out with fold ``folds[i]``, and ``counted`` if others hold its species."""

    folds: np.ndarray
    counted: np.ndarray


def partitions_of(sites: pd.DataFrame) -> dict[str, Partition]:
    """Eighths of each species' ``"atoms"``, and whole ``"cells"`` if there are several."""
    order = sites.sort_values(["species", "cell"], kind="stable").index
    folds = {"atoms": pd.Series(np.arange(len(sites)) % _FOLDS, order).sort_index()}
    if sites.cell.nunique() > 1:
        folds["cells"] = sites.cell
    return {
        name: Partition(
            fold.to_numpy(), fold.groupby(sites.species).transform("nunique").to_numpy() > 1
        )
        for name, fold in folds.items()
    }


def is_clear_gain(gains: np.ndarray) -> bool:
    """Whether the atoms' squared errors fell by more than the standard error of that fall."""
    return bool(gains.mean() > gains.std() / math.sqrt(len(gains)))
