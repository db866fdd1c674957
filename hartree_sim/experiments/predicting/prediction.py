"""Charges and potentials of any configuration of a fitted alloy."""

import math
import os
import warnings
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from hartree_sim import checks, defaults
from hartree_sim.coulomb.choice import COULOMB_METHODS, coulomb_of
from hartree_sim.display import Summarised, brief
from hartree_sim.errors import HartreeWarning, InputError
from hartree_sim.experiments.order_tables import measured_order
from hartree_sim.experiments.predicting.filling import filled, repeats_of, unit_cell_of
from hartree_sim.experiments.site_tables import describe_sites, in_units
from hartree_sim.formats.output.lammps_data import write_lammps_data
from hartree_sim.formats.structures.reading import read_frames
from hartree_sim.formats.text.lines import PathLike
from hartree_sim.lattice.supercell import Size, layering_warning
from hartree_sim.solvers.fitted import solve_charges
from hartree_sim.solvers.solution import Solution
from hartree_sim.structures.boundaries import with_boundaries
from hartree_sim.structures.neighbours.neighbourhood import Geometry, Neighbourhood, stated_cutoffs
from hartree_sim.structures.sanity import refuse_impossible
from hartree_sim.structures.structure import VACANCY, Structure
from hartree_sim.theory.fitted.coverage import amorphous_warning, spacing_warning, surface_warning
from hartree_sim.theory.fitted.parameters import Parameters, known_species, lines_of, terms_of
from hartree_sim.theory.order.requests import Order, targets_of
from hartree_sim.units import UNITS

if TYPE_CHECKING:
    from ase import Atoms
    from matplotlib.figure import Figure


@dataclass(frozen=True, eq=False, repr=False)
class Prediction(Summarised):
    """The solution in one structure.

    sites
        site, species, x, y, z, delta_n, phi, their units and coordination, in the given order.
    statistics
        A row per species.
    electrostatic_energy
        ½ Σ δn_i V_ij δn_j for the whole cell.
    method
        ``"transform"`` on an ideal lattice, else ``"matrix"`` or ``"mesh"``.
    """

    sites: pd.DataFrame
    statistics: pd.DataFrame
    electrostatic_energy: float
    method: str
    iterations: int
    residual: float
    units: str
    _neighbourhood: Neighbourhood
    _shells: int

    @property
    def _structure(self) -> Structure:
        return self._neighbourhood.structure

    @cached_property
    def geometry(self) -> Geometry:
        """The boundaries, lattice, cutoff and mean coordination that were stated or inferred."""
        return self._neighbourhood.geometry()

    @cached_property
    def short_range_order(self) -> pd.DataFrame:
        """As ``short_range_order`` gives it, for the nearest shell and any that was asked for."""
        return measured_order(self._neighbourhood, self.sites.species, self._shells)

    def _summary(self) -> tuple[str, pd.DataFrame]:
        energy = f"electrostatic energy {self.electrostatic_energy:.6g} {self.units}"
        headline = f"Prediction for {len(self.sites):,} sites: {energy}\nGeometry: {self.geometry}"
        return headline, brief(self.statistics)

    def plot(self) -> "Figure":
        """δn against φ at every site, with each species' least-squares line."""
        from hartree_sim.plots.qv import plot_qv

        return plot_qv(self.sites, self.statistics, title=f"{len(self.sites):,} sites, predicted")

    def write_lammps_data(self, path: PathLike) -> None:
        """The structure with its charges −δn, for LAMMPS's ``atom_style charge``."""
        charges = -self.sites.delta_n.to_numpy()
        write_lammps_data(Path(path), self._structure, self.sites.species.array, charges)

    def to_atoms(self) -> "Atoms":
        """An ``ase.Atoms`` in Å, with charges −δn and the arrays delta_n and phi."""
        from ase import Atoms
        from ase.data import atomic_numbers

        names = self.sites.species.cat
        numbers = np.array([atomic_numbers.get(name, 0) for name in names.categories])
        atoms = Atoms(
            numbers=numbers[names.codes],
            positions=self._structure.positions,
            pbc=self._structure.pbc,
        )
        atoms.cell = self._structure.vectors
        atoms.set_initial_charges(-self.sites.delta_n.to_numpy())
        for column in ("delta_n", "phi"):
            atoms.set_array(column, self.sites[column].to_numpy())
        if any(not atomic_numbers.get(name) and name != VACANCY for name in names.categories):
            atoms.set_array("label", self.sites.species.to_numpy(dtype=str))
        atoms.info |= {"energy_unit": self.units, "length_unit": "angstrom"}
        atoms.info["electrostatic_energy"] = self.electrostatic_energy
        if not atoms.pbc.any():  # which is also ASE's default, and so states nothing
            atoms.info["periodic"] = "none"
        return atoms


