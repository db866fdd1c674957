"""Any solver of a single cell, run on each configuration in turn."""

from collections.abc import Callable

import numpy as np

from hartree_sim.ensembles.disorder.interface import Configurations
from hartree_sim.ensembles.samplers.interface import Chunk, Rows, Sampler
from hartree_sim.ensembles.sampling import Sampling
from hartree_sim.theory.linear_response import Fields


class SolverSampler(Sampler):
    """``solve`` maps a configuration, each site's row of the species table, to δn and φ.

    ``solver_memory`` is the bytes that it needs on each thread.
    """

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
        self.chunk_size = chunk_size
        self._solve = solve
        self._solver_memory = solver_memory

    def memory(self) -> float:
        """Bytes on each thread, the solver's included."""
        return super().memory() + self._solver_memory

    def sample(self, start: int, stop: int) -> Chunk:
        """Whole cells are solved, whichever of their sites are sampled."""
        species = self.draws.draw(start, stop)  # [realization, site]
        solutions = [self._solve(configuration) for configuration in species]
        delta_n = np.array([solution.delta_n[self.sites] for solution in solutions])
        phi = np.array([solution.phi[self.sites] for solution in solutions])
        return self._chunk_of(start, Rows(species[:, self.sites], delta_n, phi))
