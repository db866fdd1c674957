"""Measures of how two sets of charges differ."""

import numpy as np
import pandas as pd
from ase import Atoms


def rms(values: np.ndarray | pd.Series) -> float:
    """The root of the mean square."""
    return float(np.sqrt(np.mean(values**2)))


def within_species(cell: Atoms, values: np.ndarray) -> np.ndarray:
    """Each atom's value, less the mean of its species."""
    return values - pd.Series(values).groupby(cell.numbers).transform("mean").to_numpy()
