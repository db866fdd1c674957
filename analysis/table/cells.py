"""A DFT cell as the fit sees it: its charges, and how the table's coefficients give them."""

from collections.abc import Iterable

import numpy as np
import scipy.linalg
from ase import Atoms

from analysis.dft.data_sets import DataSet
from analysis.table.columns import ELEMENTS, Layout, is_by_pair, term_of
from analysis.table.regression import Observation
from hartree_sim.coulomb.ewald import coulomb_matrix
from hartree_sim.elements.table import (
    COORDINATION,
    FOLDER,
    SECOND_NEIGHBOURS,
    Mixtures,
    monomial,
    variables_of,
)
from hartree_sim.lattice.geometry import wigner_seitz_radius
from hartree_sim.structures.neighbours.bonds import NEXT_SHELL, BondRange, bond_matrix
from hartree_sim.theory.fitted.many_alloys import coulomb_unit

CUBIC = FOLDER.with_name("cubic")
_TYPICAL_CHARGE = 0.3  # electrons, rms; it only scales a part of the noise
# Atoms of one species miss together, and each a little on its own. Both grow with the charges.
CHARGE_NOISE = {
    ("charges", "of a species"): 0.008,
    ("charges", "of an atom"): 0.002,
    ("charges", "of a species by charge"): 0.008,
    ("charges", "of an atom by charge"): 0.003,
}
CUBIC_NOISE = {("cubic", "of an atom"): 0.01, ("cubic", "of an atom by charge"): 0.005}
OFFSET_NOISE = {("offset", "of a cell"): 0.005}


class AnyCell:
    """What a cell of either table has. Its species are numbered in the order of ``elements``."""

    def __init__(self, atoms: Atoms, elements: tuple[str, ...]) -> None:
        self.delta_n = atoms.arrays["delta_n"]
        rows = [elements.index(symbol) for symbol in atoms.symbols]
        members, self.species, counts = np.unique(rows, return_inverse=True, return_counts=True)
        volume = np.array([atoms.get_volume() / len(atoms)])
        shares = counts[None] / len(atoms)
        self.mixture = Mixtures(atoms.info["crystal"], members[None], shares, volume)
        self.holds = np.eye(len(members))[self.species]  # (atoms, species): 1 or 0
        self.neutral_basis = scipy.linalg.null_space(np.ones((1, len(atoms))))

    def species_means(self, values: np.ndarray) -> np.ndarray:
        """(atoms,) → (species,)."""
        return values @ self.holds / self.holds.sum(axis=0)

    def within_species(self, values: np.ndarray) -> np.ndarray:
        """Each atom's value, less the mean of its species."""
        return values - self.species_means(values)[self.species]

    def noise_parts(self) -> dict[tuple[str, str], np.ndarray]:
        """Those of ``CHARGE_NOISE``, between the neutral components of δn."""
        basis = self.neutral_basis
        of_species = basis.T @ self.holds @ self.holds.T @ basis
        of_atoms = np.eye(basis.shape[1])
        size = np.mean(self.delta_n**2) / _TYPICAL_CHARGE**2
        parts = (of_species, of_atoms, size * of_species, size * of_atoms)
        return dict(zip(CHARGE_NOISE, parts, strict=True))


def pair_counts(cells: Iterable[AnyCell], elements: tuple[str, ...]) -> np.ndarray:
    """How many of the cells hold each pair of the elements."""
    counts = np.zeros((len(elements), len(elements)))
    for cell in cells:
        members = cell.mixture.members[0]
        counts[np.ix_(members, members)] += 1
    return counts


