"""The outcome of a validation."""

import pandas as pd
import seaborn as sns
from matplotlib.figure import Figure

from hartree_sim.plots.style import BLUE, RED, blank, require_columns, themed

_FLOOR = 1e-9  # of error / tolerance, since an error of 0 has no place on a log scale


def plot_validation(table: pd.DataFrame) -> Figure:
    """Each error of ``validate`` as a share of its tolerance, so that a failure lies beyond 1.

    Parameters
    ----------
    table : pandas.DataFrame
        The result of ``validate``. Rows that only inform, and have no tolerance, are left out.

    Returns
    -------
    matplotlib.figure.Figure
        A notebook displays it, and ``.savefig("name.pdf")`` writes it.

    Raises
    ------
    InputError
        If ``table`` lacks the columns of ``validate``.

    Examples
    --------
    >>> import hartree_sim as hs
    >>> alloy = hs.Alloy({"A": 0.5, "B": 0.5}, energies={"A": 0.5, "B": -0.5})
    >>> table = hs.validate(hs.Model(hs.Supercell("sc", 3)), alloy, realizations=10_000)
    >>> hs.plot_validation(table).axes[0].get_xscale()
    'log'
    """
    require_columns(table, "validate", "check", "error", "tolerance", "verdict")
    judged = table.dropna(subset="tolerance")
    shares = (judged.error / judged.tolerance).clip(lower=_FLOOR)
    with themed():
        figure = blank(8, 1 + 0.27 * len(judged))
        axes = figure.subplots()
        colours = {"pass": BLUE, "fail": RED}
        sns.scatterplot(x=shares, y=judged.check, hue=judged.verdict, palette=colours, ax=axes)
        axes.axvline(1, color="0.3", linewidth=0.8)
        axes.set(xscale="log", xlabel="error / tolerance (floor 10⁻⁹)", ylabel="check")
        sns.move_legend(axes, "upper left", bbox_to_anchor=(1, 1))
    return figure
