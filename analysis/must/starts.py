"""Starting potentials: each pure metal, converged near the cell's volume.

MuST's shipped potentials come from many volumes and methods, and an alloy started from them
sloshes.
"""

import math
import tempfile
from dataclasses import replace
from pathlib import Path

import numpy as np
from ase import Atoms
from ase.build import bulk

from analysis.must.inputs import input_files
from analysis.must.potentials import Potential, read_potential, write_potential
from analysis.must.program import Must
from analysis.must.self_consistency import converge
from analysis.must.settings import Settings
from hartree_sim.elements.metals import METALS

_VOLUME_STEP = 1.12
# Squeezed further, a pure metal is less like its atoms in an alloy, which can give up charge.
_FEWEST_STEPS = -1
_MOST_STEPS = 2
_ROUGH = Settings(zone=19, residual=1e-3)
_MAGNETIC = ("Mn", "Fe", "Co", "Ni")
_SPLITTING = 0.12  # Ry between the spins at the start, about that of iron


def starting_potentials(must: Must, cache: Path, cell: Atoms, spins: int = 1) -> list[Potential]:
    """One for each atom, all shifted to one Fermi level. With spin they start ferromagnetic."""
    volume = cell.get_volume() / len(cell)
    pure = {name: _pure_metal(must, cache, name, volume) for name in sorted(set(cell.symbols))}
    fermi_energy = float(np.mean([pure[name].fermi_energy for name in cell.symbols]))
    aligned = [pure[name].aligned(fermi_energy) for name in cell.symbols]
    if spins == 1:
        return aligned
    return [
        _polarised(potential, _SPLITTING if name in _MAGNETIC else 0.0)
        for name, potential in zip(cell.symbols, aligned, strict=True)
    ]


def _polarised(potential: Potential, splitting: float) -> Potential:
    values = potential.values + splitting * np.array([[-0.5], [0.5]])
    return replace(potential, values=values, core_levels=potential.core_levels * 2)


def _pure_metal(must: Must, cache: Path, element: str, volume: float) -> Potential:
    steps = round(math.log(volume / METALS[element].volume, _VOLUME_STEP))
    steps = max(_FEWEST_STEPS, min(steps, _MOST_STEPS))
    path = cache / f"{element}_{steps:+d}"
    if not path.exists():
        cache.mkdir(parents=True, exist_ok=True)
        # Two workers may want the same metal, so each works apart and renames its result.
        with tempfile.TemporaryDirectory(dir=cache) as scratch:
            volume = METALS[element].volume * _VOLUME_STEP**steps
            potential = _converge_pure(must, Path(scratch), element, volume)
            draft = Path(scratch) / "potential"
            draft.write_text(write_potential(potential))
            draft.replace(path)
    return read_potential(path.read_text())


def _converge_pure(must: Must, folder: Path, element: str, volume: float) -> Potential:
    cell = bulk(element, "fcc", a=(4 * volume) ** (1 / 3))
    # A nearly unmixed iteration has MuST rewrite its shipped potential on today's grid, without
    # spin, and find its relativistic core levels.
    contour_bottom = -0.9 if element == "Hf" else -0.3
    shipped = [must.shipped_potential(element)]
    files = input_files(cell, shipped, _ROUGH, contour_bottom, {"Default Mixing Parameter": 0.01})
    _, start = must.run(folder / "shipped", files)
    return converge(must, folder, cell, start, _ROUGH).potentials[0]