class Cell(AnyCell):
    """One cell of muffin-tin charges, on fcc or bcc."""

    def __init__(self, atoms: Atoms) -> None:
        super().__init__(atoms, ELEMENTS)
        self.is_by_must = "zone" in atoms.info  # else by GPAW, whose levels need no shift
        lattice = self.mixture.lattice
        volume = float(self.mixture.volume[0])
        self.variables = variables_of(ELEMENTS, self.mixture)
        if self.is_by_must:
            self.offset = atoms.arrays["phi"].mean() / coulomb_unit(volume)

        vectors = atoms.cell.array
        self.coulomb = wigner_seitz_radius(volume) * coulomb_matrix(vectors, atoms.positions)
        nearest = BondRange(NEXT_SHELL[lattice])
        bonds = bond_matrix(vectors, atoms.positions, nearest)
        self.neighbour_mean = bonds.toarray() / COORDINATION[lattice]  # W/z
        # (atoms, species): each species' share of the second shell, less that of the alloy.
        self.second_shell = np.zeros_like(self.holds)
        if lattice == "bcc":
            bonds = bond_matrix(vectors, atoms.positions, nearest.of_second_shell())
            self.second_shell = bonds @ self.holds / SECOND_NEIGHBOURS - self.mixture.shares

    def charge_observation(
        self, layout: Layout, prior: np.ndarray, step: np.ndarray
    ) -> Observation:
        """The charges, linearised about the coefficients ``prior`` + ``step``."""
        touched, derivatives = self._design(layout)
        coefficients = (prior + step)[touched]
        a = derivatives["a"] @ coefficients
        K = (derivatives["K"] @ coefficients).mean()
        of_drive = derivatives["b"] + derivatives["t"] + derivatives["s"] + derivatives["s2"]
        if self.is_by_must:
            of_drive = of_drive + derivatives.get("d", 0)

        basis = self.neutral_basis
        stiffness = basis.T @ (np.diag(a) + self.coulomb + K * self.neighbour_mean) @ basis
        response = np.linalg.solve(stiffness, basis.T)  # from a drive to the neutral components
        components = response @ of_drive @ coefficients
        delta_n = basis @ components
        # A change of a or K acts as a change of the drive by minus its term in the equations.
        of_source = of_drive - delta_n[:, None] * derivatives["a"]
        of_source -= np.outer(self.neighbour_mean @ delta_n, derivatives["K"].mean(axis=0))
        jacobian = response @ of_source

        noise = self.noise_parts()
        if not self.is_by_must:  # an ordered cell cannot tell a species from its atoms
            noise = {name: noise["charges", name[1]] for name in CUBIC_NOISE}
        return Observation(
            touched=touched,
            jacobian=jacobian,
            values=basis.T @ self.delta_n - components + jacobian @ step[touched],
            noise=noise,
        )

    def offset_observation(self, layout: Layout) -> Observation:
        """The cell average of MuST's potential, which is linear in its coefficients."""
        touched, derivatives = self._design(layout)
        return Observation(
            touched=touched,
            jacobian=derivatives["o"].mean(axis=0, keepdims=True),
            values=np.array([self.offset]),
            noise=dict.fromkeys(OFFSET_NOISE, np.eye(1)),
        )

    def _design(self, layout: Layout) -> tuple[np.ndarray, dict[str, np.ndarray]]:
        """The unknowns that act here, and by term the derivatives (atoms, those unknowns)."""
        members = self.mixture.members[0]
        pairs = (len(ELEMENTS) * members[:, None] + members).ravel()
        # The share of each species, (atoms, species): in the alloy, and among the neighbours.
        shares = {
            "t": self.mixture.shares,
            "s": self.neighbour_mean @ self.holds,
            "s2": self.second_shell,
        }
        indices = []
        blocks = []
        terms = []
        for column, entries in layout.slices.items():
            term = term_of(column)
            block = self.holds * monomial(column, self.variables)
            if is_by_pair(column):
                block = (block[:, :, None] * shares[term][:, None, :]).reshape(len(block), -1)
            indices.append(entries.start + (pairs if is_by_pair(column) else members))
            blocks.append(block)
            terms += [term] * block.shape[1]
        whole = np.hstack(blocks)
        derivatives = {term: whole * (np.array(terms) == term) for term in set(terms)}
        return np.concatenate(indices), derivatives


def training_cells() -> list[Cell]:
    """MuST's random cells, and then GPAW's cubic ones."""
    return [
        Cell(atoms) for folder in (FOLDER, CUBIC) for atoms in DataSet(folder).cells("training")
    ]
