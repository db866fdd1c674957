"""The neighbours of each atom within a distance, in any periodic cell, however small or skewed."""

from collections.abc import Callable
from functools import partial
from typing import NamedTuple, TypeVar

import numpy as np

from hartree_sim import checks
from hartree_sim.kernels.pairs import (
    Bins,
    PairList,
    counting_sort,
    fill_bins,
    fill_labels,
    find_pairs,
    sum_pairs,
)
from hartree_sim.kernels.threads import SIDE_BY_SIDE, map_pieces, over_ranges
from hartree_sim.lattice import geometry

_ROWS = 2048  # atoms that a thread searches at a time
_SORTED_ROWS = 2**15  # and that it sorts into their bins
_SAMPLE = 1000  # atoms that stand for a large cell
_FIRST_CUTOFF = 3.0  # Å; any value serves, and this one is usually enough
_USUAL_NEIGHBOURS = 20  # of an atom; a list that needs more is made again

Result = TypeVar("Result")


class Pairs(NamedTuple):
    """The neighbours of atom i are ``partners[starts[i]:starts[i + 1]]``, once for each image."""

    starts: np.ndarray
    partners: np.ndarray
    distances: np.ndarray

    @property
    def owners(self) -> np.ndarray:
        """The atom i of each pair."""
        return np.arange(len(self.starts) - 1, dtype=np.int32).repeat(np.diff(self.starts))


class PairSearch:
    """Atoms sorted into bins. It numbers them in that ``order``, which keeps neighbours close.

    ``precision`` is that of the separations, which take most of a list's memory.
    """

    def __init__(
        self,
        vectors: np.ndarray,
        positions: np.ndarray,
        cutoff: float,
        precision: type = np.float32,
    ) -> None:
        vectors = geometry.reduction(vectors) @ vectors
        extent = geometry.fractional_extent(vectors, cutoff)
        shape = np.maximum(1 / extent, 1)
        while shape.prod() > 2**16 + 2 * len(positions):  # vacuum costs bins
            shape = (shape / 1.1).clip(min=1)
        shape = shape.astype(np.int64)
        self.order = np.empty(len(positions), np.int64)
        self._cutoff = float(cutoff)
        self._precision = precision
        self._bins = Bins(
            vectors=vectors,
            shape=shape,
            extent=np.ceil(extent * shape).astype(np.int64),
            starts=np.zeros(shape.prod() + 1, np.int32),
            positions=np.empty((len(positions), 3)),
            homes=np.empty((len(positions), 3), np.int32),
        )
        given = np.require(positions, float, ["C", "W"])  # one type, and so one compilation
        inverse = np.linalg.inv(vectors)
        labels = np.empty(len(given), np.int32)

        def label(start: int, stop: int) -> None:
            fill_labels(given[start:stop], inverse, shape, labels[start:stop])

        over_ranges(label, len(given), _SORTED_ROWS)
        counting_sort(labels, self._bins.starts, self.order)
        fill = partial(fill_bins, given, inverse, self.order, self._bins)
        over_ranges(fill, len(given), _SORTED_ROWS)

    def pairs_of(self, atoms: np.ndarray, with_separations: bool = False) -> PairList:
        """A row of neighbours for each of ``atoms``."""
        found = self._listed(atoms, _USUAL_NEIGHBOURS * len(atoms), with_separations)
        size = found.starts[-1]
        if size >= len(found.partners):
            _require_room_for(size)
            found = self._listed(atoms, size, with_separations)
        return PairList(found.starts, *(array[:size] for array in found[1:]))

    def counts_of(self, atoms: np.ndarray) -> np.ndarray:
        """How many neighbours each of ``atoms`` has."""
        return np.diff(self._listed(atoms, 0, with_separations=False).starts)

    def by_blocks(self, function: Callable[[np.ndarray], Result]) -> list[Result]:
        """``function`` of all atoms, a block at a time. Only its results need fit in memory."""
        atoms = np.arange(len(self.order))
        blocks = [atoms[start : start + _ROWS] for start in range(0, len(atoms), _ROWS)]
        return map_pieces(function, blocks)

    def all_pairs(self, with_separations: bool) -> PairList:
        """Every atom's row, in the search's own numbering."""
        if len(self.order) < SIDE_BY_SIDE:  # one search is then quicker than two that are shared
            return self.pairs_of(np.arange(len(self.order)), with_separations)
        counts = np.concatenate(self.by_blocks(self.counts_of))
        starts = np.append(0, counts.cumsum())
        size = starts[-1]
        _require_room_for(size)
        whole = self._empty_list(starts, size, with_separations)

        def copy_in(atoms: np.ndarray) -> None:
            block = self.pairs_of(atoms, with_separations)
            entries = slice(starts[atoms[0]], starts[atoms[-1] + 1])
            for target, source in zip(whole[1:], block[1:], strict=True):
                target[entries] = source

        self.by_blocks(copy_in)
        return whole

    def _listed(self, atoms: np.ndarray, room: int, with_separations: bool) -> PairList:
        found = self._empty_list(np.empty(len(atoms) + 1, np.int64), room + 1, with_separations)
        find_pairs(self._bins, atoms, self._cutoff, found)
        return found

    def _empty_list(self, starts: np.ndarray, size: int, with_separations: bool) -> PairList:
        separations: np.ndarray = np.empty((size if with_separations else 0, 3), self._precision)
        return PairList(starts, np.empty(size, np.int32), np.empty(size), separations)


