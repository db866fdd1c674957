"""Kernels chained over whole blocks, so that threads seldom wait for the GIL between steps."""

import numpy as np

from hartree_sim.kernels.compiler import kernel
from hartree_sim.kernels.direct import Groups, sum_orbits
from hartree_sim.kernels.draws import Energies, draw_independent, unpack_plane
from hartree_sim.kernels.fourier import Plan, convolve_across, transform_plane
from hartree_sim.kernels.lanes import WIDTH, WORD
from hartree_sim.kernels.moments import add_plane_sums, plane_flags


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
    energies: Energies,
    plan: Plan,
    species_range: np.ndarray,
    centres: np.ndarray,
    fields: np.ndarray,
    out: np.ndarray,
) -> None:
    """The sums out[group] over all sites, for consecutive groups of one block."""
    (grid, forward, inverse, _), atoms = plan, fields.shape[1]
    scratch, planes = np.empty((atoms, WIDTH)), atoms * grid[0]
    flags = plane_flags(fields)
    for i in range(len(out)):
        group = first_group + i
        for plane in range(planes):
            unpack_plane(masks, group, energies, grid, plane, fields)
            transform_plane(fields, plane, grid, forward)
        convolve_across(fields, plan, scratch)
        for plane in range(planes):
            transform_plane(fields, plane, grid, inverse)
            transform_plane(fields, planes + plane, grid, inverse)
            add_plane_sums(fields, grid, plane, masks, group, species_range, centres, flags, out[i])
