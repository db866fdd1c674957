"""Fixed counts of each species, shuffled, as in a DFT supercell."""

import numpy as np

from hartree_sim.ensembles.disorder.interface import Configurations
from hartree_sim.kernels.draws import draw_fixed_counts


class FixedCounts(Configurations):
    def fill(self, masks: np.ndarray, block: int, first: int, count: int) -> None:
        for rows, atoms in zip(self.species.rows, self.species.atoms, strict=True):
            counts = np.pad(self.species.counts[rows].cumsum(), (0, self.levels), mode="edge")
            draw_fixed_counts(self.key, block, first, count, atoms, counts, masks)
