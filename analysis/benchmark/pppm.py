"""LAMMPS's PPPM as the peer of the mesh Ewald sum, on one core."""

import ctypes
import sys
import time
from pathlib import Path

import numpy as np
from lammps import lammps

_STEPS = 3

# The MPI wheel lands in the environment's lib, where LAMMPS's own loader does not look.
for library in Path(sys.prefix, "lib").glob("libmpi.so.*"):
    ctypes.CDLL(str(library), ctypes.RTLD_GLOBAL)


class Pppm:
    """A timed step finds forces only, by its one-transform scheme, on a list that is kept.

    The mesh and the splitting are given, since LAMMPS's own search for them takes minutes.
    """

    def __init__(self, data: Path, cutoff: float, depth: float, points: int) -> None:
        self.lammps = lammps(cmdargs=["-log", "none", "-screen", "none", "-nocite"])
        self.lammps.commands_string(f"""
            units metal
            atom_style charge
            read_data {data}
            pair_style coul/long {cutoff}
            pair_coeff * *
            pair_modify table 16
            kspace_style pppm 1e-5
            kspace_modify order 7 diff ad gewald {depth / cutoff} mesh {points} {points} {points}
            neighbor 0 bin
            neigh_modify once yes
            compute own all pe/atom
            compute total all reduce sum c_own
            thermo_style custom step c_total
            run 0
        """)
        arrays = self.lammps.numpy
        count = self.lammps.get_natoms()
        order = np.argsort(arrays.extract_atom("id")[:count])
        self.energies = arrays.extract_compute("own", 1, 1)[:count][order].copy()
        self.lammps.commands_string("thermo_style custom step\nrun 0")

    def seconds_per_step(self) -> float:
        start = time.perf_counter()
        self.lammps.command(f"run {_STEPS} pre no post no")
        return (time.perf_counter() - start) / _STEPS
