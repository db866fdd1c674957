"""Charges and potentials of any configuration of a fitted alloy."""

import math
import os
import warnings
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from hartree_sim import checks, defaults
from hartree_sim.coulomb.choice import COULOMB_METHODS, coulomb_of
from hartree_sim.coulomb.interface import Coulomb
from hartree_sim.display import Progress
from hartree_sim.errors import HartreeWarning, InputError
from hartree_sim.experiments.predicting.filling import filled, repeats_of, unit_cell_of
from hartree_sim.experiments.predicting.result import Prediction
from hartree_sim.experiments.predicting.scatter import RandomCells
from hartree_sim.experiments.site_tables import describe_sites, in_units
from hartree_sim.formats.structures.frame_ranges import (
    counts_from_end,
    frame_slice,
    numbered_frames,
)
from hartree_sim.formats.structures.reading import read_frames
from hartree_sim.formats.text.lines import PathLike
from hartree_sim.lattice.supercell import Size, layering_warning
from hartree_sim.solvers.fitted import solve_charges
from hartree_sim.solvers.flows import FlowSolver, solution_of
from hartree_sim.solvers.solution import Solution
from hartree_sim.structures.boundaries import with_boundaries
from hartree_sim.structures.boxes import box
from hartree_sim.structures.neighbours.neighbourhood import Neighbourhood, stated_cutoffs
from hartree_sim.structures.other_libraries import AnyStructure
from hartree_sim.structures.sanity import refuse_impossible
from hartree_sim.structures.scales import SHORTEST_BOND, refuse_unscaled
from hartree_sim.structures.structure import Structure
from hartree_sim.theory.fitted.coverage import (
    composition_warning,
    is_in_angstrom,
    structure_warnings,
)
from hartree_sim.theory.fitted.parameters import (
    Parameters,
    Terms,
    known_species,
    lines_of,
    terms_of,
    uncertainty_column,
)
from hartree_sim.theory.flows.coefficients import Flows, flows_of
from hartree_sim.theory.flows.coverage import flow_warnings
from hartree_sim.theory.order.requests import Order, targets_of
from hartree_sim.units import UNITS

_BYTES_PER_SITE = 400  # on an ideal lattice; the other Coulomb sums check their own needs


def predict(
    parameters: Parameters,
    structure: "AnyStructure | None" = None,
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
    tol: float = defaults.TOLERANCE,
    progress: Progress | None = None,
) -> Prediction:
    """The charge and the potential of every atom of one structure.

    It solves a_i δn_i + (V δn)_i + c = b_i with Σ δn = 0, and any neighbour terms. An estimate
    of Bader charges sums its flows along bonds instead, and φ = V δn.

    Parameters
    ----------
    parameters : Parameters
        From ``estimate``, ``fit`` or ``load_parameters``.
    structure : Structure, ase.Atoms, or a pymatgen Structure or Molecule, optional
        Its partial occupancies are filled at random, at exact composition. By default, the
        parameters' own lattice is filled.
    size : int or three ints, optional
        How often to repeat the structure. By default it is taken once, or often enough for about
        4,000 sites if they are filled at random.
    concentrations : mapping of species to float, optional
        Without a structure, in place of the parameters' own.
    short_range_order : mapping, optional
        Warren–Cowley parameters for the sites that are filled, as for an ``Alloy``.
    periodic : str, optional
        ``"xyz"``, ``"xy"`` (or another pair) for an isolated slab, or ``"none"`` for a free
        cluster. By default, the structure's ``pbc``.
    cutoff : float, optional
        Where the first shell of neighbours ends, in Å. By default it is inferred.
    cutoffs : sequence of float, optional
        In place of ``cutoff``, where each of several shells ends.
    method : str
        The Coulomb sum. ``"auto"`` takes a transform on an ideal lattice, and off one the Ewald
        ``"matrix"`` for small cells and the ``"mesh"`` for large. Either can be named.
    seed : int
        For the sites that are filled at random.
    units : str
        ``"eV"`` with Å, or ``"Ry"`` with bohr, in the result.
    tol : float
        The residual to reach, relative to the right-hand side.
    progress : callable, optional
        Called after each iteration with (digits of the residual gained, digits needed).

    Returns
    -------
    Prediction

    Raises
    ------
    InputError
        For a species that the parameters lack, atoms that overlap, or options that contradict the
        structure.
    UnstableError
        If the equations are indefinite in this structure.
    ConvergenceError
        If ``tol`` is not reached.
    TooLargeError
        If the cell does not fit into memory.

    Warns
    -----
    HartreeWarning
        Where the parameters are extrapolated: to another spacing or composition, a surface or a
        liquid. Also if the end of the first shell is a guess.

    Examples
    --------
    >>> import hartree_sim as hs
    >>> result = hs.predict(hs.load_parameters("CuZn"), size=10)
    >>> len(result.sites), result.statistics.mean_delta_n.round(1).tolist()
    (2000, [0.1, -0.1])
    """
    predictor = Predictor(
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
        progress=progress,
    )
    return predictor.predict(structure)


