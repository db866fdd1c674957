"""Occupation functions, and their expansion in poles on the imaginary axis.

Both smearings take the form f(x) = 1/2 + Σ_p w_p Re 1/(i y_p − x), with x = E − μ. The same poles
give occupations from G and, by differentiation, the response χ_ij = Σ_p w_p Re G_ij G_ji, where G
is taken at μ + i y_p.
"""

import math
from dataclasses import dataclass
from functools import cache
from typing import NamedTuple

import numpy as np

from hartree_sim.errors import InputError

_ACCURACY = 1e-14  # of f from its poles: little more than rounding
_SHARPEST = 1e6  # the energy range over the smearing; Fermi–Dirac then needs 2,000 poles
_MOST_STEPS = 200  # of the search for μ; bisection alone would reach rounding in 50


class Poles(NamedTuple):
    """The terms of f(x) = 1/2 + Σ_p w_p Re 1/(i y_p − x). Both arrays are energies, (poles,)."""

    heights: np.ndarray  # y_p > 0
    weights: np.ndarray  # w_p


@dataclass(frozen=True)
class Lorentzian:
    """The smearing of the paper's G(ω + iη) (Ho et al., appendix D 1)."""

    eta: float

    @property
    def width(self) -> float:
        """η, the distance from the real axis to the nearest singularity of f."""
        return self.eta

    def occupation(self, x: np.ndarray) -> np.ndarray:
        """f(x) = 1/2 − arctan(x/η)/π, in a form that does not cancel at large x."""
        return np.arctan2(self.eta, x) / np.pi

    def slope(self, x: np.ndarray) -> np.ndarray:
        """df/dx, which is negative."""
        return (-self.eta / np.pi) / (x * x + self.eta**2)

    def level_of(self, filling: float) -> float:
        """The x at which f(x) = filling."""
        return self.eta / math.tan(math.pi * filling)

    def poles(self, extent: float) -> Poles:
        """A Gauss rule for (1/π) ∫_η^∞ dy, accurate for |x| ≤ extent.

        With y = extent / sinh(s) the integrand is even in s and analytic for |Im s| < π/2, so the
        number of points grows only as log(extent/η).
        """
        _refuse_sharp("eta", self.eta, extent)
        extent = max(extent, self.eta)
        s_max = math.asinh(extent / self.eta)  # where y = η
        # The error of 2n Gauss points falls as ρ^(−4n), ρ being that of the largest Bernstein
        # ellipse in which the integrand is analytic.
        log_rho = math.asinh(math.pi / 2 / s_max)
        count = math.ceil(-math.log(_ACCURACY) / (4 * log_rho))
        nodes, weights = _half_gauss_rule(count)
        s = s_max * nodes
        heights = extent / np.sinh(s)
        return Poles(heights, s_max * weights * heights / np.tanh(s) / np.pi)  # |dy/ds| = y/tanh s


@dataclass(frozen=True)
class FermiDirac:
    """Thermal smearing. The temperature is an energy: k_B = 1."""

    temperature: float

    @property
    def width(self) -> float:
        """πT, the distance from the real axis to the nearest singularity of f."""
        return math.pi * self.temperature

    def occupation(self, x: np.ndarray) -> np.ndarray:
        """f(x) = 1/(exp(x/T) + 1), in a form that cannot overflow."""
        return np.exp(-np.logaddexp(0, x / self.temperature))

    def slope(self, x: np.ndarray) -> np.ndarray:
        """df/dx = −f (1 − f)/T."""
        return -self.occupation(x) * self.occupation(-x) / self.temperature

    def level_of(self, filling: float) -> float:
        """The x at which f(x) = filling."""
        return self.temperature * math.log(1 / filling - 1)

    def poles(self, extent: float) -> Poles:
        """The poles of T. Ozaki, Phys. Rev. B 75, 035123 (2007), accurate for |x| ≤ extent.

        They come from the continued fraction of tanh, as the eigenvalues of a tridiagonal matrix.
        """
        from scipy.linalg import eigh_tridiagonal

        _refuse_sharp("temperature", self.temperature, extent)
        # With n poles the error at x falls as exp(−8 n² T / x). The 7 and the 4 are a margin.
        count = 4 + math.ceil(math.sqrt(-math.log(_ACCURACY) * extent / self.temperature / 7))
        odd = 2 * np.arange(2 * count) + 1.0
        off_diagonal = 0.5 / np.sqrt(odd[:-1] * odd[1:])
        values, vectors = eigh_tridiagonal(np.zeros(2 * count), off_diagonal)
        # The eigenvalues come in ± pairs, of which the positive give the upper half-plane.
        positive = values[count:]
        first_components = vectors[0, count:]
        return Poles(
            heights=self.temperature / positive,
            weights=self.temperature * (first_components / positive) ** 2 / 2,
        )


Smearing = Lorentzian | FermiDirac


def chemical_potential(
    smearing: Smearing, energies: np.ndarray, filling: float, weights: np.ndarray | None = None
) -> float:
    """The μ at which the mean of f(energies − μ) is ``filling``, by Newton steps in a bracket.

    ``energies`` is flat. ``weights`` has the same shape, and by default the states count alike.
    """

    def mean(values: np.ndarray) -> float:
        return float(np.average(values, weights=weights))

    # A single state at E has μ = E − level, so the lowest and the highest state bracket μ.
    level = smearing.level_of(filling)
    low = energies.min() - level
    high = energies.max() - level
    mu = min(max(mean(energies) - level, low), high)

    mu_rounding = 1e-15 * (high - low + smearing.width + abs(mu))
    filling_rounding = 4e-16 * filling
    for _ in range(_MOST_STEPS):
        x = energies - mu
        excess = mean(smearing.occupation(x)) - filling
        if abs(excess) <= filling_rounding or high - low <= mu_rounding:
            break
        if excess > 0:
            high = mu
        else:
            low = mu
        slope = min(mean(smearing.slope(x)), -1e-300)  # in a gap it can underflow to 0
        step = excess / slope
        if abs(step) <= 1e-8 * smearing.width:  # the next step would be below rounding
            return float(mu + step)
        mu = mu + step if low < mu + step < high else (low + high) / 2
    return float(mu)


@cache
def _half_gauss_rule(count: int) -> tuple[np.ndarray, np.ndarray]:
    """Nodes and weights for an even function on [0, 1]: half of a Gauss–Legendre rule."""
    nodes, weights = np.polynomial.legendre.leggauss(2 * count)
    return nodes[count:], weights[count:]


def _refuse_sharp(name: str, value: float, extent: float) -> None:
    """Refuse a smearing ``value``, the argument ``name``, that is negligible beside the band."""
    if extent > _SHARPEST * value:
        raise InputError(
            f"{name} = {value:g} is too small beside the distance {extent:g} from μ to the band "
            f"edge. Use {name} ≥ {extent / _SHARPEST:.2g}, or bring μ closer to the band."
        )
