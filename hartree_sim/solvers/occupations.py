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
_DENSE_MATRICES = 6  # in memory at once: H₀, H, its eigenvectors and LAPACK's work space

_DECAY_LENGTHS = 2.35  # of the Green's function, in the default radius: δn then errs by under 10⁻⁴
_MOST_MOMENTS = 20_000  # each two cost a product with H, in every zone and every iteration
# Of the Chebyshev series, which need not be more accurate than the zone.
_EXACT_ZONE_ACCURACY = 1e-12
_CUT_ZONE_ACCURACY = 1e-5
_NODES_PER_MOMENT = 4  # at which f is sampled, so that aliasing is far below the series' error
_CELLS_PER_TASK = 8 * WIDTH  # enough to repay a task's work arrays


class Occupations:
    """Charges relative to the clean crystal, with the uniform shift c that keeps them neutral."""

    memory: float  # the bytes that one call needs

    def __init__(self, electrons: Electrons) -> None:
        self.electrons = electrons
        self.n_cells = math.prod(electrons.cell.size)
        self.atom_of = electrons.cell.crystal.layout.atom_of
        self.n_orbitals = self.n_cells * len(self.atom_of)

    def __call__(self, potential: np.ndarray) -> tuple[np.ndarray, float]:
        """δn (N,) and c for a potential (N,), which acts alike on all of an atom's orbitals."""
        on_orbitals = potential.reshape(self.n_cells, -1)[:, self.atom_of]
        excess, shift = self._orbital_excess(on_orbitals)
        first_orbitals = np.flatnonzero(np.diff(self.atom_of, prepend=-1))
        on_atoms = np.add.reduceat(excess, first_orbitals, axis=1)
        return self.electrons.spins * on_atoms.ravel(), shift

    def _orbital_excess(self, potential: np.ndarray) -> tuple[np.ndarray, float]:
        """One spin's δn[cell, orbital] for a potential of that shape, and c, which is 0 if λ is."""
        raise NotImplementedError


class Diagonalisation(Occupations):
    """Every n_i from the eigenvectors of the whole cell: exact, at a cost of N³."""

    def __init__(self, electrons: Electrons) -> None:
        super().__init__(electrons)
        if self.n_orbitals > EXACT_LIMIT:
            raise TooLargeError(
                f"Method 'exact' diagonalises at most {EXACT_LIMIT:,} orbitals, and this cell has "
                f"{self.n_orbitals:,}. Use method 'local' or a smaller size."
            )
        bytes_per_element = 8 if electrons.bands.is_real else 16
        self.memory = _DENSE_MATRICES * bytes_per_element * self.n_orbitals**2
        checks.require_memory(self.memory, "Method 'exact'", "Use method 'local'.")

        # A negative difference of two cells indexes from the end, which is its periodic image.
        x, y, z = np.indices(electrons.cell.size).reshape(3, -1)
        kernel = electrons.bands.kernel()
        blocks = kernel[x[:, None] - x, y[:, None] - y, z[:, None] - z]  # [cell, cell, row, column]
        self.hamiltonian = blocks.swapaxes(1, 2).reshape(self.n_orbitals, self.n_orbitals)
        self.clean = electrons.bands.orbital_occupations(electrons.smearing, electrons.mu)

    def _orbital_excess(self, potential: np.ndarray) -> tuple[np.ndarray, float]:
        """Raising every level by c is like lowering μ by c, so one diagonalisation serves."""
        electrons = self.electrons
        energies, states = np.linalg.eigh(self.hamiltonian + np.diag(potential.ravel()))
        mu = electrons.mu
        if electrons.coupling > 0:
            mu = chemical_potential(electrons.smearing, energies, electrons.filling)
        occupations = np.abs(states) ** 2 @ electrons.smearing.occupation(energies - mu)
        excess = occupations.reshape(self.n_cells, -1) - self.clean
        return excess, electrons.mu - mu


class _Bonds(NamedTuple):
    """Each orbital's hoppings, padded with zero amplitudes to one even count of slots."""

    steps: np.ndarray  # [orbital, slot, (dx, dy, dz, the other orbital)]
    amplitudes: np.ndarray  # [orbital, slot]


class _Zone(NamedTuple):
    """The orbitals around one orbital of the first cell. Other cells have its translates."""

    members: np.ndarray  # [member, (dx, dy, dz, orbital)]
    neighbours: np.ndarray  # [member, slot]: the member that a bond leads to; past the end if none
    orbitals: np.ndarray  # [member]: its orbital of the unit cell, which selects its amplitudes
    centre: int  # the member whose occupation is wanted


