"""The parameters of a real alloy: a qV line for each species, and the neighbour terms."""

import copy
import math
import textwrap
from collections.abc import Callable, Iterable, Mapping
from functools import partial
from types import MappingProxyType
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from hartree_sim import checks
from hartree_sim.defaults import LINE_WIDTH
from hartree_sim.errors import InputError
from hartree_sim.lattice.crystal import LATTICES, Atom, Crystal
from hartree_sim.lattice.supercell import Size, Supercell
from hartree_sim.structures.neighbours.bonds import BondRange
from hartree_sim.theory.alloy import Alloy
from hartree_sim.theory.flows.coefficients import check_excerpt

# What each kind of an estimate's charges is, and what its error bars leave out.
CAVEATS = {
    "muffin-tin": (
        "These are muffin-tin charges of ideal, non-magnetic bulk in the LDA. They are not Voronoi "
        "charges, and Bader's can differ even in sign. The error bars leave out what a spherical "
        "potential costs: in random cells, a full potential moves the charges by 0.06 e rms (0.03 "
        "among 3d metals), and halves the spread within a species."
    ),
    "bader": (
        "These are Bader charges, as GPAW finds them with PBE and spin. The error bars leave out "
        "that another code's, or another recipe's, can differ by 0.02 to 0.2 e."
    ),
}


class NeighbourTerms(checks.Frozen):
    """The equations of a real alloy in which nearest neighbours act on an atom directly.

    They are a_i δn_i + (V δn)_i + K (W δn)_i + c = b_i + Σ_j W_ij s_ij, where W is 1 between
    nearest neighbours. The object is immutable, and keeps its arguments as attributes.

    Parameters
    ----------
    a, b : mapping of species to float
        The hardness in eV per electron, which must be positive, and the level in eV. They belong
        to these equations, and are not those of the qV lines.
    K : float
        What a neighbour's charge adds beyond Coulomb's law, in eV per electron.
    s : mapping of species to mapping of species to float
        ``s[α][β]`` is what a neighbour β adds at an atom α, in eV.
    next_shell : float
        The second neighbours' distance over the first's, before which W falls to 0. It is 2/√3 on
        bcc and √2 on fcc.
    s2 : mapping of species to mapping of species to float, optional
        Like ``s``, for second neighbours. An estimate on bcc has it, and a fit does not.

    Raises
    ------
    InputError
        If a species or a pair is missing, or a value is out of range.

    Examples
    --------
    >>> import hartree_sim as hs
    >>> terms = hs.load_parameters("CuZn").neighbours
    >>> list(terms.s["Cu"]), round(terms.next_shell, 4)
    (['Cu', 'Zn'], 1.1547)
    """

    def __init__(
        self,
        a: Mapping[str, float],
        b: Mapping[str, float],
        K: float,
        s: Mapping[str, Mapping[str, float]],
        next_shell: float,
        *,
        s2: Mapping[str, Mapping[str, float]] | None = None,
    ) -> None:
        self.a, self.b = _checked_lines(a, b, must_fall=True)
        self.K = checks.finite("K", K)
        self.s = _checked_pairs("s", s, list(a))
        self.s2 = None if s2 is None else _checked_pairs("s2", s2, list(a))
        self.next_shell = checks.finite("next_shell", next_shell)
        if not 1 < self.next_shell <= 2:
            raise InputError(
                f"next_shell = {next_shell:g} is no ratio of two shells. Give a value above 1 and "
                "up to 2: 1.1547 on bcc, 1.4142 on fcc."
            )

    def __repr__(self) -> str:
        arguments = ", ".join(f"{name}={value}" for name, value in arguments_of(self).items())
        return f"NeighbourTerms({arguments})"

    def __reduce__(self) -> tuple[Callable[[], "NeighbourTerms"], tuple[()]]:
        return partial(NeighbourTerms, **arguments_of(self)), ()


