"""A structure and its charges as a LAMMPS data file, for ``atom_style charge`` in metal units."""

from pathlib import Path

import numpy as np
import pandas as pd

from hartree_sim.structures.boxes import box
from hartree_sim.structures.structure import Structure


def write_lammps_data(
    path: Path, structure: Structure, species: pd.Categorical, charges: np.ndarray
) -> None:
    """Atoms keep their order and any type numbers; else types follow the order of the species.

    LAMMPS wants its first vector along x and its second in the xy plane, so the cell is rotated.
    Open directions come last, with the atoms in the middle of a vacuum.
    """
    from ase.data import atomic_masses, atomic_numbers

    vectors = box(structure).copy()
    vectors[2] *= np.sign(np.linalg.det(vectors))
    rotation, triangle = np.linalg.qr(vectors.T)
    signs = np.sign(np.diag(triangle))
    cell, positions = triangle.T * signs, structure.positions @ rotation * signs
    is_open = np.arange(3) >= sum(structure.pbc)
    low = is_open * ((positions.min(axis=0) + positions.max(axis=0)) / 2 - np.diag(cell) / 2)
    boundary = " ".join("f" if flag else "p" for flag in is_open)
    numbers, names = structure.lammps_types or (species.codes + 1, tuple(species.categories))
    legend = " ".join(name or "?" for name in names)
    rows = [
        f"hartree_sim charges; units = metal, boundary {boundary}, types {legend}\n",
        f"{len(positions)} atoms\n{len(names)} atom types\n",
        *(
            f"{low[i]:.12f} {low[i] + cell[i, i]:.12f} {axis}lo {axis}hi"
            for i, axis in enumerate("xyz")
        ),
    ]
    if np.abs(np.tril(cell, -1)).max() > 1e-9:
        rows.append(f"{cell[1, 0]:.12f} {cell[2, 0]:.12f} {cell[2, 1]:.12f} xy xz yz")
    if all(atomic_numbers.get(name) for name in names):
        rows.append("\nMasses\n")
        rows += [
            f"{i} {atomic_masses[atomic_numbers[name]]} # {name}" for i, name in enumerate(names, 1)
        ]
    table = np.column_stack([np.arange(len(positions)) + 1, numbers, charges, positions])
    header = "\n".join([*rows, "\nAtoms # charge\n"])
    np.savetxt(
        path, table, "%d %d %.12f %.10f %.10f %.10f", header=header, comments="", encoding="utf-8"
    )
