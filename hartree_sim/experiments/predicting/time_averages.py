"""A trajectory's statistics, frame by frame and averaged over time."""

import numpy as np
import pandas as pd

from hartree_sim.display import about_average

QUANTITIES = ("mean_delta_n", "std_delta_n", "mean_phi", "std_phi")


def time_series(statistics: pd.DataFrame) -> pd.DataFrame:
    """Each frame's ``statistics``, with φ counted from that frame's average, and the spreads."""
    return about_average(statistics).assign(
        std_delta_n=np.sqrt(statistics.var_delta_n), std_phi=np.sqrt(statistics.var_phi)
    )


def time_averages(series: pd.DataFrame) -> pd.DataFrame:
    """A row for each species: the means over the frames that hold it, and their ``_scatter``.

    That is the standard deviation between frames. It is no error of the mean, since successive
    frames are correlated. The table's error bar holds only if it holds in every frame.
    """
    by_species = series.groupby("species", sort=False, observed=True)
    averages = by_species[["concentration", *QUANTITIES]].mean()
    averages = averages.join(by_species[list(QUANTITIES)].std().add_suffix("_scatter"))
    if "uncertainty" in series:
        averages["uncertainty"] = by_species.uncertainty.agg(lambda bars: bars.mean(skipna=False))
    return averages.assign(energy_unit=series.energy_unit.iloc[0]).reset_index()
