"""A stand-in for MuST's executable: atoms whose d levels fill and repel, in MuST's files."""

from dataclasses import dataclass, field, replace

import numpy as np

import hartree_sim as hs
from analysis.must.potentials import CoreLevel, Potential, read_potential, write_potential
from analysis.must.program import Must
from hartree_sim.elements.metals import METALS
from tests import dense

RADII = np.exp(np.linspace(-9.1, 0.9, 201))
STATES, HARDNESS, FERMI = 18.0, 1.6, 0.7  # per Ry, Ry per electron, Ry
NUMBERS = {"Co": 27, "Ni": 28, "Cu": 29, "Zn": 30}


def pure(name):
    values = -28 * np.exp(-1.3 * RADII) / RADII  # a well with its d resonance at the Fermi level
    levels = [CoreLevel(1, 0, -1, -600.0), CoreLevel(3, 1, -2, -3.5)]
    return Potential(NUMBERS[name], 10, FERMI, RADII, values[None], [levels])


def levels_of(names):
    return 0.1 * np.array([NUMBERS[name] for name in names])


def interaction(vectors, positions):
    """In Ry, for lengths in Å."""
    madelung = 2 * 0.529177210903 * dense.ewald(vectors, positions)
    return madelung + HARDNESS * np.eye(len(positions))


def exact_charges(cell):
    neutral = np.eye(len(cell)) - 1 / len(cell)
    matrix = np.eye(len(cell)) + STATES * neutral @ interaction(cell.cell.array, cell.positions)
    return np.linalg.solve(matrix, STATES * neutral @ levels_of(cell.symbols))


@dataclass(frozen=True)
class ToyMust(Must):
    """Any cell with zinc stops with an error. Both ``_at`` count the calls on alloys."""

    killed_at: int | None = None
    stops_at: range = range(0)
    calls: list = field(default_factory=list)

    def __post_init__(self):
        """There is no executable to find."""

    def shipped_potential(self, element):
        return write_potential(pure(element))

    def _execute(self, folder):
        cell = hs.read_structure(folder / "position.dat")
        names = list(cell.species)
        if len(names) > 1:
            self.calls.append(folder)
        if len(self.calls) == self.killed_at:
            (folder / "o_n0000000_cell").write_text("Execution starts\n")
            raise InterruptedError
        if ("Zn" in names and len(names) > 1) or len(self.calls) in self.stops_at:
            (folder / "o_n0000000_cell").write_text("ERROR: rho0(ir) < 0\nSTOP AT construct\n")
            return
        given = [
            read_potential((folder / f"potential_{i + 1}").read_text()) for i in range(len(names))
        ]
        shifts = np.array(
            [(p.values - pure(n).values)[0, 180] for p, n in zip(given, names, strict=True)]
        )
        drive = levels_of(names) - shifts
        charges = STATES * (drive - drive.mean())
        new = interaction(cell.vectors, cell.positions) @ charges
        for atom, name in enumerate(names):
            potential = replace(pure(name), values=pure(name).values + new[atom])
            (folder / f"new_{atom + 1:04d}x1").write_text(write_potential(potential))
        residual = np.abs(new - shifts).max() / 10
        (folder / "k_n0000000_cell").write_text(f"** 1 0 0 0.7 0 {residual:.3E} pot S 1.0\n")
        (folder / "o_n0000000_cell").write_text(_output(names, charges, new - HARDNESS * charges))


def _output(names, charges, potentials):
    valence = np.mean([METALS[name].valence for name in names])
    lines = ["Lost semi-core charge = 0.0", f"Num Valence Electrons per Atom = {valence:.9f}"]
    lines += ["M.S.+S.S. DOS at the last energy:", *["DOS_mt = 0.13D+02,"] * len(names), ""]
    for header in (" Atom Index Qvp dQ", " Atom Index Vmad dQ"):
        rows = zip(names, potentials, charges, strict=True)
        lines += [header, *(f" {name} 1 {v:.6f} {q:.5f}" for name, v, q in rows), "====="]
    return "\n".join([*lines, "End of a successful run"])
