"""Where the energy contour starts: below every valence state and above every core level.

No fixed energy serves all alloys. Hafnium's 4f shell lies only 0.8 Ry under the Fermi level, where
the valence Green's function finds it whether or not it is listed as core, so it has to be valence.
Tantalum's lies 1.3 Ry under, and stays core. Both follow the Fermi level, which moves by 0.6 Ry
between an expanded and a compressed alloy.
"""

from collections.abc import Sequence
from typing import NamedTuple

from analysis.must.potentials import CoreLevel, Potential

HAFNIUM = 72
_BAND_WIDTH = 0.85  # Ry from the bottom of the widest valence band to the Fermi level
_HIGHEST_BAND_BOTTOM = -0.05  # Ry; compressed bands are wider, but start near the muffin-tin zero
_CLEARANCE = 0.25  # Ry between the contour and the valence states, where there is room


class Gap(NamedTuple):
    """The energies between which the contour may start."""

    core_top: float
    valence_bottom: float

    @property
    def contour_bottom(self) -> float:
        return max(self.valence_bottom - _CLEARANCE, (self.core_top + self.valence_bottom) / 2)


def is_valence(potential: Potential, level: CoreLevel) -> bool:
    return potential.atomic_number == HAFNIUM and level.angular_momentum == 3


def core_valence_gap(potentials: Sequence[Potential]) -> Gap:
    core = []
    valence = [potentials[0].fermi_energy - _BAND_WIDTH, _HIGHEST_BAND_BOTTOM]
    for potential in potentials:
        for levels in potential.core_levels:
            core += [level.energy for level in levels if not is_valence(potential, level)]
            valence += [level.energy for level in levels if is_valence(potential, level)]
    return Gap(core_top=max(core), valence_bottom=min(valence))
