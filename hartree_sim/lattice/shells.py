"""Which pairs of atoms are first, second and further neighbours, in ideal and relaxed structures.

Displacements mix bcc's first two shells, and strain splits any. So where a structure is a
distorted sc, bcc, fcc or hcp, both are taken out before distances are compared. In any other, a
shell ends where the distances leave a gap.
"""

import math
from functools import cache
from typing import NamedTuple

import numpy as np

from hartree_sim.lattice import geometry
from hartree_sim.lattice.bonds import WIDEST_GAP, bond_length, first_shell
from hartree_sim.lattice.crystal import IDEAL_C_OVER_A, cubic_crystal, hexagonal_crystal
from hartree_sim.lattice.pairs import pairs_within
from hartree_sim.lattice.supercell import Grid, tile_positions

MOST_SHELLS = 8
_GAP = 1.02  # the least ratio of the distances on either side of a shell's end
_MISFIT = 0.05  # bond lengths; most pairs of a distorted lattice lie this close to its shells
_SMOOTHINGS, _DAMPING = 6, 0.8
_SAMPLE = 2000  # atoms


class Shells(NamedTuple):
    """Pair n joins ``atoms[n]`` to ``partners[n]`` of the cell ``cells[n]``.

    Each is listed both ways. ``ranks`` count the shells from 0, and ``radii`` are their mean
    distances.
    """

    atoms: np.ndarray
    partners: np.ndarray
    cells: np.ndarray
    ranks: np.ndarray
    radii: np.ndarray

    def neighbours(self, pair: int, values: np.ndarray) -> np.ndarray:
        """For every cell, what values[x, y, z, atom] holds at the far end of one pair."""
        return np.roll(values[..., self.partners[pair]], -self.cells[pair], (0, 1, 2))


def shells_of(vectors: np.ndarray, positions: np.ndarray, count: int) -> Shells:
    """The first ``count`` shells, or as many as can be told apart."""
    next_shell, lattice = first_shell(vectors, positions)
    length = bond_length(vectors, positions, next_shell)
    found = _of_distorted(vectors, positions, count, lattice, length) if lattice else None
    pairs, ranks = found or _by_gaps(vectors, positions, count, length, next_shell)
    kept = np.flatnonzero(ranks < count)
    ranks = (np.cumsum(np.bincount(ranks[kept]) > 0) - 1)[ranks[kept]]
    atoms, partners, cells = (array[kept] for array in pairs[:3])
    distances = np.linalg.norm(positions[partners] + cells @ vectors - positions[atoms], axis=1)
    return Shells(atoms, partners, cells, ranks, np.bincount(ranks, distances) / np.bincount(ranks))


def pair_counts(shells: Shells, species: np.ndarray, grid: Grid, n_species: int) -> np.ndarray:
    """counts[shell, a, b] of the pairs from a to b, when the shells' cell repeats on ``grid``."""
    shape = len(shells.radii), n_species, n_species
    if math.prod(grid) == 1:
        kinds = (shells.ranks, species[shells.atoms], species[shells.partners])
        return np.bincount(np.ravel_multi_index(kinds, shape), None, math.prod(shape)).reshape(
            shape
        )
    held, counts = species.reshape(*grid, -1).astype(np.intp), np.zeros(shape, np.int64)
    for pair, (atom, rank) in enumerate(zip(shells.atoms, shells.ranks, strict=True)):
        codes = held[..., atom] * n_species + shells.neighbours(pair, held)
        counts[rank] += np.bincount(codes.ravel(), None, n_species**2).reshape(shape[1:])
    return counts


def warren_cowley(counts: np.ndarray, shares: np.ndarray) -> np.ndarray:
    """α[shell, a, b] = 1 − P(b | a)/p_b; NaN for a species that is absent."""
    with np.errstate(divide="ignore", invalid="ignore"):
        return 1 - counts / counts.sum(axis=-1, keepdims=True) / shares


class _Pairs(NamedTuple):
    atoms: np.ndarray
    partners: np.ndarray
    cells: np.ndarray
    arms: np.ndarray


def _pairs(vectors: np.ndarray, positions: np.ndarray, cutoff: float) -> _Pairs:
    """A small cell is repeated until no atom has two images within the cutoff."""
    short = geometry.reduction(vectors) @ vectors
    x, y, z = np.ceil(2.01 * geometry.index_reach(short, cutoff)).astype(int).tolist()
    tiled, points = short * [[x], [y], [z]], tile_positions(short, positions, (x, y, z))
    found = pairs_within(tiled, points, cutoff)
    end = found.starts[len(positions)]
    atoms, images = found.owners[:end], found.partners[:end]
    arms = points[images] - points[atoms]
    arms -= np.rint(arms @ np.linalg.inv(tiled)) @ tiled
    partners = images % len(positions)
    cells = (arms + positions[atoms] - positions[partners]) @ np.linalg.inv(vectors)
    return _Pairs(atoms, partners, np.rint(cells).astype(np.int32), arms)


