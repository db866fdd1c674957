"""The flows of charge along bonds, (B1) to (B4) of docs/theory/bader-charges.md.

Both kernels take the rows of some consecutive atoms, from ``first`` on, and arrays over all atoms.
"""

import numpy as np

from hartree_sim.kernels.compiler import inlined, kernel
from hartree_sim.kernels.pairs import PairList

# What the coefficients of a pair multiply in (B3). u stands for u − 1, and r for ρ − 1.
MONOMIALS = ("1", "u", "r", "s", "x", "m", "d", "o", "xx", "sx", "ro")
STEP_FROM = 1.05  # in u
REACH = 1.3
POWER = 4
FULL_SHELL = 12.0  # so that ρ is near 1 in a close-packed metal
SHORTEST = 0.6  # w grows no further below this u


@inlined
def _weight(u: float) -> float:
    """w of (B1)."""
    x = min(max((u - STEP_FROM) / (REACH - STEP_FROM), 0.0), 1.0)
    return (1 - x * x * (3 - 2 * x)) / (FULL_SHELL * max(u, SHORTEST) ** POWER)


@inlined
def _multipoles(directions: np.ndarray, w: np.ndarray, count: int, j: int) -> tuple[float, float]:
    """d and o of (B2), along the j-th of an atom's ``count`` bonds."""
    first_moment = third_moment = 0.0
    for k in range(count):
        cosine = (
            directions[j, 0] * directions[k, 0]
            + directions[j, 1] * directions[k, 1]
            + directions[j, 2] * directions[k, 2]
        )
        first_moment += w[k] * cosine
        third_moment += w[k] * cosine**3
    return first_moment, 2.5 * third_moment - 1.5 * first_moment


@kernel
def fill_flows(
    pairs: PairList,
    first: int,
    species: np.ndarray,
    radius: np.ndarray,
    chi: np.ndarray,
    t: np.ndarray,
    f: np.ndarray,
    surroundings: np.ndarray,
) -> None:
    """f of (B3) for each pair, over zeros; and each atom's ρ and least u in ``surroundings``."""
    longest_row = 0
    for row in range(len(pairs.starts) - 1):
        longest_row = max(longest_row, pairs.starts[row + 1] - pairs.starts[row])
    # Of one atom's bonds. The list also has pairs that only larger atoms would bond across.
    bonds = np.empty(longest_row, np.int64)
    stretch = np.empty(longest_row)
    w = np.empty(longest_row)
    d = np.empty(longest_row)
    o = np.empty(longest_row)
    directions = np.empty((longest_row, 3))

    for row in range(len(pairs.starts) - 1):
        own = species[first + row]
        count = 0
        rho = s = x = 0.0
        least = REACH
        for pair in range(pairs.starts[row], pairs.starts[row + 1]):
            other = species[pairs.partners[pair]]
            u = pairs.distances[pair] / (radius[own] + radius[other])
            if u >= REACH:
                continue
            bonds[count] = pair
            stretch[count] = u - 1
            w[count] = _weight(u)
            for axis in range(3):
                directions[count, axis] = pairs.separations[pair, axis] / pairs.distances[pair]
            rho += w[count]
            s += w[count] * (u - 1)
            x += w[count] * (chi[own] - chi[other])
            least = min(least, u)
            count += 1
        surroundings[first + row, 0] = rho
        surroundings[first + row, 1] = least

        m = 0.0
        for j in range(count):
            d[j], o[j] = _multipoles(directions, w, count, j)
            m += w[j] * d[j]

        r = rho - 1
        for j in range(count):
            other = species[pairs.partners[bonds[j]]]
            monomials = (1.0, stretch[j], r, s, x, m, d[j], o[j], x * x, s * x, r * o[j])
            total = 0.0
            for number in range(len(monomials)):
                total += t[own, other, number] * monomials[number]
            f[bonds[j]] = w[j] * total


@kernel
def add_flows(pairs: PairList, first: int, f: np.ndarray, delta_n: np.ndarray) -> None:
    """(B4): what an atom draws along a bond, its partner loses."""
    for row in range(len(pairs.starts) - 1):
        drawn = 0.0
        for pair in range(pairs.starts[row], pairs.starts[row + 1]):
            drawn += f[pair]
            delta_n[pairs.partners[pair]] -= f[pair]
        delta_n[first + row] += drawn
