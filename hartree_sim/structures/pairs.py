"""The neighbours of each atom within a distance, in any periodic cell, however small or skewed."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from hartree_sim import checks
from hartree_sim.kernels.pairs import Bins, PairList, find_pairs, sum_pairs
from hartree_sim.kernels.threads import over_ranges, thread_map
from hartree_sim.lattice import geometry

_ROWS = 8192  # atoms that a thread searches at a time
_SAMPLE = 1000  # atoms that stand for a large cell
_FIRST_CUTOFF = 3.0  # Å; any value serves, and this one is usually enough
_NOTHING = PairList(
    np.empty(0, np.int64), np.empty(0, np.int32), np.empty(0), np.empty((0, 3), np.float32)
)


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
    """Atoms sorted into bins. It numbers them in that ``order``, which keeps neighbours close."""

    def __init__(self, vectors: np.ndarray, positions: np.ndarray, cutoff: float) -> None:
        vectors = geometry.reduction(vectors) @ vectors
        fractional = positions @ np.linalg.inv(vectors) % 1 % 1  # the first can round up to 1
        extent = geometry.fractional_extent(vectors, cutoff)
        shape = np.maximum(1 / extent, 1)
        while shape.prod() > 2**18 + 8 * len(positions):  # vacuum costs bins
            shape = (shape / 1.1).clip(min=1)
        shape = shape.astype(np.int64)
        homes = np.minimum((fractional * shape).astype(np.int64), shape - 1)
        labels = np.ravel_multi_index(tuple(homes.T), tuple(shape))
        self.order = np.argsort(labels, kind="stable")
        self._cutoff = float(cutoff)
        self._bins = Bins(
            vectors=vectors,
            shape=shape,
            extent=np.ceil(extent * shape).astype(np.int64),
            starts=np.append(0, np.bincount(labels, minlength=shape.prod()).cumsum()),
            positions=fractional[self.order] @ vectors,
            homes=homes[self.order],
        )

    def counts_of(self, atoms: np.ndarray) -> np.ndarray:
        """How many neighbours each of ``atoms`` has."""
        return self._search(atoms, _NOTHING)

    def pairs_of(self, atoms: np.ndarray) -> Pairs:
        """A row of neighbours for each of ``atoms``."""
        found = self.pair_list(atoms, with_separations=False)
        return Pairs(found.starts, found.partners, found.distances)

    def pair_list(self, atoms: np.ndarray, with_separations: bool) -> PairList:
        """As ``pairs_of``. One pass counts the neighbours, and a second lists them."""
        starts = np.append(0, self.counts_of(atoms).cumsum())
        size = starts[-1]
        checks.require_memory(40 * size, "The list of neighbours", "Check the structure's units.")
        separations = np.empty((size if with_separations else 0, 3), np.float32)
        found = PairList(starts, np.empty(size, np.int32), np.empty(size), separations)
        self._search(atoms, found)
        return found

    def _search(self, atoms: np.ndarray, found: PairList) -> np.ndarray:
        counts = np.empty(len(atoms), np.int64)

        def search_rows(start: int, stop: int) -> None:
            rows = slice(start, stop)
            part = found._replace(starts=found.starts[rows])
            find_pairs(self._bins, atoms[rows], self._cutoff, counts[rows], part)

        over_ranges(search_rows, len(atoms), _ROWS)
        return counts


def count_within(vectors: np.ndarray, positions: np.ndarray, cutoff: float) -> np.ndarray:
    """Each atom's count of neighbours."""
    search = PairSearch(vectors, positions, cutoff)
    counts = np.empty(len(positions), np.int64)
    counts[search.order] = search.counts_of(np.arange(len(positions)))
    return counts


def pairs_within(vectors: np.ndarray, positions: np.ndarray, cutoff: float) -> Pairs:
    """Every atom's neighbours, numbered as ``positions`` are."""
    search = PairSearch(vectors, positions, cutoff)
    pairs = search.pairs_of(np.argsort(search.order))
    return pairs._replace(partners=search.order.astype(np.int32)[pairs.partners])


class PairOperator:
    """Σ_j f(r_ij) v_j over the pairs within a cutoff. f is kept in single precision."""

    def __init__(
        self,
        vectors: np.ndarray,
        positions: np.ndarray,
        cutoff: float,
        f: Callable[[np.ndarray], np.ndarray],
    ) -> None:
        search = PairSearch(vectors, positions, cutoff)

        def tabulate(start: int) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
            pairs = search.pairs_of(np.arange(start, min(start + _ROWS, len(positions))))
            return pairs.starts, pairs.partners, f(pairs.distances).astype(np.float32)

        self._order = search.order
        self._blocks = list(thread_map(tabulate, range(0, len(positions), _ROWS)))

    def __call__(self, values: np.ndarray) -> np.ndarray:
        ordered = values[self._order]
        ordered_sums = np.empty(len(values))

        def multiply(start: int, stop: int) -> None:
            starts, partners, weights = self._blocks[start // _ROWS]
            sum_pairs(starts, partners, weights, ordered, ordered_sums[start:stop])

        over_ranges(multiply, len(values), _ROWS)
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
    return PairSearch(vectors, positions, cutoff).pair_list(np.sort(sample), with_separations)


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