def predict(
    parameters: Parameters,
    structure: "Structure | Atoms | None" = None,
    *,
    size: Size | None = None,
    concentrations: dict[str, float] | None = None,
    short_range_order: Order | None = None,
    periodic: str | None = None,
    cutoff: float | None = None,
    cutoffs: Sequence[float] | None = None,
    method: str = defaults.METHOD,
    seed: int = defaults.SEED,
    units: str = defaults.UNITS,
    tol: float = 1e-10,
) -> Prediction:
    """Solve a_i δn_i + (V δn)_i + c = b_i with Σ δn = 0, and any neighbour terms.

    ``structure`` is an ``ase.Atoms`` or the result of ``read_structure``, repeated ``size`` times.
    Partial occupancies are sampled from ``seed`` at exact composition, by default on about 4,000
    sites. Without a structure, the parameters' own lattice is filled at random, with their own or
    other ``concentrations``. Either can have ``short_range_order``, as an ``Alloy`` can.
    ``units="Ry"`` gives Ry and bohr.

    Boundaries follow the structure's ``pbc``, or ``periodic``: ``"xyz"``, ``"xy"`` (or another
    pair) for an isolated slab, or ``"none"`` for a free cluster. Off an ideal lattice, ``method``
    takes the Ewald ``"matrix"`` for small cells and the ``"mesh"`` for large; either can be named.
    ``cutoff`` is where the first shell ends, in Å, and ``cutoffs`` where each of several does.

    >>> import hartree_sim as hs
    >>> result = predict(hs.load_parameters("CuZn"), size=10)
    >>> len(result.sites), result.statistics.mean_delta_n.round(1).tolist()
    (2000, [0.1, -0.1])
    """
    predictor = _Predictor(
        parameters=parameters,
        size=size,
        concentrations=concentrations,
        short_range_order=short_range_order,
        periodic=periodic,
        cutoff=cutoff,
        cutoffs=cutoffs,
        method=method,
        seed=seed,
        units=units,
        tol=tol,
    )
    return predictor.predict(structure)


def predict_frames(
    parameters: Parameters,
    frames: "PathLike | Iterable[Structure | Atoms]",
    *,
    types: Sequence[str] | None = None,
    format: str | None = None,
    **options: Any,
) -> Iterator[Prediction]:
    """``predict``, with its ``options``, for each frame of a file or each of many structures.

    Frames are read as they are needed, and each solve starts from the charges of the last. Each
    kind of warning is given once.
    """
    known = checks.argument_names(_Predictor)[1:]
    options = {checks.choice("option", key, known): value for key, value in options.items()}
    predictor = _Predictor(parameters, **options)
    if isinstance(frames, str | os.PathLike):
        frames = read_frames(frames, types=types, format=format)
    return (predictor.predict(frame) for frame in frames)


