"""Compare each bond with the parallel bonds of the atoms around it."""

import numpy as np

from hartree_sim.kernels.compiler import helper, kernel
from hartree_sim.kernels.lanes import WIDTH, fma, is_below, load, splat, store
from hartree_sim.kernels.pairs import PairList

_DONORS = 8  # neighbours that lend their bonds; more would cost time and gain little
_FAR = 1e9  # fills a lane that holds no bond, so that it matches nothing


@kernel
def compare_bonds(
    pairs: PairList, start: int, stop: int, radius: float, offsets: np.ndarray, matches: np.ndarray
) -> None:
    """For the atoms from ``start`` to ``stop``, how their bonds differ from the local mean bond.

    Two bonds match if their vectors, or one and the other reversed, differ by less than ``radius``.
    offsets[atom] is the mean over its bonds of (the bond − the mean of it and its matches).
    matches[atom] counts them within ``radius``, and within half of it.
    """
    vectors = np.empty((3, WIDTH))
    sums = np.empty((5, WIDTH))
    for atom in range(start, stop):
        bonds = pairs.starts[atom + 1] - pairs.starts[atom]
        for first in range(0, bonds, WIDTH):
            lanes = min(WIDTH, bonds - first)
            vectors[:] = _FAR
            for lane in range(lanes):
                for axis in range(3):
                    vectors[axis, lane] = pairs.separations[pairs.starts[atom] + first + lane, axis]
            _sum_matches(pairs, atom, vectors, radius, sums)
            for lane in range(lanes):
                for axis in range(3):
                    offsets[atom, axis] += sums[axis, lane] / (1 + sums[3, lane]) / bonds
                matches[atom, 0] += sums[3, lane]
                matches[atom, 1] += sums[4, lane]
        for column in range(2):  # each donor lends back the very bond that leads to it
            matches[atom, column] -= min(bonds, _DONORS)


@helper
def _sum_matches(
    pairs: PairList, atom: int, vectors: np.ndarray, radius: float, sums: np.ndarray
) -> None:
    """For eight bonds vectors[axis, lane], rows of Σ (bond − match) and both counts of matches."""
    zero = splat(0.0)
    bond_x = load(vectors, 0)
    bond_y = load(vectors, 1)
    bond_z = load(vectors, 2)
    sum_x = sum_y = sum_z = count = close_count = zero
    bonds = pairs.starts[atom + 1] - pairs.starts[atom]
    donors = min(bonds, _DONORS)
    for number in range(donors):
        donor = pairs.partners[pairs.starts[atom] + number * bonds // donors]
        for other in range(pairs.starts[donor], pairs.starts[donor + 1]):
            x = splat(np.float64(pairs.separations[other, 0]))
            y = splat(np.float64(pairs.separations[other, 1]))
            z = splat(np.float64(pairs.separations[other, 2]))
            is_reversed = is_below(fma(bond_x, x, fma(bond_y, y, bond_z * z)), zero)
            minus_sign = fma(splat(2.0), is_reversed, splat(-1.0))
            dx = fma(minus_sign, x, bond_x)
            dy = fma(minus_sign, y, bond_y)
            dz = fma(minus_sign, z, bond_z)
            squared = fma(dx, dx, fma(dy, dy, dz * dz))
            is_match = is_below(squared, splat(radius * radius))
            sum_x = fma(is_match, dx, sum_x)
            sum_y = fma(is_match, dy, sum_y)
            sum_z = fma(is_match, dz, sum_z)
            count = count + is_match
            close_count = close_count + is_below(squared, splat(radius * radius / 4))
    store(sums, 0, sum_x)
    store(sums, 1, sum_y)
    store(sums, 2, sum_z)
    store(sums, 3, count)
    store(sums, 4, close_count)
