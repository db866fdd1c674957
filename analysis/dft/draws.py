"""Alloys drawn at random from the families that people make."""

from collections.abc import Collection, Iterable, Mapping, Sequence

import numpy as np
from ase import Atoms

from hartree_sim.elements.metals import METALS

# Cells take these families in turn.
FAMILIES = {
    "3d": ("Al", "Ti", "V", "Cr", "Mn", "Fe", "Co", "Ni", "Cu", "Zn"),
    "refractory": ("Al", "Ti", "V", "Cr", "Zr", "Nb", "Mo", "Hf", "Ta", "W", "Re"),
    "noble": ("Ni", "Cu", "Zn", "Ru", "Rh", "Pd", "Ag", "Ir", "Pt", "Au"),
    "any": tuple(METALS),
}

ElementSets = Collection[frozenset[str]]


def family_of(number: int) -> str:
    return list(FAMILIES)[number % len(FAMILIES)]


def element_sets(cells: Iterable[Atoms]) -> set[frozenset[str]]:
    return {frozenset(cell.symbols) for cell in cells}


def draw(probabilities: Mapping[int, float], rng: np.random.Generator) -> int:
    return int(rng.choice(list(probabilities), p=list(probabilities.values())))


def draw_elements(
    family: Sequence[str],
    species: Mapping[int, float],
    taken: ElementSets,
    rng: np.random.Generator,
) -> list[str]:
    """A set that is not ``taken``. ``species`` gives the probability of each count."""
    while True:
        elements: list[str] = rng.choice(family, draw(species, rng), replace=False).tolist()
        if frozenset(elements) not in taken:
            return elements


def draw_counts(elements: Sequence[str], atoms: int, rng: np.random.Generator) -> dict[str, int]:
    """Uneven shares, with at least one atom of each element."""
    extra = rng.multinomial(atoms - len(elements), rng.dirichlet(np.full(len(elements), 2.0)))
    return dict(zip(elements, (1 + extra).tolist(), strict=True))
