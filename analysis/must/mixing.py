"""The next potential of a self-consistent loop, from the last few.

Raising one atom's potential by δV drives out χ δV electrons, whose field lowers it again some
twenty times over. Plain mixing must therefore creep. Here each residual R = V_out − V_in is first
screened by a model of that response, which is the charge-transfer model of this package with two
channels to an atom, d and sp:

    δq = −χ (⟨R⟩ + K δq),      step = R + (the potential of δq)

⟨R⟩ is the mean of R over a channel's density, K is the Coulomb interaction between channels, and
χ = diag(N) − N Nᵀ/ΣN for densities of states N, which conserves the charge. Anderson's method, J.
ACM 12, 547 (1965), then corrects what the model misses. The model sets only the speed: the loop
ends where R = 0, whatever χ is.
"""

from collections import deque
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from ase import Atoms

from analysis.must.potentials import Potential
from hartree_sim.coulomb.ewald import coulomb_matrix
from hartree_sim.units import BOHR

_E_SQUARED = 2.0  # Ry bohr
_SP_STATES = 3.0  # per Ry in a muffin tin, about those of free electrons
_D_STATES = (2.0, 40.0)  # bounds: a full d band still hybridises, and a sharp peak soon empties
_EXCHANGE = 0.9  # the share of an atom's own Hartree potential that exchange leaves
_CORE_RADIUS = 1.0  # bohr
_CORE_SCREENING = 1 / 30  # a core's dielectric constant is about 1 + Z/30; 4f shells are soft
_HISTORY = 8
_LARGEST_STEP = 0.2  # Ry in any level; the model is linear, and a poor start is not


class State(NamedTuple):
    """The unknowns of the loop, or a change in them."""

    values: np.ndarray  # V(r): (atoms, spins, points)
    fermi_energy: float


class Screening:
    """The model response of one cell. Channels are indexed (atom, spin, d or sp)."""

    def __init__(
        self, madelung: np.ndarray, potentials: Sequence[Potential], density_of_states: np.ndarray
    ) -> None:
        atoms, spins = density_of_states.shape
        radii = np.array([potential.radii for potential in potentials])[:, None]
        values = np.array([potential.values for potential in potentials])
        d_shape = _d_density(radii, values, potentials[0].fermi_energy)
        sp_shape = np.broadcast_to(radii**3, d_shape.shape)  # uniform, on a logarithmic grid
        shapes = np.stack([d_shape, sp_shape], axis=2).reshape(atoms, 2 * spins, -1)

        self.madelung = madelung
        self.in_core = radii < _CORE_RADIUS
        atomic_numbers = np.array([potential.atomic_number for potential in potentials])
        self.core_dielectric = 1 + _CORE_SCREENING * atomic_numbers[:, None, None]
        self.shapes = shapes / shapes.sum(axis=-1, keepdims=True)  # (atoms, channels, points)
        self.hartree = self.screened_by_core(_EXCHANGE * _hartree_potential(radii, self.shapes))
        d_states = np.clip(spins * density_of_states - _SP_STATES, *_D_STATES)
        sp_states = np.full_like(d_states, _SP_STATES)
        self.states = np.stack([d_states, sp_states], axis=2).ravel() / spins

        on_site = np.einsum("iar,ibr,ij->iajb", self.shapes, self.hartree, np.eye(atoms))
        interaction = (on_site + madelung[:, None, :, None]).reshape(len(self.states), -1)
        self.chi = np.diag(self.states) - np.outer(self.states, self.states) / self.states.sum()
        self.dielectric = np.eye(len(self.states)) + self.chi @ interaction

    def screened_by_core(self, values: np.ndarray) -> np.ndarray:
        """The core polarises, which weakens whatever varies inside it."""
        edge = self.in_core.sum(axis=-1, keepdims=True)
        at_edge = np.take_along_axis(values, edge, axis=-1)
        return np.where(self.in_core, at_edge + (values - at_edge) / self.core_dielectric, values)

    def channel_means(self, values: np.ndarray) -> np.ndarray:
        """⟨V⟩ in each channel, as one vector."""
        return (self.shapes * np.repeat(values, 2, axis=1)).sum(axis=-1).ravel()

    def step(self, residual: State) -> State:
        """The change that would end the loop, if the model were exact."""
        values = self.screened_by_core(residual.values)
        charges = -np.linalg.solve(self.dielectric, self.chi @ self.channel_means(values))
        charges = charges.reshape(len(self.madelung), -1)
        own = np.einsum("ia,iar->ir", charges, self.hartree)
        from_others = self.madelung @ charges.sum(axis=1)
        values = values + (own + from_others[:, None])[:, None]
        # The Fermi level follows the states at it, so that the next iteration starts neutral.
        shift = self.states @ self.channel_means(values) / self.states.sum()
        return State(values, residual.fermi_energy + shift)

    def as_vector(self, step: State) -> np.ndarray:
        """A step, weighted by how far it moves the valence states against the Fermi level."""
        weights = np.sqrt(self.shapes.mean(axis=1, keepdims=True))
        relative = weights * (step.values - step.fermi_energy)
        return np.append(relative, step.fermi_energy * np.sqrt(len(relative)) / 2)


