"""The tables of elements: coefficients that give the charges of any alloy of their elements.

docs/theory/table-of-elements.md has the model of muffin-tin charges and the equation numbers, and
bader-charges.md that of Bader's, whose table has the term f. Energies are in units of U = e²/S,
with S the alloy's Wigner–Seitz radius.

A column is named for a term and for the variables that it multiplies: ``b_xv`` adds its entry times
x·v to b, and ``b_1`` is a constant. Stored estimates carry their columns, so the letters are part
of the file format and keep their meaning. The term d is what MuST adds to b; estimates omit it.
"""

import csv
from collections.abc import Mapping, Sequence
from functools import cache
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from hartree_sim import checks
from hartree_sim.bundled import DATA
from hartree_sim.elements.metals import WITH_SILICON
from hartree_sim.kernels.many_alloys import Alloys
from hartree_sim.theory.flows.coefficients import flows_in
from hartree_sim.theory.flows.linearised import linearised

FOLDER = DATA / "metals"
FOLDERS = {"muffin-tin": FOLDER, "bader": DATA / "bader"}  # by the kind of charge
COORDINATION = {"fcc": 12, "bcc": 8}
SECOND_NEIGHBOURS = 6  # on bcc, where they share faces of the Voronoi cell. fcc has no s2.
# These only centre and scale the variables.
_TYPICAL_VOLUME = 15.0  # Å³
_VALENCE_SPREAD = 4.0

Variables = dict[str, np.ndarray]  # by letter: (alloys, species)


class Mixtures(NamedTuple):
    """Alloys on one lattice that have the same count of species."""

    lattice: str  # fcc or bcc
    members: np.ndarray  # (alloys, species): rows of the table
    shares: np.ndarray  # (alloys, species)
    volume: np.ndarray  # (alloys,): Å³ per atom

    def mean(self, values: np.ndarray) -> np.ndarray:
        """Over each alloy's atoms: (alloys, species) → (alloys,)."""
        return (self.shares * values).sum(axis=1)

    def mean_over_neighbours(self, values: np.ndarray) -> np.ndarray:
        """In the random alloy: (alloys, species, neighbour) → (alloys, species)."""
        return (values * self.shares[:, None, :]).sum(axis=2)


class Table(NamedTuple):
    """Columns of numbers by element, and by pair of an element and its neighbour."""

    elements: tuple[str, ...]
    by_element: Mapping[str, np.ndarray]  # (elements,)
    by_pair: Mapping[str, np.ndarray]  # (elements, neighbours)

    @property
    def charges(self) -> str:
        """The kind of charge that it gives."""
        return "bader" if "f_1" in self.by_pair else "muffin-tin"

    @property
    def has_shift(self) -> bool:
        """Whether φ holds the shift c that keeps a cell neutral. Flows are neutral without one."""
        return self.charges != "bader"

    def rows_of(self, species: Sequence[str]) -> np.ndarray:
        """Where the table lists each of ``species``."""
        return np.array([self.elements.index(name) for name in species])

    def terms(self, mixtures: Mixtures) -> Alloys:
        """a, b, K, s and s₂ of (T2) to (T6), in units of U; or those that stand in for flows."""
        if self.charges == "bader":
            flows = flows_in(self.by_element, self.by_pair).of_members(mixtures.members)
            return linearised(flows, mixtures.lattice, mixtures.volume, mixtures.shares)
        variables = variables_of(self.elements, mixtures)
        coordination = COORDINATION[mixtures.lattice]
        from_composition = mixtures.mean_over_neighbours(self.pair_term("t", mixtures, variables))
        shells = [self.pair_term("s", mixtures, variables) / coordination]
        if mixtures.lattice == "bcc" and "s2_1" in self.by_pair:  # a format 3 excerpt has none
            s2 = self.pair_term("s2", mixtures, variables) / SECOND_NEIGHBOURS
            shells.append(s2 - mixtures.mean_over_neighbours(s2)[:, :, None])
        return Alloys(
            p=mixtures.shares,
            a=self.element_term("a", mixtures, variables),
            b=self.element_term("b", mixtures, variables) + from_composition,
            K=mixtures.mean(self.element_term("K", mixtures, variables)) / coordination,
            s=np.stack(shells, axis=1),
        )

    def uncertainty(self, mixtures: Mixtures) -> np.ndarray:
        """One standard error of each species' mean δn, (T8): (alloys, species).

        An error in one element's charge is made up by all atoms, because the alloy is neutral.
        """
        variables = variables_of(self.elements, mixtures)
        variance = self.element_term("e", mixtures, variables)
        variance += self.element_term("u", mixtures, variables)  # none before format 5
        variance += mixtures.mean_over_neighbours(self.pair_term("e", mixtures, variables))
        return np.sqrt(neutral_variance(variance, mixtures.shares))

    def potential_offset(self, mixtures: Mixtures) -> np.ndarray:
        """The cell average of MuST's Vmad, (T7), in units of U: (alloys,)."""
        variables = variables_of(self.elements, mixtures)
        return mixtures.mean(self.element_term("o", mixtures, variables))

    def element_term(self, term: str, mixtures: Mixtures, variables: Variables) -> np.ndarray:
        """The sum over a term's columns, (T1): (alloys, species)."""
        total = np.zeros(mixtures.shares.shape)
        for name, column in self.by_element.items():
            if name.startswith(f"{term}_"):
                total += column[mixtures.members] * monomial(name, variables)
        return total

    def pair_term(self, term: str, mixtures: Mixtures, variables: Variables) -> np.ndarray:
        """Likewise (alloys, species, neighbour), with the variables of the first species."""
        total = np.zeros((*mixtures.shares.shape, mixtures.shares.shape[1]))
        for name in self.by_pair:
            if name.startswith(f"{term}_"):
                total += self.of_pairs(name, mixtures) * monomial(name, variables)[:, :, None]
        return total

    def of_pairs(self, name: str, mixtures: Mixtures) -> np.ndarray:
        """One column's entry for each pair of each alloy: (alloys, species, neighbour)."""
        return self.by_pair[name][mixtures.members[:, :, None], mixtures.members[:, None, :]]

    def excerpt(self, species: Sequence[str]) -> dict[str, Any]:
        """All that alloys of ``species`` need, as plain data that a parameter file can hold."""
        rows = self.rows_of(species)
        pairs = np.ix_(rows, rows)
        return {
            "elements": list(species),
            "by_element": {name: column[rows].tolist() for name, column in self.by_element.items()},
            "by_pair": {name: column[pairs].tolist() for name, column in self.by_pair.items()},
        }

    @classmethod
    def from_excerpt(cls, excerpt: Mapping[str, Any]) -> "Table":
        """The way back from ``excerpt``."""
        return cls(
            elements=tuple(excerpt["elements"]),
            by_element={name: np.array(rows) for name, rows in excerpt["by_element"].items()},
            by_pair={name: np.array(rows) for name, rows in excerpt["by_pair"].items()},
        )


