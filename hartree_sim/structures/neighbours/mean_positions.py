"""A crystal's atoms without their thermal displacements, from one snapshot.

In a crystal every bond has parallel copies at the atoms around it, and their mean is nearly free of
noise. That holds at a surface, under strain and within each grain, and needs no lattice to be
known. Each atom is moved so that its bonds approach those means. In a liquid or a glass, the bonds
that lie near a given one are no more alike than chance has it, which is how the two are told apart.
"""

import numpy as np

from hartree_sim.kernels.pairs import sum_pairs
from hartree_sim.kernels.parallel_bonds import compare_bonds
from hartree_sim.kernels.threads import over_ranges
from hartree_sim.structures.pairs import PairSearch

_MATCH = 0.4  # bond lengths; distinct bonds of a lattice differ by 0.58 or more
# Of the bonds that match, the share that match twice as closely. In molecular dynamics of Cu, Fe
# and CuZr, melts gave 0.2, glasses up to 0.28, and crystals at their melting point 0.48 or more.
_CRYSTALLINE = 0.35
_COLD = 0.7  # below this share, the largest displacements match nothing until their neighbours move
_MOST_PASSES = 4
_SWEEPS = 4
_DAMPING = 0.8  # plain Jacobi sweeps would flip a bcc lattice's two sublattices to and fro
_ROWS = 2048


def mean_positions(vectors: np.ndarray, positions: np.ndarray, cutoff: float) -> np.ndarray | None:
    """None unless the atoms form a crystal. Bonds are the pairs within ``cutoff``."""
    positions, alikeness = _one_pass(vectors, positions, cutoff)
    if alikeness < _CRYSTALLINE:
        return None
    for _ in range(_MOST_PASSES - 1):
        if alikeness >= _COLD:
            break
        positions, alikeness = _one_pass(vectors, positions, cutoff)
    return positions


def _one_pass(
    vectors: np.ndarray, positions: np.ndarray, cutoff: float
) -> tuple[np.ndarray, float]:
    """Better positions, and the share of close matches among the given ones."""
    atoms = len(positions)
    search = PairSearch(vectors, positions, cutoff)
    pairs = search.all_pairs(with_separations=True)
    radius = _MATCH * float(pairs.distances.mean())
    offsets = np.zeros((atoms, 3))
    matches = np.zeros((atoms, 2))
    over_ranges(
        lambda start, stop: compare_bonds(pairs, start, stop, radius, offsets, matches),
        atoms,
        _ROWS,
    )
    matched, closely_matched = matches.sum(axis=0)

    # Each move is to be the mean of its neighbours' moves, plus the atom's offset.
    coordination = np.maximum(np.diff(pairs.starts), 1)
    ones = pairs.distances
    ones.fill(1)  # in place, since a large cell has millions of pairs
    moves = np.zeros((3, atoms))
    neighbours_sum = np.empty(atoms)
    for move, offset in zip(moves, offsets.T, strict=True):
        for _ in range(_SWEEPS):
            sum_pairs(pairs.starts, pairs.partners, ones, move, neighbours_sum)
            move += _DAMPING * (neighbours_sum / coordination + offset - move)
    moved = positions.copy()
    moved[search.order] += moves.T
    return moved, closely_matched / max(matched, 1)
