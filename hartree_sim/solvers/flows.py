"""Bader charges of one structure. The flows are explicit, so nothing is iterated."""

import numpy as np

from hartree_sim.coulomb.interface import Coulomb
from hartree_sim.kernels.flows import add_flows, fill_flows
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
        search = PairSearch(vectors, positions, flows.reach, precision=np.float64)
        self._order = search.order
        self._blocks: list[tuple[PairList, int]] = search.by_blocks(
            lambda atoms: (search.pairs_of(atoms, with_separations=True), int(atoms[0]))
        )

    def charges(self, species: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """δn, and the surroundings (atoms, 2): each atom's ρ and least u."""
        codes = species[self._order].astype(np.int16)  # one type, and so one compilation
        surroundings = np.empty((len(codes), 2))

        def flows_in(block: tuple[PairList, int]) -> np.ndarray:
            f = np.zeros(len(block[0].partners))
            fill_flows(*block, codes, *self.flows, f, surroundings)
            return f

        delta_n = np.zeros(len(codes))
        # One block after another, so that the sums do not depend on the threads.
        for block, f in zip(self._blocks, map_pieces(flows_in, self._blocks), strict=True):
            add_flows(*block, f, delta_n)
        return self._in_given_order(delta_n), self._in_given_order(surroundings)

    def solve(self, coulomb: Coulomb, species: np.ndarray) -> Solution:
        """δn, and φ = V δn."""
        return solution_of(coulomb, self.charges(species)[0])

    def _in_given_order(self, values: np.ndarray) -> np.ndarray:
        given = np.empty_like(values)
        given[self._order] = values
        return given


def solution_of(coulomb: Coulomb, delta_n: np.ndarray) -> Solution:
    """With the charges' own potential, and no residual."""
    return Solution(delta_n, coulomb(delta_n), history=np.zeros(1))
