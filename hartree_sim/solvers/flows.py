"""Bader charges of one structure. The flows are explicit, so nothing is iterated."""

import numpy as np

from hartree_sim.coulomb.interface import Coulomb
from hartree_sim.kernels.flows import fill_charges, fill_surroundings
from hartree_sim.kernels.pairs import PairList
from hartree_sim.kernels.threads import map_pieces
from hartree_sim.solvers.solution import Solution
from hartree_sim.structures.pairs import PairSearch
from hartree_sim.theory.flows.coefficients import Flows


class FlowSolver:
    """The bonds of some sites in a periodic box, for any arrangement of the species on them.

    ``species`` numbers each atom among the rows of ``flows``.
    """

    def __init__(self, vectors: np.ndarray, positions: np.ndarray, flows: Flows) -> None:
        self.flows = Flows(*(np.array(array, float, order="C") for array in flows))
        search = PairSearch(vectors, positions, flows.reach)
        self._order = search.order
        self._blocks: list[tuple[PairList, int]] = search.by_blocks(
            lambda atoms: (search.pairs_of(atoms), int(atoms[0]))
        )

    def surroundings(self, species: np.ndarray) -> np.ndarray:
        """Each atom's ρ, x and least u: (atoms, 3)."""
        return self._in_given_order(self._surroundings(self._sorted(species)))

    def charges(self, species: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """δn, and the ``surroundings``."""
        codes = self._sorted(species)
        surroundings = self._surroundings(codes)
        delta_n = np.empty(len(codes))
        radius, _, t = self.flows
        map_pieces(
            lambda block: fill_charges(*block, codes, radius, t, surroundings, delta_n),
            self._blocks,
        )
        return self._in_given_order(delta_n), self._in_given_order(surroundings)

    def solve(self, coulomb: Coulomb, species: np.ndarray) -> Solution:
        """δn, and φ = V δn."""
        return solution_of(coulomb, self.charges(species)[0])

    def _surroundings(self, codes: np.ndarray) -> np.ndarray:
        surroundings = np.empty((len(codes), 3))
        radius, chi, _ = self.flows
        map_pieces(
            lambda block: fill_surroundings(*block, codes, radius, chi, surroundings), self._blocks
        )
        return surroundings

    def _sorted(self, species: np.ndarray) -> np.ndarray:
        return species[self._order].astype(np.int16)  # one type, and so one compilation

    def _in_given_order(self, values: np.ndarray) -> np.ndarray:
        given = np.empty_like(values)
        given[self._order] = values
        return given


def solution_of(coulomb: Coulomb, delta_n: np.ndarray) -> Solution:
    """With the charges' own potential, and no residual."""
    return Solution(delta_n, coulomb(delta_n), history=np.zeros(1))
