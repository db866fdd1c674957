"""What a fit returns."""

from dataclasses import dataclass
from typing import TYPE_CHECKING

import pandas as pd

from hartree_sim import checks
from hartree_sim.display import Summarised
from hartree_sim.errors import InputError
from hartree_sim.structures.neighbours.neighbourhood import Geometry
from hartree_sim.theory.fitted.parameters import Parameters

if TYPE_CHECKING:
    from matplotlib.figure import Figure


@dataclass(frozen=True, eq=False, repr=False)
class Fit(Summarised):
    """Fitted ``parameters`` (always eV), with tables in the units that were asked for.

    lines
        A row per species: a, b, their standard errors, and whether the slope is ``pooled``.
    statistics
        The paper's analysis, a row per cell and species. ``delta`` is the spread of the species'
        mean charges within a cell: for a binary, their difference.
    sites
        Every atom's DFT values, and ``predicted``: its charge by a fit that did not see it.
    cross_validated_rms
        The rms of predicted − delta_n, in electrons.
    errors
        That error for the ``"lines"`` alone and with ``"neighbours"``, as atoms are left out and
        as whole cells are, and which of the two is ``chosen``.
    short_range_order
        The table of ``short_range_order`` for two shells of each cell that has a structure.
    geometry
        For each cell, its boundaries, lattice, cutoff and mean coordination.
    """

    parameters: Parameters
    lines: pd.DataFrame
    statistics: pd.DataFrame
    sites: pd.DataFrame
    cross_validated_rms: float
    errors: pd.DataFrame
    short_range_order: pd.DataFrame
    geometry: tuple[Geometry | None, ...] = ()

    def _summary(self) -> tuple[str, pd.DataFrame]:
        error = f"{self.cross_validated_rms:.2g} e rms, cross-validated"
        terms = "qV lines and neighbour terms" if self.parameters.neighbours else "qV lines"
        return f"Fit of {terms} to {len(self.sites):,} atoms: {error}", self.lines

    def plot(self, kind: str = "qv") -> "Figure":
        """The first cell's ``"qv"`` points and the fitted lines, or the ``"trends"`` of several."""
        from hartree_sim.plots import qv, style, trends

        if checks.choice("kind of plot", kind, ("qv", "trends")) == "trends":
            if self.statistics.cell.max() == 0:
                raise InputError("One cell has no trends. Fit several compositions together.")
            return trends.plot_compositions(self.statistics)
        first = self.statistics[self.statistics.cell == 0]
        lines = first.assign(slope=-1 / first.a, intercept=first.b / first.a)
        title = f"{style.plain(self.parameters.notes['source'][0])}; lines: fitted"
        return qv.plot_qv(self.sites[self.sites.cell == 0], lines, title=title)
