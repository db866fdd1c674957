from dataclasses import replace

import numpy as np
import pytest
from ase import Atoms

from analysis.dft.campaign import RunFailed
from analysis.must.acceptance import is_converged, require_sound_cores
from analysis.must.contour import core_valence_gap
from analysis.must.outputs import Report
from analysis.must.potentials import CoreLevel
from analysis.must.settings import Settings
from tests.must.toy import pure

GOOD = Report(np.array([0.1, -0.1]), np.zeros(2), np.zeros(2), np.ones((2, 1)), 11.5, 1e-6, 1e-5)


def with_4f(atomic_number, energy):
    levels = [CoreLevel(5, 1, -2, -1.5), CoreLevel(4, 3, -4, energy)]
    return replace(pure("Cu"), atomic_number=atomic_number, core_levels=[levels])


def test_convergence_needs_both_a_small_residual_and_steady_charges():
    settings = Settings(zone=43)
    stalled = replace(GOOD, residual=0.02)
    moving = replace(GOOD, delta_n=1.01 * GOOD.delta_n)
    assert is_converged([GOOD, GOOD], settings)
    assert not is_converged([GOOD], settings)
    assert not is_converged([stalled, stalled], settings)
    assert not is_converged([moving, GOOD], settings)
    assert not is_converged([GOOD, replace(GOOD, residual=np.nan)], settings)


def test_the_contour_passes_between_the_4f_shells_of_hafnium_and_tantalum():
    potentials = [with_4f(72, -0.27), with_4f(73, -0.71)]
    bottom = core_valence_gap(potentials).contour_bottom
    assert bottom == pytest.approx(-0.49)
    require_sound_cores(Atoms("HfTa"), GOOD, potentials, bottom)


@pytest.mark.parametrize(
    ("change", "tantalum_4f", "cause"),
    [
        ({"valence_electrons": 4.5}, -0.71, "4.500 valence electrons an atom, not 11.500"),
        ({}, -0.55, "only 0.06 Ry"),
        ({"lost_core_charge": 0.01}, -0.71, "misses"),
    ],
)
def test_unsound_cores_are_refused(change, tantalum_4f, cause):
    potentials = [with_4f(72, -0.27), with_4f(73, tantalum_4f)]
    with pytest.raises(RunFailed, match=cause):
        require_sound_cores(Atoms("HfTa"), replace(GOOD, **change), potentials, -0.49)
