"""Fixed counts of each species, arranged with a given short-range order."""

import numpy as np

from hartree_sim.ensembles.disorder.fixed_counts import FixedCounts
from hartree_sim.ensembles.disorder.ordering.arrangements import Arrangements
from hartree_sim.ensembles.disorder.ordering.trial_run import schedule_of
from hartree_sim.ensembles.moments import Moments
from hartree_sim.kernels.lanes import WIDTH, WORD
from hartree_sim.theory.alloy import SpeciesTable

# Swaps are slow, so chunks are small enough to share among threads and to show progress. Chunks
# fix the order of the sums, and so the last digits of a stored run.
_SITES_IN_A_CHUNK = 2**16


class CorrelatedSites(FixedCounts):
    """Each sublattice runs a swap chain. One that asks for no order keeps its plain shuffle."""

    def __init__(self, species: SpeciesTable, seed: int) -> None:
        super().__init__(species, seed)
        self.largest_chunk = WIDTH * max(1, _SITES_IN_A_CHUNK // WIDTH // species.cell.n_sites)
        self._arrangements = {
            sublattice: Arrangements(order, seed, sublattice)
            for sublattice, order in enumerate(species.orders)
            if order.targets
        }
        # The α of each realization that was drawn, until ``order_moments`` collects it.
        self._reached: dict[int, np.ndarray] = {}

    def fill(self, masks: np.ndarray, block: int, first: int, count: int) -> None:
        """Shuffle every sublattice, and then replace the ordered ones, lane by lane."""
        super().fill(masks, block, first, count)
        for sublattice in self._arrangements:
            masks[:, self.species.atoms[sublattice]] = 0
        levels = np.arange(self.levels)[:, None, None]
        for lane in range(first, first + count):
            for sublattice, species in self._arrange(block * WORD + lane).items():
                by_atom = species[:-1].reshape(self.cells, -1).T  # without the spare site
                bits = (by_atom > levels).astype(np.uint64)  # [level, atom, cell]
                masks[:, self.species.atoms[sublattice]] |= bits << np.uint64(lane)

    def order_moments(self, start: int, stop: int) -> Moments:
        """Over α[sublattice, shell, species, neighbour], flattened; 0 for an absent species."""
        rows = []
        for index in range(start, stop):
            alphas = self._reached.pop(index, None)
            while alphas is None:  # not drawn yet, or collected by another thread
                self._arrange(index)
                alphas = self._reached.pop(index, None)
            rows.append(alphas)
        return Moments.of_rows(np.nan_to_num(rows))

    def _arrange(self, index: int) -> dict[int, np.ndarray]:
        """species[site] of each ordered sublattice in one realization. Its α are kept."""
        cells = {}
        alphas = []
        for sublattice, arrangements in self._arrangements.items():
            cells[sublattice] = arrangements.draw(index).species
            alphas.append(arrangements.alphas(cells[sublattice]))
        self._reached[index] = np.concatenate(alphas)
        return cells


def order_warning(species: SpeciesTable) -> str | None:
    """The first sublattice's warning that its order is no longer short-range, if any.

    Every sublattice has its trial run first, which refuses an order that it cannot reach.
    """
    if not species.is_correlated:
        return None
    schedules = [schedule_of(order) for order in species.orders if order.targets]
    return next((schedule.warning for schedule in schedules if schedule.warning), None)
