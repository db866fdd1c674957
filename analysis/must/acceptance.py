"""When a run may be believed."""

from collections.abc import Sequence

import numpy as np
from ase import Atoms

from analysis.dft.campaign import RunFailed
from analysis.must.contour import core_valence_gap
from analysis.must.outputs import Report
from analysis.must.potentials import Potential
from analysis.must.settings import Settings
from hartree_sim.elements.metals import METALS

_HAFNIUM_4F = 14
# MuST moves the contour by itself once a core level comes within 0.1 Ry of it.
_CORE_CLEARANCE = 0.12
_LOST_CORE_CHARGE = 1e-3


def is_converged(reports: Sequence[Report], settings: Settings) -> bool:
    """The potential reproduces itself, and the charges have stopped moving.

    Neither is enough alone: a stalled mixer holds the charges still far from the solution.
    """
    if len(reports) < 2:
        return False
    charge_step = np.abs(reports[-1].delta_n - reports[-2].delta_n).max()
    return reports[-1].residual <= settings.residual and charge_step <= settings.charge_step


def require_sound_cores(
    cell: Atoms, report: Report, potentials: Sequence[Potential], contour_bottom: float
) -> None:
    """Refuse a run in which a core state may have been counted twice, or not at all."""
    expected = np.mean([METALS[s].valence + _HAFNIUM_4F * (s == "Hf") for s in cell.symbols])
    if not abs(report.valence_electrons - expected) < 1e-6:
        raise RunFailed(
            f"MuST counted {report.valence_electrons:.3f} valence electrons an atom, "
            f"not {expected:.3f}"
        )
    gap = core_valence_gap(potentials)
    clearance = min(contour_bottom - gap.core_top, gap.valence_bottom - contour_bottom)
    if not clearance >= _CORE_CLEARANCE:
        raise RunFailed(f"a core level lies only {clearance:.2f} Ry from the contour's bottom")
    if not report.lost_core_charge <= _LOST_CORE_CHARGE:
        raise RunFailed(f"a core density misses {report.lost_core_charge:.1e} of its electrons")
