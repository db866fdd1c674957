"""The numbers that the flows need of some species, from rows of the table of Bader charges."""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from hartree_sim import checks
from hartree_sim.errors import InputError
from hartree_sim.kernels.flows import FULL_SHELL, MONOMIALS, POWER, REACH, SHORTEST, STEP_FROM

# What the table's cells span: each atom's ρ and least u, and a cell's mean of the latter.
RANGES = ("rho", "u", "spacing")


class Flows(NamedTuple):
    """For a batch of alloys, every array has a further first axis."""

    radius: np.ndarray  # (species,), in Å
    chi: np.ndarray  # (species,)
    t: np.ndarray  # (species, neighbour, monomial)

    @property
    def reach(self) -> float:
        """The longest bond, in Å."""
        return 2 * REACH * float(self.radius.max())

    def of_members(self, members: np.ndarray) -> "Flows":
        """Of the species that ``members`` number: (species,), or (alloys, species)."""
        t = self.t[members[..., :, None], members[..., None, :]]
        return Flows(self.radius[members], self.chi[members], t)


def bond_weight(u: np.ndarray) -> np.ndarray:
    """w of (B1): near 1/12 where two atoms touch, and 0 from u = 1.3 on."""
    x = np.clip((u - STEP_FROM) / (REACH - STEP_FROM), 0, 1)
    return (1 - x * x * (3 - 2 * x)) / (FULL_SHELL * np.maximum(u, SHORTEST) ** POWER)


def multipoles(i: np.ndarray, w: np.ndarray, directions: np.ndarray) -> dict[str, np.ndarray]:
    """m, d and o of (B2), for bonds that leave the atoms ``i`` in ``directions`` (bonds, 3)."""
    d = np.zeros(len(i))
    o = np.zeros(len(i))
    for atom in np.unique(i):
        bonds = np.flatnonzero((i == atom) & (w > 0))
        cosines = directions[bonds] @ directions[bonds].T
        d[bonds] = cosines @ w[bonds]
        o[bonds] = (5 * cosines**3 - 3 * cosines) / 2 @ w[bonds]
    return {"m": np.bincount(i, w * d)[i], "d": d, "o": o}


def flows_in(by_element: Mapping[str, Any], by_pair: Mapping[str, Any]) -> Flows:
    """From a table's columns. A monomial without a column has no term."""
    radius = checks.real_array("radius", by_element["radius"])
    nothing = np.zeros((len(radius), len(radius)))
    t = [checks.real_array("flows", by_pair.get(f"f_{name}", nothing)) for name in MONOMIALS]
    return Flows(radius, checks.real_array("chi", by_element["chi"]), np.stack(t, axis=-1))


def flows_of(excerpt: Mapping[str, Any], species: Sequence[str]) -> Flows:
    """From an excerpt of the table, as parameters hold it."""
    members = np.array([list(excerpt["elements"]).index(name) for name in species])
    return flows_in(excerpt["by_element"], excerpt["by_pair"]).of_members(members)


def range_in(excerpt: Mapping[str, Any], quantity: str) -> tuple[float, float]:
    """The least and the largest value in the table's cells, of one of ``RANGES``."""
    columns = excerpt["by_element"]
    return min(columns[f"least_{quantity}"]), max(columns[f"largest_{quantity}"])


def check_excerpt(excerpt: Any, species: Sequence[str]) -> None:
    """Refuse one that a file has brought back damaged."""
    try:
        flows = flows_of(excerpt, species)
        limits = [range_in(excerpt, quantity) for quantity in RANGES]
        terms = {name.removeprefix("f_") for name in excerpt["by_pair"] if name.startswith("f_")}
        is_whole = bool((flows.radius > 0).all() and np.isfinite(limits).all())
    except (KeyError, IndexError, TypeError, ValueError):
        is_whole = False
    if not (is_whole and terms and terms <= set(MONOMIALS)):
        raise InputError(
            f"flows are not the table's rows for {', '.join(species)}. Estimate the alloy again."
        )