class _ChebyshevSeries:
    """f(E + c − μ) = Σ_n a_n(c) T_n(x), for x = (E − middle)/half_width between −1 and 1."""

    def __init__(
        self, electrons: Electrons, middle: float, half_width: float, accuracy: float
    ) -> None:
        self.smearing = electrons.smearing
        self.order = _series_order(self.smearing.width, half_width, accuracy)
        n_nodes = _NODES_PER_MOMENT * self.order
        angles = np.pi * (np.arange(n_nodes) + 0.5) / n_nodes
        self._nodes = middle + half_width * np.cos(angles) - electrons.mu  # as E − μ
        # Tapering the tail makes the sum independent of where the order steps up or down.
        decay = np.arange(self.order) * math.asinh(self.smearing.width / half_width)
        self._taper = (-math.log(accuracy) - decay).clip(0, 1)

    def coefficients(self, shift: float) -> np.ndarray:
        """a_n, (order,), for c = ``shift``. Their product with the moments is an occupation."""
        series = scipy.fft.dct(self.smearing.occupation(self._nodes + shift))[: self.order]
        series[0] /= 2
        return self._taper * series / len(self._nodes)


def _series_order(width: float, half_width: float, accuracy: float) -> int:
    """The even count of moments that gives f to ``accuracy``, for a smearing of that ``width``.

    f is singular at ±i·width, so a_n falls at least as exp(−n asinh(width/half_width)).
    """
    order = 2 * math.ceil(-math.log(accuracy) / math.asinh(width / half_width) / 2)
    if order > _MOST_MOMENTS:
        raise TooLargeError(
            f"Method 'local' would need {order:,} Chebyshev moments for a smearing of "
            f"{width:g}. Raise eta or temperature, or use method 'exact'."
        )
    return order


