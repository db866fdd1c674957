"""Where the shells of neighbours end. Coordination, W and short-range order all ask here.

In a crystal, thermal displacements mix bcc's first two shells, and strain splits any shell. Both
are taken out before distances are compared with those of the ideal lattice. A crystal that is none
of sc, bcc, fcc and hcp has its shells end at gaps in the distances. A liquid or a glass has one
shell, up to the first minimum of g(r).
"""

import math
from functools import cache, cached_property, lru_cache
from typing import NamedTuple

import numpy as np

from hartree_sim.lattice.crystal import IDEAL_C_OVER_A, Crystal, cubic_crystal, hexagonal_crystal
from hartree_sim.structures.boxes import widest_gap
from hartree_sim.structures.neighbours.bonds import NEXT_SHELL, BondRange, bond_length
from hartree_sim.structures.neighbours.mean_positions import mean_positions
from hartree_sim.structures.neighbours.radial_distribution import first_minimum
from hartree_sim.structures.pairs import nearest_distances, pairs_within, sample_of_pairs

MOST_SHELLS = 8
# The neighbours of a bulk atom inside the lattice's widest gap, and the middle of that gap in bond
# lengths. On bcc this first sphere holds two shells.
FIRST_SPHERE = {"sc": (6, 1.207), "fcc": (12, 1.207), "hcp": (12, 1.207), "bcc": (14, 1.394)}
_LATTICE_BY_COUNT = {6: "sc", 12: "fcc", 14: "bcc"}
_BCC_SPLIT = (1.12, 1.22)  # its second shell over its first is 1.155; zinc's first splits by 1.09
_GAP = 1.02  # the least ratio of the distances on either side of a shell's end
_MISFIT = 0.05  # bond lengths; most pairs of a distorted lattice lie this close to its shells
_LARGEST_UNIT_CELL = 32  # atoms; in a smaller bulk cell, unlike bonds may be meant
_TRUE_GAP = 0.02  # g(r) falls below this share of its peak between two shells
_SHALLOW = 0.45  # and above this it has no minimum to speak of; melts have about 0.3
_BLURRED = 0.01  # the share of the first shell's pairs that may lie within 2% of its end


class Ruler(NamedTuple):
    """Atoms as they are measured: shell n holds the pairs between ends[n − 1] and ends[n]."""

    vectors: np.ndarray
    positions: np.ndarray
    ends: np.ndarray
    unit: float = 1.0  # Å
    lattice: str | None = None


