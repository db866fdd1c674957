"""From a cell to a file of converged charges."""

import shutil
from dataclasses import replace
from pathlib import Path

from ase import Atoms

from analysis.must.program import Must
from analysis.must.self_consistency import Converged, converge
from analysis.must.settings import ZONES, Settings
from analysis.must.starts import starting_potentials
from hartree_sim.units import RYDBERG

# A large zone costs five times as much as this one, which therefore does the first iterations.
_ROUGH_ZONE = 27


def compute(must: Must, work: Path, name: str, cell: Atoms, settings: Settings) -> Atoms:
    """The cell with its δn and φ, or `RunFailed`.

    The iterations stay in ``work/name`` until the cell is accepted, so that a killed run resumes
    and a failed one can be examined.
    """
    converged = converge_from_pure_metals(must, work, name, cell, settings)
    shutil.rmtree(work / name)
    return _with_charges(cell, converged, settings)


def compute_planned(must: Must, work: Path, cell: Atoms) -> Atoms:
    """A cell of the plan, with the settings of the data set."""
    return compute(must, work, cell.info["name"], cell, Settings(zone=ZONES[cell.info["crystal"]]))


def converge_from_pure_metals(
    must: Must, work: Path, name: str, cell: Atoms, settings: Settings
) -> Converged:
    start = starting_potentials(must, work / "pure", cell, settings.spins)
    if settings.zone > 3 * _ROUGH_ZONE:
        rough = replace(settings, zone=_ROUGH_ZONE, residual=2e-3, charge_step=0.1)
        start = converge(must, work / name / "rough", cell, start, rough).potentials
    return converge(must, work / name, cell, start, settings)


def _with_charges(cell: Atoms, converged: Converged, settings: Settings) -> Atoms:
    report = converged.report
    result = Atoms(cell.symbols, positions=cell.positions, cell=cell.cell, pbc=True)
    result.info.update(cell.info)
    result.info.update(
        zone=settings.zone,
        functional=settings.functional,
        iterations=converged.iterations,
        residual=report.residual,
    )
    result.arrays["delta_n"] = report.delta_n
    result.arrays["phi"] = RYDBERG * report.phi
    if settings.spins == 2:
        result.arrays["moment"] = report.moments
    return result