def _require_room_for(pairs: int) -> None:
    checks.require_memory(40 * pairs, "The list of neighbours", "Check the units of length.")


def spatial_order(vectors: np.ndarray, positions: np.ndarray) -> np.ndarray:
    """An order of the atoms in which neighbours lie close together in memory."""
    return PairSearch(vectors, positions, 2 * _FIRST_CUTOFF).order


def count_within(vectors: np.ndarray, positions: np.ndarray, cutoff: float) -> np.ndarray:
    """Each atom's count of neighbours."""
    search = PairSearch(vectors, positions, cutoff)
    counts = np.empty(len(positions), np.int64)
    counts[search.order] = np.concatenate(search.by_blocks(search.counts_of))
    return counts


def distances_within(vectors: np.ndarray, positions: np.ndarray, cutoff: float) -> list[np.ndarray]:
    """The distance of every pair, both ways, in blocks."""
    search = PairSearch(vectors, positions, cutoff)
    return search.by_blocks(lambda atoms: search.pairs_of(atoms).distances.copy())


def pairs_within(vectors: np.ndarray, positions: np.ndarray, cutoff: float) -> Pairs:
    """Every atom's neighbours, numbered as ``positions`` are."""
    search = PairSearch(vectors, positions, cutoff)
    places = np.empty_like(search.order)
    places[search.order] = np.arange(len(places))
    blocks = search.by_blocks(lambda atoms: search.pairs_of(places[atoms]))
    counts = np.concatenate([np.diff(block.starts) for block in blocks])
    return Pairs(
        starts=np.append(0, counts.cumsum()),
        partners=search.order.astype(np.int32)[np.concatenate([b.partners for b in blocks])],
        distances=np.concatenate([block.distances for block in blocks]),
    )


class PairOperator:
    """Σ_j f(r_ij) v_j over the pairs within a cutoff, from a table of them."""

    def __init__(
        self,
        vectors: np.ndarray,
        positions: np.ndarray,
        cutoff: float,
        f: Callable[[np.ndarray], np.ndarray],
    ) -> None:
        search = PairSearch(vectors, positions, cutoff)

        def tabulate(atoms: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
            pairs = search.pairs_of(atoms)
            return pairs.starts, pairs.partners.copy(), f(pairs.distances)

        self._order = search.order
        self._blocks = search.by_blocks(tabulate)

    def __call__(self, values: np.ndarray) -> np.ndarray:
        ordered = values[self._order]
        ordered_sums = np.empty(len(values))

        def multiply(first: int, stop: int) -> None:
            for number in range(first, stop):
                rows = ordered_sums[number * _ROWS : (number + 1) * _ROWS]
                sum_pairs(*self._blocks[number], ordered, rows)

        over_ranges(multiply, len(self._blocks), 16)  # one block is too little work for a thread
        sums = np.empty(len(values))
        sums[self._order] = ordered_sums
        return sums


def sample_of_pairs(
    vectors: np.ndarray, positions: np.ndarray, cutoff: float, with_separations: bool = False
) -> PairList:
    """The pairs of every atom of a small cell, or of a fixed random sample of a large one."""
    sample = np.random.default_rng(0).choice(
        len(positions), min(_SAMPLE, len(positions)), replace=False
    )
    return PairSearch(vectors, positions, cutoff).pairs_of(np.sort(sample), with_separations)


def nearest_distances(vectors: np.ndarray, positions: np.ndarray, count: int) -> np.ndarray:
    """The ``count`` least distances of each sampled atom, ascending: (atoms, count).

    Under half of the rows end in infinity.
    """
    cutoff = min(_FIRST_CUTOFF, 1.2 * (geometry.volume(vectors) / len(positions)) ** (1 / 3))
    if count > 12:
        cutoff *= 1.5
    while True:
        pairs = sample_of_pairs(vectors, positions, cutoff)
        counts = np.diff(pairs.starts)
        if np.quantile(counts, 0.5, method="lower") >= count:
            break
        cutoff *= 1.25
    table = np.full((len(counts), counts.max()), np.inf)
    table[np.arange(counts.max()) < counts[:, None]] = pairs.distances
    return np.sort(table)[:, :count]


def nearest_distance(vectors: np.ndarray, positions: np.ndarray) -> float:
    """The median over the atoms of the distance to their closest neighbour."""
    return float(np.median(nearest_distances(vectors, positions, 1)))
