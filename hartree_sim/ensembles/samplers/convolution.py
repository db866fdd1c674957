"""The linear theory at every site, by convolution."""

import numpy as np

from hartree_sim.ensembles.disorder.interface import Configurations
from hartree_sim.ensembles.samplers.lanes import LaneSampler
from hartree_sim.ensembles.sampling import Sampling
from hartree_sim.kernels.draws import unpack_energies
from hartree_sim.kernels.lanes import WIDTH
from hartree_sim.kernels.pipelines import transform_and_sum
from hartree_sim.lattice.convolution import LaneConvolution, SpectralConvolution

_SITES_IN_A_CHUNK = 2**22  # milliseconds of transforms, which outweigh the cost of a chunk


class ConvolutionSampler(LaneSampler):
    """δn = M ε and φ = M̃ ε, by FFT or by direct sums, as ``convolution`` does them."""

    def __init__(
        self,
        draws: Configurations,
        centres: np.ndarray,
        sampling: Sampling,
        convolution: LaneConvolution,
    ) -> None:
        super().__init__(draws, centres, sampling)
        self.chunk_size = self._chunk_size_for(_SITES_IN_A_CHUNK, least=WIDTH)
        self._convolution = convolution
        self._energy_steps = draws.energy_steps()

    def _new_fields(self) -> np.ndarray:
        """Two fields, for δn and φ."""
        return self._convolution.new_fields()

    def _solve(self, masks: np.ndarray, group: int, fields: np.ndarray) -> None:
        """Write ε into the first field, which the convolution turns into δn and φ."""
        unpack_energies(masks, group, self._energy_steps, self.cell.size, fields[0])
        self._convolution.convolve(fields)

    def _solve_and_sum(
        self, masks: np.ndarray, first_group: int, fields: np.ndarray, sums: np.ndarray
    ) -> None:
        """With the FFT, one kernel does all the steps for a block without returning to Python."""
        if not isinstance(self._convolution, SpectralConvolution):
            super()._solve_and_sum(masks, first_group, fields, sums)
            return
        transform_and_sum(
            masks,
            first_group,
            self._energy_steps,
            self._convolution.plan,
            self.draws.species.range_by_atom,
            self.centres,
            fields,
            sums,
        )
