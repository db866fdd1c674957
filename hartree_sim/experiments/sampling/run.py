"""What an ensemble returns."""

from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

import pandas as pd

from hartree_sim.display import Summarised, brief
from hartree_sim.experiments.sampling.realizations import realization
from hartree_sim.models.interface import AlloyModel
from hartree_sim.storage.site_rows import first_rows, read_stored
from hartree_sim.theory.alloy import Alloys
from hartree_sim.theory.statistics import QUANTITIES

if TYPE_CHECKING:
    from matplotlib.figure import Figure


_PLOTTED_ROWS = 2**18


class Run(Summarised):
    """The outcome of an ensemble, with the inputs that repeat it.

    statistics
        A row per species: the columns of ``closed_form``, ``count`` and ``<column>_se``.
    overall
        The same for all sampled sites together.
    comparison
        Simulated against closed-form values, with z-scores. The closed form of a ``FittedModel``
        is approximate, so there a long run resolves its error.
    short_range_order
        If any was asked for: shell, species, neighbour, requested, and the alpha that the cells
        reached, with alpha_se. Otherwise None.
    model, alloy, options
        ``simulate(run.model, run.alloy, **run.options)`` gives the same numbers again.
    """

    def __init__(
        self,
        model: AlloyModel,
        alloy: Alloys,
        options: dict[str, Any],
        tables: dict[str, pd.DataFrame],
        sites: pd.DataFrame | Path | None,
    ) -> None:
        self.model, self.alloy, self.options, self._sites = model, alloy, options, sites
        self.statistics, self.overall = tables["statistics"], tables["overall"]
        self.comparison = tables["comparison"]
        self.short_range_order = tables.get("short_range_order")

    def _summary(self) -> tuple[str, pd.DataFrame]:
        return f"Run of {self._extent}", brief(self.statistics)

    @property
    def _extent(self) -> str:
        return (
            f"{self.options['realizations']:,} configurations of {self.model.cell.n_sites:,} sites"
        )

    @property
    def sites(self) -> pd.DataFrame | None:
        """realization, site, species, epsilon, delta_n, phi; None without ``keep_sites``."""
        if isinstance(self._sites, Path):
            self._sites = read_stored(pd.read_parquet, self._sites)
        return self._sites

    def realization(self, index: int) -> pd.DataFrame:
        """The whole configuration with this index, drawn again from the seed."""
        seed, composition = self.options["seed"], self.options["composition"]
        return realization(
            self.model.cell, self.alloy, seed=seed, index=index, composition=composition
        )

    def plot(self) -> "Figure":
        """δn against φ for the first 262,144 sites, with the closed form's lines if any."""
        from hartree_sim.plots.qv import plot_qv

        sites, lines, origin = self._sites, self.statistics, "least squares"
        if isinstance(sites, Path):
            sites = read_stored(partial(first_rows, count=_PLOTTED_ROWS), sites)
        if len(self.comparison) and self.short_range_order is None:
            by_species = self.comparison.closed_form.to_numpy().reshape(len(lines), -1)
            lines = lines.assign(**dict(zip(QUANTITIES, by_species.T, strict=True)))
            origin = self.model.engine.theory_name
        lines = lines.assign(energy_unit=self.model.engine.energy_unit)
        sites = None if sites is None else sites[:_PLOTTED_ROWS]
        return plot_qv(sites, lines, title=f"{self._extent}; lines: {origin}")
