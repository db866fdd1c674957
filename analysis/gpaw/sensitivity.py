"""What each Bader setting costs in error: a few cells, run again with one thing changed."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np
from ase import Atoms

from analysis.dft.differences import rms
from analysis.gpaw.driver import Gpaw
from analysis.gpaw.settings import BADER, STARTING_MOMENTS, WITHOUT_SEMICORE

CELLS = (0, 18, 24, 6, 5)  # numbers of training cells
_CHANGES: dict[str, Any] = {
    "k_distance": 20.0,
    "cutoff": 550.0,
    "grid_spacing": 0.045,
    "density_change": 2e-4,
    "smearing": 0.1,
    "semicore": True,
    "spin": False,
    "functional": "LDA",
}
_ONLY_WITH = {"spin": set(STARTING_MOMENTS), "semicore": set(WITHOUT_SEMICORE)}


def setting_differences(gpaw: Gpaw, cell: Atoms) -> Iterator[dict[str, object]]:
    """A row for each change: how it moves the charges, in electrons, and what it costs in time."""
    name = cell.info["name"]
    base = gpaw.compute(name, cell, BADER)
    for key, value in _CHANGES.items():
        if key in _ONLY_WITH and set(cell.symbols).isdisjoint(_ONLY_WITH[key]):
            continue
        other = gpaw.compute(name, cell, replace(BADER, **{key: value}))
        moved = other.arrays["delta_n"] - base.arrays["delta_n"]
        yield {
            "cell": cell.get_chemical_formula(),
            "change": f"{key} {value}",
            "rms": rms(moved),
            "largest": np.abs(moved).max(),
            "charges": rms(base.arrays["delta_n"]),
            "forces": rms(other.arrays["forces"] - base.arrays["forces"]),
            "time": other.info["seconds"] / base.info["seconds"],
        }
