"""One atom's muffin-tin potential, in MuST's text format."""

import re
from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import islice
from typing import NamedTuple

import numpy as np
from scipy.interpolate import CubicSpline

_REAL = re.compile(r"[-+]?\d*\.\d+[DE][-+]\d\d")  # fields of 20 columns may touch
_SHALLOW_CORE = (0.4, 1.2)  # bohr; where the highest core states have their weight


class CoreLevel(NamedTuple):
    n: int
    angular_momentum: int
    kappa: int
    energy: float


@dataclass(frozen=True)
class Potential:
    """V(r) from the nucleus to the muffin-tin radius. Energies count from the muffin-tin zero."""

    atomic_number: int
    deep_core_electrons: int
    fermi_energy: float
    radii: np.ndarray  # (points,), evenly spaced in ln r
    values: np.ndarray  # (spins, points)
    core_levels: list[list[CoreLevel]]  # by spin

    def core_shifts(self, change: np.ndarray) -> np.ndarray:
        """By spin, about how far a change of V moves the highest core levels."""
        shallow = slice(*np.searchsorted(self.radii, _SHALLOW_CORE))
        return change[:, shallow].mean(axis=1)

    def with_values(self, values: np.ndarray, fermi_energy: float) -> "Potential":
        """Another potential on this grid, whose core levels have moved with it."""
        shifts = self.core_shifts(values - self.values)
        core_levels = [
            [level._replace(energy=level.energy + shift) for level in levels]
            for levels, shift in zip(self.core_levels, shifts, strict=True)
        ]
        return replace(self, values=values, fermi_energy=fermi_energy, core_levels=core_levels)

    def with_core_levels(self, other: "Potential") -> "Potential":
        return replace(self, core_levels=other.core_levels)

    def aligned(self, fermi_energy: float) -> "Potential":
        """Shifted by the constant that brings its Fermi level to the given one."""
        return self.with_values(self.values + fermi_energy - self.fermi_energy, fermi_energy)

    def on_grid(self, radii: np.ndarray) -> "Potential":
        """Interpolated as MuST does on reading: r V is smooth, and V is flat beyond its sphere."""
        inside = np.minimum(radii, self.radii[-1])
        r_times_v = CubicSpline(self.radii, self.radii * self.values, axis=1)
        return replace(self, radii=radii, values=r_times_v(inside) / inside)


def read_potential(text: str) -> Potential:
    """A potential as MuST writes it."""
    lines = iter(text.splitlines())
    next(lines)  # a title
    values = []
    core_levels = []
    for _ in range(int(next(lines).split()[0])):
        next(lines)  # this spin's title
        atomic_number, _, deep_core_electrons, fermi_energy = next(lines).replace("D", "E").split()
        grid = next(lines)
        first, last = _reals(grid)
        radii = np.exp(np.linspace(first, last, int(grid[57:62])))
        values.append(_read_array(lines, len(radii)) / radii)
        next(lines)  # the muffin-tin zero, which MuST has already subtracted
        _read_array(lines, int(next(lines)[:5]))  # the density
        rows = [line.split() for line in islice(lines, int(next(lines)[:5]))]
        core_levels.append([CoreLevel(int(r[0]), int(r[1]), int(r[2]), float(r[3])) for r in rows])
    return Potential(
        atomic_number=round(float(atomic_number)),
        deep_core_electrons=round(float(deep_core_electrons)),
        fermi_energy=float(fermi_energy),
        radii=radii,
        values=np.array(values),
        core_levels=core_levels,
    )


def write_potential(potential: Potential) -> str:
    """The text that MuST reads. Its density is left at zero: an iteration starts from V alone."""
    radii = potential.radii
    lines = ["hartree_sim", f"{len(potential.values):5d}   {0:20.13E}"]
    for values, levels in zip(potential.values, potential.core_levels, strict=True):
        lines.append("potential")
        lines.append(
            f"{potential.atomic_number:4d}. {radii[-1]:28.5f} "
            f"{potential.deep_core_electrons:4d}. {potential.fermi_energy:20.13E}"
        )
        lines.append(f"{'':17}{np.log(radii[0]):20.13E}{np.log(radii[-1]):20.13E}{len(radii):5d}")
        lines += _array_lines(radii * values)
        lines.append(f"{'':35}{0:20.13E}")
        lines.append(f"{len(radii):5d}{0:20.13E}")
        lines += _array_lines(np.zeros_like(radii))
        lines.append(f"{len(levels):5d}{0:5d}")
        lines += ["{:5d}{:5d}{:5d}{:14.5f}".format(*level) for level in levels]
    return "\n".join(lines) + "\n"


def _reals(line: str) -> list[float]:
    return [float(field.replace("D", "E")) for field in _REAL.findall(line)]


def _read_array(lines: Iterator[str], count: int) -> np.ndarray:
    """``count`` numbers, four to a line."""
    return np.array(_reals(" ".join(islice(lines, -(-count // 4)))))


def _array_lines(values: np.ndarray) -> list[str]:
    fields = [f"{value:20.13E}" for value in values]
    return ["".join(fields[start : start + 4]) for start in range(0, len(fields), 4)]