class Parameters(checks.Frozen):
    """A real alloy: a qV line for each species, and what is known of the cell that gave them.

    The lines define a_i δn_i + (V δn)_i + c = b_i with Σ δn = 0, the charge-excess functional of
    Bruno, Zingales and Wang. The object is immutable, and keeps its arguments as attributes.

    Parameters
    ----------
    a, b : mapping of species to float
        The hardness in eV per electron, and the intercept in eV: φ = b − a δn.
    neighbours : NeighbourTerms, optional
        More accurate equations, which then give the charges in place of the lines.
    lattice, lattice_constant : str and float, optional
        sc, bcc, fcc or hcp, and its constant in Å. They go together.
    c_over_a : float, optional
        For hcp.
    unit_cell : mapping, optional
        In place of ``lattice``: its ``"vectors"`` in Å and fractional ``"positions"``.
    concentrations : mapping of species to float, optional
        The composition that is used when no other is given.
    potential_offset : float, optional
        The constant that was removed from the cell's potentials, in eV.
    mean_phi : mapping of species to float, optional
        Each species' mean potential after that, in eV.
    bond_length : float, optional
        The cell's mean distance between nearest neighbours, in Å.
    least_coordination : int, optional
        Of any atom that lacked neighbours, as at a surface. None if all were in the bulk.
    uncertainty : mapping of species to float, optional
        Of an estimate: one standard error of each species' mean δn, in electrons. It is NaN where
        the table's error bars do not hold, and None for a fit.
    charges : {"muffin-tin", "bader"}, optional
        The kind of charge that an estimate gives. None where it is not known, as for a fit.
    flows : mapping, optional
        Of an estimate of Bader charges: its rows of the table, which then give the charges in place
        of the lines. Their layout is that of the parameter file, and their lengths are in Å.
    notes : mapping, optional
        Anything else, such as errors and credit.

    Attributes
    ----------
    species : tuple of str
        The keys of ``a``.

    Raises
    ------
    InputError
        If the tables are for different species, a hardness is not positive although no
        ``neighbours`` replace it, or the lattice is described twice or by half.

    Examples
    --------
    >>> import hartree_sim as hs
    >>> hs.Parameters(a={"Cu": 22.6, "Zn": 24.2}, b={"Cu": 1.7, "Zn": -1.9}).species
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
        uncertainty: Mapping[str, float] | None = None,
        charges: str | None = None,
        flows: Mapping[str, Any] | None = None,
    ) -> None:
        self.a, self.b = _checked_lines(a, b, must_fall=neighbours is None and flows is None)
        self.species = tuple(self.a)
        self.neighbours = neighbours
        if neighbours is not None:
            checks.instance("neighbours", neighbours, NeighbourTerms)
            _require_species("neighbours", neighbours.a, self.species)
        self.mean_phi = _by_species("mean_phi", mean_phi, self.species)
        if charges is None and uncertainty is not None:  # as every estimate was before format 5
            charges = "muffin-tin"
        self.charges = None if charges is None else checks.choice("charges", charges, CAVEATS)
        if (self.charges == "bader") != (flows is not None) or (flows and neighbours):
            raise InputError("Bader charges come from flows alone. Get them from estimate.")
        if flows is not None:
            check_excerpt(flows, self.species)
        self.flows = None if flows is None else MappingProxyType(copy.deepcopy(dict(flows)))
        bars = _by_species("uncertainty", _if_known(uncertainty), self.species)
        if self.charges and bars is None:
            bars = MappingProxyType(dict.fromkeys(self.species, math.nan))
        self.uncertainty = bars

        if (lattice is None) != (lattice_constant is None):
            raise InputError("lattice and lattice_constant go together. Give both or neither.")
        self.lattice = None if lattice is None else checks.choice("lattice", lattice, LATTICES)
        self.lattice_constant = _optional(checks.positive, "lattice_constant", lattice_constant)
        self.c_over_a = _optional(checks.positive, "c_over_a", c_over_a)
        self.unit_cell = None if unit_cell is None else _checked_unit_cell(unit_cell)
        if (c_over_a and self.lattice != "hcp") or (unit_cell and lattice):
            raise InputError("c_over_a needs the lattice hcp, and unit_cell needs none. Drop one.")

        alloy = None if concentrations is None else Alloy(concentrations)
        self.concentrations = None if alloy is None else alloy.concentrations
        self.potential_offset = _optional(checks.finite, "potential_offset", potential_offset)
        self.bond_length = _optional(checks.positive, "bond_length", bond_length)
        if least_coordination is not None:
            least_coordination = checks.whole("least_coordination", least_coordination, 0)
        self.least_coordination = least_coordination
        self.notes = MappingProxyType(dict(notes or {}))

    def __repr__(self) -> str:
        if self.charges:
            return describe_estimate(self)
        terms = f", neighbours=<K = {self.neighbours.K:.3g} eV>" if self.neighbours else ""
        return f"Parameters(a={dict(self.a)}, b={dict(self.b)}{terms})"

    def __reduce__(self) -> tuple[Callable[[], "Parameters"], tuple[()]]:
        return partial(Parameters, **arguments_of(self)), ()

    def supercell(self, size: Size) -> Supercell:
        """A supercell of the lattice that the parameters came from, in Å.

        Parameters
        ----------
        size : int or three ints
            The count of cubes, or of unit cells, along each side.

        Returns
        -------
        Supercell

        Raises
        ------
        InputError
            If the parameters record no ideal lattice.

        Examples
        --------
        >>> import hartree_sim as hs
        >>> hs.load_parameters("CuZn").supercell(3).n_sites
        54
        """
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
    given["uncertainty"] = _if_known(given.get("uncertainty"))  # JSON has no NaN
    return {key: value for key, value in given.items() if value is not None and value != {}}


def describe_estimate(parameters: Parameters) -> str:
    """What an estimate is of, what was assumed, and how far it may be trusted."""
    shares = (parameters.concentrations or {}).items()
    composition = ", ".join(f"{name} {share:.1%}" for name, share in shares)
    lines = [f"An estimate from the table of elements, for {composition}."]
    origins = parameters.notes.get("estimate")
    if isinstance(origins, Mapping) and parameters.lattice:
        lines.append(f"Lattice: {parameters.lattice}, {origins.get('lattice')}.")
        lines.append(
            f"Lattice constant: {parameters.lattice_constant:.4g} Å, {origins.get('volume')}."
        )
    if bars := _if_known(parameters.uncertainty):
        errors = ", ".join(f"{name} ±{error:.3f}" for name, error in bars.items())
        lines.append(f"Error bars of the mean δn: {errors}.")
    else:
        lines.append("There are no error bars, because the table's cells do not cover this case.")
    lines.append(textwrap.fill(CAVEATS[str(parameters.charges)], LINE_WIDTH))
    return "\n".join(lines)


class Terms(NamedTuple):
    """The coefficients of the equations, as arrays by species. Without ``bond_range``, W is 0."""

    a: np.ndarray  # (species,)
    b: np.ndarray  # (species,)
    K: float
    s: np.ndarray  # (species, neighbour)
    bond_range: BondRange | None
    s2: np.ndarray | None = None  # (species, second neighbour)

    @property
    def shells(self) -> list[tuple[BondRange, np.ndarray]]:
        """W with s, and W₂ with s₂, as far as the equations have them."""
        if self.bond_range is None:
            return []
        shells = [(self.bond_range, self.s)]
        if self.s2 is not None:
            shells.append((self.bond_range.of_second_shell(), self.s2))
        return shells

    @classmethod
    def of_lines(cls, a: np.ndarray, b: np.ndarray) -> "Terms":
        """The equations with no neighbour terms."""
        return cls(a=a, b=b, K=0.0, s=np.zeros((len(a), len(a))), bond_range=None)


def terms_of(parameters: Parameters, species: Iterable[str]) -> Terms:
    """The equations that give the charges, in the order of ``species``."""
    names = known_species(parameters, species)
    neighbours = parameters.neighbours
    if neighbours is None:
        return Terms.of_lines(*lines_of(parameters, names))

    def matrix(pairs: Mapping[str, Mapping[str, float]]) -> np.ndarray:
        return np.array([[pairs[name][neighbour] for neighbour in names] for name in names])

    return Terms(
        a=np.array([neighbours.a[name] for name in names]),
        b=np.array([neighbours.b[name] for name in names]),
        K=neighbours.K,
        s=matrix(neighbours.s),
        bond_range=BondRange(neighbours.next_shell),
        s2=None if neighbours.s2 is None else matrix(neighbours.s2),
    )


def lines_of(parameters: Parameters, species: Iterable[str]) -> tuple[np.ndarray, np.ndarray]:
    """The qV lines' a and b, in the order of ``species``."""
    names = known_species(parameters, species)
    a = np.array([parameters.a[name] for name in names])
    b = np.array([parameters.b[name] for name in names])
    return a, b


