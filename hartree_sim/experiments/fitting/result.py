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

_LONGEST_TITLE = 36  # characters, of a panel; the end of a path tells most


@dataclass(frozen=True, eq=False, repr=False)
class Fit(Summarised):
    """What `fit` returns: the parameters, and how well they predict the DFT charges.

    Charges are in electrons. Energies in the tables are in the unit that was asked for, which their
    column ``energy_unit`` names.

    Attributes
    ----------
    parameters : Parameters
        For `predict` and `FittedModel`, always in eV.
    lines : pandas.DataFrame
        A row per species: ``species``, ``count``, the line's ``a`` and ``b``, their standard errors
        ``a_se`` and ``b_se``, and whether the slope is ``pooled`` over all species.
    statistics : pandas.DataFrame
        The paper's analysis, a row per ``cell`` and species: the columns of `closed_form`, those of
        `lines`, and ``delta``, the largest mean charge of a species in that cell minus the
        smallest.
    sites : pandas.DataFrame
        A row per atom: ``cell``, ``site``, ``species``, DFT's ``delta_n`` and ``phi``, and
        ``predicted``, its charge by a fit that did not see it (NaN if the rest cannot tell).
    cross_validated_rms : float
        The rms of ``predicted - delta_n``.
    errors : pandas.DataFrame
        That error for each ``model`` that was tried, ``"lines"`` or ``"neighbours"``:
        ``atoms_left_out``, ``cells_left_out`` (for several cells), and whether it is ``chosen``.
    short_range_order : pandas.DataFrame
        The table of `short_range_order` for each ``cell`` that has a structure: of two shells, or
        of those whose cutoffs were given.
    geometry : tuple
        For each cell, its boundaries, lattice, cutoff (Å) and mean coordination; None for one
        without a structure.

    Examples
    --------
    >>> import hartree_sim as hs
    >>> fit = hs.fit(hs.read_dft("CuZn_54"), neighbours=False)
    >>> list(fit.lines)
    ['species', 'count', 'a', 'a_se', 'b', 'b_se', 'pooled', 'energy_unit']
    >>> fit.errors.round(3)
       model  atoms_left_out  chosen
    0  lines           0.001    True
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
        """The cross-validated error, and the lines."""
        error = f"{self.cross_validated_rms:.2g} e rms, cross-validated"
        terms = "qV lines and neighbour terms" if self.parameters.neighbours else "qV lines"
        return f"Fit of {terms} to {len(self.sites):,} atoms: {error}", self.lines

    def plot(self, kind: str = "qv") -> "Figure":
        """Draw the DFT points with the fitted lines, or compare several cells.

        Parameters
        ----------
        kind : {"qv", "trends"}, default "qv"
            ``"qv"`` shows δn against φ with a panel for each cell. ``"trends"`` shows the
            statistics of several cells against their composition.

        Returns
        -------
        matplotlib.figure.Figure
            A notebook displays it, and ``.savefig("name.pdf")`` writes it.

        Raises
        ------
        InputError
            If `kind` is unknown, or is ``"trends"`` for a fit of one cell.

        Examples
        --------
        >>> import hartree_sim as hs
        >>> figure = hs.fit(hs.read_dft("CuZn_54"), neighbours=False).plot()
        """
        from hartree_sim.plots import qv, style, trends

        kind = checks.choice("kind of plot", kind, ("qv", "trends"))
        if kind == "trends":
            if self.statistics.cell.max() == 0:
                raise InputError("One cell has no trends. Fit several compositions together.")
            return trends.plot_compositions(self.statistics)
        # Each cell has its own zero of potential, z. The figure has δn against φ, so
        # φ = −a δn + b + z is turned round.
        lines = self.statistics
        above_line = lines.mean_phi + lines.a * lines.mean_delta_n - lines.b
        z = (lines.concentration * above_line).groupby(lines.cell).transform("sum")
        lines = lines.assign(slope=-1 / lines.a, intercept=(lines.b + z) / lines.a)
        sources = [style.plain(source) for source in self.parameters.notes["source"]]
        if len(sources) > 1:
            return qv.plot_cells(
                self.sites, lines, [source[-_LONGEST_TITLE:] for source in sources]
            )
        return qv.plot_qv(self.sites, lines, title=f"{sources[0]}; lines: fitted")
