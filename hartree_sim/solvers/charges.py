"""The species-dependent equations a_i δn_i + (V δn)_i + c = b_i, Σ δn = 0, in eV and Å."""

import numpy as np

from hartree_sim import checks
from hartree_sim.errors import InputError, TooLargeError, UnstableError
from hartree_sim.kernels.krylov import multiply_rows
from hartree_sim.kernels.threads import over_ranges
from hartree_sim.lattice import geometry, periodic
from hartree_sim.lattice.coulomb import coulomb_matrix, coulomb_spectrum
from hartree_sim.lattice.recognition import IdealLattice, recognise
from hartree_sim.lattice.structure import Structure
from hartree_sim.lattice.supercell import Supercell
from hartree_sim.solvers.krylov import NotPositiveDefinite, conjugate_gradients
from hartree_sim.solvers.solution import Operator, Solution
from hartree_sim.units import E_SQUARED

DISPLACED_LIMIT = 20_000  # atoms; their matrix takes 3.2 GB
_CLOSEST_APPROACH = 0.1  # Å


class Coulomb:
    """e²V as an operator. ``floor`` bounds its eigenvalues on neutral charges from below."""

    floor = -np.inf

    def __call__(self, charges: np.ndarray) -> np.ndarray:
        raise NotImplementedError

    def preconditioner(self, hardness: np.ndarray) -> Operator:
        return lambda residual: residual


class LatticeCoulomb(Coulomb):
    """On an ideal lattice, by transforms. ``sites`` maps the caller's order onto the cell's."""

    def __init__(self, cell: Supercell, sites: np.ndarray | None = None) -> None:
        self.grid, self.sites = cell.size, slice(None) if sites is None else sites
        self.spectrum = E_SQUARED * coulomb_spectrum(cell)
        self.floor = periodic.neutral_eigenvalues(self.spectrum, self.grid).min(initial=0)

    def _apply(self, spectrum: np.ndarray, values: np.ndarray) -> np.ndarray:
        ordered = np.empty_like(values)
        ordered[self.sites] = values
        return periodic.apply_spectrum(spectrum, self.grid, ordered)[self.sites]

    def __call__(self, charges: np.ndarray) -> np.ndarray:
        return self._apply(self.spectrum, charges)

    def preconditioner(self, hardness: np.ndarray) -> Operator:
        """The mean medium, stiffened if need be so that it is positive definite."""
        atoms = self.spectrum.shape[-1]
        mean = max(hardness.mean(), -1.1 * self.floor)
        medium = self.spectrum + mean * np.eye(atoms)
        # Any stiffness serves the uniform charge, which is projected out.
        neutral = np.eye(atoms) - 1 / atoms
        medium[0, 0, 0] = neutral @ medium[0, 0, 0] @ neutral + mean / atoms
        inverse = periodic.inverse(medium)
        return lambda residual: self._apply(inverse, residual)


class DisplacedCoulomb(Coulomb):
    """For atoms anywhere, by the full Ewald matrix."""

    def __init__(self, structure: Structure) -> None:
        if len(structure) > DISPLACED_LIMIT:
            raise TooLargeError(
                f"These {len(structure):,} atoms are not on an ideal lattice, and displaced atoms "
                f"are limited to {DISPLACED_LIMIT:,}. Use unrelaxed positions or a smaller cell."
            )
        checks.require_memory(
            8 * len(structure) * (len(structure) + 5000), "The Ewald matrix", "Use a smaller cell."
        )
        _refuse_overlap(structure)
        self.matrix = coulomb_matrix(structure.vectors, structure.positions)
        self.matrix *= E_SQUARED

    def __call__(self, charges: np.ndarray) -> np.ndarray:
        out = np.empty_like(charges)
        over_ranges(lambda i, j: multiply_rows(self.matrix[i:j], charges, out[i:j]), len(out), 2048)
        return out


def coulomb_of(structure: Structure) -> tuple[Coulomb, IdealLattice | None]:
    ideal = recognise(structure.vectors, structure.positions)
    return (LatticeCoulomb(*ideal) if ideal else DisplacedCoulomb(structure)), ideal


def _refuse_overlap(structure: Structure) -> None:
    from scipy.spatial import KDTree

    vectors = geometry.reduction(structure.vectors) @ structure.vectors
    wrapped = structure.positions @ np.linalg.inv(vectors) % 1 % 1
    reach = geometry.index_reach(vectors, _CLOSEST_APPROACH).max()
    pairs = KDTree(wrapped, boxsize=1).query_pairs(reach, p=np.inf, output_type="ndarray")
    apart = structure.positions[pairs[:, 0]] - structure.positions[pairs[:, 1]]
    distances = np.linalg.norm(geometry.minimum_image(apart, vectors), axis=1)
    if distances.min(initial=np.inf) < _CLOSEST_APPROACH:
        first, second = pairs[distances.argmin()]
        raise InputError(
            f"Sites {first} and {second} (counting from 0) are {distances.min():.3g} Å apart. "
            "Remove the duplicate, or check the structure's units."
        )


def solve_charges(
    coulomb: Coulomb, a: np.ndarray, b: np.ndarray, tol: float = 1e-10, max_iterations: int = 1000
) -> Solution:
    """Minimise ½ δn·(a + V)δn − b·δn over neutral δn, by conjugate gradients."""
    mean_medium = coulomb.preconditioner(a)

    def neutral(values: np.ndarray) -> np.ndarray:
        return values - values.mean()

    def solve(rhs: np.ndarray) -> tuple[np.ndarray, list[float]]:
        return conjugate_gradients(
            lambda charges: neutral(a * charges + coulomb(charges)),
            lambda residual: neutral(mean_medium(residual)),
            neutral(rhs - rhs[0]),  # equal intercepts give exact zeros
            tol,
            max_iterations,
        )

    try:
        if a.min() + coulomb.floor <= 0:
            # An ordered b can miss an unstable mode by symmetry; a random probe misses none.
            solve(np.random.default_rng(0).standard_normal(len(a)))
        delta_n, history = solve(b)
    except NotPositiveDefinite:
        raise UnstableError(
            f"The parameters make the problem indefinite in this structure: hardnesses from "
            f"{a.min():.3g} eV do not outweigh the Madelung gain of a charge-density wave. Check "
            "that a is in eV and lengths in Å, or fit to a cell with this spacing."
        ) from None
    potential = coulomb(delta_n)
    return Solution(delta_n, potential + (b - a * delta_n - potential).mean(), np.array(history))