def uncertainty_column(
    parameters: Parameters, species: Iterable[str], is_covered: bool
) -> dict[str, np.ndarray]:
    """An estimate's error bars in the order of ``species``, for a table. A fit has no column.

    They are NaN unless the table's cells cover the atoms that the estimate is used on.
    """
    if parameters.uncertainty is None:
        return {}
    bars = np.array([parameters.uncertainty[name] for name in known_species(parameters, species)])
    return {"uncertainty": np.where(is_covered, bars, np.nan)}


def known_species(
    parameters: Parameters, species: Iterable[str], place: str | None = None
) -> list[str]:
    """The parameters' spelling of ``species``, which were read at ``place``."""
    try:
        return [checks.choice("species", name, parameters.species) for name in species]
    except InputError as error:
        remedy = "fit a cell" if parameters.charges is None else "estimate an alloy"
        raise InputError(
            f"{place + ': ' if place else ''}{error} The parameters cover "
            f"{', '.join(parameters.species)} only; {remedy} that holds every species."
        ) from None


def _checked_lines(
    a: object, b: object, must_fall: bool
) -> tuple[Mapping[str, float], Mapping[str, float]]:
    """Read-only copies. ``must_fall`` demands a > 0, so that φ falls as δn rises."""
    if not (isinstance(a, Mapping) and isinstance(b, Mapping) and a and set(a) == set(b)):
        raise InputError(f"a = {a} and b = {b} do not match. Give both for every species.")
    check = checks.positive if must_fall else checks.finite
    return (
        MappingProxyType({s: check(f"The hardness a of {s}", a[s]) for s in a}),
        MappingProxyType({s: checks.finite(f"b of {s}", b[s]) for s in a}),
    )


