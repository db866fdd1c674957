"""Short-range order as users state it: Warren–Cowley parameters by pair of species and shell."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from hartree_sim import checks
from hartree_sim.errors import InputError
from hartree_sim.structures.neighbours.shells import MOST_SHELLS

# One α for the nearest neighbours, or one for each shell; None leaves a shell free.
Order = Mapping[str, float | Sequence[float | None]]


class Target(NamedTuple):
    """The α of two species, by their numbers, in a shell that is counted from 0."""

    shell: int
    first: int
    second: int
    alpha: float


def pair_in(key: object, species: Sequence[str]) -> tuple[int, int] | None:
    """The numbers of the two species in a key such as Cu-Zn. Their names may hold hyphens too."""
    text = str(key).replace("–", "-")
    for fold in (str, str.lower):
        numbers = {fold(name): number for number, name in enumerate(species)}
        for at in (at for at, letter in enumerate(text) if letter == "-"):
            first, second = (fold(part.strip()) for part in (text[:at], text[at + 1 :]))
            if first in numbers and second in numbers:
                return numbers[first], numbers[second]
    return None


def required_pair(key: object, species: Sequence[str]) -> tuple[int, int]:
    if pair := pair_in(key, species):
        return pair
    raise InputError(
        f"short_range_order names {key!r}, which is no pair of the species {', '.join(species)}. "
        f"Write it as in {species[0]}-{species[-1]}."
    )


def alphas_of(value: float | Sequence[float | None]) -> list[float | None]:
    return list(value) if isinstance(value, Sequence | np.ndarray) else [value]


def checked_order(order: object, species: Sequence[str]) -> Order:
    """With each pair spelt as the species are, and each list as a tuple."""
    if not isinstance(order, Mapping):
        raise InputError(f"short_range_order = {order!r} names no pair. Use {{'A-B': -0.1}}.")
    checked: dict[str, float | Sequence[float | None]] = {}
    for key, value in order.items():
        first, second = (species[number] for number in required_pair(key, species))
        if f"{first}-{second}" in checked or f"{second}-{first}" in checked:
            raise InputError(f"short_range_order gives the pair {key} twice. Give it once.")
        name = f"The short-range order of {key}"
        if isinstance(value, str) or not isinstance(value, Sequence | np.ndarray):
            checked[f"{first}-{second}"] = checks.finite(name, value)
        elif len(value) > MOST_SHELLS:
            raise InputError(f"{name} has {len(value)} shells. Give {MOST_SHELLS} at most.")
        else:
            alphas = (None if alpha is None else checks.finite(name, alpha) for alpha in value)
            checked[f"{first}-{second}"] = tuple(alphas)
    return checked


def targets_of(order: Order | None, species: Sequence[str]) -> list[Target]:
    """For the pairs whose two species are both among ``species``."""
    return sorted(
        Target(shell, min(pair), max(pair), alpha)
        for key, value in (order or {}).items()
        if (pair := pair_in(key, species))
        for shell, alpha in enumerate(alphas_of(value))
        if alpha is not None
    )


def orders_by_group(order: Order | None, groups: Sequence[Sequence[str]]) -> list[Order]:
    """Each pair goes to every group of species that holds both of its own."""
    for key in order or ():
        if not any(pair_in(key, group) for group in groups):
            required_pair(key, list(dict.fromkeys(name for group in groups for name in group)))
            raise InputError(
                f"The species of {key} share no site, so they have no short-range order. Name two "
                "that are mixed on one sublattice."
            )
    return [{k: v for k, v in (order or {}).items() if pair_in(k, group)} for group in groups]
