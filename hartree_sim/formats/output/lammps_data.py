"""A structure and its charges as a LAMMPS data file, for ``atom_style charge`` in metal units."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np
import pandas as pd

from hartree_sim.structures.boxes import box
from hartree_sim.structures.structure import LammpsTypes, Structure

_LEAST_TILT = 1e-9  # Å; less is the rounding of the rotation, and the box is orthogonal
_ATOM_ROW = "%d %d %.12f %.10f %.10f %.10f"  # id, type, charge, x, y, z


def write_lammps_data(
    path: Path, structure: Structure, species: pd.Categorical, charges: np.ndarray
) -> None:
    """Write ``species`` (N,) and net ``charges`` (N,), which are positive on cations.

    Atoms keep their order and any type numbers; else types follow the order of the species. Open
    directions come last, with the atoms in the middle of a vacuum. The title records the boundaries
    and the types' names, for which a data file has no other place.
    """
    cell, positions = _in_lammps_orientation(structure)
    is_open = np.arange(3) >= sum(structure.pbc)
    types = structure.lammps_types
    if types is None:
        types = LammpsTypes(numbers=species.codes + 1, names=tuple(species.categories))

    boundary = " ".join("f" if flag else "p" for flag in is_open)
    legend = " ".join(name or "?" for name in types.names)
    header = [
        f"hartree_sim charges; units = metal, boundary {boundary}, types {legend}",
        "",
        f"{len(positions)} atoms",
        f"{len(types.names)} atom types",
        "",
        *_box_lines(cell, positions, is_open),
        *_mass_lines(types.names),
        "",
        "Atoms # charge",
        "",
    ]
    ids = np.arange(len(positions)) + 1
    table = np.column_stack([ids, types.numbers, charges, positions])
    np.savetxt(path, table, _ATOM_ROW, header="\n".join(header), comments="", encoding="utf-8")


def _in_lammps_orientation(structure: Structure) -> tuple[np.ndarray, np.ndarray]:
    """The cell (3, 3) and the positions (N, 3), rotated so that the cell is lower triangular.

    LAMMPS wants a right-handed cell, with its first vector along x and its second in the xy plane.
    """
    vectors = box(structure).copy()
    vectors[2] *= np.sign(np.linalg.det(vectors))
    rotation, triangle = np.linalg.qr(vectors.T)
    signs = np.sign(np.diag(triangle))  # QR leaves the sense of each axis open
    return triangle.T * signs, structure.positions @ rotation * signs


def _box_lines(cell: np.ndarray, positions: np.ndarray, is_open: np.ndarray) -> list[str]:
    """The bounds and any tilts. A periodic axis starts at 0; an open one centres the atoms."""
    lengths = np.diag(cell)
    middle = (positions.min(axis=0) + positions.max(axis=0)) / 2
    starts = is_open * (middle - lengths / 2)
    lines = [
        f"{start:.12f} {start + length:.12f} {axis}lo {axis}hi"
        for axis, start, length in zip("xyz", starts, lengths, strict=True)
    ]
    if np.abs(np.tril(cell, -1)).max() > _LEAST_TILT:
        lines.append(f"{cell[1, 0]:.12f} {cell[2, 0]:.12f} {cell[2, 1]:.12f} xy xz yz")
    return lines


def _mass_lines(names: Sequence[str]) -> list[str]:
    """The section Masses. LAMMPS takes all masses or none, so every type must be an element."""
    from ase.data import atomic_masses, atomic_numbers

    if not all(atomic_numbers.get(name) for name in names):
        return []
    lines = ["", "Masses", ""]
    for number, name in enumerate(names, start=1):
        lines.append(f"{number} {atomic_masses[atomic_numbers[name]]} # {name}")
    return lines