def predict_frames(
    parameters: Parameters,
    frames: "PathLike | Iterable[AnyStructure]",
    *,
    types: Sequence[str] | None = None,
    format: str | None = None,
    index: slice | str = ":",
    **options: Any,
) -> Iterator[Prediction]:
    """``predict`` for each frame of a trajectory.

    Frames are read as they are needed, and each solve starts from the charges of the last. Each
    kind of warning is given once.

    Parameters
    ----------
    parameters : Parameters
        From ``estimate``, ``fit`` or ``load_parameters``.
    frames : str, Path or iterable of structures
        A file with several frames, or the frames themselves.
    types, format : optional
        For a file, as in ``read_structure``.
    index : slice or str
        The frames to take, counted from 0, as in ``"100:500:10"`` (first:stop:stride) or
        ``slice(-20, None)``. By default all.
    **options
        Those of ``predict``.

    Returns
    -------
    iterator of Prediction

    Raises
    ------
    HartreeError
        As ``predict`` and ``read_structure`` do, when the frame at fault is reached.

    Examples
    --------
    >>> import hartree_sim as hs
    >>> frames = [hs.read_dft("CuZn_54").structure] * 2
    >>> [len(frame.sites) for frame in hs.predict_frames(hs.load_parameters("CuZn"), frames)]
    [54, 54]
    """
    known = checks.argument_names(Predictor)[1:]
    options = {checks.choice("option", key, known): value for key, value in options.items()}
    predictor = Predictor(parameters, **options)
    chosen = frame_slice(index)
    read: Callable[[], Iterable[AnyStructure]]
    if isinstance(frames, str | os.PathLike):
        read = partial(read_frames, frames, types=types, format=format)
    elif counts_from_end(chosen) and isinstance(frames, Iterator):  # it can be read only once
        read = partial(iter, list(frames))
    else:
        read = partial(iter, frames)
    return (predictor.predict(frame) for _, frame in numbered_frames(read, chosen))


