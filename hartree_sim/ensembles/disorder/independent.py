"""Every site drawn alone, as in the paper."""

import numpy as np

from hartree_sim.ensembles.disorder.interface import Configurations, Origin
from hartree_sim.kernels.draws import PRECISION, draw_independent
from hartree_sim.kernels.lanes import WORD
from hartree_sim.kernels.pipelines import draw_and_read_origin
from hartree_sim.theory.alloy import SpeciesTable


class IndependentSites(Configurations):
    """A level is set where a site's uniform number reaches thresholds[atom, level] · 2⁻⁵³.

    The thresholds are cumulative concentrations. One of 1 marks a level that the atom never uses.
    """

    def __init__(self, species: SpeciesTable, seed: int) -> None:
        super().__init__(species, seed)
        self.thresholds = np.full((self.atoms, self.levels), 2**PRECISION)
        for rows, atoms in zip(species.rows, species.atoms, strict=True):
            cumulative = species.concentration[rows].cumsum()
            shares = cumulative[:-1] / cumulative[-1]
            self.thresholds[atoms, : len(shares)] = np.rint(shares * 2**PRECISION)

    def fill(self, masks: np.ndarray, block: int, first: int, count: int) -> None:
        """Draw the whole block, which costs no more than one lane."""
        draw_independent(self.key, block, self.thresholds, masks)

    def read_origins(
        self, origins: list[Origin], start: int, stop: int, species: np.ndarray, fields: np.ndarray
    ) -> None:
        """Draws are so cheap here that a return to Python for each block would dominate."""
        masks = self.new_masks()
        first_block = start // WORD
        for i, origin in enumerate(origins):
            draw_and_read_origin(
                self.key, first_block, self.thresholds, masks, *origin, species[i], fields[i]
            )
