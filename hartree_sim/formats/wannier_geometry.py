"""The cell, atoms and orbital centres of a Wannier90 run, from its .wout or .win file."""

import re
from pathlib import Path
from typing import NamedTuple

import numpy as np

from hartree_sim.errors import InputError
from hartree_sim.formats.text import Line, read_lines
from hartree_sim.lattice.geometry import cell_vectors
from hartree_sim.units import BOHR

_SHELLS = {"s": 1, "p": 3, "d": 5, "f": 7, "sp": 2, "sp2": 3, "sp3": 4, "sp3d": 5, "sp3d2": 6}
_NUMBER = re.compile(r"-?\d+\.\d+(?:[ed][-+]?\d+)?|\*{2,}", re.IGNORECASE)


class Geometry(NamedTuple):
    """Cartesian, in Å."""

    vectors: np.ndarray
    atoms: list[tuple[str, np.ndarray]]
    centres: np.ndarray
    uses_wsvec: bool


def read_geometry(seed: str, n_orbitals: int) -> Geometry:
    """The .wout has the final centres; the .win has only the projections that began them."""
    if Path(f"{seed}.win").exists():
        for line in read_lines(f"{seed}.win"):
            if re.match(r"(?i)\s*spinors[\s=:.]+t", line.text):
                raise line.error(
                    "spinor orbitals hold one electron, not two. Use a run without them."
                )
    for suffix, reader in ((".wout", _read_wout), (".win", _read_win)):
        if Path(seed + suffix).exists():
            geometry = reader(read_lines(seed + suffix))
            if len(geometry.centres) != n_orbitals:
                raise InputError(
                    f"{seed}{suffix} places {len(geometry.centres)} orbitals, but the Hamiltonian "
                    f"has {n_orbitals}. Give the .wout of the finished run."
                )
            return geometry
    raise InputError(f"Neither {seed}.wout nor {seed}.win exists. One must supply the cell.")


def _read_wout(lines: list[Line]) -> Geometry:
    unit, vectors, atoms, centres, uses_wsvec = 1.0, {}, {}, {}, True

    def position(line: Line, skip: int = 0) -> np.ndarray:
        return unit * np.array(line.reals(3, "a position", _NUMBER.findall(line.text)[skip:]))

    for line in lines:  # later values replace earlier ones
        text = line.text.lower().strip()
        if text.startswith("lattice vectors"):
            unit = BOHR if "bohr" in text else 1.0
        elif found := re.match(r"a_([123])\s", text):
            vectors[found[1]] = position(line)
        elif found := re.match(r"\|\s*([a-z]+)\S*\s+(\d+)\s+-?\d+\.\d+.*\d\s*\|.*\d.*\|", text):
            atoms[text[: found.end(2)]] = (found[1].title(), position(line, skip=3))
        elif found := re.match(r"wf centre and spread\s+(\d+)", text):
            centres[int(found[1])] = position(line)
        elif re.search(r"ws.distance.*:\s+f\b", text):
            uses_wsvec = False
    if len(vectors) != 3:
        raise lines[-1].error("the file ends with no lattice vectors. Is it a whole .wout?")
    cell = cell_vectors(list(vectors.values()))
    return Geometry(cell, list(atoms.values()), np.array(list(centres.values())), uses_wsvec)


def _read_win(lines: list[Line]) -> Geometry:
    lines = [line._replace(text=re.split("[#!]", line.text.lower())[0].strip()) for line in lines]

    def block(name: str) -> tuple[float, list[Line]]:
        """The block's length unit and its rows."""
        marks = [
            i for i, line in enumerate(lines) if re.fullmatch(rf"(begin|end)\W*{name}", line.text)
        ]
        rows = [line for line in lines[marks[0] + 1 : marks[-1]] if line.text] if marks else []
        if rows and rows[0].text.startswith(("ang", "bohr")):
            return BOHR if rows[0].text.startswith("bohr") else 1.0, rows[1:]
        return 1.0, rows

    unit, rows = block("unit_cell_cart")
    if len(rows) != 3:
        raise (rows or lines)[-1].error("unit_cell_cart needs three vectors. Is the file whole?")
    vectors = cell_vectors(unit * np.array([line.reals(3, "a lattice vector") for line in rows]))
    atoms = []
    for name in ("atoms_frac", "atoms_cart"):
        unit, rows = block(name)
        basis = vectors if name == "atoms_frac" else unit * np.eye(3)
        for line in rows:
            label, *fields = line.text.split()
            atoms.append((label.title(), line.reals(3, "a position", fields) @ basis))
    unit, rows = block("projections")
    centres = [c for line in rows for c in _projection_centres(line, unit, vectors, atoms)]
    uses_wsvec = not any(re.match(r"use_ws_distance[\s=:.]+f", line.text) for line in lines)
    return Geometry(vectors, atoms, np.array(centres), uses_wsvec)


def _projection_centres(
    line: Line, unit: float, vectors: np.ndarray, atoms: list[tuple[str, np.ndarray]]
) -> list[np.ndarray]:
    site, _, shells = line.text.replace(" ", "").partition(":")
    if site.startswith(("c=", "f=")):
        basis = vectors if site[0] == "f" else unit * np.eye(3)
        places = [line.reals(3, "a centre", site[2:].split(",")) @ basis]
    else:
        places = [position for name, position in atoms if name.lower() == site]
    count = 0
    for shell in shells.split(":")[0].split(";"):
        if found := re.fullmatch(r"l=(-?\d)(?:,mr=(.*))?", shell):
            momentum = int(found[1])
            whole = 2 * momentum + 1 if momentum >= 0 else 1 - momentum
            count += len(found[2].split(",")) if found[2] else whole
        else:
            count += sum(_SHELLS.get(name, 1) for name in shell.split(","))
    return [place for place in places for _ in range(count)]
