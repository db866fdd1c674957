"""Has LAMMPS write samples/lammps: python -m tests.structures.lammps_fixtures"""

import ctypes
import sys
from pathlib import Path

import ase.build
import numpy as np
from ase.cluster import Octahedron

FOLDER = Path(__file__).with_name("samples") / "lammps"
# Each boundary command, and the option periodic that means the same.
STYLES = {
    "p p p": "xyz",
    "p p f": "xy",
    "p p s": "xy",
    "p p m": "xy",
    "p p fs": "xy",
    "p sm p": "xz",
    "s p p": "yz",
    "f f f": "none",
    "s s s": "none",
    "m m m": "none",
    "f s m": "none",
}


def atoms_for(style):
    """A bulk cell, a slab across the open axis, or a particle, as ASE sees it."""
    pbc = [word == "p" for word in style.split()]
    if any(pbc):
        atoms = ase.build.bulk("Cu", a=3.87, cubic=True).repeat([2 if p else 3 for p in pbc])
    else:
        atoms = Octahedron("Cu", 3, latticeconstant=3.87)
        atoms.cell = [0, 0, 0]
    atoms.pbc = pbc
    atoms.symbols = np.random.default_rng(0).choice(["Cu", "Au"], len(atoms))
    atoms.rattle(0.04)
    atoms.positions = atoms.positions.round(3)
    return atoms


def write(style):
    from lammps import lammps

    atoms = atoms_for(style)
    low = np.where(atoms.pbc, 0, atoms.positions.min(axis=0) - 0.5)
    high = np.where(atoms.pbc, atoms.cell.lengths(), atoms.positions.max(axis=0) + 0.5)
    name = FOLDER / style.replace(" ", "_")
    run = lammps(cmdargs=["-log", "none", "-screen", "none", "-nocite"])
    run.commands_string(f"""
        units metal
        boundary {style}
        region box block {" ".join(map(str, np.column_stack([low, high]).ravel()))}
        create_box 2 box
        mass 1 63.546
        mass 2 196.967
    """)
    for atom in atoms:
        x, y, z = atom.position
        run.command(f"create_atoms {1 + (atom.symbol == 'Au')} single {x} {y} {z} remap yes")
    run.commands_string(f"""
        run 0
        write_data {name}.data nocoeff
        write_dump all custom {name}.dump id element x y z modify element Cu Au
    """)
    run.close()


def load_mpi():
    for library in Path(sys.prefix, "lib").glob("libmpi.so.*"):  # where LAMMPS does not look
        ctypes.CDLL(str(library), ctypes.RTLD_GLOBAL)


if __name__ == "__main__":
    load_mpi()
    for boundary in STYLES:
        write(boundary)
