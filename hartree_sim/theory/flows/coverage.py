"""Whether the table of Bader charges speaks for some atoms. Its cells are of every shape."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from hartree_sim.structures.neighbours.neighbourhood import Neighbourhood
from hartree_sim.theory.flows.coefficients import range_in

_STRAINS = (-0.19, 0.10)  # the volumes of its bulk cells over Vegard's, less 1, with a margin
_MARGIN = {"rho": 0.05, "u": 0.02, "spacing": 0.02}  # since the cells are a finite sample
_RARE = 0.01  # of the atoms. In a large, hot cell a few pass any limit, by a little.
_FAR = 4  # margins, at which a single atom counts
_LEAST_LIQUID = 100  # atoms; fewer cannot be told from a distorted crystal
MOST_SILICON = 0.67  # as in MoSi₂
_REMEDY = "so the charges are an extrapolation."


def flow_warnings(
    excerpt: Mapping[str, Any], surroundings: np.ndarray, neighbourhood: Neighbourhood
) -> dict[str, str]:
    """By kind. ``surroundings`` (atoms, 2) has each atom's ρ and least u."""
    rho, least_u = surroundings.T
    least, largest = range_in(excerpt, "spacing")
    spacing = least_u.mean()
    if not least - _MARGIN["spacing"] <= spacing <= largest + _MARGIN["spacing"]:
        bound = "at least " if least_u.min() == least_u.max() > largest else ""
        return {
            "spacing": f"Nearest neighbours lie {bound}{spacing:.2f} times the sum of their radii "
            f"apart, against {least:.2f} to {largest:.2f} in the table's cells, {_REMEDY} Check "
            "that lengths are in Å."
        }

    texts = {}
    if silicon := _silicon_warning(neighbourhood.structure.concentrations):
        texts["silicon"] = silicon
    loosest, densest = range_in(excerpt, "rho")
    closest, _ = range_in(excerpt, "u")
    below = min(_MARGIN["rho"], loosest / (2 * _FAR))  # so that an atom with no bond is far out
    excesses = {
        "have fewer neighbours": (loosest - rho) / below,
        "are more crowded": (rho - densest) / _MARGIN["rho"],
        "have a shorter bond": (closest - least_u) / _MARGIN["u"],
    }
    for words, excess in excesses.items():
        if (excess > 1).mean() > _RARE or excess.max() > _FAR:
            texts[words] = (
                f"{(excess > 1).sum():,} of {len(rho):,} atoms {words} than any in the table's "
                f"cells, {_REMEDY} The worst is site {excess.argmax()}, counting from 0."
            )
    is_bulk = all(neighbourhood.structure.pbc) and len(rho) >= _LEAST_LIQUID
    if is_bulk and neighbourhood.is_amorphous and not neighbourhood.lacks_neighbours.any():
        texts["amorphous"] = (
            f"These atoms form a liquid or a glass, and the table's cells are crystals, {_REMEDY} "
            "Check them on a small DFT cell."
        )
    return texts


def lattice_warnings(strain: float, concentrations: Mapping[str, float]) -> list[str]:
    """For an ideal lattice, whose volume over Vegard's is 1 + ``strain``."""
    texts = []
    if not _STRAINS[0] <= strain <= _STRAINS[1]:
        texts.append(
            f"The volume is {strain:+.0%} from Vegard's, beyond the table's cells, {_REMEDY} Check "
            "that lengths are in Å, and not in bohr or nm, and check the lattice."
        )
    if silicon := _silicon_warning(concentrations):
        texts.append(silicon)
    return texts


def _silicon_warning(concentrations: Mapping[str, float]) -> str | None:
    """The table knows silicon among metals, and not in a network of its own."""
    share = concentrations.get("Si", 0)
    if share <= MOST_SILICON:
        return None
    return f"The alloy is {share:.0%} silicon, and the table's cells are metals, {_REMEDY}"
