"""The engine of a ``FittedModel`` whose parameters give Bader charges.

Simulations evaluate the flows themselves. The closed form is that of the fitted equations, with
terms that stand in for the flows in the alloy at hand.
"""

from collections.abc import Iterator
from functools import cached_property, partial
from types import MappingProxyType

import numpy as np

from hartree_sim.coulomb.ewald import coulomb_matrix
from hartree_sim.coulomb.transform import TransformCoulomb
from hartree_sim.ensembles.disorder.interface import Configurations
from hartree_sim.ensembles.samplers.interface import Sampler
from hartree_sim.ensembles.sampling import Sampling
from hartree_sim.errors import InputError
from hartree_sim.kernels.flows import MONOMIALS
from hartree_sim.lattice import geometry
from hartree_sim.lattice.supercell import Supercell
from hartree_sim.models.fitted_checks import small_configuration
from hartree_sim.models.fitted_engine import FittedEngine, overall_shares
from hartree_sim.models.interface import SITE_TOLERANCE, Check, Tolerance
from hartree_sim.models.response import Response
from hartree_sim.solvers.flows import FlowSolver
from hartree_sim.structures.neighbours.bonds import NEXT_SHELL, BondRange
from hartree_sim.theory.alloy import Alloys, SpeciesTable
from hartree_sim.theory.fitted.many_alloys import coulomb_unit
from hartree_sim.theory.fitted.mean_medium import MeanMedium
from hartree_sim.theory.fitted.parameters import Terms, known_species
from hartree_sim.theory.fitted.uniform_medium import FittedLattice
from hartree_sim.theory.flows.coefficients import Flows, bond_weight, flows_of, multipoles
from hartree_sim.theory.flows.coverage import lattice_warnings
from hartree_sim.theory.flows.linearised import linearised
from hartree_sim.units import E_SQUARED

_STANDS_IN = {"fcc": "fcc", "bcc": "bcc", "hcp": "fcc"}  # hcp has the first two shells of fcc


class FlowEngine(FittedEngine):
    """The flows hold on any lattice and at any composition, so few things have limits."""

    tolerance = Tolerance(means=0.03, spreads=0.10)
    theory_columns = MappingProxyType({"approximation": "linearised flows", "energy_unit": "eV"})

    @cached_property
    def lattice(self) -> FittedLattice:
        """V and W on the cell."""
        bond_range = BondRange(NEXT_SHELL[self._lattice_name()])
        return FittedLattice(self.cell, 0.0, bond_range, has_shift=False)

    @property
    def _volume(self) -> float:
        return geometry.volume(self.cell.vectors) / self.cell.n_sites

    def _lattice_name(self) -> str:
        if not isinstance(self.cell.lattice, str) or self.cell.lattice not in _STANDS_IN:
            raise InputError(
                "Bader charges have a closed form on fcc, bcc and hcp alone. Use simulate or "
                "predict for this crystal."
            )
        return _STANDS_IN[self.cell.lattice]

    def _flows(self, species: SpeciesTable) -> Flows:
        assert self.parameters.flows is not None
        return flows_of(self.parameters.flows, known_species(self.parameters, species.names))

    def _mean_medium(self, species: SpeciesTable) -> MeanMedium:
        """Of the equations that stand in for the flows."""
        lattice = self._lattice_name()
        batch = Flows(*(array[None] for array in self._flows(species)))
        terms = linearised(batch, lattice, np.array([self._volume]), species.concentration[None])
        unit = float(coulomb_unit(self._volume))
        s, s2 = unit * terms.s[0]
        bond_range = BondRange(NEXT_SHELL[lattice])
        in_ev = Terms(unit * terms.a[0], unit * terms.b[0], 0.0, s, bond_range, s2)
        return MeanMedium(self.lattice, in_ev, species)

    def scan_columns(self, species: SpeciesTable) -> dict[str, float]:
        """Flows are explicit, and cannot be unstable."""
        return {"stability_margin": 1.0}

    def _marginal_warning(self, species: SpeciesTable) -> str | None:
        return None

    def _extrapolation_warning(self, species: SpeciesTable) -> str | None:
        vegard = species.site_shares @ (2 * self._flows(species).radius) ** 3 / np.sqrt(2)
        texts = lattice_warnings(self._volume / vegard - 1, overall_shares(species))
        return texts[0] if texts else None

    def response(self, alloy: Alloys | None) -> Response:
        """Refused: the flows answer to neighbours, and not to a potential."""
        raise InputError(
            "Bader charges come from flows along bonds, which have no response to a potential. "
            "Use muffin-tin charges for χ and M."
        )

    def sampler(self, draws: Configurations, sampling: Sampling) -> Sampler:
        """One list of bonds serves every configuration."""
        solver = FlowSolver(self.cell.vectors, self.cell.positions, self._flows(draws.species))
        solve = partial(solver.solve, TransformCoulomb(self.cell))
        return self._one_by_one(draws, sampling, solve)

    def _exact_checks(self, draws: Configurations, sampling: Sampling) -> Iterator[Check]:
        """The kernels and the transform, against dense matrices on a piece of the cell."""
        flows = self._flows(draws.species)
        piece, species = small_configuration(self.cell, draws.species, sampling.seed)
        solver = FlowSolver(piece.vectors, piece.positions, flows)
        solution = solver.solve(TransformCoulomb(piece), species)
        delta_n = _dense_charges(piece, flows, species)
        phi = E_SQUARED * coulomb_matrix(piece.vectors, piece.positions) @ delta_n
        differences = {
            f"delta_n: flows vs dense sums of {piece.n_sites} sites": solution.delta_n - delta_n,
            f"phi: transform vs Ewald matrix of {piece.n_sites} sites": solution.phi - phi,
            "sum rule: the cell is neutral": solution.delta_n.mean(),
        }
        for name, difference in differences.items():
            yield Check(name, float(np.abs(difference).max()), SITE_TOLERANCE)


def _dense_charges(cell: Supercell, flows: Flows, species: np.ndarray) -> np.ndarray:
    """(B1) to (B4) as they are written, over all pairs of a site and a periodic image."""
    radius, chi, t = flows.radius[species], flows.chi[species], flows.t
    apart = (cell.positions[:, None] - cell.positions).reshape(-1, 3)
    apart = geometry.minimum_image(apart, cell.vectors)
    is_near = np.linalg.norm(apart, axis=1) < flows.reach
    images = geometry.lattice_points(cell.vectors, 2 * flows.reach) @ cell.vectors
    distances = np.linalg.norm(apart[is_near, None] + images, axis=-1)
    pair, image = np.nonzero(distances > 0)
    i, j = np.divmod(np.flatnonzero(is_near)[pair], cell.n_sites)

    u = distances[pair, image] / (radius[i] + radius[j])
    w = bond_weight(u)
    directions = (apart[is_near][pair] + images[image]) / distances[pair, image, None]
    variables = {
        "1": 1.0,
        "u": u - 1,
        "r": np.bincount(i, w, cell.n_sites)[i] - 1,
        "s": np.bincount(i, w * (u - 1), cell.n_sites)[i],
        "x": np.bincount(i, w * (chi[i] - chi[j]), cell.n_sites)[i],
        **multipoles(i, w, directions),
    }
    f = np.zeros(len(u))
    for number, letters in enumerate(MONOMIALS):
        term = w * t[species[i], species[j], number]
        for letter in letters:
            term = term * variables[letter]
        f += term
    return np.bincount(i, f, cell.n_sites) - np.bincount(j, f, cell.n_sites)
