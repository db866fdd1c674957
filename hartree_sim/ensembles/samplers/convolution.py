"""The linear theory at every site, by convolution."""

import numpy as np

from hartree_sim.ensembles.disorder.interface import Configurations
from hartree_sim.ensembles.samplers.lanes import LaneSampler
from hartree_sim.ensembles.sampling import Sampling
from hartree_sim.kernels.draws import unpack_energies
from hartree_sim.kernels.lanes import WIDTH
from hartree_sim.kernels.pipelines import transform_and_sum
from hartree_sim.lattice.convolution import LaneConvolution, SpectralConvolution


class ConvolutionSampler(LaneSampler):
    def __init__(
        self,
        draws: Configurations,
        centres: np.ndarray,
        sampling: Sampling,
        convolution: LaneConvolution,
    ) -> None:
        super().__init__(draws, centres, sampling)
        self.chunk_size = self._fitting_chunk(2**22, least=WIDTH)
        self._convolution, self._steps = convolution, draws.energy_steps()

    def _new_fields(self) -> np.ndarray:
        return self._convolution.new_fields()

    def _solve(self, masks: np.ndarray, group: int, fields: np.ndarray) -> None:
        unpack_energies(masks, group, self._steps, self.cell.size, fields[0])
        self._convolution.convolve(fields)

    def _solve_and_sum(
        self, masks: np.ndarray, first_group: int, fields: np.ndarray, sums: np.ndarray
    ) -> None:
        if not isinstance(self._convolution, SpectralConvolution):
            return super()._solve_and_sum(masks, first_group, fields, sums)
        plan, ranges = self._convolution.plan, self.draws.species.range_by_atom
        transform_and_sum(masks, first_group, self._steps, plan, ranges, self.centres, fields, sums)
