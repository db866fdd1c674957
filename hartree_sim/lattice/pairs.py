"""The neighbours of each atom within a distance, in any periodic cell, however small or skewed."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from hartree_sim import checks
from hartree_sim.kernels.pairs import find_pairs, sum_pairs
from hartree_sim.kernels.threads import over_ranges, thread_map
from hartree_sim.lattice import geometry

_ROWS = 8192
_SAMPLE = 20_000
_FIRST_CUTOFF = 3.0  # Å; any value serves, and this one is usually enough


class Pairs(NamedTuple):
    """The neighbours of atom i are ``partners[starts[i]:starts[i + 1]]``, once for each image."""

    starts: np.ndarray
    partners: np.ndarray
    distances: np.ndarray

    @property
    def owners(self) -> np.ndarray:
        return np.arange(len(self.starts) - 1, dtype=np.int32).repeat(np.diff(self.starts))


class PairSearch:
    """Atoms sorted into bins. It numbers them in that ``order``, which keeps neighbours close."""

    def __init__(self, vectors: np.ndarray, positions: np.ndarray, cutoff: float) -> None:
        vectors = geometry.reduction(vectors) @ vectors
        fractional = positions @ np.linalg.inv(vectors) % 1 % 1
        reach = geometry.index_reach(vectors, cutoff)
        shape = np.maximum(1 / reach, 1)
        while shape.prod() > 2**18 + 8 * len(positions):  # vacuum costs bins
            shape = (shape / 1.1).clip(min=1)
        shape = shape.astype(np.int64)
        homes = np.minimum((fractional * shape).astype(np.int64), shape - 1)
        labels = np.ravel_multi_index(tuple(homes.T), tuple(shape))
        self.order, self._cutoff = np.argsort(labels, kind="stable"), cutoff
        bin_starts = np.append(0, np.bincount(labels, minlength=shape.prod()).cumsum())
        self._bins = vectors, shape, np.ceil(reach * shape).astype(np.int64), bin_starts
        self._points, self._homes = fractional[self.order] @ vectors, homes[self.order]

    def pairs_of(self, atoms: np.ndarray) -> Pairs:
        starts, counts = np.zeros(len(atoms) + 1, np.int64), np.empty(len(atoms), np.int64)
        homes = self._homes[atoms]

        def search(size: int) -> tuple[np.ndarray, np.ndarray]:
            found = np.empty(size, np.int32), np.empty(size)

            def search_rows(i: int, j: int) -> None:
                where = self._points, self._bins, atoms[i:j], homes[i:j], self._cutoff
                find_pairs(*where, starts[i:j], *found, counts[i:j])

            over_ranges(search_rows, len(atoms), _ROWS)
            return found

        search(0)
        counts.cumsum(out=starts[1:])
        checks.require_memory(
            40 * starts[-1], "The list of neighbours", "Check the structure's units."
        )
        return Pairs(starts, *search(starts[-1]))


def pairs_within(vectors: np.ndarray, positions: np.ndarray, cutoff: float) -> Pairs:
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
        search, count = PairSearch(vectors, positions, cutoff), len(positions)

        def tabulate(start: int) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
            starts, partners, distances = search.pairs_of(
                np.arange(start, min(start + _ROWS, count))
            )
            return starts, partners, f(distances).astype(np.float32)

        self._order, self._blocks = search.order, list(thread_map(tabulate, range(0, count, _ROWS)))

    def __call__(self, values: np.ndarray) -> np.ndarray:
        ordered, out = values[self._order], np.empty((2, len(values)))
        over_ranges(
            lambda i, j: sum_pairs(*self._blocks[i // _ROWS], ordered, out[0, i:j]),
            len(values),
            _ROWS,
        )
        out[1, self._order] = out[0]
        return out[1]


def nearest_distances(vectors: np.ndarray, positions: np.ndarray, count: int) -> np.ndarray:
    """Each atom's ``count`` least distances, ascending; for a large cell, those of a sample.

    Under half of the rows end in infinity.
    """
    cutoff = min(_FIRST_CUTOFF, 1.2 * (geometry.volume(vectors) / len(positions)) ** (1 / 3))
    cutoff *= 1.5 if count > 12 else 1
    sample = np.random.default_rng(0).permutation(len(positions))[:_SAMPLE]
    while True:
        pairs = PairSearch(vectors, positions, cutoff).pairs_of(sample)
        if np.quantile(np.diff(pairs.starts), 0.5, method="lower") >= count:
            break
        cutoff *= 1.25
    owners = pairs.owners
    ranks = np.arange(len(owners)) - pairs.starts[owners]
    table = np.full((len(sample), ranks.max() + 1), np.inf)
    table[owners, ranks] = pairs.distances
    return np.sort(table)[:, :count]
