"""The files that ask MuST for one iteration on one cell."""

from collections.abc import Mapping, Sequence

import numpy as np
from ase import Atoms
from ase.neighborlist import neighbor_list

from analysis.must.settings import FUNCTIONALS, Settings
from hartree_sim.lattice import geometry
from hartree_sim.units import BOHR

INPUT = "input"
RUN_NAME = "cell"
NEW_POTENTIAL = "new"  # MuST appends each atom's number
_LMAX = 3
_RADIAL_POINTS = 1001
_GRID_START = 12.0  # r₀ over the first radius; see radial_steps
_SPEED_OF_LIGHT = 274.072  # in Rydberg units
# In Wigner–Seitz radii. The nearest neighbours lie at 1.81 (fcc) or 1.76 (bcc), and the next at
# 2.56 or 2.03.
_NEAREST_SHELL = 1.93


def input_files(
    cell: Atoms,
    potentials: Sequence[str],
    settings: Settings,
    contour_bottom: float,
    overrides: Mapping[str, object] | None = None,
) -> dict[str, str]:
    """Each file's name and text, from each atom's potential. ``overrides`` are MuST's own keys."""
    names = [f"potential_{atom + 1}" for atom in range(len(cell))]
    keys = list({**_keys(cell, settings, contour_bottom), **(overrides or {})}.items())
    keys.append(("Default Potential Input File Name", names[0]))
    keys += [("Potential Input File Name", f"{i + 1} {name}") for i, name in enumerate(names)]
    steps = enumerate(radial_steps(cell), start=1)
    keys += [("Radial Grid Exponential Step", f"{atom} {step:.10f}") for atom, step in steps]
    return {
        INPUT: "".join(f"{key} :: {value}\n" for key, value in keys),
        "position.dat": position_dat(cell),
        **dict(zip(names, potentials, strict=True)),
    }


def radial_steps(cell: Atoms) -> np.ndarray:
    """Each atom's step in ln r, such that its grid starts at a fixed fraction of r₀ = 2Z/c².

    Inside r₀, MuST's scalar-relativistic solutions oscillate, and their phase depends on where the
    grid starts. Near r₀/2.7, r₀/8.2 and r₀/16.5 a spurious pole adds or removes up to several
    electrons of a 5d atom. The default grid starts in proportion to the muffin-tin radius, and so
    crosses these poles at ordinary volumes. Ours stays midway between two of them.
    """
    atoms, distances = neighbor_list("id", cell, 2 * _wigner_seitz_radius(cell))
    muffin_tins = np.full(len(cell), _wigner_seitz_radius(cell))
    np.minimum.at(muffin_tins, atoms, distances / 2)
    first_radii = 2 * cell.numbers / _SPEED_OF_LIGHT**2 / _GRID_START
    return np.log(muffin_tins / BOHR / first_radii) / (_RADIAL_POINTS - 1)


def _wigner_seitz_radius(cell: Atoms) -> float:
    return float(geometry.wigner_seitz_radius(cell.get_volume() / len(cell)))


def position_dat(cell: Atoms) -> str:
    """The lattice vectors and Cartesian positions, in bohr."""
    lines = ["1.0"]
    lines += [_in_bohr(vector) for vector in cell.cell]
    lines += [f"{atom.symbol:2} {_in_bohr(atom.position)}" for atom in cell]
    return "\n".join(lines) + "\n"


def _in_bohr(vector: np.ndarray) -> str:
    return " ".join(f"{component / BOHR:18.12f}" for component in vector)


def _keys(cell: Atoms, settings: Settings, contour_bottom: float) -> dict[str, object]:
    wigner_seitz = _wigner_seitz_radius(cell)
    shell_lmax = [_LMAX] * _nearest_shells(cell, wigner_seitz) + [settings.outer_lmax]
    # A zone is cut by its count of atoms. The radius only bounds MuST's search for them.
    search_radius = 1.2 * wigner_seitz * settings.zone ** (1 / 3) / BOHR
    return {
        "Text Identification": RUN_NAME,
        "No. Atoms in System (> 0)": len(cell),
        "Method of SCF Calculation": 1,  # LSMS
        "Potential Type (>= 0)": 0,  # muffin tins
        "Val. Electron Rel (>= 0)": 1,
        "Core Electron Rel (>= 0)": 1,
        "Exch-Corr. LDA Type (>= 0)": FUNCTIONALS[settings.functional],
        "Spin Index Param (>= 1)": settings.spins,
        "No. Energy Grids": settings.energies,
        "Real Axis Bottom, erbot": f"{contour_bottom:.4f}",
        "Default No. Rad Points ndivin": _RADIAL_POINTS,
        "Default Lmax-T matrix": _LMAX,
        "Default Lmax-Wave Func": _LMAX,
        "Default LIZ # Neighbors": settings.zone - 1,
        "Default LIZ Cutoff Radius": f"{search_radius:.3f}",
        "Default LIZ # NN Shells": len(shell_lmax),  # further shells repeat the last lmax
        "Default LIZ Shell Lmax": " ".join(map(str, shell_lmax)),
        # Muffin tins are spherical. These expansions would only slow the start of each run.
        "Default Lmax-Step Func": 0,
        "Default Lmax-Potential": 0,
        "Default Lmax-Trunc Pot": 0,
        "Default Lmax-Charge Den": 0,
        "Uniform Grid Parameters": "4 4 4",
        # One unmixed iteration: mixing.py does the mixing.
        "No. Iterations (> 0)": 1,
        "Mixing algorithm": 0,
        "Default Mixing Parameter": 1.0,
        "Mixing Parameter for Finding Ef": 1.0,
        "Default Potential Input File Form": 0,  # text
        "Default Potential Output File Form": 0,
        "Default Potential Output File Name": NEW_POTENTIAL,
        "No. Iter for Each Pot. Write": 1,
    }


def _nearest_shells(cell: Atoms, wigner_seitz: float) -> int:
    """MuST calls each distinct distance a shell, so displaced nearest neighbours make several."""
    atoms, distances = neighbor_list("id", cell, _NEAREST_SHELL * wigner_seitz)
    counts = [len(np.unique(distances[atoms == atom].round(5))) for atom in range(len(cell))]
    return max(1, int(np.median(counts)))
