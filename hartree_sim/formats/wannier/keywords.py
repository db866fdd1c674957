"""The keywords, blocks and projections of Wannier90's input, the .win file."""

import re
from typing import NamedTuple

import numpy as np

from hartree_sim.formats.text.fortran import fields_of, without_comment
from hartree_sim.formats.text.lines import Line
from hartree_sim.lattice.geometry import cell_vectors
from hartree_sim.units import BOHR

# The orbitals in a whole shell or set of hybrids. Any other name, such as dxy, is one orbital.
_SHELLS = {"s": 1, "p": 3, "d": 5, "f": 7, "sp": 2, "sp2": 3, "sp3": 4, "sp3d": 5, "sp3d2": 6}


class Site(NamedTuple):
    """An atom of the run, or a place that orbitals are centred on."""

    name: str
    position: np.ndarray  # (3,)


class WinFile:
    """A .win file, in lower case and without comments. It may have no lines at all.

    ``keywords`` gives each keyword's line, which holds its value alone.
    """

    def __init__(self, lines: list[Line]) -> None:
        self.lines = [line._replace(text=without_comment(line.text.lower())) for line in lines]
        self.keywords: dict[str, Line] = {}
        for line in self.lines:
            if entry := re.fullmatch(r"(?P<keyword>\w+)[\s=:]+(?P<value>.+)", line.text):
                self.keywords[entry["keyword"]] = line._replace(text=entry["value"])

    def value(self, keyword: str) -> str:
        """As text, which is empty if the keyword is absent."""
        return self.keywords[keyword].text if keyword in self.keywords else ""

    def is_on(self, keyword: str) -> bool:
        """Whether it is set to T, true or .true."""
        return self.value(keyword).lstrip(".").startswith("t")

    @property
    def spins(self) -> int:
        """The electrons in an orbital: 1 for spinors, or for one channel of a magnet; else 2."""
        is_one_channel = "spin" in self.keywords or self.value("num_elec_per_state") == "1"
        return 1 if is_one_channel or self.is_on("spinors") else 2

    @property
    def uses_wsvec(self) -> bool:
        """Whether the run writes a _wsvec.dat, as it does unless it is told not to."""
        return not any(re.match(r"use_ws_distance[\s=:.]+f", line.text) for line in self.lines)

    def vectors(self) -> np.ndarray:
        """The cell, as rows (3, 3) in Å."""
        unit, rows = self._block("unit_cell_cart")
        if len(rows) != 3:
            last = rows[-1] if rows else self.lines[-1]
            raise last.error("unit_cell_cart needs three vectors. Is the file whole?")
        vectors = [line.reals(3, "a lattice vector", fields_of(line.text)) for line in rows]
        return cell_vectors(unit * np.array(vectors))

    def atoms(self, vectors: np.ndarray) -> list[Site]:
        """Under the file's own labels, at Cartesian positions in Å."""
        atoms = []
        for name in ("atoms_frac", "atoms_cart"):
            unit, rows = self._block(name)
            axes = vectors if name == "atoms_frac" else unit * np.eye(3)
            for line in rows:
                fields = fields_of(line.text)
                position = line.reals(3, "a position", fields[1:]) @ axes
                atoms.append(Site(fields[0].title(), position))
        return atoms

    def projection_centres(self, vectors: np.ndarray, atoms: list[Site]) -> np.ndarray:
        """Where each orbital starts out, (orbitals, 3), Cartesian and in Å."""
        unit, rows = self._block("projections")
        centres = []
        for line in rows:
            # A row is site:shells, then options after further colons, (spins) and [their axis].
            text = line.text.replace(" ", "")
            has_both_spins = self.is_on("spinors") and not re.search(r"\([ud]\)", text)
            site, _, rest = re.sub(r"\([ud,]+\)|\[.*\]", "", text).partition(":")
            if site.startswith(("c=", "f=")):
                axes = vectors if site[0] == "f" else unit * np.eye(3)
                places = [line.reals(3, "a centre", site[2:].split(",")) @ axes]
            else:
                places = [atom.position for atom in atoms if atom.name.lower() == site]
            shells = rest.partition(":")[0].split(";")
            n_orbitals = sum(map(_orbitals_in, shells))
            if has_both_spins:
                n_orbitals *= 2
            for place in places:
                centres += [place] * n_orbitals
        if "select_projections" in self.keywords:
            centres = _selected(centres, self.keywords["select_projections"])
        return np.array(centres)

    def _block(self, name: str) -> tuple[float, list[Line]]:
        """The unit of length, in Å, and the rows between "begin name" and "end name"."""
        mark = re.compile(rf"(begin|end)\W*{name}")
        marks = [index for index, line in enumerate(self.lines) if mark.fullmatch(line.text)]
        if not marks:
            return 1.0, []
        rows = [line for line in self.lines[marks[0] + 1 : marks[-1]] if line.text]
        if rows and rows[0].text.startswith("bohr"):
            return BOHR, rows[1:]
        if rows and rows[0].text.startswith("ang"):
            return 1.0, rows[1:]
        return 1.0, rows


def _orbitals_in(shell: str) -> int:
    """The count in a list of names such as "s,dxy", or in "l=2" or "l=2,mr=1,4"."""
    numbers = re.fullmatch(r"l=(?P<l>-?\d)(?:,mr=(?P<mr>.*))?", shell)
    if numbers is None:
        return sum(_SHELLS.get(name, 1) for name in shell.split(","))
    if numbers["mr"]:
        return len(numbers["mr"].split(","))
    momentum = int(numbers["l"])
    if momentum < 0:  # −1 to −5 stand for the hybrids sp to sp3d2
        return 1 - momentum
    return 2 * momentum + 1


def _selected(centres: list[np.ndarray], line: Line) -> list[np.ndarray]:
    """``select_projections`` lists numbers from 1 and ranges, in the order of the orbitals."""
    selected = []
    for first_text, last_text in re.findall(r"(\d+)(?:\s*[-:]\s*(\d+))?", line.text):
        first = int(first_text)
        last = int(last_text) if last_text else first
        if not 1 <= first <= last <= len(centres):
            raise line.error(
                f"select_projections goes beyond the {len(centres)} projections. Mend it."
            )
        selected += centres[first - 1 : last]
    return selected