class Mixer:
    """Anderson's method on screened residuals."""

    def __init__(self, cell: Atoms) -> None:
        self.madelung = _E_SQUARED * coulomb_matrix(cell.cell.array / BOHR, cell.positions / BOHR)
        self.inputs: deque[State] = deque(maxlen=_HISTORY)
        self.residuals: deque[State] = deque(maxlen=_HISTORY)

    def next_potentials(
        self, given: Sequence[Potential], found: Sequence[Potential], density_of_states: np.ndarray
    ) -> list[Potential]:
        """The input of the next iteration, after one that turned ``given`` into ``found``."""
        given = [old.on_grid(new.radii) for old, new in zip(given, found, strict=True)]
        last = _state(given)
        self.inputs.append(last)
        self.residuals.append(_combine([1, -1], [_state(found), last]))

        screening = Screening(self.madelung, given, density_of_states)
        steps = [screening.step(residual) for residual in self.residuals]
        weights = _anderson_weights(np.array([screening.as_vector(step) for step in steps]))
        change = _combine([*weights, *weights, -1], [*self.inputs, *steps, last])
        core_shifts = [
            old.core_shifts(part) for old, part in zip(given, change.values, strict=True)
        ]
        shifts = np.append(screening.channel_means(change.values), core_shifts)
        largest = np.abs(shifts - change.fermi_energy).max()
        mixed = _combine([1, _LARGEST_STEP / max(largest, _LARGEST_STEP)], [last, change])

        # MuST found its core levels in the potential that it was given.
        return [
            old.with_core_levels(new).with_values(values, mixed.fermi_energy)
            for old, new, values in zip(given, found, mixed.values, strict=True)
        ]

    def with_half_the_step(self, proposed: Sequence[Potential]) -> list[Potential]:
        """Halfway back from ``proposed`` to the last input that MuST could solve."""
        halfway = _combine([0.5, 0.5], [self.inputs[-1], _state(proposed)])
        return [
            potential.with_values(values, halfway.fermi_energy)
            for potential, values in zip(proposed, halfway.values, strict=True)
        ]


def _anderson_weights(steps: np.ndarray) -> np.ndarray:
    """The weights, summing to 1, of the shortest combination of these steps."""
    overlaps = steps @ steps.T
    overlaps += np.diag(1e-3 * np.diag(overlaps) + 1e-30)  # steps may be parallel, or zero
    weights = np.linalg.solve(overlaps, np.ones(len(steps)))
    return weights / weights.sum()


def _state(potentials: Sequence[Potential]) -> State:
    return State(np.array([p.values for p in potentials]), potentials[0].fermi_energy)


def _combine(weights: Sequence[float], states: Sequence[State]) -> State:
    values = np.tensordot(weights, [state.values for state in states], axes=1)
    return State(values, float(np.dot(weights, [state.fermi_energy for state in states])))


def _d_density(radii: np.ndarray, values: np.ndarray, energy: float) -> np.ndarray:
    """The charge at each grid point of a d state, not normalised.

    In x = ln r, the radial function is y/√r with y'' = ((l + ½)² + r² (V − E)) y.
    """
    spacing = np.log(radii[..., 1] / radii[..., 0])
    curvature = (2.5**2 + radii**2 * (values - energy)) * spacing[..., None] ** 2
    y = np.ones_like(values)
    y[..., 1] = np.exp(2.5 * spacing)
    for point in range(1, y.shape[-1] - 1):
        y[..., point + 1] = (2 + curvature[..., point]) * y[..., point] - y[..., point - 1]
    return (radii * y) ** 2


def _hartree_potential(radii: np.ndarray, charges: np.ndarray) -> np.ndarray:
    """The potential of thin spherical shells with these charges: e² Σ q'/max(r, r')."""
    inside = np.cumsum(charges, axis=-1) / radii
    outside = (charges / radii).sum(axis=-1, keepdims=True) - np.cumsum(charges / radii, axis=-1)
    return _E_SQUARED * (inside + outside)
