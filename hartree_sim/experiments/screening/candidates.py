"""The alloys of a screen: every equimolar one of some elements, or a list of formulas."""

import itertools
import math
import re
from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from functools import cache
from typing import NamedTuple

import numpy as np
import pandas as pd

from hartree_sim.elements.formulas import parse_formula
from hartree_sim.elements.metals import WITH_SILICON, is_likely_bcc, require_elements
from hartree_sim.elements.specimens import Specimen, by_rule
from hartree_sim.elements.table import Table
from hartree_sim.errors import InputError
from hartree_sim.experiments.screening.rows import Batch

_BATCH = 8192  # alloys at a time, which bounds the memory of their pair terms


class Candidates(NamedTuple):
    """Those to estimate, and the rows of those that cannot be."""

    total: int  # of the former
    batches: Iterator[Batch]
    refused: pd.DataFrame | None = None


def symbols_in(argument: str, elements: str | Iterable[str]) -> list[str]:
    """Each element once, in the order given. An entry may hold several, as "NbMo" does."""
    from ase.data import atomic_numbers

    entries = re.findall(r"[^,;\s]+", elements) if isinstance(elements, str) else elements
    if not isinstance(entries, Iterable):
        raise InputError(f"{argument} = {elements!r} names no elements. List them: ['Nb', 'Mo'].")
    symbols = []
    for entry in map(str, entries):
        symbol = entry.strip().capitalize()
        symbols += [symbol] if symbol in atomic_numbers else list(parse_formula(entry))
    return list(dict.fromkeys(symbols))


def equimolar(table: Table, pool: list[str], required: list[str], n_species: int) -> Candidates:
    """Every choice from ``pool`` that holds the ``required`` ones, in the pool's order."""
    require_elements(pool, table.elements)
    if not len(required) <= n_species <= len(pool):
        raise InputError(
            f"No alloy has {n_species} species, of {len(pool)} elements and with {len(required)} "
            f"of them required. Give n_species from {max(len(required), 1)} to {len(pool)}."
        )
    fixed = tuple(pool.index(name) for name in required)
    free = [place for place in range(len(pool)) if place not in fixed]
    valences = np.array([WITH_SILICON[name].valence for name in pool])

    def batches() -> Iterator[Batch]:
        combinations = itertools.combinations(free, n_species - len(fixed))
        done = 0
        while rows := [fixed + chosen for chosen in itertools.islice(combinations, _BATCH)]:
            choices = np.sort(rows, axis=1)
            yield Batch(
                places=done + np.arange(len(rows)),
                names=np.array(pool, object)[choices].sum(axis=1),
                lattices=np.where(is_likely_bcc(valences[choices].mean(axis=1)), "bcc", "fcc"),
                members=table.rows_of(pool)[choices],
                shares=np.full(choices.shape, 1 / n_species),
            )
            done += len(rows)

    return Candidates(math.comb(len(free), n_species - len(fixed)), batches())


def listed(
    table: Table, formulas: Sequence[str], required: list[str], excluded: list[str]
) -> Candidates:
    """Each on the lattice that ``estimate`` would assume. What is no formula always stays."""
    parsed = cache(parse_formula)  # so that a formula's warning comes once
    by_count: dict[int, dict[int, Specimen]] = defaultdict(dict)
    reasons = {}
    for place, formula in enumerate(formulas):
        try:
            if not formula.strip():
                raise InputError("The entry is empty.")
            shares = {name: share for name, share in parsed(formula).items() if share > 0}
            if set(required) <= set(shares) and set(excluded).isdisjoint(shares):
                require_elements(shares, table.elements)
                by_count[len(shares)][place] = by_rule(shares)
        except InputError as refusal:
            reasons[place] = str(refusal)

    def batches() -> Iterator[Batch]:
        for specimens in by_count.values():
            for start in range(0, len(specimens), _BATCH):
                places = list(specimens)[start : start + _BATCH]
                compositions = [specimens[place].concentrations for place in places]
                yield Batch(
                    places=np.array(places),
                    names=np.array([formulas[place] for place in places], object),
                    lattices=np.array([specimens[place].lattice for place in places]),
                    members=np.array([table.rows_of(list(each)) for each in compositions]),
                    shares=np.array([list(each.values()) for each in compositions]),
                )

    if not (by_count or reasons):
        raise InputError("No alloy is left to screen. Check alloys, including and excluding.")
    columns = {"alloy": [formulas[place] for place in reasons], "status": "refused"}
    refused = pd.DataFrame(columns | {"reason": reasons.values()}, index=list(reasons))
    return Candidates(sum(map(len, by_count.values())), batches(), refused if reasons else None)
