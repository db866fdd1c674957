"""The steps from a structure to its ``Prediction``, for one frame after another."""

import math
import warnings
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple, TypeVar

import numpy as np
import pandas as pd

from hartree_sim import checks, defaults
from hartree_sim.coulomb.choice import COULOMB_METHODS, coulomb_of, sum_for
from hartree_sim.coulomb.interface import Coulomb
from hartree_sim.coulomb.mesh import MeshCoulomb
from hartree_sim.display import Progress
from hartree_sim.elements.estimates import Analysis
from hartree_sim.errors import HartreeWarning, InputError
from hartree_sim.experiments.predicting.filling import filled, mixed_cube, repeats_of
from hartree_sim.experiments.predicting.result import Prediction
from hartree_sim.experiments.predicting.scatter import RandomCells
from hartree_sim.experiments.site_tables import describe_sites, in_units
from hartree_sim.kernels.threads import SIDE_BY_SIDE, side_by_side
from hartree_sim.lattice.supercell import Size, layering_warning
from hartree_sim.solvers.fitted import solve_charges
from hartree_sim.solvers.flows import FlowSolver, solution_of
from hartree_sim.solvers.solution import Solution
from hartree_sim.storage.parameter_sources import Source, parameters_of
from hartree_sim.structures.boundaries import with_boundaries
from hartree_sim.structures.boxes import box
from hartree_sim.structures.neighbours.neighbourhood import Neighbourhood, stated_cutoffs
from hartree_sim.structures.other_libraries import AnyStructure, as_structure
from hartree_sim.structures.pairs import spatial_order
from hartree_sim.structures.sanity import refuse_impossible
from hartree_sim.structures.scales import refuse_unscaled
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
_FITS_THE_CACHE = 200_000  # atoms

Result = TypeVar("Result")


class _Solved(NamedTuple):
    solution: Solution
    method: str  # of the Coulomb sum
    equations: Terms | Flows
    is_covered: bool  # by the parameters' data


