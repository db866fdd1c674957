"""What an ensemble returns."""

from collections.abc import Callable
from typing import Any

import pandas as pd

from hartree_sim.experiments.realizations import realization
from hartree_sim.models.interface import AlloyModel
from hartree_sim.theory.alloy import Alloys


class Run:
    """The outcome of an ensemble, with the inputs that repeat it.

    statistics
        A row per species: the columns of ``closed_form``, ``count`` and ``<column>_se``.
    overall
        The same for all sampled sites together.
    comparison
        Simulated against linear closed-form values, with z-scores; empty for a ``FittedModel``.
    model, alloy, options
        ``simulate(run.model, run.alloy, **run.options)`` gives the same numbers again.
    """

    def __init__(
        self,
        model: AlloyModel,
        alloy: Alloys,
        options: dict[str, Any],
        tables: dict[str, pd.DataFrame],
        sites: Callable[[], pd.DataFrame] | pd.DataFrame | None,
    ) -> None:
        self.model, self.alloy, self.options, self._sites = model, alloy, options, sites
        self.statistics, self.overall = tables["statistics"], tables["overall"]
        self.comparison = tables["comparison"]

    def __repr__(self) -> str:
        return f"<Run of {self.options['realizations']:,} realizations on {self.model.cell!r}>"

    @property
    def sites(self) -> pd.DataFrame | None:
        """realization, site, species, epsilon, delta_n, phi; None without ``keep_sites``."""
        if callable(self._sites):
            self._sites = self._sites()
        return self._sites

    def realization(self, index: int) -> pd.DataFrame:
        """The whole configuration with this index, drawn again from the seed."""
        seed, composition = self.options["seed"], self.options["composition"]
        return realization(
            self.model.cell, self.alloy, seed=seed, index=index, composition=composition
        )
