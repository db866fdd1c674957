"""Short-range order as users state it: Warren–Cowley parameters by pair of species and shell."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from hartree_sim import checks
from hartree_sim.errors import InputError
from hartree_sim.structures.neighbours.shells import MOST_SHELLS

# One α for the nearest neighbours, or one for each shell; None leaves a shell free.
Alphas = float | Sequence[float | None]
# The α of each pair, under a key such as "Cu-Zn".
Order = Mapping[str, Alphas]


class Target(NamedTuple):
    """One requested Warren–Cowley parameter. Targets sort by shell, and then by pair."""

    shell: int  # counted from 0
    first: int  # the two species, by their numbers, with first ≤ second
    second: int
    alpha: float


def pair_in(key: object, species: Sequence[str]) -> tuple[int, int] | None:
    """The numbers of the two species in a key such as Cu-Zn, or None if it is no such pair.

    Names may hold hyphens too, so every hyphen is tried as the divider. An exact spelling wins
    over one that differs in case, which keeps Co and CO apart.
    """
    text = str(key).replace("–", "-")
    hyphens = [position for position, letter in enumerate(text) if letter == "-"]
    for spelling in (str, str.lower):
        numbers = {spelling(name): number for number, name in enumerate(species)}
        for position in hyphens:
            first = spelling(text[:position].strip())
            second = spelling(text[position + 1 :].strip())
            if first in numbers and second in numbers:
                return numbers[first], numbers[second]
    return None


def required_pair(key: object, species: Sequence[str]) -> tuple[int, int]:
    """As ``pair_in``, but a key that is no pair raises ``InputError``."""
    pair = pair_in(key, species)
    if pair is None:
        raise InputError(
            f"short_range_order names {key!r}, which is no pair of the species "
            f"{', '.join(species)}. Write it as in {species[0]}-{species[-1]}."
        )
    return pair


def alphas_of(value: Alphas) -> list[float | None]:
    """One α for each shell, whether a number or a list was given."""
    return list(value) if isinstance(value, Sequence | np.ndarray) else [value]


def checked_order(order: object, species: Sequence[str]) -> Order:
    """A user's request, with each pair spelt as the species are, and each list as a tuple."""
    if not isinstance(order, Mapping):
        raise InputError(f"short_range_order = {order!r} names no pair. Use {{'A-B': -0.1}}.")
    checked: dict[str, Alphas] = {}
    for key, value in order.items():
        first, second = required_pair(key, species)
        pair = f"{species[first]}-{species[second]}"
        reversed_pair = f"{species[second]}-{species[first]}"
        if pair in checked or reversed_pair in checked:
            raise InputError(f"short_range_order gives the pair {key} twice. Give it once.")
        checked[pair] = _checked_alphas(f"The short-range order of {key}", value)
    return checked


def _checked_alphas(name: str, value: object) -> Alphas:
    """A finite number or a tuple of them, with None for a free shell. Refusals use ``name``."""
    if isinstance(value, str) or not isinstance(value, Sequence | np.ndarray):
        return checks.finite(name, value)
    if len(value) > MOST_SHELLS:
        raise InputError(f"{name} has {len(value)} shells. Give {MOST_SHELLS} at most.")
    return tuple(None if alpha is None else checks.finite(name, alpha) for alpha in value)


def targets_of(order: Order | None, species: Sequence[str]) -> list[Target]:
    """The sorted targets of the pairs whose two species are both among ``species``."""
    if order is None:
        return []
    targets = []
    for key, value in order.items():
        pair = pair_in(key, species)
        if pair is None:
            continue
        for shell, alpha in enumerate(alphas_of(value)):
            if alpha is not None:
                targets.append(Target(shell, min(pair), max(pair), alpha))
    return sorted(targets)


def orders_by_group(order: Order | None, groups: Sequence[Sequence[str]]) -> list[Order]:
    """Share out a request: each pair goes to every group of species that holds both of its own.

    A group is the species of one sublattice. A pair that fits none raises ``InputError``.
    """
    if not order:
        return [{} for _ in groups]
    all_species = list(dict.fromkeys(name for group in groups for name in group))
    for key in order:
        if not any(pair_in(key, group) for group in groups):
            required_pair(key, all_species)  # a misspelt species has a refusal of its own
            raise InputError(
                f"The species of {key} share no site, so they have no short-range order. Name two "
                "that are mixed on one sublattice."
            )
    return [
        {key: alphas for key, alphas in order.items() if pair_in(key, group)} for group in groups
    ]
