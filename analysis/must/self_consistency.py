"""The self-consistent loop: MuST does each iteration, and the mixer joins them."""

from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

from ase import Atoms

from analysis.dft.campaign import RunFailed
from analysis.must.acceptance import is_converged, require_sound_cores
from analysis.must.contour import core_valence_gap
from analysis.must.inputs import input_files
from analysis.must.mixing import Mixer
from analysis.must.outputs import Report
from analysis.must.potentials import Potential, write_potential
from analysis.must.program import Must
from analysis.must.settings import Settings

_MOST_RETREATS = 6  # in one run


class Converged(NamedTuple):
    report: Report
    potentials: list[Potential]  # the input of the last iteration
    iterations: int


def converge(
    must: Must, folder: Path, cell: Atoms, start: Sequence[Potential], settings: Settings
) -> Converged:
    """Iterate from ``start`` until the run is accepted, or raise `RunFailed`."""
    mixer = Mixer(cell)
    potentials = list(start)
    reports: list[Report] = []
    retreats = 0
    for iteration in range(1, settings.max_iterations + 1):
        contour_bottom = core_valence_gap(potentials).contour_bottom
        texts = [write_potential(potential) for potential in potentials]
        files = input_files(cell, texts, settings, contour_bottom)
        try:
            report, found = must.run(folder / f"iteration_{iteration:02d}", files)
        except RunFailed:
            # A long step can lift hafnium's 4f level out of its well, which stops the core solver.
            retreats += 1
            if not reports or retreats > _MOST_RETREATS:
                raise
            potentials = mixer.with_half_the_step(potentials)
            continue
        reports.append(report)
        if is_converged(reports, settings):
            require_sound_cores(cell, report, found, contour_bottom)
            return Converged(report, potentials, iteration)
        potentials = mixer.next_potentials(potentials, found, report.density_of_states)
    raise RunFailed(
        f"not converged in {settings.max_iterations} iterations: Rms_pot is {report.residual:.1e}"
    )