def _by_gaps(
    vectors: np.ndarray, positions: np.ndarray, count: int, length: float, next_shell: float
) -> tuple[_Pairs, np.ndarray]:
    for reach in 1.2 * (count + 1) ** np.array([0.5, 0.75]):
        pairs = _pairs(vectors, positions, reach * length)
        distances = np.linalg.norm(pairs.arms, axis=1)
        ordered = np.append(np.sort(distances), reach * length)
        ends = [0]
        for end in np.flatnonzero(ordered[1:] > _GAP * ordered[:-1]) + 1:
            if end - ends[-1] >= len(positions) / 2:  # fewer are a tail of the next shell
                ends.append(int(end))
        if len(ends) > count or len(ends) == 1:
            break
    edges = ordered[ends[1:]] / math.sqrt(_GAP)
    if not len(edges) or ordered[ends[1] - 1] > next_shell * length:  # as in a liquid
        edges = np.array([(1 + next_shell) / 2 * length])
    ranks = edges.searchsorted(distances)
    return pairs, np.where(ranks < len(edges), ranks, count)


def _of_distorted(
    vectors: np.ndarray, positions: np.ndarray, count: int, lattice: str, length: float
) -> tuple[_Pairs, np.ndarray] | None:
    full, reach = WIDEST_GAP[lattice]
    for is_retry in (False, True, True):  # a far-flung atom waits until its neighbours have settled
        near = _pairs(vectors, positions, (1.06 if is_retry else 1) * reach * length)
        near = _nearest(near, full) if is_retry else near
        is_inside = np.bincount(near.atoms, minlength=len(positions)) == full
        before, positions = positions, _smoothed(positions, near, is_inside[near.atoms] / full)
        if is_inside.all() and np.abs(positions - before).max() < 0.1 * length:
            break
    stars = near.arms[is_inside[near.atoms]][: _SAMPLE * full].reshape(-1, full, 3)
    ideal = _ideal_distances("hcp" if lattice == "fcc" and _is_hexagonal(stars) else lattice)
    # The neighbours of an unstrained lattice have an isotropic second moment.
    spread = np.einsum("nki,nkj", stars, stars) / max(stars.size / 9, 1)
    moments, axes = np.linalg.eigh(spread / np.mean(ideal[:full] ** 2))
    stretch = axes / np.sqrt(moments) if 2 * moments[0] > moments[2] else np.eye(3) / length
    radii = np.unique(ideal.round(6))[: count + 1]
    pairs = _pairs(vectors @ stretch, positions @ stretch, radii[-2:].mean())
    distances = np.linalg.norm(pairs.arms, axis=1)
    ranks = ((radii[1:] + radii[:-1]) / 2).searchsorted(distances)
    is_another = is_inside.all() and not np.bincount(ranks, minlength=count).all()
    fits = not is_another and np.median(np.abs(distances - radii[ranks])) < _MISFIT
    return (pairs, ranks) if fits else None


def _nearest(pairs: _Pairs, count: int) -> _Pairs:
    """Without each atom's pairs beyond its ``count`` shortest."""
    crowded = np.flatnonzero(np.bincount(pairs.atoms)[pairs.atoms] > count)
    owners = pairs.atoms[crowded]
    ordered = crowded[np.lexsort((np.linalg.norm(pairs.arms[crowded], axis=1), owners))]
    spare = ordered[np.arange(len(owners)) - owners.searchsorted(owners) >= count]
    return _Pairs(*(np.delete(array, spare, axis=0) for array in pairs))


def _smoothed(positions: np.ndarray, near: _Pairs, weights: np.ndarray) -> np.ndarray:
    """Atoms move towards the weighted centre of their neighbours, where they ideally lie."""
    from scipy.sparse import csr_array

    count = len(positions)
    mean = csr_array((weights, (near.atoms, near.partners)), shape=(count, count))
    offsets = np.column_stack([np.bincount(near.atoms, weights * x, count) for x in near.arms.T])
    moves = np.zeros_like(positions)
    for _ in range(_SMOOTHINGS):
        moves += _DAMPING * (offsets + mean @ moves - moves)
    return positions + moves


def _is_hexagonal(stars: np.ndarray) -> bool:
    """In fcc every bond has an opposite; in hcp half do, as on a twin boundary of fcc."""
    directions = stars / np.linalg.norm(stars, axis=-1, keepdims=True)
    has_opposite = (directions @ directions.swapaxes(1, 2)).min(axis=-1) < -0.93
    return bool((has_opposite.sum(axis=1) == 6).sum() > 0.8 * len(stars))


@cache
def _ideal_distances(lattice: str) -> np.ndarray:
    """From one atom to the others, ascending, in bond lengths."""
    is_hcp = lattice == "hcp"
    crystal = hexagonal_crystal(1, IDEAL_C_OVER_A) if is_hcp else cubic_crystal(lattice, 1, True)
    pairs = pairs_within(crystal.vectors, crystal.layout.basis, 3.5)
    distances = np.sort(pairs.distances[: pairs.starts[1]])
    return distances / distances[0]