def variables_of(elements: Sequence[str], mixtures: Mixtures) -> Variables:
    """What the coefficients multiply. ``elements`` are those that ``members`` count."""
    metals = [WITH_SILICON[name] for name in elements]
    pure_volume = np.array([metal.volume for metal in metals])[mixtures.members]
    valence = np.array([metal.valence for metal in metals])[mixtures.members]
    period = np.array([metal.period for metal in metals])[mixtures.members]

    def mean(values: np.ndarray) -> np.ndarray:
        return mixtures.mean(values)[:, None]

    volume = mixtures.volume[:, None]
    misfit = np.log(volume / pure_volume)
    variables = {
        "1": 1.0,
        "x": misfit,
        "m": mean(misfit),
        "y": misfit - mean(misfit),
        "w": np.sqrt(mean((misfit - mean(misfit)) ** 2)),
        "v": np.log(volume / _TYPICAL_VOLUME),
        "f": 0.5 if mixtures.lattice == "fcc" else -0.5,
        "n": (mean(valence) - valence) / _VALENCE_SPREAD,
        "p": mean(period) - period,
    }
    return {letter: np.broadcast_to(values, misfit.shape) for letter, values in variables.items()}


def neutral_variance(variance: np.ndarray, shares: np.ndarray) -> np.ndarray:
    """The variance of ε_α − Σ p ε, for independent ε. Arrays are (alloys, species)."""
    of_mean = (shares**2 * variance).sum(axis=1, keepdims=True)
    return np.maximum((1 - 2 * shares) * variance + of_mean, 0)


def monomial(column: str, variables: Variables) -> np.ndarray:
    """The product of the variables that a column's name ends with."""
    _, letters = column.split("_")
    return np.prod([variables[letter] for letter in letters], axis=0)


def table_of(charges: str) -> Table:
    """The shipped table of a kind of charge, which a user has named."""
    return read_table(FOLDERS[checks.choice("charges", charges, FOLDERS)])


@cache
def read_table(folder: Path = FOLDER) -> Table:
    """From elements.csv and pairs.csv, which has a row for every pair in the same order."""
    by_element = _columns(folder / "elements.csv")
    by_pair = _columns(folder / "pairs.csv")
    elements = tuple(by_element.pop("element"))
    del by_pair["element"], by_pair["neighbour"]
    square = (len(elements), len(elements))
    return Table(
        elements=elements,
        by_element={name: np.array(column, float) for name, column in by_element.items()},
        by_pair={name: np.array(column, float).reshape(square) for name, column in by_pair.items()},
    )


def _columns(path: Path) -> dict[str, list[str]]:
    with path.open(encoding="utf-8", newline="") as file:
        return {title: entries for title, *entries in zip(*csv.reader(file), strict=True)}
