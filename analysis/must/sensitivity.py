"""What each setting costs in error: a few training cells, run again with one thing changed."""

from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from ase import Atoms

from analysis.dft.differences import rms, within_species
from analysis.must.contour import core_valence_gap
from analysis.must.driver import converge_from_pure_metals
from analysis.must.inputs import input_files
from analysis.must.potentials import write_potential
from analysis.must.program import Must
from analysis.must.self_consistency import Converged, converge
from analysis.must.settings import ZONES, Settings

# Zones are compared with the last of their list. Other changes are tried in the second, for speed.
_ZONES = {"fcc": (19, 43, 55, 87), "bcc": (27, 59, 89, 113)}
_CHANGES = {"energies": 20, "outer_lmax": 3, "functional": "PBE"}
CELLS = (5, 23, 37, 30)  # numbers of training cells; the first has both Hf and Ta
MAGNETIC_CELLS = (36, 16, 28)  # Co₆Fe₃, Fe₃Ni₈ and Al₃Co₃CuMnNi₃Zn
_FURTHER_ITERATIONS = 8


class Difference(NamedTuple):
    """How a change moves a cell's charges, in electrons."""

    cell: str
    lattice: str
    change: str
    rms: float
    largest: float
    within_species: float  # rms, once each species' mean is taken out
    rms_charge: float  # of the cell, for scale
    mean_moment: float  # of |m| in μ_B


def setting_differences(must: Must, work: Path, cell: Atoms) -> Iterator[Difference]:
    folder = work / cell.info["name"]
    zones = _ZONES[cell.info["crystal"]]
    # Tighter than the defaults, so that a difference is the setting's alone.
    settings = Settings(zone=zones[1], residual=3e-5, charge_step=5e-4)
    base = converge_from_pure_metals(must, work, f"{folder.name}/base", cell, settings)

    def changed(key: str, value: Any) -> Converged:
        if value == getattr(settings, key):
            return base
        other = replace(settings, **{key: value})
        return converge(must, folder / f"{key}_{value}", cell, base.potentials, other)

    largest = changed("zone", zones[-1])
    for zone in zones[:-1]:
        yield _difference(cell, f"zone {zone} for {zones[-1]}", largest, changed("zone", zone))
    for key, value in _CHANGES.items():
        yield _difference(cell, f"{key} {value}", base, changed(key, value))

    usual = Settings(zone=ZONES[cell.info["crystal"]])
    accepted = converge_from_pure_metals(must, work, f"{folder.name}/usual", cell, usual)
    further = _run_on(must, folder / "further", cell, accepted, usual)
    yield _difference(cell, "running on", accepted, further)


def spin_differences(must: Must, work: Path, cell: Atoms) -> Iterator[Difference]:
    name = cell.info["name"]
    settings = Settings(zone=ZONES[cell.info["crystal"]])
    base = converge_from_pure_metals(must, work, f"{name}/base", cell, settings)
    with_spin = replace(settings, spins=2)
    polarised = converge_from_pure_metals(must, work, f"{name}/spin", cell, with_spin)
    yield _difference(cell, "spin", base, polarised)


def _run_on(
    must: Must, folder: Path, cell: Atoms, base: Converged, settings: Settings
) -> Converged:
    """More iterations under MuST's own Broyden mixing, which owes nothing to ours."""
    broyden = {
        "No. Iterations (> 0)": _FURTHER_ITERATIONS,
        "Mixing algorithm": 2,
        "Default Mixing Parameter": 0.04,
    }
    texts = [write_potential(potential) for potential in base.potentials]
    contour_bottom = core_valence_gap(base.potentials).contour_bottom
    files = input_files(cell, texts, settings, contour_bottom, broyden)
    report, potentials = must.run(folder, files)
    return Converged(report, potentials, _FURTHER_ITERATIONS)


def _difference(cell: Atoms, change: str, base: Converged, other: Converged) -> Difference:
    moved = other.report.delta_n - base.report.delta_n
    return Difference(
        cell=cell.get_chemical_formula(),
        lattice=cell.info["crystal"],
        change=change,
        rms=rms(moved),
        largest=float(np.abs(moved).max()),
        within_species=rms(within_species(cell, moved)),
        rms_charge=rms(base.report.delta_n),
        mean_moment=float(np.abs(other.report.moments).mean()),
    )
