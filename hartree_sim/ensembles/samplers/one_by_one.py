"""Any solver of a single cell, run on each configuration in turn."""

from collections.abc import Callable

import numpy as np

from hartree_sim.ensembles.disorder.interface import Configurations
from hartree_sim.ensembles.samplers.interface import Chunk, Rows, Sampler
from hartree_sim.ensembles.sampling import Sampling
from hartree_sim.theory.linear_response import Fields


class SolverSampler(Sampler):
    """``solve`` maps each site's row of the species table to its fields."""

    is_quick = False

    def __init__(
        self,
        draws: Configurations,
        centres: np.ndarray,
        sampling: Sampling,
        solve: Callable[[np.ndarray], Fields],
        chunk_size: int,
        solver_memory: float = 0.0,
    ) -> None:
        super().__init__(draws, centres, sampling)
        self._solve, self.chunk_size, self._solver_memory = solve, chunk_size, solver_memory

    def memory(self) -> float:
        return super().memory() + self._solver_memory

    def sample(self, start: int, stop: int) -> Chunk:
        species = self.draws.draw(start, stop)
        solutions = [self._solve(row) for row in species]
        delta_n = np.array([solution.delta_n[self.sites] for solution in solutions])
        phi = np.array([solution.phi[self.sites] for solution in solutions])
        return self._chunk_of(start, Rows(species[:, self.sites], delta_n, phi))
