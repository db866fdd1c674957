"""Which species occupy the sites, how often, and at what energy."""

import itertools
import math
from collections.abc import Mapping
from functools import cached_property
from types import MappingProxyType
from typing import Any, TypeGuard

import numpy as np
import pandas as pd

from hartree_sim import checks
from hartree_sim.errors import InputError
from hartree_sim.lattice.supercell import Supercell
from hartree_sim.theory.order.bounds import SiteOrder, site_order
from hartree_sim.theory.order.requests import Order, checked_order

COMPOSITIONS = ("random", "exact")  # sites drawn independently, or fixed counts shuffled
_PERCENTAGE_SLIP = 20  # a sum this close to 100 was meant to be 100
_NEGLIGIBLE = 1e-6  # the error in a concentration that is always accepted


class Alloy(checks.Frozen):
    """Species with their concentrations and site energies.

    It is immutable. Wherever an ``alloy`` is asked for, one ``Alloy`` applies to every sublattice,
    and a mapping from sublattice to ``Alloy`` gives each its own.

    Parameters
    ----------
    concentrations : mapping of str to float
        p_α by species, as fractions, percentages or a ratio such as 1, 1 and 0.5. They may be
        rounded, as 0.333 three times is. A species at 0 is a dilute impurity in the closed forms.
    energies : mapping of str to float, optional
        ε_α by species, in the model's energy unit. Only differences matter: tables hold them
        shifted to Σ p ε = 0. They may be left out for a pure species, or where fitted parameters
        supply them.
    short_range_order : mapping of str to float or list, optional
        Warren–Cowley parameters α = 1 − P(B | A)/p_B of nearest neighbours, as in
        ``{"Cu-Zn": -0.1}``; below 0, unlike atoms attract. A list gives further shells, with None
        for one that is left free, as are all pairs not named. It implies exact composition. By
        default there is no order.

    Attributes
    ----------
    concentrations, energies, short_range_order
        The arguments as read-only mappings, or None. The concentrations are fractions that sum
        to 1.
    species : tuple of str
        The names, in the order of ``concentrations``.
    w : float
        The disorder strength.

    Raises
    ------
    InputError
        If a concentration is negative or their sum is wrong; if ``energies`` names other species or
        misses one; or if ``short_range_order`` names no pair of the species, or one twice.

    Examples
    --------
    >>> import hartree_sim as hs
    >>> hs.Alloy({"A": 20, "B": 80}, energies={"A": 2.0, "B": 0.0})
    Alloy({'A': 0.2, 'B': 0.8}, energies={'A': 2.0, 'B': 0.0})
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
        if hasattr(concentrations, "fractional_composition"):  # pymatgen's counts atoms
            shares = {name: share / sum(shares.values()) for name, share in shares.items()}
        shares = _summing_to_one(shares)
        self.concentrations = MappingProxyType(shares)
        self.species = tuple(shares)

        if energies is None and len(shares) == 1:
            energies = dict.fromkeys(shares, 0.0)
        self.energies = None if energies is None else self._checked_energies(energies)

        if short_range_order is None:
            short_range_order = {}
        order = checked_order(short_range_order, self.species)
        self.short_range_order = MappingProxyType(order) if order else None

    def __repr__(self) -> str:
        arguments = f"{dict(self.concentrations)}, energies={_as_dict(self.energies)}"
        if self.short_range_order:
            arguments += f", short_range_order={dict(self.short_range_order)}"
        return f"Alloy({arguments})"

    def __reduce__(self) -> tuple[type, tuple[object, ...]]:
        tables = (self.concentrations, self.energies, self.short_range_order)
        return Alloy, tuple(_as_dict(table) for table in tables)

    @property
    def w(self) -> float:
        """The disorder strength: the standard deviation of the site energies.

        Returns
        -------
        float
            w, where w² = Σ p_α ε_α² for energies shifted to Σ p_α ε_α = 0.

        Raises
        ------
        InputError
            If the alloy has no energies.

        Examples
        --------
        >>> import hartree_sim as hs
        >>> hs.Alloy({"A": 0.2, "B": 0.8}, energies={"A": 2.0, "B": 0.0}).w
        0.8
        """
        shares = _shares(self)
        return math.sqrt(shares @ _centred_energies(self, shares) ** 2)

    def _checked_energies(self, energies: Mapping[str, float]) -> Mapping[str, float]:
        """One energy for each species, in their order and spelt as they are."""
        given = _by_species("energy", energies)
        given_names = {name.lower() for name in given}
        if given_names.isdisjoint(name.lower() for name in self.species):
            raise InputError(
                f"The energies are those of {', '.join(given)}, but the alloy holds "
                f"{', '.join(self.species)}. Give energies for these species too."
            )
        by_species = {
            checks.choice("species in energies:", name, self.species): energy
            for name, energy in given.items()
        }
        missing = [name for name in self.species if name not in by_species]
        if missing:
            raise InputError(f"{', '.join(missing)} has no energy. Give one for each species.")
        return MappingProxyType({name: by_species[name] for name in self.species})


Alloys = Alloy | Mapping[str, Alloy]  # one for all sublattices, or one for each by name


def _as_dict(table: Mapping[str, Any] | None) -> dict[str, Any] | None:
    """A plain copy of a read-only mapping, which can be printed and pickled."""
    return None if table is None else dict(table)


def _summing_to_one(shares: dict[str, float]) -> dict[str, float]:
    """Percentages and rounded fractions, such as 0.333 three times, rescaled; and ratios.

    The sum may miss by what rounding to the digits given explains, and by no more. Amounts are a
    ratio if one of them is 1 or more, unless they look like percentages with a slip.
    """
    total = math.fsum(shares.values())
    if abs(total - 1) <= _NEGLIGIBLE * len(shares):
        return shares
    intended_total = 100 if total > 10 else 1
    decimals = max(_decimals(share / intended_total) for share in shares.values())
    # Just under half of the last digit. 0.3 counts as 0.30, or three of them would pass.
    rounding = max(0.4999 * 10.0 ** -max(decimals, 2), _NEGLIGIBLE)
    is_rounded = abs(total / intended_total - 1) <= rounding * len(shares)
    is_ratio = max(shares.values()) >= 1 and abs(total - 100) > _PERCENTAGE_SLIP
    if not (is_rounded or is_ratio):
        raise InputError(
            f"The concentrations {shares} sum to {total:.9g}. Give fractions that sum to 1, "
            "percentages that sum to 100, or a ratio in small numbers, such as 1, 1 and 0.5."
        )
    return {name: share / total for name, share in shares.items()}


def _decimals(fraction: float) -> int:
    """The digits after the point that it takes to write ``fraction``, up to nine."""
    _, _, digits = f"{fraction:.9f}".rstrip("0").partition(".")
    return len(digits)


def _shares(alloy: Alloy) -> np.ndarray:
    """The concentrations, (species,), rescaled to remove even a negligible error in their sum."""
    shares = np.array(list(alloy.concentrations.values()))
    return shares / shares.sum()


def _centred_energies(alloy: Alloy, shares: np.ndarray) -> np.ndarray:
    """The energies, (species,), shifted so that their mean with weights ``shares`` is 0."""
    if alloy.energies is None:
        example = ",".join(f"{name}={i}" for i, name in enumerate(alloy.species))
        raise InputError(
            f"The alloy of {', '.join(alloy.species)} has no energies. Give one for each, as in "
            f"energies {example}, or use fitted parameters."
        )
    energies = np.array(list(alloy.energies.values()))
    energies -= energies[shares.argmax()]  # an alloy without disorder then gives exact zeros
    return energies - shares @ energies


def is_by_species(values: object) -> TypeGuard[Mapping[Any, float]]:
    """Whether it is a mapping, as pymatgen's ``Composition`` is, or a row of a pandas table."""
    return isinstance(values, Mapping | pd.Series)


