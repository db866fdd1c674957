"""Which atoms are left out together, and when one fit has beaten another on them."""

import math
from typing import NamedTuple

import numpy as np
import pandas as pd

_FOLDS = 8  # a refit keeps most of the atoms, and there are only so many refits


class Partition(NamedTuple):
    """One way of leaving out the N atoms of a fit, a fold at a time."""

    folds: np.ndarray  # (N,): the fold of each atom
    is_counted: np.ndarray  # (N,): whether another fold holds its species, to predict it from


def partitions_of(sites: pd.DataFrame) -> dict[str, Partition]:
    """Eighths of each species' ``"atoms"``, and whole ``"cells"`` if there are several."""
    # Dealt out in this order, every fold gets its share of each species and of each cell.
    order = sites.sort_values(["species", "cell"], kind="stable").index
    eighths = pd.Series(np.arange(len(sites)) % _FOLDS, index=order).sort_index()
    partitions = {"atoms": _partition(eighths, sites.species)}
    if sites.cell.nunique() > 1:
        partitions["cells"] = _partition(sites.cell, sites.species)
    return partitions


def _partition(folds: pd.Series, species: pd.Series) -> Partition:
    """An atom counts if its species lies in more than one fold."""
    folds_with_species = folds.groupby(species).transform("nunique")
    return Partition(folds.to_numpy(), folds_with_species.to_numpy() > 1)


def is_clear_gain(gains: np.ndarray) -> bool:
    """Whether the falls (N,) of the atoms' squared errors average over their standard error."""
    standard_error = gains.std() / math.sqrt(len(gains))
    return bool(gains.mean() > standard_error)


def rms(errors: pd.Series) -> float:
    """The root mean square, without the NaN of atoms that could not be predicted."""
    return float(np.sqrt((errors**2).mean()))
