"""The parameters of a real alloy: a qV line for each species, and the neighbour terms."""

from collections.abc import Callable, Iterable, Mapping
from functools import partial
from types import MappingProxyType
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from hartree_sim import checks
from hartree_sim.errors import InputError
from hartree_sim.lattice.crystal import LATTICES, Atom, Crystal
from hartree_sim.lattice.supercell import Size, Supercell
from hartree_sim.structures.neighbours.bonds import BondRange
from hartree_sim.theory.alloy import Alloy


class NeighbourTerms(checks.Frozen):
    """The terms, in eV, of a_i δn_i + (V δn)_i + K (W δn)_i + c = b_i + Σ_j W_ij s_ij.

    W is 1 between nearest neighbours, and ``s[α][β]`` is what a neighbour β adds at an atom α.
    ``a`` and ``b`` belong to these equations, and are not the qV lines'. ``next_shell`` is the
    second neighbours' distance over the first's, before which W falls to 0: 2/√3 on bcc.
    """

    def __init__(
        self,
        a: Mapping[str, float],
        b: Mapping[str, float],
        K: float,
        s: Mapping[str, Mapping[str, float]],
        next_shell: float,
    ) -> None:
        self.a, self.b = _checked_lines(a, b, must_fall=True)
        self.K = checks.finite("K", K)
        tables = [s, *s.values()] if isinstance(s, Mapping) else [s]
        if not all(isinstance(table, Mapping) and set(table) == set(a) for table in tables):
            raise InputError(
                f"s = {s} is incomplete. Give s[α][β] for every pair of {', '.join(a)}."
            )
        self.s = MappingProxyType(
            {
                own: MappingProxyType({other: checks.finite("s", s[own][other]) for other in a})
                for own in a
            }
        )
        self.next_shell = checks.finite("next_shell", next_shell)
        if not 1 < self.next_shell <= 2:
            raise InputError(
                f"next_shell = {next_shell:g} is no ratio of two shells. Give a value above 1 and "
                "up to 2: 1.1547 on bcc, 1.4142 on fcc."
            )

    def __repr__(self) -> str:
        return f"NeighbourTerms({', '.join(f'{k}={v}' for k, v in arguments_of(self).items())})"

    def __reduce__(self) -> tuple[Callable[[], "NeighbourTerms"], tuple[()]]:
        return partial(NeighbourTerms, **arguments_of(self)), ()


class Parameters(checks.Frozen):
    """Hardnesses ``a`` (eV per electron) and intercepts ``b`` (eV), by species.

    They define a_i δn_i + (V δn)_i + c = b_i with Σ δn = 0, the charge-excess functional of Bruno,
    Zingales and Wang. ``neighbours``, if given, replaces these equations by more accurate ones.
    The rest describes the cell that they came from: its ``lattice``, ``lattice_constant`` (Å) and
    ``c_over_a``, or else a ``unit_cell`` of ``vectors`` (Å) and fractional ``positions``; its
    ``concentrations``, the ``potential_offset`` (eV) that was removed from its potentials, each
    species' ``mean_phi`` (eV) after that, its ``bond_length`` (Å), the ``least_coordination`` of
    any atom that lacked neighbours, and free ``notes`` such as errors and credit.

    >>> Parameters(a={"Cu": 22.6, "Zn": 24.2}, b={"Cu": 1.7, "Zn": -1.9}).species
    ('Cu', 'Zn')
    """

    def __init__(
        self,
        a: Mapping[str, float],
        b: Mapping[str, float],
        *,
        neighbours: NeighbourTerms | None = None,
        lattice: str | None = None,
        lattice_constant: float | None = None,
        c_over_a: float | None = None,
        unit_cell: Mapping[str, ArrayLike] | None = None,
        concentrations: Mapping[str, float] | None = None,
        potential_offset: float | None = None,
        mean_phi: Mapping[str, float] | None = None,
        bond_length: float | None = None,
        least_coordination: int | None = None,
        notes: Mapping[str, Any] | None = None,
    ) -> None:
        self.a, self.b = _checked_lines(a, b, must_fall=neighbours is None)
        self.species = tuple(self.a)
        self.neighbours = neighbours and checks.instance("neighbours", neighbours, NeighbourTerms)
        for name, table in (("neighbours", neighbours and neighbours.a), ("mean_phi", mean_phi)):
            if table is not None and (not isinstance(table, Mapping) or set(table) != set(a)):
                raise InputError(f"{name} is not for {', '.join(a)}. Give it for the same species.")
        if (lattice is None) != (lattice_constant is None):
            raise InputError("lattice and lattice_constant go together. Give both or neither.")
        self.lattice = lattice and checks.choice("lattice", lattice, LATTICES)
        self.lattice_constant = _optional(checks.positive, "lattice_constant", lattice_constant)
        self.c_over_a = _optional(checks.positive, "c_over_a", c_over_a)
        self.unit_cell = None if unit_cell is None else _checked_unit_cell(unit_cell)
        if (c_over_a and self.lattice != "hcp") or (unit_cell and lattice):
            raise InputError("c_over_a needs the lattice hcp, and unit_cell needs none. Drop one.")
        self.concentrations = (
            None if concentrations is None else Alloy(concentrations).concentrations
        )
        self.potential_offset = _optional(checks.finite, "potential_offset", potential_offset)
        self.mean_phi = mean_phi and MappingProxyType(
            {s: checks.finite("mean_phi", mean_phi[s]) for s in a}
        )
        self.bond_length = _optional(checks.positive, "bond_length", bond_length)
        self.least_coordination = (
            None
            if least_coordination is None
            else checks.whole("least_coordination", least_coordination, 0)
        )
        self.notes = MappingProxyType(dict(notes or {}))

    def __repr__(self) -> str:
        terms = f", neighbours=<K = {self.neighbours.K:.3g} eV>" if self.neighbours else ""
        return f"Parameters(a={dict(self.a)}, b={dict(self.b)}{terms})"

    def __reduce__(self) -> tuple[Callable[[], "Parameters"], tuple[()]]:
        return partial(Parameters, **arguments_of(self)), ()

    def supercell(self, size: Size) -> Supercell:
        """``size`` cubes, or unit cells, of the lattice that the parameters came from."""
        if self.unit_cell:
            return Supercell(_crystal_of(self.unit_cell), size)
        if self.lattice is None or self.lattice_constant is None:
            raise InputError(
                "These parameters record no ideal lattice. Give a structure to predict, or "
                "lattice and lattice_constant (Å) to simulate."
            )
        return Supercell(self.lattice, size, self.lattice_constant, c_over_a=self.c_over_a)


