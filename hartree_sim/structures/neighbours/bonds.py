"""W_ij: 1 between nearest neighbours of an ideal lattice, and continuous in the distance.

With u the distance over the structure's own mean bond length, W = u^(−7/2) times a step that falls
smoothly to 0 across the middle half of the gap to the next shell, which lies at u = ``next_shell``.

W₂ is 1 between second neighbours. It rises as that step falls, and falls likewise before the third.
"""

import math
from collections.abc import Callable
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from hartree_sim.lattice import geometry
from hartree_sim.lattice.crystal import Crystal
from hartree_sim.lattice.supercell import Supercell
from hartree_sim.structures.pairs import (
    PairOperator,
    distances_within,
    nearest_distance,
    pairs_within,
)

if TYPE_CHECKING:
    from scipy.sparse import csr_array

NEXT_SHELL = {"sc": math.sqrt(2), "bcc": 2 / math.sqrt(3), "fcc": math.sqrt(2), "hcp": math.sqrt(2)}
NEAREST_DISTANCE = {"sc": 1.0, "bcc": math.sqrt(3) / 2, "fcc": math.sqrt(0.5)}  # in cube edges
_POWER = 3.5  # of Harrison's s–d matrix elements
_SHORTEST = 0.8  # W grows no further below this u
_THIRD_SHELL = math.sqrt(8 / 3)  # its u on bcc and hcp; on sc and fcc it lies further out


class BondRange(NamedTuple):
    """How far W reaches. Without ``length``, it is the structure's own mean bond length."""

    next_shell: float
    length: float | None = None
    shell: int = 1  # 2 for W₂

    @classmethod
    def up_to(cls, cutoff: float, vectors: np.ndarray, positions: np.ndarray) -> "BondRange":
        """Every pair within ``cutoff`` is a bond, and W has fallen to 0 there."""
        distances = distances_within(vectors, positions, cutoff)
        mean = sum(block.sum() for block in distances) / sum(map(len, distances))

        def next_shell(length: float) -> float:
            return min((cutoff / length - 0.25) / 0.75, 2.0)  # the inverse of _end_of_step

        length = _mean_under_step(distances, next_shell, start=mean, longest=cutoff)
        return cls(next_shell(length), length)

    def length_in(self, vectors: np.ndarray, positions: np.ndarray) -> float:
        """The bond length: the one that was given, or else that of these atoms."""
        return self.length or bond_length(vectors, positions, self.next_shell)

    def of_second_shell(self) -> "BondRange":
        """W₂ in place of W."""
        return self._replace(shell=2)

    def weights(self, u: np.ndarray) -> np.ndarray:
        """W(u), or W₂(u)."""
        first = _step(u, self.next_shell)
        if self.shell == 1:
            return first / u.clip(min=_SHORTEST) ** _POWER
        return (1 - first) * _step(u / self._second_shell, _THIRD_SHELL / self._second_shell)

    @property
    def end(self) -> float:
        """The u from which all weights are 0."""
        if self.shell == 1:
            return _end_of_step(self.next_shell)
        return self._second_shell * _end_of_step(_THIRD_SHELL / self._second_shell)

    @property
    def _second_shell(self) -> float:
        """Its u. A wide cutoff can put ``next_shell`` beyond that of any lattice."""
        return min(self.next_shell, math.sqrt(2))


def _start_of_step(next_shell: float) -> float:
    """The u from which the step falls: a quarter of the way to the next shell."""
    return 0.75 + 0.25 * next_shell


def _end_of_step(next_shell: float) -> float:
    """The u at which W reaches 0: three quarters of the way to the next shell."""
    return 0.25 + 0.75 * next_shell


def _step(u: np.ndarray, next_shell: float) -> np.ndarray:
    """Falls from 1 to 0 as a cubic with no kink."""
    x = (2 * (u - 1) / (next_shell - 1) - 0.5).clip(0, 1)
    return 1 - x * x * (3 - 2 * x)


def bond_length(vectors: np.ndarray, positions: np.ndarray, next_shell: float) -> float:
    """The mean distance between nearest neighbours, in the units of ``positions``."""
    nearest = nearest_distance(vectors, positions)
    longest = 1.15 * nearest  # an atom's least distance lies below the mean
    distances = distances_within(vectors, positions, longest * _end_of_step(next_shell))
    return _mean_under_step(distances, lambda _: next_shell, nearest, longest)


def _mean_under_step(
    distances: list[np.ndarray], next_shell: Callable[[float], float], start: float, longest: float
) -> float:
    """The mean of the distances, weighted by the step that this very mean places."""
    whole_moment = sum(block.sum() for block in distances)
    whole_weight = sum(map(len, distances))
    length = float(start)
    for _ in range(100):
        before = length
        moment = whole_moment
        weight = whole_weight
        for block in distances:  # most pairs lie before the step, and keep their whole weight
            far = block[block > length * _start_of_step(next_shell(length))]
            loss = 1 - _step(far / length, next_shell(length))
            moment -= (loss * far).sum()
            weight -= loss.sum()
        length = min(float(moment / weight), longest)
        if abs(length - before) <= 1e-9 * length:
            break
    return length


def bond_matrix(vectors: np.ndarray, positions: np.ndarray, bonds: BondRange) -> "csr_array":
    """W between atoms anywhere."""
    from scipy.sparse import csr_array

    length = bonds.length_in(vectors, positions)
    pairs = pairs_within(vectors, positions, length * bonds.end)
    weights = bonds.weights(pairs.distances / length)
    return csr_array((weights, pairs.partners, pairs.starts), shape=(len(positions),) * 2)


def bond_operator(vectors: np.ndarray, positions: np.ndarray, bonds: BondRange) -> PairOperator:
    """The same W, built a block at a time and applied on all threads."""
    length = bonds.length_in(vectors, positions)
    return PairOperator(vectors, positions, length * bonds.end, lambda r: bonds.weights(r / length))


class LatticeBonds(NamedTuple):
    """Bond n joins ``atoms[n]`` of the home cell to ``partners[n]`` of the cell ``cells[n]``."""

    atoms: np.ndarray
    partners: np.ndarray
    cells: np.ndarray
    weights: np.ndarray


def lattice_bonds(crystal: Crystal, bonds: BondRange) -> LatticeBonds:
    """Every bond with W > 0 that starts in one unit cell."""
    vectors = crystal.vectors
    basis = crystal.layout.basis
    length = bonds.length_in(vectors, basis)
    apart = basis - basis[:, None]
    nearest = geometry.minimum_image(apart.reshape(-1, 3), vectors).reshape(apart.shape)
    offsets = np.rint((nearest - apart) @ np.linalg.inv(vectors)).astype(np.int64)
    cells = geometry.lattice_points(
        vectors, bonds.end * length + np.linalg.norm(nearest, axis=-1).max()
    )
    u = np.linalg.norm(nearest[:, :, None] + cells @ vectors, axis=-1) / length
    weights = np.where(u > 1e-9, bonds.weights(u), 0)
    atoms, partners, images = np.nonzero(weights)
    return LatticeBonds(
        atoms, partners, cells[images] + offsets[atoms, partners], weights[atoms, partners, images]
    )


def bond_kernel(cell: Supercell, bond_range: BondRange) -> np.ndarray:
    """W as a periodic kernel."""
    bonds = lattice_bonds(cell.crystal, bond_range)
    atoms = len(cell.crystal.atoms)
    kernel = np.zeros((*cell.size, atoms, atoms))
    np.add.at(kernel, (*(-bonds.cells % cell.size).T, bonds.atoms, bonds.partners), bonds.weights)
    return kernel
