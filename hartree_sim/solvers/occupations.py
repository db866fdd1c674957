"""Two ways to find the charges n_i = f(H₀ + v − μ)_ii that a potential v induces."""

import math
from typing import NamedTuple

import numpy as np
import scipy.fft

from hartree_sim import checks
from hartree_sim.errors import InputError, TooLargeError
from hartree_sim.kernels.lanes import WIDTH, lane_array
from hartree_sim.kernels.threads import over_ranges
from hartree_sim.kernels.zones import chebyshev_moments, gather_levels
from hartree_sim.lattice.supercell import displacements_from
from hartree_sim.theory.bands.electrons import Electrons
from hartree_sim.theory.bands.smearing import chemical_potential

EXACT_LIMIT = 6_000  # orbitals; diagonalisation costs N³
_DECAY_LENGTHS = 2.35  # of the Green's function, in the default radius
_MOST_MOMENTS = 20_000


class Occupations:
    """Charges relative to the clean crystal, with the uniform shift c that keeps them neutral."""

    memory: float

    def __init__(self, electrons: Electrons) -> None:
        self.electrons, crystal = electrons, electrons.cell.crystal
        self.cells, self.atom_of = math.prod(electrons.cell.size), crystal.layout.atom_of
        self.n_orbitals = self.cells * len(self.atom_of)

    def __call__(self, potential: np.ndarray) -> tuple[np.ndarray, float]:
        on_orbitals = potential.reshape(self.cells, -1)[:, self.atom_of]
        excess, shift = self._orbital_excess(on_orbitals)
        firsts = np.flatnonzero(np.diff(self.atom_of, prepend=-1))
        return self.electrons.spins * np.add.reduceat(excess, firsts, axis=1).ravel(), shift

    def _orbital_excess(self, potential: np.ndarray) -> tuple[np.ndarray, float]:
        raise NotImplementedError


class Diagonalisation(Occupations):
    def __init__(self, electrons: Electrons) -> None:
        super().__init__(electrons)
        if self.n_orbitals > EXACT_LIMIT:
            raise TooLargeError(
                f"Method 'exact' diagonalises at most {EXACT_LIMIT:,} orbitals, and this cell has "
                f"{self.n_orbitals:,}. Use method 'local' or a smaller size."
            )
        self.memory = (48 if electrons.bands.is_real else 96) * self.n_orbitals**2
        checks.require_memory(self.memory, "Method 'exact'", "Use method 'local'.")
        index = np.indices(electrons.cell.size).reshape(3, -1)
        apart = (i[:, None] - i for i in index)
        blocks = electrons.bands.kernel()[tuple(apart)]
        self.hamiltonian = blocks.swapaxes(1, 2).reshape(self.n_orbitals, self.n_orbitals)
        self.clean = electrons.bands.orbital_occupations(electrons.smearing, electrons.mu)

    def _orbital_excess(self, potential: np.ndarray) -> tuple[np.ndarray, float]:
        electrons = self.electrons
        energies, states = np.linalg.eigh(self.hamiltonian + np.diag(potential.ravel()))
        mu = electrons.mu
        if electrons.coupling > 0:
            mu = chemical_potential(electrons.smearing, energies, electrons.filling)
        occupations = np.abs(states) ** 2 @ electrons.smearing.occupation(energies - mu)
        return occupations.reshape(self.cells, -1) - self.clean, electrons.mu - mu


class _Zone(NamedTuple):
    members: np.ndarray  # [member, (dx, dy, dz, orbital)]
    neighbours: np.ndarray
    kinds: np.ndarray
    centre: int