@dataclass
class Predictor:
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
    tol: float = defaults.TOLERANCE
    progress: Progress | None = None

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

    def predict(self, structure: "AnyStructure | None") -> Prediction:
        """The next frame."""
        parameters = self.parameters
        unit_cell = unit_cell_of(parameters, structure, self.concentrations)
        unit_cell = with_boundaries(
            unit_cell, self.periodic, warn=lambda text: self._warn_once(boundaries=text)
        )
        known_species(parameters, unit_cell.species_names, unit_cell.source)
        grid = repeats_of(unit_cell, self.size, is_given=structure is not None)
        n_sites = len(unit_cell) * math.prod(grid)
        job = f"Predicting {n_sites:,} sites"
        checks.require_memory(_BYTES_PER_SITE * n_sites, job, "Choose a smaller size.")
        cell = unit_cell.repeated(grid)
        refuse_impossible(cell)
        names, codes, ordering = filled(unit_cell, grid, self.short_range_order, self.seed)

        neighbourhood = Neighbourhood(cell, self._cutoffs)
        if neighbourhood.bond_length < SHORTEST_BOND and is_in_angstrom(parameters):
            refuse_unscaled(unit_cell)
        is_random_bulk = not unit_cell.is_ordered and all(cell.pbc)
        self._warn_once(
            ordering=ordering,
            layering=layering_warning(cell.vectors, grid) if is_random_bulk else None,
        )
        coulomb = coulomb_of(cell, self.method)
        solve = self._by_flows if parameters.flows else self._by_equations
        solution, equations, is_covered = solve(neighbourhood, coulomb, names, codes)

        sites = _site_table(cell, names, codes, solution)
        statistics = self._statistics(sites, names, is_covered)
        is_random = not unit_cell.is_ordered and not self.short_range_order
        targets = targets_of(self.short_range_order, names)
        units = UNITS[self.units]
        return Prediction(
            sites=in_units(sites, units).assign(coordination=neighbourhood.coordination),
            statistics=in_units(statistics, units),
            electrostatic_energy=float((solution.delta_n * solution.phi).sum()) / 2 / units.energy,
            method=coulomb.method,
            iterations=solution.iterations,
            residual=solution.residual,
            units=self.units,
            _neighbourhood=neighbourhood,
            _shells=max((target.shell + 1 for target in targets), default=1),
            _charges=parameters.charges,
            _random_cells=RandomCells(unit_cell, grid, equations) if is_random else None,
        )

    def _by_equations(
        self, neighbourhood: Neighbourhood, coulomb: Coulomb, names: list[str], codes: np.ndarray
    ) -> tuple[Solution, Terms, bool]:
        """The solution of the fitted equations, their terms, and whether those cover the atoms."""
        uncovered = structure_warnings(self.parameters, neighbourhood)
        self._warn_once(shells=neighbourhood.warning(), **uncovered)
        terms = terms_of(self.parameters, names)
        if terms.bond_range:
            terms = terms._replace(bond_range=neighbourhood.bond_range(terms.bond_range.next_shell))
        start = self._last_charges if len(self._last_charges) == len(codes) else None
        solution = solve_charges(coulomb, terms, codes, self.tol, start, self.progress)
        self._last_charges = solution.delta_n
        return solution, terms, not uncovered

    def _by_flows(
        self, neighbourhood: Neighbourhood, coulomb: Coulomb, names: list[str], codes: np.ndarray
    ) -> tuple[Solution, Flows, bool]:
        """Likewise for Bader charges. They hold at any composition, and their error bars at one."""
        excerpt = self.parameters.flows
        assert excerpt is not None
        cell = neighbourhood.structure
        flows = flows_of(excerpt, known_species(self.parameters, names))
        delta_n, surroundings = FlowSolver(box(cell), cell.positions, flows).charges(codes)
        uncovered = flow_warnings(excerpt, surroundings, neighbourhood)
        self._warn_once(**uncovered)
        is_own_alloy = composition_warning(self.parameters, cell.concentrations) is None
        return solution_of(coulomb, delta_n), flows, is_own_alloy and not uncovered

    def _warn_once(self, **warnings_by_kind: str | None) -> None:
        for kind, text in warnings_by_kind.items():
            if text and kind not in self._kinds_warned_of:
                self._kinds_warned_of.add(kind)
                warnings.warn(text, HartreeWarning, stacklevel=4)

    def _statistics(self, sites: pd.DataFrame, names: list[str], is_covered: bool) -> pd.DataFrame:
        _, b = lines_of(self.parameters, names)
        statistics = describe_sites(sites, dict(zip(names, -b, strict=True)))
        statistics = statistics.set_index("species").loc[names].reset_index()
        return statistics.assign(**uncertainty_column(self.parameters, names, is_covered))


def _site_table(
    cell: Structure, names: list[str], codes: np.ndarray, solution: Solution
) -> pd.DataFrame:
    x, y, z = cell.positions.T
    columns = {
        "site": np.arange(len(codes)),
        "species": pd.Categorical.from_codes(codes, names),
        "x": x,
        "y": y,
        "z": z,
        "delta_n": solution.delta_n,
        "phi": solution.phi,
    }
    return pd.DataFrame(columns, copy=False)
