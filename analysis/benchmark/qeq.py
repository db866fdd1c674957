"""LAMMPS's charge equilibration as the peer of a trajectory's frames, on one core."""

from pathlib import Path

import numpy as np
from ase import Atoms
from pppm import lammps

import hartree_sim as hs


class ChargeEquilibration:
    """``fix qeq/point``, with its 1/r cut off at 10 Å and its solver's tolerance at 1e-10.

    A frame is one step: a new list of neighbours, the matrix and the solve, which starts from the
    charges of the steps before. The fix takes e² = 1 beside our hardnesses in eV, so its problem is
    much easier than ours and its charges are not ours. With the true e², its cut-off sum is
    indefinite and does not converge.
    """

    def __init__(self, first: hs.Prediction, parameters: hs.Parameters, folder: Path) -> None:
        first.write_lammps_data(folder / "charges.data")
        rows = []
        for number, name in enumerate(first.sites.species.cat.categories, start=1):
            rows.append(f"{number} {parameters.b[name]} {parameters.a[name]} 0 0 0\n")
        (folder / "qeq.txt").write_text("".join(rows))
        self.lammps = lammps(cmdargs=["-log", "none", "-screen", "none", "-nocite"])
        self.lammps.commands_string(f"""
            units metal
            atom_style charge
            atom_modify map array sort 0 0
            read_data {folder / "charges.data"}
            pair_style zero 10
            pair_coeff * *
            neighbor 0 bin
            neigh_modify every 1 delay 0 check no
            fix charges all qeq/point 1 10 1e-10 200 {folder / "qeq.txt"}
            run 0
        """)

    def charges(self, frame: Atoms) -> np.ndarray:
        """Net charges, in the order of the atoms."""
        count = len(frame)
        order = self.lammps.numpy.extract_atom("id")[:count] - 1
        self.lammps.numpy.extract_atom("x")[:count] = frame.positions[order]
        self.lammps.command("run 1 pre no post no")
        order = self.lammps.numpy.extract_atom("id")[:count] - 1
        return self.lammps.numpy.extract_atom("q")[:count][np.argsort(order)]
