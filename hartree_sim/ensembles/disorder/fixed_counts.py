"""Fixed counts of each species, shuffled, as in a DFT supercell."""

import numpy as np

from hartree_sim.ensembles.disorder.interface import Configurations
from hartree_sim.kernels.draws import draw_fixed_counts


class FixedCounts(Configurations):
    """Every arrangement of each sublattice's whole counts is equally likely."""

    def fill(self, masks: np.ndarray, block: int, first: int, count: int) -> None:
        """Draw just the lanes that are asked for, since each costs a random word a site."""
        for rows, atoms in zip(self.species.rows, self.species.atoms, strict=True):
            cumulative = self.species.counts[rows].cumsum()
            draw_fixed_counts(
                self.key,
                block,
                first_lane=first,
                n_lanes=count,
                pool=atoms,
                # Levels beyond this sublattice's species repeat the total, and so are never set.
                cumulative_counts=np.pad(cumulative, (0, self.levels), mode="edge"),
                masks=masks,
            )