class ShellFinder:
    """The shells of the atoms of one periodic cell, which may hold vacuum."""

    def __init__(self, vectors: np.ndarray, positions: np.ndarray) -> None:
        self.vectors = vectors
        self.positions = positions
        self.minimum = first_minimum(vectors, positions)
        self.has_vacuum = any(
            widest_gap(vectors, positions, axis) > 1.2 * self.minimum.radius for axis in range(3)
        )
        without_noise = mean_positions(vectors, positions, self.minimum.radius)
        # A few atoms have too few bonds to compare, but then their shells lie well apart.
        self.is_amorphous = without_noise is None and self.minimum.depth > _TRUE_GAP
        self._mean_positions = positions if without_noise is None else without_noise
        self._is_unit_cell = len(positions) <= _LARGEST_UNIT_CELL and not self.has_vacuum

    @property
    def displacement(self) -> float:
        """The rms distance from the mean positions; 0 where there are none."""
        moves = self.positions - self._mean_positions
        return math.sqrt(np.einsum("ij,ij", moves, moves) / len(moves))

    @cached_property
    def _resemblance(self) -> tuple[str | None, float]:
        """The cubic lattice that the first sphere resembles, and the ratio across its gap."""
        if self.is_amorphous:
            return None, math.nan
        positions = self.positions if self._is_unit_cell else self._mean_positions
        lattice, ratio = _by_widest_gap(self.vectors, positions)
        if self.has_vacuum:
            lattice = _without_interior(self.vectors, positions, ratio)
        return lattice, NEXT_SHELL[lattice] if lattice else min(ratio, 2)

    @property
    def cubic_lattice(self) -> str | None:
        """sc, bcc or fcc, which here stands for hcp too."""
        return self._resemblance[0]

    @cached_property
    def bonds(self) -> BondRange:
        """The mean bond length, and the range of W that suits these atoms."""
        if self.is_amorphous:
            return BondRange.up_to(self.minimum.radius, self.vectors, self.positions)
        next_shell = self._resemblance[1]
        return BondRange(next_shell, bond_length(self.vectors, self.positions, next_shell))

    @property
    def bond_length(self) -> float:
        return self.bonds.length_in(self.vectors, self.positions)

    @cached_property
    def first_shell(self) -> Ruler:
        return self.ruler(1)

    def ruler(self, count: int) -> Ruler:
        """For the first ``count`` shells, or as many as can be told apart."""
        if self.is_amorphous:
            return Ruler(self.vectors, self.positions, np.array([self.minimum.radius]))
        of_lattice = self._ruler_of_lattice(count) if self.cubic_lattice else None
        if of_lattice:
            return of_lattice
        positions = self.positions if self._is_unit_cell else self._mean_positions
        return Ruler(
            self.vectors, positions, _ends_at_gaps(self.vectors, positions, count, self.bonds)
        )

    def warning(self) -> str | None:
        """Says so if the end of the first shell is a guess."""
        ruler = self.first_shell
        end = ruler.ends[0]
        pairs = sample_of_pairs(ruler.vectors, ruler.positions, 1.02 * end)
        if self.is_amorphous:  # in a gas, noise makes a dip after a neighbour or two
            is_clear = self.minimum.depth < _SHALLOW and np.diff(pairs.starts).mean() > 3
        else:  # a unit cell's gaps are exact, however narrow
            is_clear = self._is_unit_cell or np.mean(pairs.distances > 0.98 * end) <= _BLURRED
        if is_clear:
            return None
        return (
            "The distances between these atoms show no clear end of the first shell, so "
            f"{ruler.unit * end:.3g} Å is a guess. Give cutoff in Å."
        )

    def _ruler_of_lattice(self, count: int) -> Ruler | None:
        """Unstrained, in bond lengths; None if the distances do not fit the lattice after all."""
        lattice = str(self.cubic_lattice)
        length = self.bond_length
        full, sphere = FIRST_SPHERE[lattice]
        near = sample_of_pairs(self.vectors, self._mean_positions, sphere * length, True)
        counts = np.diff(near.starts)
        is_inside = counts == full
        stars = near.separations[is_inside.repeat(counts)].reshape(-1, full, 3).astype(float)
        if lattice == "fcc" and _is_hexagonal(stars):
            lattice = "hcp"

        ideal = _ideal_distances(lattice)
        stretch = _undoing_strain(stars, ideal[:full], length)
        vectors = self.vectors @ stretch
        positions = self._mean_positions @ stretch
        radii = np.unique(ideal.round(6))[: count + 1]
        ends = (radii[1:] + radii[:-1]) / 2
        distances = sample_of_pairs(vectors, positions, ends[-1]).distances
        ranks = ends.searchsorted(distances)
        lacks_a_shell = is_inside.all() and not np.bincount(ranks, minlength=count).all()
        if (
            lacks_a_shell
            or not len(ranks)
            or np.median(np.abs(distances - radii[ranks])) >= _MISFIT
        ):
            return None
        return Ruler(vectors, positions, ends, length, lattice)


def _by_widest_gap(vectors: np.ndarray, positions: np.ndarray) -> tuple[str | None, float]:
    """Count the neighbours of the best surrounded atoms up to their widest gap."""
    distances = nearest_distances(vectors, positions, 17)
    best = np.argsort(distances.sum(axis=1), kind="stable")[: math.ceil(len(distances) / 8)]
    interior = np.median(distances[best], axis=0)
    interior = interior[interior < 3 * interior[0]]  # beyond lie images, across a vacuum
    gaps = interior[1:] / interior[:-1]
    if len(gaps) == 0:
        return None, 2.0
    return _LATTICE_BY_COUNT.get(int(gaps.argmax()) + 1), float(gaps.max())


