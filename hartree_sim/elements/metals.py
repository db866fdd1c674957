"""The 24 metals of our DFT data, and two rules of thumb for their alloys."""

from collections.abc import Collection, Iterable, Mapping
from typing import NamedTuple

import numpy as np

from hartree_sim.errors import InputError


class Metal(NamedTuple):
    """A pure metal at room temperature."""

    volume: float  # Å³ per atom
    valence: int  # s, p and d electrons outside the core
    period: int


# Volumes follow from the lattice constants of Ashcroft and Mermin, Solid State Physics (1976),
# as tabulated in ase.data.
METALS = {
    "Al": Metal(16.61, 3, 3),
    "Ti": Metal(17.65, 4, 4),
    "V": Metal(13.77, 5, 4),
    "Cr": Metal(11.94, 6, 4),
    "Mn": Metal(12.11, 7, 4),
    "Fe": Metal(11.82, 8, 4),
    "Co": Metal(11.11, 9, 4),
    "Ni": Metal(10.90, 10, 4),
    "Cu": Metal(11.76, 11, 4),
    "Zn": Metal(15.13, 12, 4),
    "Zr": Metal(23.24, 4, 5),
    "Nb": Metal(17.97, 5, 5),
    "Mo": Metal(15.63, 6, 5),
    "Ru": Metal(13.50, 8, 5),
    "Rh": Metal(13.72, 9, 5),
    "Pd": Metal(14.72, 10, 5),
    "Ag": Metal(17.10, 11, 5),
    "Hf": Metal(22.45, 4, 6),
    "Ta": Metal(18.13, 5, 6),
    "W": Metal(15.78, 6, 6),
    "Re": Metal(14.70, 7, 6),
    "Ir": Metal(14.16, 9, 6),
    "Pt": Metal(15.06, 10, 6),
    "Au": Metal(16.98, 11, 6),
}
# Silicon's volume is what it adds to the silicides of these metals, 10 to 13 Å³. Pure, it has 20.
WITH_SILICON = METALS | {"Si": Metal(12.0, 4, 3)}

# Guo, Ng, Lu and Liu, J. Appl. Phys. 109, 103505 (2011): solid solutions are bcc below the first
# count of valence electrons per atom, fcc from the second on, and mixtures of the two in between.
BCC_BELOW = 6.87
FCC_FROM = 8.0


def require_elements(species: Iterable[str], known: Collection[str]) -> None:
    """Refuse any species that is not among the ``known`` elements of a table."""
    missing = [name for name in dict.fromkeys(species) if name not in known]
    if not missing:
        return
    remedy = "For any other alloy, run DFT on one small cell and give its charges to `fit`."
    if set(missing) <= set(WITH_SILICON):
        remedy = "That of Bader charges has silicon too: ask for charges 'bader'."
    raise InputError(
        f"The table of elements lacks {', '.join(missing)}. It has {', '.join(known)}. {remedy}"
    )


def vegard_volume(concentrations: Mapping[str, float]) -> float:
    """The volume per atom in Å³ by Vegard's law: the mean of the pure metals' volumes."""
    return sum(share * WITH_SILICON[name].volume for name, share in concentrations.items())


def mean_valence(concentrations: Mapping[str, float]) -> float:
    """The valence electrons per atom."""
    return sum(share * WITH_SILICON[name].valence for name, share in concentrations.items())


def likely_lattice(concentrations: Mapping[str, float]) -> str:
    """bcc or fcc, by the rule of Guo et al."""
    return "bcc" if is_likely_bcc(mean_valence(concentrations)) else "fcc"


def is_likely_bcc(valence: float | np.ndarray) -> np.ndarray:
    """Where that rule finds both lattices, the nearer of the two is taken."""
    return np.less(valence, (BCC_BELOW + FCC_FROM) / 2)
