"""Draws and sums for the origin sites alone, fused so that a block never leaves the cache."""

import numpy as np

from hartree_sim.kernels.compiler import kernel
from hartree_sim.kernels.direct import Groups, sum_orbits
from hartree_sim.kernels.draws import draw_independent
from hartree_sim.kernels.lanes import WORD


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
