"""Occupation functions, and their expansion in poles on the imaginary axis.

Both smearings take the form f(x) = 1/2 + Σ_p w_p Re 1/(i y_p − x), with x = E − μ. The same poles
give occupations from G and, by differentiation, the response χ_ij = Σ_p w_p Re G_ij G_ji.
"""

import math
from dataclasses import dataclass
from functools import cache
from typing import NamedTuple

import numpy as np

from hartree_sim.errors import InputError

_ACCURACY = 1e-14
_SHARPEST = 1e6  # energy range over smearing width


class Poles(NamedTuple):
    heights: np.ndarray
    weights: np.ndarray


@dataclass(frozen=True)
class Lorentzian:
    """f(x) = 1/2 − arctan(x/η)/π: the paper's G(ω + iη)."""

    eta: float

    @property
    def width(self) -> float:
        """The distance from the real axis to the nearest singularity."""
        return self.eta

    def occupation(self, x: np.ndarray) -> np.ndarray:
        return np.arctan2(self.eta, x) / np.pi

    def slope(self, x: np.ndarray) -> np.ndarray:
        return (-self.eta / np.pi) / (x * x + self.eta**2)

    def level_of(self, filling: float) -> float:
        """The x at which f(x) = filling."""
        return self.eta / math.tan(math.pi * filling)

    def poles(self, reach: float) -> Poles:
        """A Gauss rule for (1/π) ∫_η^∞ dy, accurate for |x| ≤ reach.

        With y = reach / sinh(s) the integrand is even in s and analytic for |Im s| < π/2, so the
        number of points grows only as log(reach/η).
        """
        _refuse_sharp("eta", self.eta, reach)
        reach = max(reach, self.eta)
        end = math.asinh(reach / self.eta)
        count = math.ceil(-math.log(_ACCURACY) / (4 * math.asinh(math.pi / 2 / end)))
        nodes, weights = _half_gauss_rule(count)
        heights = reach / np.sinh(end * nodes)
        return Poles(heights, end * weights * heights / np.tanh(end * nodes) / np.pi)


@dataclass(frozen=True)
class FermiDirac:
    """f(x) = 1/(exp(x/T) + 1)."""

    temperature: float

    @property
    def width(self) -> float:
        return math.pi * self.temperature

    def occupation(self, x: np.ndarray) -> np.ndarray:
        return np.exp(-np.logaddexp(0, x / self.temperature))

    def slope(self, x: np.ndarray) -> np.ndarray:
        return -self.occupation(x) * self.occupation(-x) / self.temperature

    def level_of(self, filling: float) -> float:
        return self.temperature * math.log(1 / filling - 1)

    def poles(self, reach: float) -> Poles:
        """The continued-fraction poles of T. Ozaki, Phys. Rev. B 75, 035123 (2007)."""
        from scipy.linalg import eigh_tridiagonal

        _refuse_sharp("temperature", self.temperature, reach)
        # With n poles the error at x falls as exp(−8 n² T / x).
        count = 4 + math.ceil(math.sqrt(-math.log(_ACCURACY) * reach / self.temperature / 7))
        odd = 2 * np.arange(2 * count) + 1.0
        values, vectors = eigh_tridiagonal(np.zeros(2 * count), 0.5 / np.sqrt(odd[:-1] * odd[1:]))
        values, first = values[count:], vectors[0, count:]
        return Poles(self.temperature / values, self.temperature * (first / values) ** 2 / 2)


Smearing = Lorentzian | FermiDirac


def chemical_potential(
    smearing: Smearing, energies: np.ndarray, filling: float, weights: np.ndarray | None = None
) -> float:
    """The μ at which states at ``energies`` hold ``filling``, by Newton steps in a bracket."""
    shift = smearing.level_of(filling)
    low, high = energies.min() - shift, energies.max() - shift
    mu = min(max(float(np.average(energies, weights=weights)) - shift, low), high)
    resolution = 1e-15 * (high - low + smearing.width + abs(mu))
    for _ in range(200):
        x = energies - mu
        excess = float(np.average(smearing.occupation(x), weights=weights)) - filling
        if abs(excess) <= 4e-16 * filling or high - low <= resolution:
            break
        low, high = (low, mu) if excess > 0 else (mu, high)
        step = excess / min(float(np.average(smearing.slope(x), weights=weights)), -1e-300)
        if abs(step) <= 1e-8 * smearing.width:  # the next step would be below rounding
            return float(mu + step)
        mu = mu + step if low < mu + step < high else (low + high) / 2
    return float(mu)


@cache
def _half_gauss_rule(count: int) -> tuple[np.ndarray, np.ndarray]:
    nodes, weights = np.polynomial.legendre.leggauss(2 * count)
    return nodes[count:], weights[count:]


def _refuse_sharp(name: str, value: float, reach: float) -> None:
    if reach > _SHARPEST * value:
        raise InputError(
            f"{name} = {value:g} is too small beside the distance {reach:g} from μ to the band "
            f"edge. Use {name} ≥ {reach / _SHARPEST:.2g}, or bring μ closer to the band."
        )
