"""Each study of the paper by name: its table and its figure."""

from dataclasses import dataclass
from typing import TYPE_CHECKING

import pandas as pd

from hartree_sim import checks
from hartree_sim.display import Summarised
from hartree_sim.errors import InputError
from hartree_sim.paper.claims import claims_table
from hartree_sim.paper.dft_claims import dft_claims
from hartree_sim.paper.dft_studies import DFT_STUDIES
from hartree_sim.paper.model_claims import model_claims
from hartree_sim.paper.model_studies import MODEL_STUDIES

if TYPE_CHECKING:
    from matplotlib.figure import Figure


def _all_claims() -> pd.DataFrame:
    """The claims about the model, and then those about DFT."""
    return claims_table(model_claims() + dft_claims())


STUDIES = {**MODEL_STUDIES, **DFT_STUDIES, "claims": _all_claims}


@dataclass(frozen=True, eq=False, repr=False)
class Study(Summarised):
    """One of the paper's figures and the numbers behind it, as ``reproduce`` returns them.

    Attributes
    ----------
    name : str
        The study's name.
    table : pandas.DataFrame
        All that the figure is drawn from. Its columns depend on the study.

    Examples
    --------
    >>> import hartree_sim as hs
    >>> study = hs.reproduce("response")
    >>> study.name, list(study.table)
    ('response', ['distance', 'M', 'Mtilde', 'space', 'kx'])
    """

    name: str
    table: pd.DataFrame

    def _summary(self) -> tuple[str, pd.DataFrame]:
        """The first rows of the table."""
        return f"Study {self.name!r}, {len(self.table):,} rows", self.table.head(5)

    def plot(self) -> "Figure":
        """The paper's figure, drawn from ``table``.

        Returns
        -------
        matplotlib.figure.Figure
            A notebook displays it, and ``.savefig("name.pdf")`` writes it.

        Raises
        ------
        InputError
            For ``"claims"``, which has no figure.

        Examples
        --------
        >>> import hartree_sim as hs
        >>> len(hs.reproduce("nonlocal_response").plot().axes)
        2
        """
        from hartree_sim.paper.dft_figures import DFT_FIGURES
        from hartree_sim.paper.model_figures import MODEL_FIGURES
        from hartree_sim.plots.style import themed

        if self.name == "claims":
            raise InputError("The claims have no figure. Read their table.")
        draw = (MODEL_FIGURES | DFT_FIGURES)[self.name]
        with themed():
            return draw(self.table)


def reproduce(name: str) -> Study:
    """Compute one study of Ho et al., or their claims beside our values.

    The ``dft_`` studies are predictions from small cells, and not the paper's DFT runs.

    Parameters
    ----------
    name : str
        One of:

        - histograms, qv, bivariate: the sampled distributions;
        - binary_trends, quaternary_trends, filling_trends, semiclassical, nonisoelectronic,
          nonisoelectronic_dos: trends with concentration and filling;
        - green_size_and_eta, green_distance, green_hopping: the bare Green's function;
        - nonlocal_response, response, friedel: B, M and M̃, and one impurity;
        - dft_histograms, dft_trends, dft_delta, dft_doping: real alloys;
        - claims: a table with the columns claim, computed and verdict.

    Returns
    -------
    Study
        Its ``name``, its ``table``, and ``plot()``.

    Raises
    ------
    InputError
        If there is no study of that name.

    Examples
    --------
    >>> import hartree_sim as hs
    >>> table = hs.reproduce("nonlocal_response").table
    >>> table.space.unique().tolist()
    ['real', 'k']
    """
    name = checks.choice("figure", name, STUDIES)
    return Study(name, STUDIES[name]())
