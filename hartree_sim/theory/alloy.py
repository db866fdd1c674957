"""Which species occupy the sites, how often, and at what energy."""

import math
from collections.abc import Mapping
from functools import cached_property
from types import MappingProxyType

import numpy as np
import pandas as pd

from hartree_sim import checks
from hartree_sim.errors import InputError
from hartree_sim.lattice.supercell import Supercell
from hartree_sim.theory.order.bounds import SiteOrder, site_order
from hartree_sim.theory.order.requests import Order, checked_order

COMPOSITIONS = ("random", "exact")


class Alloy(checks.Frozen):
    """Species with their concentrations and site energies.

    Concentrations may be percentages, or rounded; they are kept as fractions that sum to 1.
    Only differences of energies matter: tables hold them shifted to Σ p ε = 0. ``energies`` may
    be left out for a pure species, or where fitted parameters supply them.

    ``short_range_order`` gives Warren–Cowley parameters α = 1 − P(B | A)/p_B, as in
    ``{"Cu-Zn": -0.1}``. A list gives further shells, with None for one that is left free, as are
    all pairs not named. It implies exact composition.

    >>> Alloy({"A": 0.2, "B": 0.8}, energies={"A": 2.0, "B": 0.0}).w
    0.8
    """

    def __init__(
        self,
        concentrations: Mapping[str, float],
        energies: Mapping[str, float] | None = None,
        short_range_order: Order | None = None,
    ) -> None:
        shares = _by_species("concentration", concentrations)
        for name, share in shares.items():
            if share < 0:
                raise InputError(f"The concentration of {name} is {share:g}. Give 0 or more.")
        shares = _summing_to_one(shares)
        self.concentrations = MappingProxyType(shares)
        self.species = tuple(shares)
        if energies is None and len(shares) == 1:
            energies = dict.fromkeys(shares, 0.0)
        self.energies = None if energies is None else self._checked_energies(energies)
        order = checked_order({} if short_range_order is None else short_range_order, self.species)
        self.short_range_order = MappingProxyType(order) if order else None

    def __repr__(self) -> str:
        shares, energies, order = self.__reduce__()[1]
        return f"Alloy({shares}, energies={energies}{f', short_range_order={order}' * bool(order)})"

    def __reduce__(self) -> tuple[type, tuple[object, ...]]:
        tables = self.concentrations, self.energies, self.short_range_order
        return Alloy, tuple(table and dict(table) for table in tables)

    @property
    def w(self) -> float:
        """The disorder strength: the standard deviation of the site energies."""
        shares = _shares(self)
        return math.sqrt(shares @ _centred_energies(self, shares) ** 2)

    def _checked_energies(self, energies: Mapping[str, float]) -> Mapping[str, float]:
        named = _by_species("energy", energies)
        if not {name.lower() for name in named} & {name.lower() for name in self.species}:
            raise InputError(
                f"The energies are those of {', '.join(named)}, but the alloy holds "
                f"{', '.join(self.species)}. Give energies for these species too."
            )
        given = {
            checks.choice("species in energies:", name, self.species): energy
            for name, energy in named.items()
        }
        missing = [name for name in self.species if name not in given]
        if missing:
            raise InputError(f"{', '.join(missing)} has no energy. Give one for each species.")
        return MappingProxyType({name: given[name] for name in self.species})


Alloys = Alloy | Mapping[str, Alloy]


def _summing_to_one(shares: dict[str, float]) -> dict[str, float]:
    """Percentages and rounded fractions, such as 0.333 three times, rescaled."""
    total = math.fsum(shares.values())
    if abs(total - 1) <= 1e-6 * len(shares):
        return shares
    whole = 100 if total > 10 else 1
    digits = max(
        len(f"{share / whole:.9f}".rstrip("0").partition(".")[2]) for share in shares.values()
    )
    rounding = max(0.4999 * 10.0 ** -max(digits, 2), 1e-6)
    if abs(total / whole - 1) > rounding * len(shares):
        raise InputError(
            f"The concentrations {shares} sum to {total:.9g}. Give fractions that sum to 1, or "
            "percentages that sum to 100."
        )
    return {name: share / total for name, share in shares.items()}


def _shares(alloy: Alloy) -> np.ndarray:
    shares = np.array(list(alloy.concentrations.values()))
    return shares / shares.sum()


def _centred_energies(alloy: Alloy, shares: np.ndarray) -> np.ndarray:
    if alloy.energies is None:
        raise InputError(
            f"The alloy of {', '.join(alloy.species)} has no energies. Give one for each, as in "
            f"energies {','.join(f'{name}={i}' for i, name in enumerate(alloy.species))}, or use "
            "fitted parameters."
        )
    energies = np.array(list(alloy.energies.values()))
    energies -= energies[shares.argmax()]  # an alloy without disorder then gives exact zeros
    return energies - shares @ energies


def _by_species(quantity: str, values: object) -> dict[str, float]:
    if not isinstance(values, Mapping) or not values:
        raise InputError(f"{values!r} gives no {quantity} by species. Use {{'A': 0.5, 'B': 0.5}}.")
    for name in values:
        if not isinstance(name, str) or not name.strip():
            raise InputError(f"{name!r} is not a species name. Use non-empty text.")
    return {name: checks.finite(f"The {quantity} of {name}", v) for name, v in values.items()}