class LocalZones(Occupations):
    """Each n_i from the sites within ``radius`` of i alone, as in the LSMS method.

    In that zone n_i = Σ_n a_n ⟨i|T_n(H)|i⟩, a Chebyshev series. The moments ⟨i|T_n(H)|i⟩ do not
    depend on the shift c, so the search for it changes only the coefficients a_n.

    A zone wraps around a cell that is smaller than itself, and is exact once it covers the cell.
    Subtracting the clean zone's occupation cancels most of the error that its surface makes.
    """

    def __init__(self, electrons: Electrons, radius: float | None) -> None:
        super().__init__(electrons)
        if not electrons.bands.is_real:
            raise InputError("Method 'local' needs real hoppings. Use method 'exact'.")
        radius = default_radius(electrons) if radius is None else checks.positive("radius", radius)
        self.bonds = _bonds_by_orbital(electrons)
        self.zones = [self._zone(orbital, radius) for orbital in range(len(self.atom_of))]

        covers_cell = all(len(zone.members) == self.n_orbitals for zone in self.zones)
        is_exact = covers_cell or not self.bonds.amplitudes.any()
        self.accuracy = _EXACT_ZONE_ACCURACY if is_exact else _CUT_ZONE_ACCURACY

        width = electrons.smearing.width
        clean_half_width = electrons.bands.extent(electrons.mu) + width
        self.memory = 8 * self.n_orbitals * _series_order(width, clean_half_width, self.accuracy)
        checks.require_memory(self.memory, "Method 'local'", "Choose a smaller size.")

    def _zone(self, orbital: int, radius: float) -> _Zone:
        """The zone around ``orbital``. A shell at exactly ``radius`` is always inside."""
        cell = self.electrons.cell
        distances = np.linalg.norm(displacements_from(cell, self.atom_of[orbital]), axis=1)
        orbital_distances = distances.reshape(*cell.size, -1)[..., self.atom_of]
        is_inside = orbital_distances <= radius * (1 + 1e-9)  # [dx, dy, dz, orbital]
        members = np.ascontiguousarray(np.argwhere(is_inside))
        member_at = np.full(is_inside.shape, len(members), np.uint32)
        member_at[is_inside] = np.arange(len(members))

        steps = self.bonds.steps[members[:, 3]]
        neighbour_cells = (members[:, None, :3] + steps[..., :3]) % cell.size
        x, y, z = np.moveaxis(neighbour_cells, -1, 0)
        return _Zone(
            members=members,
            neighbours=np.ascontiguousarray(member_at[x, y, z, steps[..., 3]]),
            orbitals=members[:, 3].astype(np.uint32),
            centre=int(member_at[0, 0, 0, orbital]),
        )

    def _orbital_excess(self, potential: np.ndarray) -> tuple[np.ndarray, float]:
        """Each zone's occupation, less that of the same zone in the clean crystal."""
        from scipy.optimize import brentq

        electrons = self.electrons
        clean_levels = electrons.cell.crystal.layout.levels
        # Bounds that follow v smoothly keep the truncated series a continuous function of v.
        low = electrons.bands.lowest + potential.min()
        high = electrons.bands.highest + potential.max()
        middle = (low + high) / 2
        half_width = (high - low) / 2 + electrons.smearing.width / 4  # keeps ‖H‖ strictly below 1
        series = _ChebyshevSeries(electrons, middle, half_width, self.accuracy)

        levels = (clean_levels + potential - middle) / half_width
        moments = self._moments(levels.reshape(*electrons.cell.size, -1), half_width, series.order)

        # The clean zone is raised to lie inside the same bounds, and its coefficients undo that.
        offset = potential.mean()
        raised_levels = (clean_levels + offset - middle) / half_width
        clean_moments = self._moments(raised_levels.reshape(1, 1, 1, -1), half_width, series.order)
        clean_occupations = clean_moments @ series.coefficients(-offset)

        shift = 0.0
        if electrons.coupling > 0:
            mean_moments = moments.mean(axis=(0, 1))
            filling = clean_occupations.mean()

            def net_charge(c: float) -> float:
                return mean_moments @ series.coefficients(c) - filling

            # The bracket: a shift this large moves the whole spectrum well past μ.
            span = 4 * half_width + abs(middle - electrons.mu) + abs(offset)
            shift = brentq(net_charge, -span, span, xtol=1e-15)
        return moments @ series.coefficients(shift) - clean_occupations, shift

    def _moments(self, levels: np.ndarray, half_width: float, order: int) -> np.ndarray:
        """Moments [cell, orbital, n] for levels[x, y, z, orbital], already in units of half_width.

        Levels of a single cell stand for the clean crystal, in which every cell is the same.
        """
        n_cells = math.prod(levels.shape[:3])
        levels = np.ascontiguousarray(levels)
        amplitudes = self.bonds.amplitudes / half_width
        moments = np.empty((n_cells, len(self.zones), order))

        def fill(start: int, stop: int) -> None:
            lane_moments = lane_array(order)
            for orbital, zone in enumerate(self.zones):
                members = zone.members
                if n_cells == 1:
                    members = members * [0, 0, 0, 1]  # each reads its level from that one cell
                diagonal = lane_array(len(members))
                vectors = lane_array(2, len(members) + 1)  # the extra row is outside the zone
                for first in range(start, stop, WIDTH):  # one cell to a lane
                    gather_levels(levels, first, members, diagonal)
                    chebyshev_moments(
                        diagonal,
                        zone.neighbours,
                        amplitudes,
                        zone.orbitals,
                        zone.centre,
                        vectors,
                        lane_moments,
                    )
                    moments[first : first + WIDTH, orbital] = lane_moments.T[: stop - first]

        over_ranges(fill, n_cells, _CELLS_PER_TASK)
        return moments


def _bonds_by_orbital(electrons: Electrons) -> _Bonds:
    """The crystal's hoppings as a table. The kernel takes its slots two at a time."""
    layout = electrons.cell.crystal.layout
    terms = layout.terms
    n_orbitals = len(layout.atom_of)
    counts = np.bincount(terms.rows, minlength=n_orbitals)
    n_slots = counts.max() + counts.max() % 2
    is_used = np.arange(n_slots) < counts[:, None]
    by_orbital = np.argsort(terms.rows, kind="stable")

    steps = np.zeros((n_orbitals, n_slots, 4), np.int64)
    steps[is_used] = np.column_stack([terms.cells, terms.columns])[by_orbital]
    amplitudes = np.zeros((n_orbitals, n_slots))
    amplitudes[is_used] = electrons.bands.hopping * terms.amplitudes[by_orbital]
    return _Bonds(steps, amplitudes)


def default_radius(electrons: Electrons) -> float:
    """A fixed number of decay lengths v/η of the Green's function, v being the rms band speed.

    Averaged over k and the bands, v² is the sum of (amplitude × length)² over an orbital's bonds.
    """
    layout = electrons.cell.crystal.layout
    velocities = electrons.bands.hopping * layout.terms.amplitudes[:, None] * layout.bonds
    speed = math.sqrt((velocities**2).sum() / len(layout.levels))
    return _DECAY_LENGTHS * speed / electrons.smearing.width
