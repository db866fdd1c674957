"""How far the tables' estimates are from a user's DFT cell.

That checks the tables, and shows which kind of charge the cell holds.
"""

import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from typing import NamedTuple

from hartree_sim.elements.table import FOLDERS
from hartree_sim.errors import HartreeError, HartreeWarning, InputError, UnstableError
from hartree_sim.experiments.fitting.folds import rms
from hartree_sim.experiments.predicting.prediction import predict
from hartree_sim.formats.charges.reading import DFTResult


class Distance(NamedTuple):
    """Between a cell's charges and those of an estimate for its structure."""

    rms: float  # electrons
    charges: str
    is_extrapolated: bool

    def __str__(self) -> str:
        remark = ", an extrapolation" if self.is_extrapolated else ""
        return f"{self.rms:.2g} e rms ({self.charges}{remark})"


def distances_of_estimates(cell: DFTResult) -> list[Distance]:
    """Nearest first, for each kind of charge whose table has the cell's elements."""
    if cell.structure is None or cell.is_cpa:
        return []
    distances = []
    for charges in FOLDERS:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", HartreeWarning)  # the error bars tell the same
            try:
                prediction = predict(cell.structure, charges=charges)
            except HartreeError:
                continue
        difference = prediction.sites.delta_n - cell.sites.delta_n.to_numpy()
        has_bars = prediction.statistics.uncertainty.notna().all()
        distances.append(Distance(rms(difference), charges, not has_bars))
    return sorted(distances)


@contextmanager
def pointing_to_estimate(cell: DFTResult) -> Iterator[None]:
    """A refusal to fit gains the estimate that is nearest to ``cell``, if there is one."""
    try:
        yield
    except (InputError, UnstableError) as refusal:
        distances = distances_of_estimates(cell)
        if not distances:
            raise
        raise type(refusal)(
            f"{refusal} Or do without a fit: give the structure to predict, with --charges "
            f"{distances[0].charges}, or to estimate. That misses {cell.source} by {distances[0]}."
        ) from None