def _by_species(quantity: str, values: object) -> dict[str, float]:
    """A user's mapping, checked to give a finite ``quantity`` under each species' name."""
    if isinstance(values, pd.Series):  # a table leaves the cells of absent species empty
        if values.index.has_duplicates:
            raise InputError(f"{list(values.index)} names a species twice. Give each once.")
        values = values.dropna().to_dict()
    if not isinstance(values, Mapping) or not values:
        raise InputError(f"{values!r} gives no {quantity} by species. Use {{'A': 0.5, 'B': 0.5}}.")
    totals: dict[str, float] = {}
    for key, value in values.items():
        name = getattr(key, "symbol", key)  # pymatgen's element, in any of its oxidation states
        if not isinstance(name, str) or not name.strip():
            raise InputError(f"{name!r} is not a species name. Use non-empty text.")
        value = checks.finite(f"The {quantity} of {name}", value)
        totals[name] = totals[name] + value if name in totals else value
    return totals


def whole_counts(shares: np.ndarray, sites: int) -> np.ndarray:
    """The whole numbers nearest to shares · sites that sum to ``sites`` (largest remainders)."""
    ideal = shares * sites
    counts = np.floor(ideal + 1e-9).astype(np.int64)  # rounding must not turn 29 into 28.999…
    largest_remainder_first = np.argsort(counts - ideal, kind="stable")
    left_over = sites - counts.sum()
    counts[largest_remainder_first[:left_over]] += 1
    return counts


