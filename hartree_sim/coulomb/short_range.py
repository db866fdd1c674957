"""Sums over the pairs within a cutoff that store no pairs: the near part of Ewald's, for one."""

import math
from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

import numpy as np
from numpy.polynomial import Chebyshev, Polynomial

from hartree_sim.coulomb.interface import Operator
from hartree_sim.kernels.lanes import WIDTH, lane_array
from hartree_sim.kernels.short_range import EWALD_DEGREE, ROOT_DEGREE, Columns, find_runs, sum_runs
from hartree_sim.kernels.threads import map_pieces, side_by_side
from hartree_sim.lattice import geometry

_CLUSTERS = 128  # that a thread takes at a time
_USUAL_RUNS = 48  # of a cluster; a list that needs more is made again


class Clusters:
    """The atoms of a periodic cell in groups of eight that are about as wide as they are high."""

    def __init__(self, vectors: np.ndarray, positions: np.ndarray, density: float) -> None:
        vectors = geometry.reduction(vectors) @ vectors
        fractional = positions @ np.linalg.inv(vectors) % 1 % 1  # the first can round up to 1
        shape = 1 / geometry.fractional_extent(vectors, (WIDTH / density) ** (1 / 3))[:2]
        while shape.prod() > 2**16 + len(positions):  # vacuum costs columns
            shape = (shape / 1.1).clip(min=1)
        shape = np.maximum(np.rint(shape), 1).astype(np.int64)
        x, y = np.minimum(fractional[:, :2] * shape, shape - 1).astype(np.int64).T
        column = x * shape[1] + y
        order = np.argsort(column + fractional[:, 2], kind="stable")

        atoms = np.bincount(column, minlength=shape.prod())
        clusters = (atoms + WIDTH - 1) // WIDTH
        starts = WIDTH * np.append(0, clusters.cumsum())
        spare_before = starts[:-1] - (atoms.cumsum() - atoms)
        self.slots = np.empty(len(positions), np.intp)  # of each atom
        self.slots[order] = np.arange(len(positions)) + spare_before.repeat(atoms)

        # A spare slot repeats the atom before it.
        rank = np.zeros(starts[-1], np.intp)
        rank[self.slots[order]] = np.arange(len(positions))
        by_slot = fractional[order[np.maximum.accumulate(rank)]]
        points = lane_array(3, clusters.sum())
        points.reshape(3, -1)[:] = (by_slot @ vectors).T
        self.columns = Columns(
            vectors=vectors,
            shape=shape,
            starts=starts,
            homes=np.arange(len(clusters)).repeat(clusters),
            heights=by_slot[:, 2].copy(),
            points=points,
        )


class ShortRangeSum:
    """Σ_j f(r_ij) v_j over all other atoms and all images within ``cutoff``."""

    def __init__(self, clusters: Clusters, cutoff: float, polynomial: Polynomial) -> None:
        self._clusters = clusters
        self._cutoff = float(cutoff)
        self._polynomial = polynomial.coef[::-1].copy()
        firsts = range(0, len(clusters.columns.homes), _CLUSTERS)
        self._blocks = map_pieces(self._runs_from, firsts)

    @classmethod
    def ewald(cls, clusters: Clusters, cutoff: float, alpha: float) -> "ShortRangeSum":
        """f = erfc(αr)/r. What that lacks of 1/r is smooth in r², and so a short polynomial."""

        def smooth_part(t: np.ndarray) -> np.ndarray:
            return np.array([math.erf(alpha * r) / r for r in _radius(t, cutoff)])

        series = Chebyshev.interpolate(smooth_part, EWALD_DEGREE)
        return cls(clusters, cutoff, series.convert(kind=Polynomial))

    @classmethod
    def roughly(
        cls, clusters: Clusters, cutoff: float, f: Callable[[np.ndarray], np.ndarray], least: float
    ) -> "ShortRangeSum":
        """About ``f`` from r = ``least`` on. It is the square of a fit, and so never negative."""
        t = np.linspace(2 * (least / cutoff) ** 2 - 1, 1, 8 * ROOT_DEGREE)
        fit = Polynomial.fit(t, np.sqrt(f(_radius(t, cutoff))), ROOT_DEGREE, domain=[-1, 1])
        return cls(clusters, cutoff, fit)

    def __call__(self, values: np.ndarray) -> np.ndarray:
        return self.beside([], values)[0]

    def beside(self, others: Sequence[Operator], values: np.ndarray) -> list[np.ndarray]:
        """This sum, and those of ``others``. Each of them takes a thread, and this fills gaps."""
        columns = self._clusters.columns
        by_slot = np.zeros(len(columns.heights))
        by_slot[self._clusters.slots] = values
        sums = np.empty_like(by_slot)

        def add_up(block: int) -> None:
            starts, runs = self._blocks[block]
            first = block * _CLUSTERS
            sum_runs(columns, first, starts, runs, self._cutoff, self._polynomial, by_slot, sums)

        tasks: list[Callable[[], Any]] = [partial(other, values) for other in others]
        tasks += [partial(add_up, block) for block in range(len(self._blocks))]
        results = side_by_side(tasks)
        return [sums[self._clusters.slots], *results[: len(others)]]

    def _runs_from(self, first: int) -> tuple[np.ndarray, np.ndarray]:
        """The lists of ``find_runs`` for one block of clusters."""
        columns = self._clusters.columns
        extent = geometry.fractional_extent(columns.vectors, self._cutoff)
        starts = np.empty(min(_CLUSTERS, len(columns.homes) - first) + 1, np.int64)
        count = _USUAL_RUNS * len(starts)
        while True:
            runs = np.empty((count, 5), np.int32)
            count = find_runs(columns, self._cutoff, extent, first, starts, runs)
            if count <= len(runs):
                return starts, runs[:count].copy()


def _radius(t: np.ndarray, cutoff: float) -> np.ndarray:
    """The inverse of t = 2r²/cutoff² − 1."""
    return cutoff * np.sqrt((t + 1) / 2)
