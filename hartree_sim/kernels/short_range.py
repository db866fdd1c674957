"""Σ_j f(r_ij) v_j within a cutoff, with f evaluated anew at every call.

A table of some 200 neighbours would take most of the memory of a large cell, and longer to build
than a whole solve takes without it. So eight atoms that lie close together form a cluster, one to a
lane, and each neighbour is set against all eight at once. The scheme is that of Páll and Hess,
Comput. Phys. Commun. 184, 2641 (2013).

Atoms stand in slots, eight to a cluster. Columns run along the third cell vector, and within one
the slots ascend along it, so that a cluster's neighbours in any column are one run of slots.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from hartree_sim.kernels.compiler import inlined, kernel
from hartree_sim.kernels.lanes import WIDTH, any_below, fma, is_below, load, splat, sqrt, store
from hartree_sim.kernels.pairs import image_and_bin

# Of the polynomials in t = 2r²/cutoff² − 1. The first gives erf(αr)/r to 1e-9 of its peak.
EWALD_DEGREE = 16
ROOT_DEGREE = 3
_COINCIDENT = 1e-12  # r² in Å²; such a pair is an atom and itself


class Columns(NamedTuple):
    """The slots of a periodic cell. Spare ones repeat a column's last atom, and hold no charge."""

    vectors: np.ndarray  # (3, 3)
    shape: np.ndarray  # (2,): the count of columns along the first two vectors
    starts: np.ndarray  # (columns + 1,): each column's first slot
    homes: np.ndarray  # (clusters,): the column of each
    heights: np.ndarray  # (slots,): fractional, along the third vector
    points: np.ndarray  # (3, clusters, WIDTH): x, y and z of each slot


@kernel
def find_runs(
    columns: Columns,
    cutoff: float,
    extent: np.ndarray,
    first: int,
    starts: np.ndarray,
    runs: np.ndarray,
) -> int:
    """List the neighbours of the clusters from ``first`` on, and return the count of runs.

    A row of ``runs`` is a first slot, a stop, and the three indices of the cell's image. Cluster n
    has the rows from starts[n]. ``extent`` is the cutoff in cells. Rows without room are dropped.
    """
    vectors, shape, column_starts, homes, heights, points = columns
    across_x = math.ceil(extent[0] * shape[0])
    across_y = math.ceil(extent[1] * shape[1])
    count = 0
    for n in range(len(starts) - 1):
        starts[n] = count
        cluster = first + n
        home_x, home_y = divmod(homes[cluster], shape[1])
        lowest = heights[cluster * WIDTH] - extent[2]
        highest = heights[cluster * WIDTH + WIDTH - 1] + extent[2]
        for u in range(home_x - across_x, home_x + across_x + 1):
            a, x = image_and_bin(u, shape[0])
            for v in range(home_y - across_y, home_y + across_y + 1):
                b, y = image_and_bin(v, shape[1])
                top = column_starts[x * shape[1] + y + 1]
                bottom = column_starts[x * shape[1] + y]
                for c in range(math.floor(lowest), math.floor(highest) + 1):
                    start = _first_above(heights, bottom, top, lowest - c)
                    stop = _first_above(heights, start, top, highest - c)
                    seen = _as_seen_from(points, cluster, vectors, a, b, c)
                    # That box of fractional coordinates is trimmed to the sphere.
                    while start < stop and not _is_near(points, start, seen, cutoff):
                        start += 1
                    while start < stop and not _is_near(points, stop - 1, seen, cutoff):
                        stop -= 1
                    if start < stop and count < len(runs):
                        runs[count, 0] = start
                        runs[count, 1] = stop
                        runs[count, 2] = a
                        runs[count, 3] = b
                        runs[count, 4] = c
                    count += start < stop
    starts[-1] = count
    return count


@kernel
def sum_runs(
    columns: Columns,
    first: int,
    starts: np.ndarray,
    runs: np.ndarray,
    cutoff: float,
    polynomial: np.ndarray,
    values: np.ndarray,
    out: np.ndarray,
) -> None:
    """out[slot] = Σ f(r) values[other slot], for the clusters that ``find_runs`` listed.

    ``polynomial`` is P(t), from its highest power. With EWALD_DEGREE, f = 1/r − P; otherwise f =
    P².
    """
    points = columns.points
    is_ewald = len(polynomial) == EWALD_DEGREE + 1
    to_t = splat(2 / cutoff**2)
    for n in range(len(starts) - 1):
        total = splat(0.0)
        for row in range(starts[n], starts[n + 1]):
            image = (runs[row, 2], runs[row, 3], runs[row, 4])
            seen = _as_seen_from(points, first + n, columns.vectors, *image)
            for slot in range(runs[row, 0], runs[row, 1]):
                squared = _squared_distances(points, slot, seen)
                t = fma(squared, to_t, splat(-1.0))
                is_itself = is_below(squared, splat(_COINCIDENT))
                is_neighbour = is_below(t, splat(1.0)) - is_itself
                if is_ewald:
                    inverse = splat(1.0) / sqrt(squared + is_itself)
                    f = inverse - _horner(polynomial, EWALD_DEGREE, t)
                else:
                    root = _horner(polynomial, ROOT_DEGREE, t)
                    f = root * root
                total = fma(f, is_neighbour * splat(values[np.uint64(slot)]), total)
        store(out, first + n, total)


@inlined
def _horner(polynomial: np.ndarray, degree: int, t: Any) -> Any:
    """Two chains in t², which halves the wait for one result after another."""
    squared = t * t
    leading = splat(polynomial[0])
    following = splat(polynomial[1])
    for power in range(2, degree, 2):
        leading = fma(leading, squared, splat(polynomial[power]))
        following = fma(following, squared, splat(polynomial[power + 1]))
    if degree % 2:
        return fma(leading, t, following)
    return fma(following, t, fma(leading, squared, splat(polynomial[degree])))


@inlined
def _first_above(heights: np.ndarray, start: int, stop: int, height: float) -> int:
    """By bisection, between ``start`` and ``stop``."""
    while start < stop:
        middle = (start + stop) // 2
        if heights[middle] <= height:
            start = middle + 1
        else:
            stop = middle
    return start


@inlined
def _as_seen_from(
    points: np.ndarray, cluster: int, vectors: np.ndarray, a: int, b: int, c: int
) -> Any:
    """A cluster's x, y and z as lanes, relative to the cell's image (a, b, c)."""
    clusters = points.shape[1]
    x = load(points, cluster)
    y = load(points, clusters + cluster)
    z = load(points, 2 * clusters + cluster)
    return (
        x - splat(a * vectors[0, 0] + b * vectors[1, 0] + c * vectors[2, 0]),
        y - splat(a * vectors[0, 1] + b * vectors[1, 1] + c * vectors[2, 1]),
        z - splat(a * vectors[0, 2] + b * vectors[1, 2] + c * vectors[2, 2]),
    )


@inlined
def _squared_distances(points: np.ndarray, slot: int, seen: Any) -> Any:
    """From one slot to the eight atoms of ``seen``."""
    cluster = np.uint64(slot) // np.uint64(WIDTH)
    lane = np.uint64(slot) % np.uint64(WIDTH)
    dx = seen[0] - splat(points[0, cluster, lane])
    dy = seen[1] - splat(points[1, cluster, lane])
    dz = seen[2] - splat(points[2, cluster, lane])
    return fma(dx, dx, fma(dy, dy, dz * dz))


@inlined
def _is_near(points: np.ndarray, slot: int, seen: Any, cutoff: float) -> bool:
    return any_below(_squared_distances(points, slot, seen), splat(cutoff * cutoff))
