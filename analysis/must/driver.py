"""From a cell to a file of converged charges."""

import io
import shutil
from dataclasses import replace
from pathlib import Path

import ase.io
from ase import Atoms

from analysis.must.program import Must
from analysis.must.self_consistency import Converged, converge
from analysis.must.settings import Settings
from analysis.must.starts import starting_potentials
from hartree_sim.storage.atomic import atomic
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


def write_cells(path: Path, cells: list[Atoms]) -> None:
    """An extxyz file, whole or not at all."""
    text = io.StringIO()
    ase.io.write(text, cells, format="extxyz")
    with atomic(path) as draft:
        draft.write_text(text.getvalue())
