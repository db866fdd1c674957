"""How much a species' mean charge differs from one randomly filled cell to the next."""

import math
from collections.abc import Callable
from contextlib import suppress
from typing import NamedTuple

import numpy as np
import pandas as pd

from hartree_sim.coulomb.choice import coulomb_of
from hartree_sim.errors import HartreeError
from hartree_sim.experiments.predicting.filling import filled
from hartree_sim.lattice.supercell import Grid, grid_of
from hartree_sim.solvers.fitted import solve_charges
from hartree_sim.solvers.flows import FlowSolver
from hartree_sim.structures.boxes import box
from hartree_sim.structures.structure import Structure
from hartree_sim.theory.fitted.parameters import Terms
from hartree_sim.theory.flows.coefficients import Flows

_CELLS = 50  # which give a standard deviation to 10%
_MOST_SITES = 1000  # a larger cell is stood in for by a smaller one, since this is only a hint
_LARGEST_UNIT_CELL = 5000  # which has no smaller one, and would take minutes
_TOLERANCE = 1e-6


class RandomCells(NamedTuple):
    """The cells that ``predict`` would fill with other seeds."""

    unit_cell: Structure
    grid: Grid
    equations: Terms | Flows

    def scatter(self) -> pd.Series:
        """The standard deviation of the mean δn, by species; NaN where it cannot be measured."""
        names = self.unit_cell.species_names
        smaller = self._smaller_grid()
        deviations = np.full(len(names), np.nan)
        if len(self.unit_cell) <= _LARGEST_UNIT_CELL:
            # A rare species may have no atom in the smaller cell, and some other cell be unstable.
            with suppress(HartreeError):
                deviations = self._mean_charges(smaller).std(axis=0, ddof=1)
        # Screening makes distant parts of a cell independent, so the variance falls as 1/N.
        shrinkage = math.prod(smaller) / math.prod(self.grid)
        return pd.Series(deviations * math.sqrt(shrinkage), names, name="scatter")

    def _smaller_grid(self) -> Grid:
        grid = np.array(self.grid)
        while len(self.unit_cell) * grid.prod() > _MOST_SITES and grid.max() > 1:
            grid[grid.argmax()] -= 1
        return grid_of(grid.tolist())

    def _mean_charges(self, grid: Grid) -> np.ndarray:
        """(cells, species)."""
        charges_of = self._solver(self.unit_cell.repeated(grid))
        means = []
        for seed in range(_CELLS):
            codes = filled(self.unit_cell, grid, None, seed).codes
            means.append(pd.Series(charges_of(codes)).groupby(codes).mean())
        return pd.DataFrame(means, columns=range(len(self.unit_cell.species_names))).to_numpy()

    def _solver(self, cell: Structure) -> Callable[[np.ndarray], np.ndarray]:
        """From each site's species to its δn."""
        equations = self.equations
        if isinstance(equations, Flows):
            solver = FlowSolver(box(cell), cell.positions, equations)
            return lambda codes: solver.charges(codes)[0]
        coulomb = coulomb_of(cell)
        return lambda codes: solve_charges(coulomb, equations, codes, _TOLERANCE).delta_n