def arguments_of(description: Parameters | NeighbourTerms) -> dict[str, Any]:
    """What its class needs to rebuild it, with plain dictionaries."""

    def plain(value: object) -> object:
        return {k: plain(v) for k, v in value.items()} if isinstance(value, Mapping) else value

    names = checks.argument_names(type(description))
    given = {name: plain(getattr(description, name)) for name in names}
    return {key: value for key, value in given.items() if value is not None and value != {}}


class Terms(NamedTuple):
    """The coefficients of the equations, as arrays by species. Without ``bonds``, W is 0."""

    a: np.ndarray
    b: np.ndarray
    K: float
    s: np.ndarray
    bonds: BondRange | None

    @classmethod
    def of_lines(cls, a: np.ndarray, b: np.ndarray) -> "Terms":
        return cls(a, b, 0.0, np.zeros((len(a), len(a))), None)


def terms_of(parameters: Parameters, species: Iterable[str]) -> Terms:
    """The equations that give the charges, in the order of ``species``."""
    names, terms = known_species(parameters, species), parameters.neighbours
    if terms is None:
        return Terms.of_lines(*lines_of(parameters, names))
    a, b = (np.array([table[name] for name in names]) for table in (terms.a, terms.b))
    s = np.array([[terms.s[own][other] for other in names] for own in names])
    return Terms(a, b, terms.K, s, BondRange(terms.next_shell))


def lines_of(parameters: Parameters, species: Iterable[str]) -> tuple[np.ndarray, np.ndarray]:
    """The qV lines' a and b, in the order of ``species``."""
    names = known_species(parameters, species)
    return np.array([parameters.a[s] for s in names]), np.array([parameters.b[s] for s in names])


def known_species(
    parameters: Parameters, species: Iterable[str], place: str | None = None
) -> list[str]:
    """The parameters' spelling of ``species``, which were read at ``place``."""
    try:
        return [checks.choice("species", name, parameters.species) for name in species]
    except InputError as error:
        raise InputError(
            f"{place + ': ' if place else ''}{error} The parameters cover "
            f"{', '.join(parameters.species)} only; fit a cell that holds every species."
        ) from None


def _checked_lines(
    a: object, b: object, must_fall: bool
) -> tuple[Mapping[str, float], Mapping[str, float]]:
    if not (isinstance(a, Mapping) and isinstance(b, Mapping) and a and set(a) == set(b)):
        raise InputError(f"a = {a} and b = {b} do not match. Give both for every species.")
    check = checks.positive if must_fall else checks.finite
    return (
        MappingProxyType({s: check(f"The hardness a of {s}", a[s]) for s in a}),
        MappingProxyType({s: checks.finite(f"b of {s}", b[s]) for s in a}),
    )


def _checked_unit_cell(table: Mapping[str, ArrayLike]) -> Mapping[str, list[list[float]]]:
    if not isinstance(table, Mapping) or set(table) != {"vectors", "positions"}:
        raise InputError("unit_cell is incomplete. Give its vectors and its fractional positions.")
    arrays = {
        key: np.atleast_2d(checks.real_array(key, rows)).tolist() for key, rows in table.items()
    }
    _crystal_of(arrays)
    return MappingProxyType(arrays)


def _crystal_of(unit_cell: Mapping[str, list[list[float]]]) -> Crystal:
    return Crystal(unit_cell["vectors"], [Atom("site", p) for p in unit_cell["positions"]], [])


def _optional(
    check: Callable[[str, object], float], name: str, value: float | None
) -> float | None:
    return None if value is None else check(name, value)
