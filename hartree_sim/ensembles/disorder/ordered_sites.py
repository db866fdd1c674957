"""Fixed counts of each species, arranged with a given short-range order."""

import numpy as np

from hartree_sim.ensembles.disorder.fixed_counts import FixedCounts
from hartree_sim.ensembles.disorder.ordering.arrangements import Arrangements
from hartree_sim.ensembles.disorder.ordering.trial_run import schedule_of
from hartree_sim.ensembles.moments import Moments
from hartree_sim.kernels.lanes import WIDTH, WORD
from hartree_sim.theory.alloy import SpeciesTable

_SITES_IN_A_CHUNK = 2**16


class CorrelatedSites(FixedCounts):
    """A sublattice that asks for no order keeps its plain shuffle."""

    def __init__(self, species: SpeciesTable, seed: int) -> None:
        super().__init__(species, seed)
        self.largest_chunk = WIDTH * max(1, _SITES_IN_A_CHUNK // WIDTH // species.cell.n_sites)
        self.parts = {
            number: Arrangements(order, seed, number)
            for number, order in enumerate(species.orders)
            if order.targets
        }
        self._reached: dict[int, np.ndarray] = {}

    def fill(self, masks: np.ndarray, block: int, first: int, count: int) -> None:
        super().fill(masks, block, first, count)
        for number in self.parts:
            masks[:, self.species.atoms[number]] = 0
        levels = np.arange(self.levels)[:, None, None]
        for lane in range(first, first + count):
            for number, held in self._arranged(block * WORD + lane).items():
                is_above = levels < held[:-1].reshape(self.cells, -1).T
                masks[:, self.species.atoms[number]] |= is_above.astype(np.uint64) << np.uint64(
                    lane
                )

    def order_moments(self, start: int, stop: int) -> Moments:
        rows = []
        for index in range(start, stop):
            while (alphas := self._reached.pop(index, None)) is None:
                self._arranged(index)
            rows.append(alphas)
        return Moments.of_rows(np.nan_to_num(rows))

    def _arranged(self, index: int) -> dict[int, np.ndarray]:
        cells = {number: part.draw(index).species for number, part in self.parts.items()}
        alphas = [self.parts[number].alphas(held) for number, held in cells.items()]
        self._reached[index] = np.concatenate(alphas)
        return cells


def order_warning(species: SpeciesTable) -> str | None:
    """Also refuses an order that the trial run cannot reach."""
    orders = species.orders if species.is_correlated else []
    return next(filter(None, [schedule_of(o).warning for o in orders if o.targets]), None)
