"""The first minimum of the radial distribution function g(r)."""

from typing import NamedTuple

import numpy as np

from hartree_sim.structures.pairs import nearest_distance, sample_of_pairs

_RANGE = 2.1  # g(r) is sampled out to this many nearest-neighbour distances
_STEP = 0.004  # of the grid in ln r
# Widths in ln r. The wide one merges what belongs to one sphere of neighbours: the two shells of
# bcc, which lie 0.14 apart, and the partial peaks of a glass. The narrow one then places the dip.
_WIDE = 0.08
_NARROW = 0.03
_DIP = 0.75  # of the peak; g(r) has to fall this far before a minimum counts
_USUAL_MINIMUM = 1.35  # of the peak's radius, in liquid metals


class Minimum(NamedTuple):
    radius: float
    depth: float  # g there over g at the first peak: 0 in a true gap, 1 if there is no minimum


def first_minimum(vectors: np.ndarray, positions: np.ndarray) -> Minimum:
    """Where the first sphere of neighbours ends. On bcc it holds the first two shells."""
    nearest = nearest_distance(vectors, positions)
    distances = sample_of_pairs(vectors, positions, _RANGE * nearest).distances
    edges = np.arange(np.log(0.5), np.log(_RANGE), _STEP)
    radii = nearest * np.exp(edges[:-1] + _STEP / 2)
    counts, _ = np.histogram(np.log(distances / nearest), edges)
    g = counts / radii**3  # a step in ln r has a volume that grows as r³

    wide = _smoothed(g, _WIDE)
    peak_so_far = np.maximum.accumulate(wide)
    is_past_peak = (radii > nearest) & (wide < _DIP * peak_so_far)
    stops_falling = np.append(np.diff(wide) >= 0, False) | (wide < 1e-3 * peak_so_far)
    minima = np.flatnonzero(is_past_peak & stops_falling)
    if len(minima) == 0:
        return Minimum(_USUAL_MINIMUM * radii[wide[radii < 1.3 * nearest].argmax()], 1.0)

    narrow = _smoothed(g, _NARROW)
    nearby = np.flatnonzero(np.abs(np.arange(len(g)) - minima[0]) <= _WIDE / _STEP)
    lowest = nearby[narrow[nearby].argmin()]
    return Minimum(float(radii[lowest]), float(narrow[lowest] / narrow[:lowest].max()))


def _smoothed(g: np.ndarray, width: float) -> np.ndarray:
    """A Gaussian mean, normalised so that the ends of the grid make no dip of their own."""
    offsets = np.arange(1 - len(g), len(g)) * _STEP
    gaussian = np.exp(-((offsets / width) ** 2) / 2)
    return np.convolve(g, gaussian, "valid") / np.convolve(np.ones_like(g), gaussian, "valid")