@dataclass
class Predictor:
    """The options of ``predict``, and what one frame leaves to the next."""

    parameters: Source  # an estimate waits for the first frame
    charges: str | None = None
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
        self._texts_warned_of: set[str] = set()

    def predict(
        self, structure: "AnyStructure | None", analysis: Analysis | None = None
    ) -> Prediction:
        """The next frame. ``analysis`` is that of an estimate which was made for it."""
        if structure is not None and self.concentrations is not None:
            raise InputError("A structure has its own composition. Leave concentrations out.")
        given = None if structure is None else as_structure(structure)
        settings = {
            "charges": self.charges,
            "concentrations": self.concentrations,
            "periodic": self.periodic,
        }
        found = parameters_of(self.parameters, settings, given, self._warn_of_text)
        parameters = self.parameters = found.parameters
        analysis = analysis or found.analysis
        if analysis:
            unit_cell = analysis.neighbourhood.structure
        else:
            unit_cell = given or mixed_cube(parameters, self.concentrations)
            unit_cell = with_boundaries(unit_cell, self.periodic, self._warn_of_text)
        known_species(parameters, unit_cell.species_names, unit_cell.source)
        grid = repeats_of(unit_cell, self.size, is_given=given is not None)
        n_sites = len(unit_cell) * math.prod(grid)
        job = f"Predicting {n_sites:,} sites"
        checks.require_memory(_BYTES_PER_SITE * n_sites, job, "Choose a smaller size.")

        if analysis is None or n_sites > len(unit_cell) or self._cutoffs:
            cell = unit_cell.repeated(grid)
            refuse_impossible(cell)
            analysis = Analysis(Neighbourhood(cell, self._cutoffs))
        neighbourhood = analysis.neighbourhood
        cell = neighbourhood.structure
        names, codes, ordering = filled(unit_cell, grid, self.short_range_order, self.seed)
        if is_in_angstrom(parameters):
            refuse_unscaled(unit_cell)
        is_random_bulk = not unit_cell.is_ordered and all(cell.pbc)
        self._warn_once(
            ordering=ordering,
            layering=layering_warning(cell.vectors, grid) if is_random_bulk else None,
        )
        solve = self._by_flows if parameters.flows else self._by_equations
        solved = solve(parameters, analysis, names, codes)
        solution = solved.solution

        sites = _site_table(cell, names, codes, solution)
        statistics = _statistics(parameters, sites, names, solved.is_covered)
        is_random = not unit_cell.is_ordered and not self.short_range_order
        targets = targets_of(self.short_range_order, names)
        units = UNITS[self.units]
        return Prediction(
            sites=in_units(sites, units).assign(coordination=neighbourhood.coordination),
            statistics=in_units(statistics, units),
            electrostatic_energy=float((solution.delta_n * solution.phi).sum()) / 2 / units.energy,
            method=solved.method,
            iterations=solution.iterations,
            residual=solution.residual,
            units=self.units,
            _neighbourhood=neighbourhood,
            _shells=max((target.shell + 1 for target in targets), default=1),
            _charges=parameters.charges,
            _random_cells=RandomCells(unit_cell, grid, solved.equations) if is_random else None,
        )

    def _by_equations(
        self, parameters: Parameters, analysis: Analysis, names: list[str], codes: np.ndarray
    ) -> _Solved:
        """The fitted equations, from the charges of the last frame."""
        neighbourhood = analysis.neighbourhood
        cell, order, back = _in_spatial_order(neighbourhood.structure)
        terms = terms_of(parameters, names)

        def set_up() -> Coulomb:
            coulomb = coulomb_of(cell, self.method)
            coulomb.prepare(terms.a[codes])
            return coulomb

        coulomb = self._beside_shells(neighbourhood, set_up)
        uncovered = structure_warnings(parameters, neighbourhood)
        self._warn_once(shells=neighbourhood.warning(), **uncovered)
        if terms.bond_range:
            terms = terms._replace(bond_range=neighbourhood.bond_range(terms.bond_range.next_shell))
        start = self._last_charges[order] if len(self._last_charges) == len(codes) else None
        solution = solve_charges(coulomb, terms, codes[order], self.tol, start, self.progress)
        solution = Solution(solution.delta_n[back], solution.phi[back], solution.history)
        self._last_charges = solution.delta_n
        return _Solved(solution, coulomb.method, terms, is_covered=not uncovered)

    def _by_flows(
        self, parameters: Parameters, analysis: Analysis, names: list[str], codes: np.ndarray
    ) -> _Solved:
        """Bader charges. They hold at any composition, and their error bars at one."""
        assert parameters.flows is not None
        neighbourhood = analysis.neighbourhood
        cell = neighbourhood.structure
        flows = flows_of(parameters.flows, known_species(parameters, names))

        def solve() -> tuple[Solution, np.ndarray]:
            by_flows = analysis.by_flows
            if by_flows is None:
                by_flows = FlowSolver(box(cell), cell.positions, flows).charges(codes)
            delta_n, surroundings = by_flows
            return solution_of(coulomb_of(cell, self.method), delta_n), surroundings

        solution, surroundings = self._beside_shells(neighbourhood, solve)
        uncovered = flow_warnings(parameters.flows, surroundings, neighbourhood)
        self._warn_once(**uncovered)
        is_covered = not uncovered and not composition_warning(parameters, cell.concentrations)
        return _Solved(solution, sum_for(cell, self.method).method, flows, is_covered)

    def _beside_shells(self, neighbourhood: Neighbourhood, task: Callable[[], Result]) -> Result:
        """Find the shells too. In a small cell, neither they nor a mesh can fill two threads."""
        cell = neighbourhood.structure

        def find_shells() -> np.ndarray:
            return neighbourhood.coordination

        if len(cell) < SIDE_BY_SIDE and sum_for(cell, self.method) is MeshCoulomb:
            return side_by_side([find_shells, task])[1]
        find_shells()  # first, so that their lists of pairs are freed before the mesh is built
        return task()

    def _warn_once(self, **warnings_by_kind: str | None) -> None:
        for kind, text in warnings_by_kind.items():
            if text and kind not in self._kinds_warned_of:
                self._kinds_warned_of.add(kind)
                self._warn_of_text(text)

    def _warn_of_text(self, text: str) -> None:
        """An estimate and the prediction from it may find the same fault with a structure."""
        if text not in self._texts_warned_of:
            self._texts_warned_of.add(text)
            warnings.warn(text, HartreeWarning, stacklevel=6)


def _in_spatial_order(cell: Structure) -> tuple[Structure, np.ndarray | slice, np.ndarray | slice]:
    """The sorted cell, its order, and the way back. Each iteration would sort a large one anew."""
    if len(cell) <= _FITS_THE_CACHE or cell.ideal_lattice:
        return cell, slice(None), slice(None)
    order = spatial_order(box(cell), cell.positions)
    back = np.empty_like(order)
    back[order] = np.arange(len(order))
    return replace(cell, positions=cell.positions[order], kinds=cell.kinds[order]), order, back


def _statistics(
    parameters: Parameters, sites: pd.DataFrame, names: list[str], is_covered: bool
) -> pd.DataFrame:
    _, b = lines_of(parameters, names)
    statistics = describe_sites(sites, dict(zip(names, -b, strict=True)))
    statistics = statistics.set_index("species").loc[names].reset_index()
    return statistics.assign(**uncertainty_column(parameters, names, is_covered))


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
