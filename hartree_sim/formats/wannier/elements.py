"""The matrix elements ⟨i, 0|H|j, R⟩, in eV, of Wannier90's _hr.dat, _tb.dat and _wsvec.dat."""

import math
from collections import defaultdict
from typing import NamedTuple

import numpy as np

from hartree_sim.formats.text.lines import Line
from hartree_sim.formats.wannier.centres import Geometry
from hartree_sim.lattice.geometry import cell_vectors

Key = tuple[int, ...]  # the three indices of R, then i and j, counted from 0
_DEGENERACIES_PER_LINE = 15  # as Wannier90 writes them


class Hamiltonian(NamedTuple):
    """What one file holds."""

    n_orbitals: int
    elements: dict[Key, complex]
    geometry: Geometry | None = None  # a _tb.dat has the cell and the centres too


def on_site(orbital: int) -> Key:
    """The key of ⟨i, 0|H|i, 0⟩."""
    return 0, 0, 0, orbital, orbital


def adjoint(key: Key) -> Key:
    """The key of ⟨j, 0|H|i, −R⟩, which is the complex conjugate of ⟨i, 0|H|j, R⟩."""
    x, y, z, i, j = key
    return -x, -y, -z, j, i


def read_hr(lines: list[Line]) -> Hamiltonian:
    """A ``_hr.dat``, with each element divided by the degeneracy of its R.

    After a title come the counts of orbitals and of cells, a degeneracy for each cell, and then,
    cell by cell, rows of R, i, j and the element's real and imaginary parts.
    """
    start = _first_count(lines, among=range(4))
    if start is None:
        raise lines[0].error("no orbital count follows. Is this Wannier90's _hr.dat?")
    n_orbitals = _count(lines[start])
    n_cells = _count(lines[start + 1])
    remaining = iter(lines[start + 2 :])
    degeneracies: list[int] = []
    for line in remaining:
        degeneracies += _integers(line, len(line.text.split()), "a degeneracy")
        if len(degeneracies) >= n_cells:
            break
    rows = list(remaining)

    rows_per_cell = n_orbitals**2
    expected = n_cells * rows_per_cell
    if not rows or len(rows) != expected or len(degeneracies) != n_cells or min(degeneracies) < 1:
        raise lines[-1].error(
            f"expected {n_cells} positive degeneracies and {expected} matrix elements, but found "
            f"{len(degeneracies)} and {len(rows)}. Is the file truncated?"
        )
    elements = {}
    for index, line in enumerate(rows):
        key = _key(line, n_orbitals)
        real, imaginary = line.reals(7, "a matrix element")[5:]
        elements[key] = complex(real, imaginary) / degeneracies[index // rows_per_cell]
    return Hamiltonian(n_orbitals, elements)


def read_tb(lines: list[Line]) -> Hamiltonian:
    """A ``_tb.dat``, whose centres are the diagonal of its position operator.

    Three cell vectors precede the counts and degeneracies of a ``_hr.dat``. Then come H and the
    position operator, each with a block for every cell: a line with R, and rows that begin with i,
    j.
    """
    start = _first_count(lines, among=range(3, 6))
    if start is None:
        raise lines[0].error("no cell and orbital count follow. Is this Wannier90's _tb.dat?")
    n_orbitals = _count(lines[start])
    n_cells = _count(lines[start + 1])
    first_block = start + 2 + math.ceil(n_cells / _DEGENERACIES_PER_LINE)
    block_length = n_orbitals**2 + 1
    if len(lines) != first_block + 2 * n_cells * block_length:
        raise lines[-1].error(
            f"{2 * n_cells} blocks of {block_length} lines should end here. Is the file truncated?"
        )

    # With its R in front, a row reads as one of _hr.dat.
    rows = []
    for index in range(first_block, len(lines), block_length):
        cell = lines[index].text
        for row in lines[index + 1 : index + block_length]:
            rows.append(row._replace(text=f"{cell} {row.text}"))
    half = len(rows) // 2
    hamiltonian = read_hr([*lines[start:first_block], *rows[:half]])

    position_rows = {_key(row, n_orbitals): row for row in rows[half:]}
    diagonal = [position_rows.get(on_site(orbital), lines[-1]) for orbital in range(n_orbitals)]
    # After the key come the real and imaginary parts of x, y and z.
    centres = np.array([row.reals(11, "a centre")[5::2] for row in diagonal])
    vectors = cell_vectors([line.reals(3, "a lattice vector") for line in lines[start - 3 : start]])
    return hamiltonian._replace(geometry=Geometry(vectors, [], centres, uses_wsvec=True))


def spread_over_images(elements: dict[Key, complex], lines: list[Line]) -> dict[Key, complex]:
    """Share each element equally among the images R + T that bring its two centres closest.

    ``lines`` are those of a ``_wsvec.dat``. An entry is a key, a count, and that many rows of T.
    """
    rows = [line for line in lines if line.text.strip()[0] in "-0123456789"]
    pending = dict(elements)
    spread: defaultdict[Key, complex] = defaultdict(complex)
    start = 0
    while start + 1 < len(rows):
        key = _key(rows[start], n_orbitals=math.inf)  # the next check covers the orbitals
        count = _count(rows[start + 1])
        if key not in pending or count < 1:
            raise rows[start].error("this entry is not in the _hr.dat file. Use files of one run.")
        translations = rows[start + 2 : start + 2 + count]
        if len(translations) < count:
            break
        share = pending.pop(key) / count
        x, y, z, i, j = key
        for line in translations:
            dx, dy, dz = _integers(line, 3, "a translation")
            spread[x + dx, y + dy, z + dz, i, j] += share
        start += 2 + count
    if pending:
        raise lines[-1].error(
            f"{len(pending)} matrix elements have no entry. Is the file truncated?"
        )
    return spread


def _first_count(lines: list[Line], among: range) -> int | None:
    """The index of the orbital count: the first lone whole number, if three more lines follow."""
    for index in among:
        if index + 4 <= len(lines) and lines[index].text.strip().isdecimal():
            return index
    return None


def _integers(line: Line, count: int, meaning: str) -> list[int]:
    """The line's first ``count`` fields."""
    return [int(value) for value in line.reals(count, meaning)]


def _count(line: Line) -> int:
    """The line's first field."""
    return _integers(line, 1, "a count")[0]


def _key(line: Line, n_orbitals: float) -> Key:
    """From the first five fields of a row, in which the orbitals count from 1."""
    x, y, z, i, j = _integers(line, 5, "a cell and two orbitals")
    if not (1 <= i <= n_orbitals and 1 <= j <= n_orbitals):
        raise line.error(f"orbitals {i} and {j} are out of range. Is the file damaged?")
    return x, y, z, i - 1, j - 1
