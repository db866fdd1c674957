"""The cell, atoms and orbital centres of a Wannier90 run, from its .wout or .win file."""

import re
from pathlib import Path
from typing import NamedTuple

import numpy as np

from hartree_sim.errors import InputError
from hartree_sim.formats.text import symbols
from hartree_sim.formats.text.fortran import fields_of
from hartree_sim.formats.text.lines import Line, read_lines
from hartree_sim.lattice.geometry import cell_vectors
from hartree_sim.units import BOHR

_SHELLS = {"s": 1, "p": 3, "d": 5, "f": 7, "sp": 2, "sp2": 3, "sp3": 4, "sp3d": 5, "sp3d2": 6}
_NUMBER = re.compile(r"-?\d+\.\d+(?:[ed][-+]?\d+)?|\*{2,}", re.IGNORECASE)


_TRANSLATED = (
    "bands_plot_mode = cut and transport move the centres to which the Hamiltonian refers. "
    "Write it again without those keywords, with restart = plot."
)


class Geometry(NamedTuple):
    """Cartesian, in Å."""

    vectors: np.ndarray
    atoms: list[tuple[str, np.ndarray]]
    centres: np.ndarray
    uses_wsvec: bool
    spins: int | None = None  # the electrons in an orbital, if the files tell


def read_geometry(seed: str, n_orbitals: int, known: Geometry | None = None) -> Geometry:
    """The .wout has the final centres; the .win has only the projections that began them.

    ``known`` has the cell and the centres of a _tb.dat, and lacks the atoms.
    """
    win, wout = (
        read_lines(path) if Path(path).exists() else [] for path in (f"{seed}.win", f"{seed}.wout")
    )
    win = [line._replace(text=re.split("[#!]", line.text.lower())[0].strip()) for line in win]
    keywords = _keywords(win)
    mode = keywords.get("bands_plot_mode")
    if mode and "cut" in mode.text and _is_on(keywords, "bands_plot"):
        raise mode.error(_TRANSLATED)
    if _is_on(keywords, "transport"):
        raise keywords["transport"].error(_TRANSLATED)
    geometry = _read_wout(wout) if wout else None
    if win and not (geometry and len(geometry.centres)):  # a restart prints no centres
        geometry = _read_win(win)
    geometry = geometry or known
    if geometry is None:
        raise InputError(f"Neither {seed}.wout nor {seed}.win exists. One must supply the cell.")
    if known:
        geometry = geometry._replace(vectors=known.vectors, centres=known.centres)
    if len(geometry.centres) != n_orbitals:
        raise InputError(
            f"The .wout or .win of {seed} places {len(geometry.centres)} orbitals, but the "
            f"Hamiltonian has {n_orbitals}. Give the .wout of the finished run, or its _tb.dat."
        )
    return geometry._replace(spins=_spins(keywords)) if win else geometry


def _read_wout(lines: list[Line]) -> Geometry:
    unit, vectors, atoms, centres, uses_wsvec, spins = 1.0, {}, {}, {}, True, None

    def position(line: Line, skip: int = 0) -> np.ndarray:
        return unit * np.array(line.reals(3, "a position", _NUMBER.findall(line.text)[skip:]))

    for line in lines:  # later values replace earlier ones
        text = line.text.lower().strip()
        if text.startswith("lattice vectors"):
            unit = BOHR if "bohr" in text else 1.0
        elif found := re.match(r"a_([123])\s", text):
            vectors[found[1]] = position(line)
        elif found := re.match(r"\|\s*([a-z]+)\S*\s+(\d+)\s+-?\d+\.\d+.*\d\s*\|.*\d.*\|", text):
            atoms[text] = (found[1].title(), position(line, skip=3))
        elif found := re.match(r"wf centre and spread\s+(\d+)", text):
            centres[int(found[1])] = position(line)
        elif text.startswith("translated centres"):
            raise line.error(_TRANSLATED)
        elif re.search(r"spin component\s*:\s*down|spinor.*:\s*t\b", text):
            spins = 1
        elif re.search(r"ws.distance.*:\s+f\b", text):
            uses_wsvec = False
    if len(vectors) != 3:
        raise lines[-1].error("the file ends with no lattice vectors. Is it a whole .wout?")
    cell = cell_vectors(list(vectors.values()))
    return Geometry(cell, list(atoms.values()), np.array(list(centres.values())), uses_wsvec, spins)


def _keywords(lines: list[Line]) -> dict[str, Line]:
    """Each keyword's line, holding its value alone."""
    found = ((line, re.fullmatch(r"(\w+)[\s=:]+(.+)", line.text)) for line in lines)
    return {match[1]: line._replace(text=match[2]) for line, match in found if match}


def _is_on(keywords: dict[str, Line], name: str) -> bool:
    return name in keywords and keywords[name].text.lstrip(".").startswith("t")


def _spins(keywords: dict[str, Line]) -> int:
    is_single = "num_elec_per_state" in keywords and keywords["num_elec_per_state"].text == "1"
    return 1 if is_single or "spin" in keywords or _is_on(keywords, "spinors") else 2


def _selected(centres: list[np.ndarray], line: Line) -> list[np.ndarray]:
    """``select_projections`` lists numbers and ranges, in the order of the orbitals."""
    ranges = [(int(a), int(b or a)) for a, b in re.findall(r"(\d+)(?:\s*[-:]\s*(\d+))?", line.text)]
    if not all(1 <= a <= b <= len(centres) for a, b in ranges):
        raise line.error(f"select_projections goes beyond the {len(centres)} projections. Mend it.")
    return [centre for a, b in ranges for centre in centres[a - 1 : b]]


def _read_win(lines: list[Line]) -> Geometry:
    keywords = _keywords(lines)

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
    vectors = cell_vectors(
        unit * np.array([line.reals(3, "a lattice vector", fields_of(line.text)) for line in rows])
    )
    atoms = []
    for name in ("atoms_frac", "atoms_cart"):
        unit, rows = block(name)
        basis = vectors if name == "atoms_frac" else unit * np.eye(3)
        for line in rows:
            label, *fields = fields_of(line.text) or [""]
            atoms.append((label.title(), line.reals(3, "a position", fields) @ basis))
    (unit, rows), spinors = block("projections"), _is_on(keywords, "spinors")
    centres = [c for line in rows for c in _projection_centres(line, unit, vectors, atoms, spinors)]
    if "select_projections" in keywords:
        centres = _selected(centres, keywords["select_projections"])
    atoms = [(symbols.of_label(label) or label, position) for label, position in atoms]
    uses_wsvec = not any(re.match(r"use_ws_distance[\s=:.]+f", line.text) for line in lines)
    return Geometry(vectors, atoms, np.array(centres), uses_wsvec)


def _projection_centres(
    line: Line, unit: float, vectors: np.ndarray, atoms: list[tuple[str, np.ndarray]], spinors: bool
) -> list[np.ndarray]:
    text = line.text.replace(" ", "")
    copies = 2 if spinors and not re.search(r"\([ud]\)", text) else 1
    site, _, shells = re.sub(r"\([ud,]+\)|\[.*\]", "", text).partition(":")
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
    return [place for place in places for _ in range(count * copies)]
