"""A cell of Bader charges as the fit sees it: its bonds, and how the flows along them give δn."""

import math

import numpy as np
from ase import Atoms
from ase.neighborlist import neighbor_list

from analysis.table.cells import AnyCell
from analysis.table.columns import Layout, is_by_pair
from analysis.table.regression import Observation
from hartree_sim.elements.metals import WITH_SILICON
from hartree_sim.elements.table import FOLDERS
from hartree_sim.kernels.flows import REACH
from hartree_sim.theory.flows.coefficients import bond_weight, multipoles

FOLDER = FOLDERS["bader"]
ELEMENTS = tuple(WITH_SILICON)
_VOLUMES = np.array([metal.volume for metal in WITH_SILICON.values()])
# Of spheres that touch on fcc. They are rounded here, so that the table's file holds them exactly.
RADII = (np.cbrt(np.sqrt(2) * _VOLUMES) / 2).round(4)


class BaderCell(AnyCell):
    """Bond n runs from the atom ``i[n]`` to the atom ``j[n]``, and each is listed both ways."""

    def __init__(self, atoms: Atoms) -> None:
        super().__init__(atoms, ELEMENTS)
        self.members = self.mixture.members[0]
        radii = RADII[self.members][self.species]
        self.i, self.j, distances, vectors = neighbor_list("ijdD", atoms, (REACH * radii).tolist())
        self.u = distances / (radii[self.i] + radii[self.j])
        self.w = bond_weight(self.u)

        starts = np.eye(len(atoms))[:, self.i]  # (atoms, bonds)
        self.gains = starts - np.eye(len(atoms))[:, self.j]  # of each atom, from a flow of 1
        self.rho = starts @ self.w
        self.least_u = np.where(starts, self.u, REACH).min(axis=1)
        # The variables of (B3) that the positions alone decide, for each bond.
        self.variables = {
            "1": 1.0,
            "u": self.u - 1,
            "r": self.rho[self.i] - 1,
            "s": (starts @ (self.w * (self.u - 1)))[self.i],
            **multipoles(self.i, self.w, vectors / distances[:, None]),
        }
        # x is linear in the species' χ: (atoms, species).
        self.x_by_chi = (starts * self.w) @ (self.holds[self.i] - self.holds[self.j])

    def observation(self, layout: Layout, prior: np.ndarray, step: np.ndarray) -> Observation:
        """The charges, linearised about the coefficients ``prior`` + ``step``."""
        coefficients = prior + step
        of_chi = layout.slices["chi"].start + self.members
        x = (self.x_by_chi @ coefficients[of_chi])[self.i]

        count = len(self.members)
        pair_of_bond = count * self.species[self.i] + self.species[self.j]
        is_of_pair = np.eye(count**2)[pair_of_bond]  # (bonds, pairs)
        pairs = (len(ELEMENTS) * self.members[:, None] + self.members).ravel()
        touched = []
        blocks = []
        flow_by_x = np.zeros(len(self.u))
        for column in filter(is_by_pair, layout.slices):
            letters = column.removeprefix("f_")
            power = letters.count("x")
            rest = self.w * math.prod(self.variables[name] for name in letters.replace("x", ""))
            touched.append(layout.slices[column].start + pairs)
            blocks.append((self.gains * rest * x**power) @ is_of_pair)
            if power:
                flow_by_x += (
                    coefficients[touched[-1]][pair_of_bond] * rest * power * x ** (power - 1)
                )
        delta_n = np.hstack(blocks) @ coefficients[np.concatenate(touched)]

        blocks.append((self.gains * flow_by_x) @ self.x_by_chi[self.i])
        unknowns = np.concatenate([*touched, of_chi])
        jacobian = self.neutral_basis.T @ np.hstack(blocks)
        return Observation(
            touched=unknowns,
            jacobian=jacobian,
            values=self.neutral_basis.T @ (self.delta_n - delta_n) + jacobian @ step[unknowns],
            noise=self.noise_parts(),
        )