def alloys_by_sublattice(alloy: Alloys, sublattices: tuple[str, ...]) -> dict[str, Alloy]:
    """A user's ``alloy`` as one ``Alloy`` for each of ``sublattices``, in their order."""
    if isinstance(alloy, Alloy):
        return dict.fromkeys(sublattices, alloy)
    if not isinstance(alloy, Mapping) or not all(isinstance(a, Alloy) for a in alloy.values()):
        raise InputError("alloy must be a hartree_sim.Alloy, or map each sublattice to one.")
    given = {checks.choice("sublattice", name, sublattices): part for name, part in alloy.items()}
    for name in sublattices:
        if name not in given:
            raise InputError(
                f"The sublattice {name} has no alloy. Give it one; a single species at "
                "concentration 1 keeps it ordered."
            )
    return {name: given[name] for name in sublattices}


class SpeciesTable:
    """Alloys laid onto a supercell: flat arrays with a *row* for each species of each sublattice.

    Attributes
    ----------
    composition : str
        As asked for, except that any short-range order makes it "exact".
    is_correlated : bool
        Whether short-range order is asked of species that are present.
    alloys, rows, atoms, sites : lists over sublattices
        Each one's ``Alloy``, slice of rows, atoms of the unit cell, and count of sites.
    names, sublattice : (rows,)
        Each row's species, and the number of its sublattice.
    concentration, site_shares : (rows,)
        Each row's share of its sublattice, and of all sites. At exact composition they are those of
        whole counts.
    counts : (rows,)
        Each row's count of sites. It exists at exact composition only.
    range_by_atom : (atoms, 2)
        The start and stop of the rows that each atom of the unit cell may hold.
    """

    def __init__(self, cell: Supercell, alloy: Alloys, composition: str) -> None:
        self.cell = cell
        self.composition = checks.choice("composition", composition, COMPOSITIONS)
        self.alloys = list(alloys_by_sublattice(alloy, cell.crystal.sublattices).values())
        asks_for_order = any(part.short_range_order for part in self.alloys)
        if asks_for_order:
            self.composition = "exact"

        sublattice_of = cell.crystal.layout.sublattice_of
        n_sublattices = len(self.alloys)
        self.atoms = [np.flatnonzero(sublattice_of == i) for i in range(n_sublattices)]
        self.sites = [len(atoms) * math.prod(cell.size) for atoms in self.atoms]

        self.names = [name for part in self.alloys for name in part.species]
        species_counts = [len(part.species) for part in self.alloys]
        edges = np.cumsum([0, *species_counts])
        self.rows = [slice(start, stop) for start, stop in itertools.pairwise(edges)]
        self.range_by_atom = np.stack([edges[:-1], edges[1:]], axis=1)[sublattice_of]
        self.sublattice = np.repeat(np.arange(n_sublattices), species_counts)

        shares = [_shares(part) for part in self.alloys]
        if self.composition == "exact":
            counts = [whole_counts(p, n) for p, n in zip(shares, self.sites, strict=True)]
            self.counts = np.concatenate(counts)
            self._refuse_lost_species(requested=np.concatenate(shares))
            shares = [count / count.sum() for count in counts]
        self.concentration = np.concatenate(shares)
        sublattice_shares = np.divide(self.sites, cell.n_sites)
        self.site_shares = self.concentration * sublattice_shares[self.sublattice]

        self.is_correlated = asks_for_order and any(order.targets for order in self.orders)

    @cached_property
    def orders(self) -> list[SiteOrder]:
        """The short-range order that is asked of each sublattice, at exact composition."""
        layout = self.cell.crystal.layout
        return [
            site_order(
                layout.vectors,
                layout.basis[atoms],
                self.cell.size,
                alloy.species,
                self.counts[rows],
                alloy.short_range_order,
            )
            for alloy, atoms, rows in zip(self.alloys, self.atoms, self.rows, strict=True)
        ]

    def refuse_correlations(self, job: str) -> None:
        """For a calculation that needs independent sites; ``job`` names it in the message."""
        if self.is_correlated:
            raise InputError(
                f"{job} assumes independent sites. Leave short_range_order out, or use simulate."
            )

    def energies(self) -> np.ndarray:
        """Site energies, (rows,), centred on each sublattice: their mean belongs to the crystal."""
        by_sublattice = [
            _centred_energies(alloy, self.concentration[rows])
            for alloy, rows in zip(self.alloys, self.rows, strict=True)
        ]
        return np.concatenate(by_sublattice)

    def other_sites(self, sublattice: int, home: int) -> tuple[int, np.ndarray]:
        """The sites of ``sublattice`` other than a chosen one, which is on sublattice ``home``.

        It returns their count, and shares[species on the chosen site, species on another]. The
        rows differ only at exact composition, where the chosen site uses up one atom.
        """
        rows = self.rows[sublattice]
        count = self.sites[sublattice]
        if sublattice == home:
            count -= 1
            if self.composition == "exact" and count > 0:
                is_present = self.counts[rows] > 0
                remaining = self.counts[rows] - np.diag(is_present)
                return count, remaining / remaining.sum(axis=1, keepdims=True)
        n_home_species = len(self.alloys[home].species)
        return count, np.tile(self.concentration[rows], (n_home_species, 1))

    def labels(self, energies: np.ndarray) -> pd.DataFrame:
        """The columns that begin every table of statistics, given each row's site energy."""
        table = pd.DataFrame(
            {"species": self.names, "concentration": self.concentration, "energy": energies}
        )
        if len(self.alloys) > 1:
            names = np.array(self.cell.crystal.sublattices)
            table.insert(0, "sublattice", names[self.sublattice])
        return table

    def _refuse_lost_species(self, requested: np.ndarray) -> None:
        """Refuse a ``requested`` concentration above 0 that whole counts turn into none."""
        lost = np.flatnonzero((requested > 0) & (self.counts == 0))
        if lost.size:
            row = lost[0]
            raise InputError(
                f"At concentration {requested[row]:g}, {self.names[row]} rounds to no site out of "
                f"{self.sites[self.sublattice[row]]}. Use a larger size."
            )
