"""Kernels chained over whole blocks, so that threads seldom wait for the GIL between steps."""

import numpy as np

from hartree_sim.kernels.compiler import kernel
from hartree_sim.kernels.direct import Groups, sum_orbits
from hartree_sim.kernels.draws import draw_independent, unpack_energies
from hartree_sim.kernels.fourier import Axis, convolve_spectral
from hartree_sim.kernels.lanes import WORD
from hartree_sim.kernels.moments import add_lane_sums


@kernel
def read_origin(
    masks: np.ndarray,
    atom: int,
    first_species: int,
    orbits: Groups,
    weights: np.ndarray,
    offsets: np.ndarray,
    species: np.ndarray,
    fields: np.ndarray,
) -> None:
    """The species[realization] and fields[field, realization] of ``atom`` in the first cell."""
    sum_orbits(masks, orbits, weights, offsets, fields)
    for lane in range(WORD):
        species[lane] = first_species
    for level in range(len(masks)):
        for lane in range(WORD):
            species[lane] += np.int32((masks[level, atom, 0] >> np.uint64(lane)) & np.uint64(1))


@kernel
def draw_and_read_origin(
    key: np.uint64,
    first_block: int,
    thresholds: np.ndarray,
    masks: np.ndarray,
    atom: int,
    first_species: int,
    orbits: Groups,
    weights: np.ndarray,
    offsets: np.ndarray,
    species: np.ndarray,
    fields: np.ndarray,
) -> None:
    """``read_origin`` for consecutive blocks of independent draws, one block to a row."""
    for i in range(len(species)):
        draw_independent(key, first_block + i, thresholds, masks)
        read_origin(masks, atom, first_species, orbits, weights, offsets, species[i], fields[i])


@kernel
def transform_and_sum(
    masks: np.ndarray,
    first_group: int,
    energies: tuple[np.ndarray, np.ndarray],
    plan: tuple[tuple[Axis, Axis, Axis], np.ndarray],
    species_range: np.ndarray,
    centres: np.ndarray,
    fields: np.ndarray,
    out: np.ndarray,
) -> None:
    """The sums out[group] over all sites, for consecutive groups of one block."""
    axes, blocks = plan
    grid = (len(axes[0][1]), len(axes[1][1]), len(axes[2][1]))
    for i in range(len(out)):
        unpack_energies(masks, first_group + i, energies[0], energies[1], grid, fields[0])
        convolve_spectral(fields, axes, blocks)
        add_lane_sums(fields, grid, masks, first_group + i, species_range, centres, out[i])
