"""The cell, atoms and orbital centres of a Wannier90 run, from its .wout or .win file."""

import re
from pathlib import Path
from typing import NamedTuple

import numpy as np

from hartree_sim.errors import InputError
from hartree_sim.formats.text import symbols
from hartree_sim.formats.text.lines import Line, read_lines
from hartree_sim.formats.wannier.keywords import Site, WinFile
from hartree_sim.lattice.geometry import cell_vectors
from hartree_sim.units import BOHR

_NUMBER = re.compile(r"-?\d+\.\d+(?:[ed][-+]?\d+)?|\*{2,}", re.IGNORECASE)  # or an overflow
# A row of the .wout's table of atoms, as in "| si1  1  <fractional> | <Cartesian> |".
_ATOM_ROW = re.compile(r"\|\s*(?P<element>[a-z]+)\S*\s+\d+\s+-?\d+\.\d+.*\d\s*\|.*\d.*\|")
_TRANSLATED = (
    "bands_plot_mode = cut and transport move the centres to which the Hamiltonian refers. "
    "Write it again without those keywords, with restart = plot."
)


class Geometry(NamedTuple):
    """Where a run's atoms and orbitals are: Cartesian, in Å."""

    vectors: np.ndarray  # (3, 3), one to a row
    atoms: list[Site]
    centres: np.ndarray  # (orbitals, 3)
    uses_wsvec: bool  # whether the run should have written a _wsvec.dat
    spins: int | None = None  # the electrons in an orbital, if the files tell


def read_geometry(seed: str, n_orbitals: int, from_tb: Geometry | None = None) -> Geometry:
    """From the files beside the Hamiltonian, each for what it knows best.

    ``from_tb`` has the cell and the centres of a _tb.dat, and lacks the atoms. The .wout has the
    final centres. The .win has only the projections that began them, but it alone is sure of spins.
    """
    win = WinFile(_lines_if_any(f"{seed}.win"))
    wout_lines = _lines_if_any(f"{seed}.wout")
    _refuse_translated_centres(win)
    geometry = _read_wout(wout_lines) if wout_lines else None
    has_centres = geometry is not None and len(geometry.centres) > 0  # a restart prints none
    if win.lines and not has_centres:
        geometry = _read_win(win)
    if geometry is None:
        geometry = from_tb
    if geometry is None:
        raise InputError(f"Neither {seed}.wout nor {seed}.win exists. One must supply the cell.")
    if from_tb is not None:
        geometry = geometry._replace(vectors=from_tb.vectors, centres=from_tb.centres)
    if len(geometry.centres) != n_orbitals:
        raise InputError(
            f"The .wout or .win of {seed} places {len(geometry.centres)} orbitals, but the "
            f"Hamiltonian has {n_orbitals}. Give the .wout of the finished run, or its _tb.dat."
        )
    return geometry._replace(spins=win.spins) if win.lines else geometry


def _lines_if_any(path: str) -> list[Line]:
    """No lines, if there is no such file."""
    return read_lines(path) if Path(path).exists() else []


def _refuse_translated_centres(win: WinFile) -> None:
    """Under these keywords the cells R of _hr.dat refer to centres that we do not read."""
    if "cut" in win.value("bands_plot_mode") and win.is_on("bands_plot"):
        raise win.keywords["bands_plot_mode"].error(_TRANSLATED)
    if win.is_on("transport"):
        raise win.keywords["transport"].error(_TRANSLATED)


def _read_wout(lines: list[Line]) -> Geometry:
    """Every iteration and every restart prints again, and later values replace earlier ones."""
    unit = 1.0  # Å
    vectors: dict[str, np.ndarray] = {}  # by their number
    atoms: dict[str, Site] = {}  # by their whole row
    centres: dict[int, np.ndarray] = {}  # by their orbital
    uses_wsvec = True
    spins = None
    for line in lines:
        text = line.text.lower().strip()
        if text.startswith("lattice vectors"):
            unit = BOHR if "bohr" in text else 1.0
        elif vector := re.match(r"a_([123])\s", text):
            vectors[vector[1]] = unit * _position(line)
        elif atom := _ATOM_ROW.match(text):
            atoms[text] = Site(atom["element"].title(), unit * _position(line, skip=3))
        elif centre := re.match(r"wf centre and spread\s+(\d+)", text):
            centres[int(centre[1])] = unit * _position(line)
        elif text.startswith("translated centres"):
            raise line.error(_TRANSLATED)
        elif re.search(r"spin component\s*:\s*down|spinor.*:\s*t\b", text):
            spins = 1  # "up" tells nothing: a run without spin prints it too
        elif re.search(r"ws.distance.*:\s+f\b", text):
            uses_wsvec = False
    if len(vectors) != 3:
        raise lines[-1].error("the file ends with no lattice vectors. Is it a whole .wout?")
    return Geometry(
        vectors=cell_vectors(list(vectors.values())),
        atoms=list(atoms.values()),
        centres=np.array(list(centres.values())),
        uses_wsvec=uses_wsvec,
        spins=spins,
    )


def _position(line: Line, skip: int = 0) -> np.ndarray:
    """Three of the line's decimal numbers, after the first ``skip``. They may touch one another."""
    return np.array(line.reals(3, "a position", _NUMBER.findall(line.text)[skip:]))


def _read_win(win: WinFile) -> Geometry:
    """With the projections as centres. They refer to atoms by label, and we to their elements."""
    vectors = win.vectors()
    labelled = win.atoms(vectors)
    return Geometry(
        vectors=vectors,
        atoms=[Site(symbols.of_label(label) or label, position) for label, position in labelled],
        centres=win.projection_centres(vectors, labelled),
        uses_wsvec=win.uses_wsvec,
    )