def whole_counts(shares: np.ndarray, sites: int) -> np.ndarray:
    """The whole numbers nearest to shares · sites that sum to ``sites`` (largest remainders)."""
    counts = np.floor(shares * sites + 1e-9).astype(np.int64)
    counts[np.argsort(counts - shares * sites, kind="stable")[: sites - counts.sum()]] += 1
    return counts


def alloys_by_sublattice(alloy: Alloys, sublattices: tuple[str, ...]) -> dict[str, Alloy]:
    if isinstance(alloy, Alloy):
        return dict.fromkeys(sublattices, alloy)
    if not isinstance(alloy, Mapping) or not all(isinstance(a, Alloy) for a in alloy.values()):
        raise InputError("alloy must be a hartree_sim.Alloy, or map each sublattice to one.")
    given = {checks.choice("sublattice", name, sublattices): a for name, a in alloy.items()}
    for name in sublattices:
        if name not in given:
            raise InputError(
                f"The sublattice {name} has no alloy. Give it one; a single species at "
                "concentration 1 keeps it ordered."
            )
    return {name: given[name] for name in sublattices}


class SpeciesTable:
    """Alloys laid onto a supercell: flat arrays with a row for each species of each sublattice."""

    def __init__(self, cell: Supercell, alloy: Alloys, composition: str) -> None:
        crystal = cell.crystal
        self.cell, self.composition = cell, checks.choice("composition", composition, COMPOSITIONS)
        self.alloys = list(alloys_by_sublattice(alloy, crystal.sublattices).values())
        if any(own.short_range_order for own in self.alloys):
            self.composition = "exact"
        self.names = [name for alloy in self.alloys for name in alloy.species]
        edges = np.cumsum([0, *(len(alloy.species) for alloy in self.alloys)])
        self.rows = [slice(*edges[i : i + 2]) for i in range(len(self.alloys))]
        self.atoms = [
            np.flatnonzero(crystal.layout.sublattice_of == i) for i in range(len(self.alloys))
        ]
        self.range_by_atom = np.stack([edges[:-1], edges[1:]], axis=1)[crystal.layout.sublattice_of]
        self.sublattice = np.repeat(np.arange(len(self.alloys)), np.diff(edges))
        self.sites = [len(atoms) * math.prod(cell.size) for atoms in self.atoms]
        shares = [_shares(alloy) for alloy in self.alloys]
        if self.composition == "exact":
            counts = [whole_counts(p, n) for p, n in zip(shares, self.sites, strict=True)]
            self.counts = np.concatenate(counts)
            shares = [count / count.sum() for count in counts]
        self.concentration = np.concatenate(shares)
        self.site_shares = self.concentration * np.divide(self.sites, cell.n_sites)[self.sublattice]
        if self.composition == "exact":
            self._refuse_lost_species()
        self.is_correlated = any(own.short_range_order for own in self.alloys) and any(
            order.targets for order in self.orders
        )

    @cached_property
    def orders(self) -> list[SiteOrder]:
        """What is asked of each sublattice, at exact composition."""
        layout, grid = self.cell.crystal.layout, self.cell.size
        return [
            site_order(
                layout.vectors,
                layout.basis[atoms],
                grid,
                own.species,
                self.counts[rows],
                own.short_range_order,
            )
            for own, atoms, rows in zip(self.alloys, self.atoms, self.rows, strict=True)
        ]

    def refuse_correlations(self, job: str) -> None:
        if self.is_correlated:
            raise InputError(
                f"{job} assumes independent sites. Leave short_range_order out, or use simulate."
            )

    def energies(self) -> np.ndarray:
        """Site energies, centred on each sublattice: their mean belongs to the crystal."""
        pairs = zip(self.alloys, self.rows, strict=True)
        return np.concatenate([_centred_energies(a, self.concentration[rows]) for a, rows in pairs])

    def others(self, sublattice: int, home: int) -> tuple[int, np.ndarray]:
        """The count of a sublattice's sites beside one of ``home``, and their shares.

        The shares have a row for each species that the one site may hold.
        """
        rows, own = self.rows[sublattice], self.rows[home]
        count = self.sites[sublattice] - (sublattice == home)
        if self.composition == "exact" and sublattice == home and count:
            left = self.counts[rows] - np.diag(self.counts[rows] > 0)  # one sits on the site itself
            return count, left / left.sum(axis=1, keepdims=True)
        return count, np.tile(self.concentration[rows], (own.stop - own.start, 1))

    def labels(self, energies: np.ndarray) -> pd.DataFrame:
        """The columns that begin every table of statistics."""
        table = pd.DataFrame(
            {"species": self.names, "concentration": self.concentration, "energy": energies}
        )
        if len(self.alloys) > 1:
            names = np.array(self.cell.crystal.sublattices)
            table.insert(0, "sublattice", names[self.sublattice])
        return table

    def _refuse_lost_species(self) -> None:
        asked = np.concatenate([_shares(alloy) for alloy in self.alloys])
        for row in np.flatnonzero((asked > 0) & (self.counts == 0)):
            raise InputError(
                f"At concentration {asked[row]:g}, {self.names[row]} rounds to no site out of "
                f"{self.sites[self.sublattice[row]]}. Use a larger size."
            )
