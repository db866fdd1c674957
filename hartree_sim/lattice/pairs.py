"""The neighbours of each atom within a distance, in any periodic cell, however small or skewed."""

from typing import NamedTuple

import numpy as np

from hartree_sim import checks
from hartree_sim.kernels.pairs import find_pairs
from hartree_sim.kernels.threads import over_ranges
from hartree_sim.lattice import geometry

_ROWS = 4096
_FIRST_CUTOFF = 3.0  # Å; any value serves, and this one is usually enough


class Pairs(NamedTuple):
    """The neighbours of atom i are ``partners[starts[i]:starts[i + 1]]``, once for each image."""

    starts: np.ndarray
    partners: np.ndarray
    distances: np.ndarray

    @property
    def owners(self) -> np.ndarray:
        return np.arange(len(self.starts) - 1, dtype=np.int32).repeat(np.diff(self.starts))


def pairs_within(vectors: np.ndarray, positions: np.ndarray, cutoff: float) -> Pairs:
    vectors = geometry.reduction(vectors) @ vectors
    fractional = positions @ np.linalg.inv(vectors) % 1 % 1
    reach = geometry.index_reach(vectors, cutoff)
    shape = np.maximum(1 / reach, 1)
    shape /= max(shape.prod() / (2**18 + 8 * len(positions)), 1) ** (1 / 3)  # vacuum costs bins
    shape = shape.clip(min=1).astype(np.int64)
    homes = np.minimum((fractional * shape).astype(np.int64), shape - 1)
    labels = np.ravel_multi_index(tuple(homes.T), tuple(shape))
    order = np.argsort(labels, kind="stable")
    bin_starts = np.append(0, np.bincount(labels, minlength=shape.prod()).cumsum())
    bins = vectors, shape, np.ceil(reach * shape).astype(np.int64), bin_starts
    points, ranks = fractional[order] @ vectors, np.argsort(order)
    starts, counts = np.zeros(len(order) + 1, np.int64), np.empty(len(order), np.int64)

    def search(size: int) -> tuple[np.ndarray, np.ndarray]:
        found = np.empty(size, np.int32), np.empty(size)

        def search_rows(i: int, j: int) -> None:
            find_pairs(
                points, bins, ranks[i:j], homes[i:j], cutoff, starts[i:j], *found, counts[i:j]
            )

        over_ranges(search_rows, len(order), _ROWS)
        return found

    search(0)
    counts.cumsum(out=starts[1:])
    checks.require_memory(40 * starts[-1], "The list of neighbours", "Check the structure's units.")
    partners, distances = search(starts[-1])
    return Pairs(starts, order.astype(np.int32)[partners], distances)


def nearest_distances(vectors: np.ndarray, positions: np.ndarray, count: int) -> np.ndarray:
    """Each atom's ``count`` least distances, ascending. Under half of the rows end in infinity."""
    cutoff = min(_FIRST_CUTOFF, 1.2 * (geometry.volume(vectors) / len(positions)) ** (1 / 3))
    while (
        np.median(np.diff((pairs := pairs_within(vectors, positions, cutoff)).starts)) < count + 0.5
    ):
        cutoff *= 1.25
    owners = pairs.owners
    ranks = np.arange(len(owners)) - pairs.starts[owners]
    table = np.full((len(positions), ranks.max() + 1), np.inf)
    table[owners, ranks] = pairs.distances
    return np.sort(table)[:, :count]
