"""The unknowns of the neighbour fit: steps away from the qV lines, along fixed directions.

    log a = log a₀ + Σ_n x_n (log a)_n,    b = b₀ + Σ_n x_n b_n
    K = Σ_n x_n K_n,    s = Σ_n x_n s_n

Each direction has the size that is plausible for it, so every step x_n is of order 1 and the
penalty is their plain sum of squares.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from hartree_sim.lattice import periodic
from hartree_sim.theory.fitted.parameters import Terms

# The plausible sizes. Those of a are in log a, and that of K is in the mean hardness ā.
COMMON_LOG_A = 0.7  # all hardnesses together may well double
_LOG_A_CONTRAST = 0.2  # between the species
_K = 0.04
# These are in ā times the spread of the charges, which is the scale of the potentials.
_B_CONTRAST = 100  # in effect unrestrained: the mean charges fix it
_S_OF_NEIGHBOUR = 0.3  # the part of s that depends on the neighbour's species alone
_S_OF_PAIR = 0.02  # the part that depends on the atom's own species too
_S_CONSTANT = 0.1  # the part that only counts the neighbours


class Direction(NamedTuple):
    """What one unit of an unknown adds to the terms, in eV but for log a."""

    kind: str  # a, b, K, s or pairs; a candidate fit frees whole kinds
    log_a: np.ndarray  # (species,)
    b: np.ndarray  # (species,)
    K: float
    s: np.ndarray  # (species of the atom, species of its neighbour)

    def derivative(self, terms: Terms) -> Terms:
        """The change of a, b, K and s per unit step, at ``terms``."""
        return Terms(a=terms.a * self.log_a, b=self.b, K=self.K, s=self.s, bond_range=None)


def stepped(start: Terms, directions: list[Direction], steps: np.ndarray) -> Terms:
    """The terms at ``steps`` (directions,) from ``start``, whose own K and s are 0."""

    def total(field: str) -> np.ndarray:
        per_unit = np.array([getattr(direction, field) for direction in directions])
        return np.tensordot(steps, per_unit, 1)

    return Terms(
        a=start.a * np.exp(total("log_a")),
        b=start.b + total("b"),
        K=float(total("K")),
        s=total("s"),
        bond_range=start.bond_range,
    )


def directions_from(
    start: Terms, shares: np.ndarray, charge_spread: float, has_surfaces: bool
) -> Iterator[Direction]:
    """Every unknown, for species of concentrations ``shares``. The common log a comes first.

    Charges do not see a constant in b, so only its contrasts are unknowns. In the bulk, a part of s
    that is the same for all neighbours cannot be told from b; only missing ones make it an unknown.
    """
    n_species = len(shares)
    no_vector = np.zeros(n_species)
    no_matrix = np.zeros((n_species, n_species))

    def direction(
        kind: str,
        log_a: np.ndarray | float = 0.0,
        b: np.ndarray | float = 0.0,
        K: float = 0.0,
        s: np.ndarray | float = 0.0,
    ) -> Direction:
        """Broadcast to full shape: a row of s varies with the neighbour, a column with the atom."""
        return Direction(kind, no_vector + log_a, no_vector + b, K, no_matrix + s)

    hardness = float(shares @ start.a)
    energy = hardness * charge_spread
    # Rows (species − 1, species) that span the differences between species, each of mean 0.
    contrasts = periodic.neutral_basis(n_species).T
    contrasts = contrasts - (contrasts @ shares)[:, None]

    # b grows along with a, which leaves the mean charges about where they are.
    yield direction("a", log_a=COMMON_LOG_A, b=COMMON_LOG_A * start.b)
    yield direction("K", K=_K * hardness)
    if has_surfaces:
        yield direction("s", s=_S_CONSTANT * energy)
    for contrast in contrasts:
        if has_surfaces:
            yield direction("s", s=_S_OF_PAIR * energy * contrast[:, None])
        yield direction("a", log_a=_LOG_A_CONTRAST * contrast)
        yield direction("b", b=_B_CONTRAST * energy * contrast)
        yield direction("s", s=_S_OF_NEIGHBOUR * energy * contrast)
        for other in contrasts:
            yield direction("pairs", s=_S_OF_PAIR * energy * np.outer(contrast, other))
