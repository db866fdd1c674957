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
    """The species and the two fields of ``atom`` in the first cell, for one block of ``masks``.

    They go into ``species`` (WORD,) and ``fields`` (2, WORD). ``first_species`` is the atom's first
    row in the species table; ``orbits``, ``weights`` and ``offsets`` are those of ``sum_orbits``.
    """
    sum_orbits(masks, orbits, weights, offsets, fields)
    for lane in range(WORD):
        species[lane] = first_species
    for level in range(len(masks)):  # the species is the count of levels that are set
        for lane in range(WORD):
            is_set = (masks[level, atom, 0] >> np.uint64(lane)) & np.uint64(1)
            species[lane] += np.int32(is_set)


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
    """``read_origin`` for consecutive blocks of independent draws, from ``first_block`` on.

    ``species`` is (blocks, WORD) and ``fields`` (blocks, 2, WORD); ``masks`` is room for one block.
    """
    for i in range(len(species)):
        draw_independent(key, first_block + i, thresholds, masks)
        read_origin(
            masks,
            atom=atom,
            first_species=first_species,
            orbits=orbits,
            weights=weights,
            offsets=offsets,
            species=species[i],
            fields=fields[i],
        )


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
    """Add all sites to out[group, species, sum, lane], for the groups from ``first_group`` on.

    It does the work of ``unpack_energies``, ``convolve_spectral`` and ``add_lane_sums``, and takes
    their arguments, but passes each plane on while it is in the cache. ``fields`` is room to work
    in.
    """
    grid, forward, inverse, _ = plan
    atoms = fields.shape[1]
    scratch = np.empty((atoms, WIDTH))
    planes = atoms * grid[0]  # in each field
    flags = plane_flags(fields)
    for i in range(len(out)):
        group = first_group + i
        for plane in range(planes):
            unpack_plane(masks, group, energies, grid, plane, fields)
            transform_plane(fields, plane, grid, forward)
        convolve_across(fields, plan, scratch)
        for plane in range(planes):
            transform_plane(fields, plane, grid, inverse)  # δn
            transform_plane(fields, planes + plane, grid, inverse)  # φ
            add_plane_sums(
                fields,
                grid,
                plane,
                masks=masks,
                group=group,
                species_range=species_range,
                centres=centres,
                flags=flags,
                out=out[i],
            )
