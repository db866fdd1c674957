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


STUDIES = (
    MODEL_STUDIES | DFT_STUDIES | {"claims": lambda: claims_table(model_claims() + dft_claims())}
)


@dataclass(frozen=True, eq=False, repr=False)
class Study(Summarised):
    """One of the paper's figures: its ``name`` and the ``table`` behind it."""

    name: str
    table: pd.DataFrame

    def _summary(self) -> tuple[str, pd.DataFrame]:
        return f"Study {self.name!r}, {len(self.table):,} rows", self.table.head(5)

    def plot(self) -> "Figure":
        from hartree_sim.paper.dft_figures import DFT_FIGURES
        from hartree_sim.paper.model_figures import MODEL_FIGURES
        from hartree_sim.plots.style import themed

        if self.name == "claims":
            raise InputError("The claims have no figure. Read their table.")
        with themed():
            return (MODEL_FIGURES | DFT_FIGURES)[self.name](self.table)


def reproduce(name: str) -> Study:
    """Compute one study of Ho et al., or ``"claims"``: their statements beside our values.

    >>> reproduce("green_distance").table.site.unique().tolist()
    [0, 1, 3, 5]
    """
    name = checks.choice("figure", name, STUDIES)
    return Study(name, STUDIES[name]())
