"""An ensemble's statistics beside their closed form."""

import numpy as np
import pandas as pd

from hartree_sim.theory.statistics import QUANTITIES

_ROUNDING = 1e-11  # the relative difference to which independent exact routes agree


def compare(simulated: pd.DataFrame, expected: pd.DataFrame) -> pd.DataFrame:
    """A row for each species and quantity, with z = (simulated − closed form) / standard error.

    Both tables have a row for each species. A difference at the level of rounding has z = 0: such
    quantities do not scatter at all, so their standard error is rounding too.
    """
    quantities = list(QUANTITIES)
    # All of these are [species, quantity].
    values = simulated[quantities].to_numpy(float)
    errors = simulated[[f"{name}_se" for name in quantities]].to_numpy(float)
    theory = expected[quantities].to_numpy(float)
    is_rounding = np.abs(values - theory) <= _ROUNDING * _natural_scales(expected)
    with np.errstate(divide="ignore", invalid="ignore"):
        z = np.where(is_rounding, 0.0, (values - theory) / errors)

    labels = simulated[[name for name in ("sublattice", "species") if name in simulated]]
    rows = labels.loc[labels.index.repeat(len(quantities))].reset_index(drop=True)
    return rows.assign(
        quantity=quantities * len(labels),
        simulated=values.ravel(),
        standard_error=errors.ravel(),
        closed_form=theory.ravel(),
        z=z.ravel(),
    )


def _natural_scales(expected: pd.DataFrame) -> np.ndarray:
    """The size, [species, quantity], to which rounding is relative. The value itself may be 0."""
    variance = (expected.var_phi + expected.var_delta_n).to_numpy()
    magnitude = np.sqrt(variance) + np.hypot(expected.mean_phi, expected.mean_delta_n).to_numpy()
    scales = dict.fromkeys(QUANTITIES, variance)
    scales |= dict.fromkeys(("mean_delta_n", "mean_phi", "intercept"), magnitude)
    scales |= dict.fromkeys(("slope", "correlation"), np.ones_like(variance))
    return np.column_stack([scales[name] for name in QUANTITIES])