@dataclass
class _Predictor:
    """The options of ``predict``, and what one frame leaves to the next."""

    parameters: Parameters
    size: Size | None = None
    concentrations: dict[str, float] | None = None
    short_range_order: Order | None = None
    periodic: str | None = None
    cutoff: float | None = None
    cutoffs: Sequence[float] | None = None
    method: str = defaults.METHOD
    seed: int = defaults.SEED
    units: str = defaults.UNITS
    tol: float = 1e-10

    def __post_init__(self) -> None:
        checks.instance("parameters", self.parameters, Parameters)
        self.units = checks.choice("units", self.units, UNITS)
        self.tol = checks.positive("tol", self.tol)
        self.method = checks.choice("method", self.method, COULOMB_METHODS)
        self.seed = checks.whole("seed", self.seed, least=0)
        self._cutoffs = stated_cutoffs(self.cutoff, self.cutoffs)
        if self._cutoffs and self.short_range_order:
            raise InputError(
                "short_range_order is arranged in the lattice's own shells. Leave the cutoff out."
            )
        self._last_charges = np.empty(0)
        self._kinds_warned_of: set[str] = set()

    def predict(self, structure: "Structure | Atoms | None") -> Prediction:
        parameters = self.parameters
        unit_cell = unit_cell_of(parameters, structure, self.concentrations)
        unit_cell = with_boundaries(unit_cell, self.periodic)
        for name in dict.fromkeys(name for shares in unit_cell.occupancies for name in shares):
            known_species(parameters, [name], unit_cell.source)
        grid = repeats_of(unit_cell, self.size, is_given=structure is not None)
        n_sites = len(unit_cell) * math.prod(grid)
        job = f"Predicting {n_sites:,} sites"
        checks.require_memory(400 * n_sites, job, "Choose a smaller size.")
        cell = unit_cell.repeated(grid)
        refuse_impossible(cell)
        names, codes, ordering = filled(unit_cell, grid, self.short_range_order, self.seed)

        neighbourhood = Neighbourhood(cell, self._cutoffs)
        is_random_bulk = not unit_cell.is_ordered and all(cell.pbc)
        self._warn_once(
            shells=neighbourhood.warning(),
            spacing=spacing_warning(parameters, neighbourhood.bond_length),
            surface=surface_warning(parameters, neighbourhood),
            amorphous=amorphous_warning(parameters, neighbourhood),
            ordering=ordering,
            layering=layering_warning(cell.vectors, grid) if is_random_bulk else None,
        )

        terms = terms_of(parameters, names)
        if terms.bonds:
            terms = terms._replace(bonds=neighbourhood.bond_range(terms.bonds.next_shell))
        coulomb = coulomb_of(cell, self.method)
        start = self._last_charges if len(self._last_charges) == n_sites else None
        solution = solve_charges(coulomb, terms, codes, self.tol, start)
        self._last_charges = solution.delta_n
        return self._tabulated(neighbourhood, names, codes, solution, coulomb.method)

    def _warn_once(self, **warnings_by_kind: str | None) -> None:
        for kind, text in warnings_by_kind.items():
            if text and kind not in self._kinds_warned_of:
                self._kinds_warned_of.add(kind)
                warnings.warn(text, HartreeWarning, stacklevel=4)

    def _tabulated(
        self,
        neighbourhood: Neighbourhood,
        names: list[str],
        codes: np.ndarray,
        solution: Solution,
        method: str,
    ) -> Prediction:
        x, y, z = neighbourhood.structure.positions.T
        columns = {
            "site": np.arange(len(codes)),
            "species": pd.Categorical.from_codes(codes, names),
            "x": x,
            "y": y,
            "z": z,
            "delta_n": solution.delta_n,
            "phi": solution.phi,
        }
        sites = pd.DataFrame(columns, copy=False)
        _, b = lines_of(self.parameters, names)
        statistics = describe_sites(sites, dict(zip(names, -b, strict=True)))
        statistics = statistics.set_index("species").loc[names].reset_index()
        units = UNITS[self.units]
        targets = targets_of(self.short_range_order, names)
        return Prediction(
            sites=in_units(sites, units).assign(coordination=neighbourhood.coordination),
            statistics=in_units(statistics, units),
            electrostatic_energy=float((solution.delta_n * solution.phi).sum()) / 2 / units.energy,
            method=method,
            iterations=solution.iterations,
            residual=solution.residual,
            units=self.units,
            _neighbourhood=neighbourhood,
            _shells=max((target.shell + 1 for target in targets), default=1),
        )