class LocalZones(Occupations):
    """Each n_i from the sites within ``radius`` of i alone, as in the LSMS method.

    A zone wraps around a cell that is smaller than itself, and is exact once it covers the cell.
    Subtracting the clean zone's occupation cancels most of the error that its surface makes.
    """

    def __init__(self, electrons: Electrons, radius: float | None) -> None:
        super().__init__(electrons)
        if not electrons.bands.is_real:
            raise InputError("Method 'local' needs real hoppings. Use method 'exact'.")
        radius = default_radius(electrons) if radius is None else checks.positive("radius", radius)
        self._tabulate_bonds()
        self.zones = [self._zone(orbital, radius) for orbital in range(len(self.atom_of))]
        # The series need not be more accurate than the zone.
        is_whole = all(len(zone.members) == self.n_orbitals for zone in self.zones)
        self.accuracy = 1e-12 if is_whole or not self.amplitudes.any() else 1e-5
        self.memory = (
            8
            * self.n_orbitals
            * self._order(electrons.bands.reach(electrons.mu) + electrons.smearing.width)
        )
        checks.require_memory(self.memory, "Method 'local'", "Choose a smaller size.")

    def _tabulate_bonds(self) -> None:
        """Bonds as [orbital, slot], padded with zero amplitudes to an even count of slots."""
        rows, columns, cells, amplitudes = self.electrons.cell.crystal.layout.terms
        counts = np.bincount(rows, minlength=len(self.atom_of))
        shape = (len(counts), counts.max() + counts.max() % 2)
        self.bond_steps, self.amplitudes = np.zeros((*shape, 4), np.int64), np.zeros(shape)
        order, used = np.argsort(rows, kind="stable"), np.arange(shape[1]) < counts[:, None]
        self.bond_steps[used] = np.column_stack([cells, columns])[order]
        self.amplitudes[used] = self.electrons.bands.hopping * amplitudes[order]

    def _zone(self, orbital: int, radius: float) -> _Zone:
        cell = self.electrons.cell
        distances = np.linalg.norm(displacements_from(cell, self.atom_of[orbital]), axis=1)
        inside = distances.reshape(*cell.size, -1)[..., self.atom_of] <= radius * (1 + 1e-9)
        members = np.ascontiguousarray(np.argwhere(inside))
        number = np.full(inside.shape, len(members), np.uint32)
        number[inside] = np.arange(len(members))
        steps = self.bond_steps[members[:, 3]]
        x, y, z = np.moveaxis((members[:, None, :3] + steps[..., :3]) % cell.size, -1, 0)
        neighbours = np.ascontiguousarray(number[x, y, z, steps[..., 3]])
        kinds = members[:, 3].astype(np.uint32)
        return _Zone(members, neighbours, kinds, int(number[0, 0, 0, orbital]))

    def _order(self, half_width: float) -> int:
        width = self.electrons.smearing.width
        order = 2 * math.ceil(-math.log(self.accuracy) / math.asinh(width / half_width) / 2)
        if order > _MOST_MOMENTS:
            raise TooLargeError(
                f"Method 'local' would need {order:,} Chebyshev moments for a smearing of "
                f"{width:g}. Raise eta or temperature, or use method 'exact'."
            )
        return order

    def _orbital_excess(self, potential: np.ndarray) -> tuple[np.ndarray, float]:
        from scipy.optimize import brentq

        electrons, bands = self.electrons, self.electrons.bands
        # Bounds that follow v smoothly keep the truncated series a continuous function of v.
        low, high = bands.lowest + potential.min(), bands.highest + potential.max()
        middle, half_width = (low + high) / 2, (high - low) / 2 + electrons.smearing.width / 4
        order = self._order(half_width)
        levels = (electrons.cell.crystal.layout.levels + potential - middle) / half_width
        moments = self._moments(levels.reshape(*electrons.cell.size, -1), half_width, order)
        offset = potential.mean()  # the clean zone, shifted to lie inside the same bounds
        clean = (electrons.cell.crystal.layout.levels + offset - middle) / half_width
        clean_moments = self._moments(clean[None, None, None], half_width, order)
        angles = np.pi * (np.arange(4 * order) + 0.5) / (4 * order)
        energies = middle + half_width * np.cos(angles) - electrons.mu
        # Tapering the tail makes the sum independent of where the order steps up or down.
        decay = np.arange(order) * math.asinh(electrons.smearing.width / half_width)
        taper = (-math.log(self.accuracy) - decay).clip(0, 1)

        def coefficients(shift: float) -> np.ndarray:
            series = scipy.fft.dct(electrons.smearing.occupation(energies + shift))[:order]
            series[0] /= 2
            return taper * series / len(energies)

        reference = clean_moments @ coefficients(-offset)
        shift = 0.0
        if electrons.coupling > 0:
            average, filling = moments.mean(axis=(0, 1)), reference.mean()
            span = 4 * half_width + abs(middle - electrons.mu) + abs(offset)
            shift = brentq(lambda c: average @ coefficients(c) - filling, -span, span, xtol=1e-15)
        return moments @ coefficients(shift) - reference, shift

    def _moments(self, levels: np.ndarray, half_width: float, order: int) -> np.ndarray:
        """Moments [cell, orbital, n]. Levels of a single cell stand for the clean crystal."""
        cells, amplitudes = math.prod(levels.shape[:3]), self.amplitudes / half_width
        moments = np.empty((cells, len(self.zones), order))
        levels = np.ascontiguousarray(levels)

        def fill(start: int, stop: int) -> None:
            out = lane_array(order)
            for orbital, zone in enumerate(self.zones):
                size = len(zone.members)
                diagonal, vectors = lane_array(size), lane_array(2, size + 1)
                members = zone.members * [0, 0, 0, 1] if cells == 1 else zone.members
                for first in range(start, stop, WIDTH):
                    gather_levels(levels, first, members, diagonal)
                    chebyshev_moments(
                        diagonal, zone.neighbours, amplitudes, zone.kinds, zone.centre, vectors, out
                    )
                    moments[first : first + WIDTH, orbital] = out.T[: stop - first]

        over_ranges(fill, cells, 8 * WIDTH)
        return moments


def default_radius(electrons: Electrons) -> float:
    """A fixed number of decay lengths v/η of the Green's function, v being the rms band speed."""
    crystal = electrons.cell.crystal
    speeds = (
        electrons.bands.hopping * crystal.layout.terms.amplitudes[:, None] * crystal.layout.bonds
    )
    speed = math.sqrt((speeds**2).sum() / len(crystal.layout.levels))
    return _DECAY_LENGTHS * speed / electrons.smearing.width
