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

_PLOTTED_ROWS = 2**18  # more would slow the figure without changing its look


class Run(Summarised):
    """The outcome of an ensemble, with the inputs that repeat it.

    ``simulate``, ``simulate_to`` and ``load_run`` return one. It prints as a short summary, and as
    a table in a notebook. δn counts electrons; energies and φ are in the model's unit.

    Attributes
    ----------
    statistics : pandas.DataFrame
        A row for each species: the columns of ``closed_form``; count, the number of sampled sites;
        and ``<column>_se``, the standard error of each statistic, from the scatter between
        realizations.
    overall : pandas.DataFrame
        The same in one row, for all sampled sites together.
    comparison : pandas.DataFrame
        species, quantity, simulated, standard_error, closed_form, z. A ``FittedModel``'s closed
        form is approximate, so there a long run resolves its error. Empty if there is none.
    sites : pandas.DataFrame or None
        realization, site, species, epsilon, delta_n, phi; None without ``keep_sites``.
    short_range_order : pandas.DataFrame or None
        shell, species, neighbour, requested, and the alpha that the cells reached, with alpha_se.
        None unless the alloy asked for order.
    model : Model or FittedModel
        The model that was simulated.
    alloy : Alloy or mapping of str to Alloy
        Its alloy.
    options : dict
        The other arguments that decide the numbers, so that
        ``simulate(run.model, run.alloy, **run.options)`` repeats the run.

    Examples
    --------
    >>> import hartree_sim as hs
    >>> alloy = hs.Alloy({"A": 0.5, "B": 0.5}, energies={"A": 1.0, "B": -1.0})
    >>> run = hs.simulate(hs.Model(hs.Supercell("sc", 4)), alloy, realizations=1000)
    >>> int(run.statistics["count"].sum())
    1000
    >>> hs.simulate(run.model, run.alloy, **run.options).sites.equals(run.sites)
    True
    """

    def __init__(
        self,
        model: AlloyModel,
        alloy: Alloys,
        options: dict[str, Any],
        tables: dict[str, pd.DataFrame],
        sites: pd.DataFrame | Path | None,
    ) -> None:
        self.model = model
        self.alloy = alloy
        self.options = options
        self.statistics = tables["statistics"]
        self.overall = tables["overall"]
        self.comparison = tables["comparison"]
        self.short_range_order = tables.get("short_range_order")
        self._sites = sites  # of a stored run, the path of its file until that is read

    def _summary(self) -> tuple[str, pd.DataFrame]:
        """The ensemble's size, over each species' main statistics."""
        return f"Run of {self._size_in_words()}", brief(self.statistics)

    def _size_in_words(self) -> str:
        """For the headline and for the figure's title."""
        realizations = self.options["realizations"]
        return f"{realizations:,} configurations of {self.model.cell.n_sites:,} sites"

    @property
    def sites(self) -> pd.DataFrame | None:
        """A row for each sampled site of each realization. A stored run reads it on first use.

        Returns
        -------
        pandas.DataFrame or None
            realization; site; sublattice, if there are several; species; epsilon and phi, in the
            model's unit of energy; delta_n, in electrons. None without ``keep_sites``.

        Raises
        ------
        InputError
            If a stored run's ``sites.parquet`` is missing or damaged.

        Examples
        --------
        >>> import hartree_sim as hs
        >>> alloy = hs.Alloy({"A": 0.5, "B": 0.5}, energies={"A": 1.0, "B": -1.0})
        >>> run = hs.simulate(hs.Model(hs.Supercell("sc", 4)), alloy, realizations=10)
        >>> list(run.sites)
        ['realization', 'site', 'species', 'epsilon', 'delta_n', 'phi']
        """
        if isinstance(self._sites, Path):
            self._sites = read_stored(pd.read_parquet, self._sites)
        return self._sites

    def realization(self, index: int) -> pd.DataFrame:
        """Draw one whole configuration of this ensemble again, from the seed.

        Parameters
        ----------
        index : int
            Its number, from 0, as in the column realization of ``sites``.

        Returns
        -------
        pandas.DataFrame
            site, species and epsilon for every site, as from the function ``realization``.

        Raises
        ------
        InputError
            If ``index`` is not a whole number, 0 or more.

        Examples
        --------
        >>> import hartree_sim as hs
        >>> alloy = hs.Alloy({"A": 0.5, "B": 0.5}, energies={"A": 1.0, "B": -1.0})
        >>> run = hs.simulate(hs.Model(hs.Supercell("sc", 4)), alloy, realizations=10)
        >>> run.realization(7).species[0] == run.sites.species[7]
        True
        """
        return realization(
            self.model.cell,
            self.alloy,
            seed=self.options["seed"],
            index=index,
            composition=self.options["composition"],
        )

    def plot(self) -> "Figure":
        """Plot δn against φ for the first 262,144 sampled sites, with each species' line.

        The lines are the closed form's. Where that gives none, as with short-range order, they are
        the sample's least-squares lines. The title says which.

        Returns
        -------
        matplotlib.figure.Figure
            A notebook displays it, and ``.savefig("name.pdf")`` writes it.

        Raises
        ------
        InputError
            If a stored run's ``sites.parquet`` is missing or damaged.

        Examples
        --------
        >>> import hartree_sim as hs
        >>> alloy = hs.Alloy({"A": 0.5, "B": 0.5}, energies={"A": 1.0, "B": -1.0})
        >>> run = hs.simulate(hs.Model(hs.Supercell("sc", 4)), alloy, realizations=100)
        >>> figure = run.plot()
        """
        from hartree_sim.plots.qv import plot_qv

        sites = self._plotted_sites()
        lines, source = self._plotted_lines()
        lines = lines.assign(energy_unit=self.model.engine.energy_unit)
        return plot_qv(sites, lines, title=f"{self._size_in_words()}; lines: {source}")

    def _plotted_sites(self) -> pd.DataFrame | None:
        """The first rows. A stored table may not fit in memory, so no more of it is read."""
        if self._sites is None:
            return None
        if isinstance(self._sites, Path):
            return read_stored(partial(first_rows, count=_PLOTTED_ROWS), self._sites)
        return self._sites[:_PLOTTED_ROWS]

    def _plotted_lines(self) -> tuple[pd.DataFrame, str]:
        """A table of statistics whose lines are drawn, and the name of their source."""
        if self.comparison.empty or self.short_range_order is not None:
            return self.statistics, "least squares"
        theory = self.comparison.closed_form.to_numpy().reshape(-1, len(QUANTITIES))
        columns = dict(zip(QUANTITIES, theory.T, strict=True))
        return self.statistics.assign(**columns), self.model.engine.theory_name
