"""Charges and potentials of any configuration of a fitted alloy."""

import math
import os
import warnings
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from hartree_sim import checks, defaults
from hartree_sim.display import Summarised, brief
from hartree_sim.errors import HartreeWarning
from hartree_sim.experiments.filling import filled, repeats_of, unit_cell_of
from hartree_sim.experiments.order import measured_order
from hartree_sim.experiments.summaries import describe_sites, in_units
from hartree_sim.formats.lammps_output import write_lammps_data
from hartree_sim.formats.structures.table import read_frames
from hartree_sim.formats.text import PathLike
from hartree_sim.lattice.boundaries import with_boundaries
from hartree_sim.lattice.census import census_of
from hartree_sim.lattice.coulomb.choice import COULOMB_METHODS, coulomb_of
from hartree_sim.lattice.sanity import refuse_impossible
from hartree_sim.lattice.structure import VACANCY, Structure
from hartree_sim.lattice.supercell import Size, layering_doubt
from hartree_sim.solvers.charges import solve_charges
from hartree_sim.theory.coverage import spacing_doubt, surface_doubt
from hartree_sim.theory.order_requests import Order, targets_of
from hartree_sim.theory.parameters import Parameters, known_species, lines_of, terms_of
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
    _structure: Structure
    _shells: int

    @cached_property
    def short_range_order(self) -> pd.DataFrame:
        """As ``short_range_order`` gives it, for the nearest shell and any that was asked for."""
        return measured_order(self._structure, self.sites.species, self._shells)

    def _summary(self) -> tuple[str, pd.DataFrame]:
        energy = f"electrostatic energy {self.electrostatic_energy:.6g} {self.units}"
        return f"Prediction for {len(self.sites):,} sites: {energy}", brief(self.statistics)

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
        if not atoms.pbc.any():  # which is also ASE's default, and would be doubted on reading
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

    >>> import hartree_sim as hs
    >>> result = predict(hs.load_parameters("CuZn"), size=10)
    >>> len(result.sites), result.statistics.mean_delta_n.round(1).tolist()
    (2000, [0.1, -0.1])
    """
    return _predict(
        _Memory(),
        parameters,
        structure,
        size,
        concentrations,
        short_range_order,
        periodic,
        method,
        seed,
        units,
        tol,
    )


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
    usual, memory = predict.__kwdefaults__ or {}, _Memory()
    options = usual | {checks.choice("option", key, usual): v for key, v in options.items()}
    if isinstance(frames, str | os.PathLike):
        frames = read_frames(frames, types=types, format=format)
    return (_predict(memory, parameters, frame, **options) for frame in frames)


@dataclass
class _Memory:
    """What one frame leaves to the next."""

    charges: np.ndarray = field(default_factory=lambda: np.empty(0))
    warned: set[int] = field(default_factory=set)


def _predict(
    memory: _Memory,
    parameters: Parameters,
    structure: "Structure | Atoms | None",
    size: Size | None,
    concentrations: dict[str, float] | None,
    short_range_order: Order | None,
    periodic: str | None,
    method: str,
    seed: int,
    units: str,
    tol: float,
) -> Prediction:
    checks.instance("parameters", parameters, Parameters)
    units, tol = checks.choice("units", units, UNITS), checks.positive("tol", tol)
    method = checks.choice("method", method, COULOMB_METHODS)
    unit_cell = with_boundaries(unit_cell_of(parameters, structure, concentrations), periodic)
    for name in dict.fromkeys(name for shares in unit_cell.occupancies for name in shares):
        known_species(parameters, [name], unit_cell.source)
    grid = repeats_of(unit_cell, size, is_given=structure is not None)
    n_sites = len(unit_cell) * math.prod(grid)
    checks.require_memory(400 * n_sites, f"Predicting {n_sites:,} sites", "Choose a smaller size.")
    cell = unit_cell.repeated(grid)
    refuse_impossible(cell)
    seed = checks.whole("seed", seed, least=0)
    names, codes, ordering = filled(unit_cell, grid, short_range_order, seed)
    _, b = lines_of(parameters, names)
    census = census_of(cell, parameters.lattice)
    doubts = [
        spacing_doubt(parameters, census.bond_length),
        surface_doubt(parameters, census),
        ordering,
    ]
    if not unit_cell.is_ordered and all(cell.pbc):
        doubts.append(layering_doubt(cell.vectors, grid))
    for kind, doubt in enumerate(doubts):
        if doubt and kind not in memory.warned:
            memory.warned.add(kind)
            warnings.warn(doubt, HartreeWarning, stacklevel=3)
    coulomb = coulomb_of(cell, method)
    start = memory.charges if len(memory.charges) == n_sites else None
    solution = solve_charges(coulomb, terms_of(parameters, names), codes, tol, start)
    memory.charges = solution.delta_n

    columns = {"site": np.arange(n_sites), "species": pd.Categorical.from_codes(codes, names)}
    columns |= dict(zip("xyz", cell.positions.T, strict=True))
    sites = pd.DataFrame(columns | {"delta_n": solution.delta_n, "phi": solution.phi}, copy=False)
    statistics = describe_sites(sites, dict(zip(names, -b, strict=True)))
    statistics = statistics.set_index("species").loc[names].reset_index()
    system = UNITS[units]
    return Prediction(
        in_units(sites, system).assign(coordination=census.coordination),
        in_units(statistics, system),
        float((solution.delta_n * solution.phi).sum()) / 2 / system.energy,
        coulomb.method,
        solution.iterations,
        solution.residual,
        units,
        cell,
        max((target.shell + 1 for target in targets_of(short_range_order, names)), default=1),
    )
