"""The flows of charge along bonds, (B1) to (B4) of docs/theory/bader-charges.md.

Both kernels take the rows of some consecutive atoms, from ``first`` on, and arrays over all atoms.
"""

import numpy as np

from hartree_sim.kernels.compiler import inlined, kernel
from hartree_sim.kernels.pairs import PairList

# What the coefficients of a pair multiply: u stands for u − 1, r for ρ − 1, and x for itself.
MONOMIALS = ("1", "u", "uu", "r", "ur", "x", "ux", "rr", "rx", "xx")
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
def _flow(t: np.ndarray, one: int, other: int, u: float, r: float, x: float) -> float:
    """f/w of (B3), from an atom of the species ``one`` with the surroundings r and x."""
    return (
        t[one, other, 0]
        + u * (t[one, other, 1] + u * t[one, other, 2])
        + r * (t[one, other, 3] + u * t[one, other, 4] + r * t[one, other, 7])
        + x
        * (t[one, other, 5] + u * t[one, other, 6] + r * t[one, other, 8] + x * t[one, other, 9])
    )


@kernel
def fill_surroundings(
    pairs: PairList,
    first: int,
    species: np.ndarray,
    radius: np.ndarray,
    chi: np.ndarray,
    surroundings: np.ndarray,
) -> None:
    """ρ and x of (B2), and the least u, as the columns of ``surroundings`` (atoms, 3)."""
    for row in range(len(pairs.starts) - 1):
        own = species[first + row]
        rho = x = 0.0
        least = REACH
        for pair in range(pairs.starts[row], pairs.starts[row + 1]):
            other = species[pairs.partners[pair]]
            u = pairs.distances[pair] / (radius[own] + radius[other])
            w = _weight(u)
            rho += w
            x += w * (chi[own] - chi[other])
            least = min(least, u)
        surroundings[first + row, 0] = rho
        surroundings[first + row, 1] = x
        surroundings[first + row, 2] = least


@kernel
def fill_charges(
    pairs: PairList,
    first: int,
    species: np.ndarray,
    radius: np.ndarray,
    t: np.ndarray,
    surroundings: np.ndarray,
    delta_n: np.ndarray,
) -> None:
    """δn of (B4). Each bond is met from both ends, so that no two threads write to one atom."""
    for row in range(len(pairs.starts) - 1):
        i = first + row
        own = species[i]
        gain = 0.0
        for pair in range(pairs.starts[row], pairs.starts[row + 1]):
            j = pairs.partners[pair]
            other = species[j]
            u = pairs.distances[pair] / (radius[own] + radius[other])
            drawn = _flow(t, own, other, u - 1, surroundings[i, 0] - 1, surroundings[i, 1])
            lost = _flow(t, other, own, u - 1, surroundings[j, 0] - 1, surroundings[j, 1])
            gain += _weight(u) * (drawn - lost)
        delta_n[i] = gain