def _checked_pairs(term: str, s: object, species: list[str]) -> Mapping[str, Mapping[str, float]]:
    """A read-only copy of s[α][β]. ``term`` names it in a refusal."""

    def is_complete(table: object) -> bool:
        return isinstance(table, Mapping) and set(table) == set(species)

    if not (isinstance(s, Mapping) and is_complete(s) and all(map(is_complete, s.values()))):
        raise InputError(
            f"{term} = {s} is incomplete. Give {term}[α][β] for every pair of {', '.join(species)}."
        )
    rows = {}
    for name in species:
        row = {neighbour: checks.finite(term, s[name][neighbour]) for neighbour in species}
        rows[name] = MappingProxyType(row)
    return MappingProxyType(rows)


def _require_species(name: str, table: object, species: tuple[str, ...]) -> None:
    if not isinstance(table, Mapping) or set(table) != set(species):
        raise InputError(f"{name} is not for {', '.join(species)}. Give it for the same species.")


def _by_species(
    name: str, table: Mapping[str, float] | None, species: tuple[str, ...]
) -> Mapping[str, float] | None:
    """A read-only copy of an optional table with one number for each species."""
    if table is None:
        return None
    _require_species(name, table, species)
    return MappingProxyType({key: checks.finite(name, table[key]) for key in species})


def _if_known(bars: Any) -> Any:
    """Error bars as they are, or None for those that are all NaN."""
    is_unknown = isinstance(bars, Mapping) and all(value != value for value in bars.values())
    return None if is_unknown else bars


def _checked_unit_cell(table: Mapping[str, ArrayLike]) -> Mapping[str, list[list[float]]]:
    if not isinstance(table, Mapping) or set(table) != {"vectors", "positions"}:
        raise InputError("unit_cell is incomplete. Give its vectors and its fractional positions.")
    arrays = {
        key: np.atleast_2d(checks.real_array(key, rows)).tolist() for key, rows in table.items()
    }
    _crystal_of(arrays)  # refuses a flat cell, or atoms that coincide
    return MappingProxyType(arrays)


def _crystal_of(unit_cell: Mapping[str, list[list[float]]]) -> Crystal:
    return Crystal(unit_cell["vectors"], [Atom("site", p) for p in unit_cell["positions"]], [])


def _optional(
    check: Callable[[str, object], float], name: str, value: float | None
) -> float | None:
    """None, or the value once ``check`` has passed it."""
    return None if value is None else check(name, value)