def _without_interior(vectors: np.ndarray, positions: np.ndarray, gap: float) -> str | None:
    """The lattice of a film or a particle, in which no atom need have all its neighbours."""
    sphere = sample_of_pairs(vectors, positions, first_minimum(vectors, positions).radius)
    if _BCC_SPLIT[0] < _split_ratio(sphere.distances) < _BCC_SPLIT[1]:
        return "bcc"
    most = np.quantile(np.diff(sphere.starts), 0.95, method="higher")
    if 6 < most <= 12:
        return "fcc"
    return "sc" if most in (5, 6) and abs(gap - math.sqrt(2)) < 0.1 else None


def _split_ratio(distances: np.ndarray) -> float:
    """The ratio of the means of the two groups that ``distances`` divide into best."""
    if len(distances) < 2:
        return 1.0
    ordered = np.sort(distances)
    sizes = np.arange(1, len(ordered))
    lower = np.cumsum(ordered)[:-1] / sizes
    upper = (ordered.sum() - lower * sizes) / sizes[::-1]
    cut = np.argmax(sizes * sizes[::-1] * (upper - lower) ** 2)
    is_balanced = min(sizes[cut], sizes[::-1][cut]) > 0.1 * len(ordered)
    return float(upper[cut] / lower[cut]) if is_balanced else 1.0


def _undoing_strain(stars: np.ndarray, ideal: np.ndarray, length: float) -> np.ndarray:
    """The matrix that makes stars[atom, bond, axis] isotropic, with bonds of length 1."""
    second_moment = np.einsum("nki,nkj", stars, stars) / max(stars.size / 9, 1)
    squares, axes = np.linalg.eigh(second_moment / np.mean(ideal**2))
    is_a_strain = 2 * squares[0] > squares[2]  # and not a flat star, or none at all
    return axes / np.sqrt(squares) if is_a_strain else np.eye(3) / length


def _is_hexagonal(stars: np.ndarray) -> bool:
    """In fcc every bond has an opposite; in hcp half do, as on a twin boundary of fcc."""
    directions = stars / np.linalg.norm(stars, axis=-1, keepdims=True)
    has_opposite = (directions @ directions.swapaxes(1, 2)).min(axis=-1) < -0.93
    return bool((has_opposite.sum(axis=1) == 6).sum() > 0.8 * len(stars))


def _ends_at_gaps(
    vectors: np.ndarray, positions: np.ndarray, count: int, bonds: BondRange
) -> np.ndarray:
    """Where each shell ends, in a crystal whose lattice has no name."""
    length = bonds.length_in(vectors, positions)
    # Shell n lies at about √n bond lengths; in an open lattice it may lie further.
    for power in (0.5, 0.75):
        cutoff = 1.2 * length * (count + 1) ** power
        pairs = sample_of_pairs(vectors, positions, cutoff)
        ordered = np.append(np.sort(pairs.distances), cutoff)
        firsts = [0]  # of each shell, among the ordered distances
        for first in np.flatnonzero(ordered[1:] > _GAP * ordered[:-1]) + 1:
            if first - firsts[-1] >= (len(pairs.starts) - 1) / 2:  # fewer are a tail of the next
                firsts.append(int(first))
        if len(firsts) > count or len(firsts) == 1:
            break
    if len(firsts) == 1 or ordered[firsts[1] - 1] > bonds.next_shell * length:
        return np.array([(1 + bonds.next_shell) / 2 * length])
    beyond = np.array(firsts[1 : count + 1])
    return np.sqrt(ordered[beyond - 1] * ordered[beyond])


@cache
def _ideal_distances(lattice: str) -> np.ndarray:
    """From one atom to the others, ascending, in bond lengths."""
    is_hcp = lattice == "hcp"
    crystal = hexagonal_crystal(1, IDEAL_C_OVER_A) if is_hcp else cubic_crystal(lattice, 1, True)
    pairs = pairs_within(crystal.vectors, crystal.layout.basis, 3.5)
    distances = np.sort(pairs.distances[: pairs.starts[1]])
    return distances / distances[0]


@lru_cache(maxsize=32)
def crystal_bond_length(crystal: Crystal) -> float:
    """The mean distance between nearest neighbours of an ideal crystal."""
    return ShellFinder(crystal.vectors, crystal.layout.basis).bond_length
