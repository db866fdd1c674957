"""Wannier90's tight-binding output, as a ``Crystal`` in eV and Å."""

import math
import re
import warnings
from collections import defaultdict
from pathlib import Path

import numpy as np

from hartree_sim.errors import HartreeWarning, InputError
from hartree_sim.formats.text.lines import Line, PathLike, read_lines
from hartree_sim.formats.wannier.centres import Geometry, read_geometry
from hartree_sim.lattice.crystal import Atom, Crystal, Hopping
from hartree_sim.lattice.geometry import cell_vectors

_SAME_SITE = 0.5  # Å between centres that count as one atom's orbitals
_PRINTED_DIGITS = 2e-5  # eV; rounding and noise in the six decimals of _hr.dat

Key = tuple[int, ...]  # the cell, then the two orbitals


def read_wannier90(path: PathLike, *, spins: int | None = None) -> Crystal:
    """Read ``seed_hr.dat``, with ``seed_wsvec.dat`` and ``seed.wout`` or ``seed.win`` beside it.

    ``path`` is the ``_hr.dat``, a ``_tb.dat`` or the seed. Orbitals centred on an atom form that
    atom, named by its element; other centres become sites named X. No Fermi energy is read: give
    ``Model`` the number of ``electrons``, and an on-site U as ``local_kernel``. An orbital holds
    one electron in a spinor or one-spin run, and else two; ``spins`` says so where the files do
    not.
    """
    seed = re.sub(r"(_hr\.dat|_tb\.dat|\.win|\.wout)$", "", str(path))
    source = f"{seed}_tb.dat"
    if str(path) == source or (Path(source).exists() and not Path(f"{seed}_hr.dat").exists()):
        n_orbitals, elements, known = _read_tight_binding(read_lines(source))
    else:
        source, known = f"{seed}_hr.dat", None
        n_orbitals, elements = _read_hamiltonian(read_lines(source))
    geometry = read_geometry(seed, n_orbitals, known)
    if Path(f"{seed}_wsvec.dat").exists():
        elements = _spread(elements, read_lines(f"{seed}_wsvec.dat"))
    elif np.ptp(geometry.centres, axis=0).max() > _SAME_SITE and geometry.uses_wsvec:
        warnings.warn(
            f"{seed}_wsvec.dat is missing. Without it, bands between Wannier90's grid points can "
            "be off by tens of meV. Copy it beside the _hr.dat file.",
            HartreeWarning,
            stacklevel=2,
        )
    sites, site_of, shifts = _group_centres(geometry)
    order = np.argsort(site_of, kind="stable")
    number = np.argsort(order)
    levels = [elements.get((0, 0, 0, i, i), 0j).real for i in range(n_orbitals)]
    atoms = [
        Atom(name, position, [levels[i] for i in order if site_of[i] == site])
        for site, (name, position) in enumerate(sites)
    ]
    is_real = max(abs(value.imag) for value in elements.values()) <= _PRINTED_DIGITS
    hoppings = []
    for key in sorted({max(key, _reverse(key)) for key in elements}):
        *cell, i, j = key
        forward, backward = elements.get(key, 0j), elements.get(_reverse(key), 0j).conjugate()
        if abs(forward - backward) > 100 * _PRINTED_DIGITS:
            raise InputError(
                f"{source} is not Hermitian between orbitals {i + 1} and {j + 1} at "
                f"R = {cell}. Check that the files are whole and from one run."
            )
        value = (forward + backward).real / 2 if is_real else (forward + backward) / 2
        if value and key != _reverse(key):
            hoppings.append(Hopping(number[i], number[j], cell + shifts[j] - shifts[i], value))
    spins = geometry.spins if spins is None else spins
    if spins is None and all(len(atom.levels) % 2 == 0 for atom in atoms):
        warnings.warn(
            f"Without {seed}.win, spinors cannot be ruled out; each orbital is taken to hold two "
            "electrons. Set spins to 1 or 2.",
            HartreeWarning,
            stacklevel=2,
        )
    return Crystal(geometry.vectors, atoms, hoppings, units="eV", spins=spins)


def _reverse(key: Key) -> Key:
    return -key[0], -key[1], -key[2], key[4], key[3]


def _integers(line: Line, count: int, meaning: str) -> list[int]:
    return [int(value) for value in line.reals(count, meaning)]


def _key(line: Line, n_orbitals: float) -> Key:
    x, y, z, i, j = _integers(line, 5, "a cell and two orbitals")
    if not (1 <= i <= n_orbitals and 1 <= j <= n_orbitals):
        raise line.error(f"orbitals {i} and {j} are out of range. Is the file damaged?")
    return x, y, z, i - 1, j - 1


def _read_hamiltonian(lines: list[Line]) -> tuple[int, dict[Key, complex]]:
    """The orbital count, and each ⟨i, 0|H|j, R⟩ divided by the degeneracy of R."""
    start = next((i for i, line in enumerate(lines[:4]) if line.text.strip().isdecimal()), None)
    if start is None or len(lines) < start + 4:
        raise lines[0].error("no orbital count follows. Is this Wannier90's _hr.dat?")
    n_orbitals, n_cells = (_integers(line, 1, "a count")[0] for line in lines[start : start + 2])
    rest, degeneracies = iter(lines[start + 2 :]), list[int]()
    for line in rest:
        degeneracies += _integers(line, len(line.text.split()), "a degeneracy")
        if len(degeneracies) >= n_cells:
            break
    rows, expected = list(rest), n_cells * n_orbitals**2
    if not rows or len(rows) != expected or len(degeneracies) != n_cells or min(degeneracies) < 1:
        raise lines[-1].error(
            f"expected {n_cells} positive degeneracies and {expected} matrix elements, but found "
            f"{len(degeneracies)} and {len(rows)}. Is the file truncated?"
        )
    return n_orbitals, {
        _key(line, n_orbitals): complex(*line.reals(7, "a matrix element")[5:])
        / degeneracies[i // n_orbitals**2]
        for i, line in enumerate(rows)
    }


def _read_tight_binding(lines: list[Line]) -> tuple[int, dict[Key, complex], Geometry]:
    """A ``_tb.dat``: the cell, then H and the position operator, in blocks headed by R."""
    start = next(
        (i for i, line in enumerate(lines[:6]) if i > 2 and line.text.strip().isdecimal()), None
    )
    if start is None or len(lines) < start + 4:
        raise lines[0].error("no cell and orbital count follow. Is this Wannier90's _tb.dat?")
    n_orbitals, n_cells = (_integers(line, 1, "a count")[0] for line in lines[start : start + 2])
    body = start + 2 + math.ceil(n_cells / 15)  # degeneracies come fifteen to a line
    rows, size = [], n_orbitals**2 + 1
    if len(lines) != body + 2 * n_cells * size:
        raise lines[-1].error(
            f"{2 * n_cells} blocks of {size} lines should end here. Is the file truncated?"
        )
    for at in range(body, len(lines), size):
        rows += [
            row._replace(text=f"{lines[at].text} {row.text}") for row in lines[at + 1 : at + size]
        ]
    _, elements = _read_hamiltonian([*lines[start:body], *rows[: len(rows) // 2]])
    keyed = {_key(row, n_orbitals): row for row in rows[len(rows) // 2 :]}
    own = [keyed.get((0, 0, 0, i, i), lines[-1]) for i in range(n_orbitals)]
    centres = np.array([row.reals(11, "a centre")[5::2] for row in own])
    vectors = cell_vectors([line.reals(3, "a lattice vector") for line in lines[start - 3 : start]])
    return n_orbitals, elements, Geometry(vectors, [], centres, uses_wsvec=True)


def _spread(elements: dict[Key, complex], lines: list[Line]) -> dict[Key, complex]:
    """Share each element among the images that bring its two centres closest."""
    rows = [line for line in lines if line.text.strip()[0] in "-0123456789"]
    spread, left, at = defaultdict[Key, complex](complex), dict(elements), 0
    while at + 1 < len(rows):
        key, count = _key(rows[at], np.inf), _integers(rows[at + 1], 1, "a count")[0]
        if key not in left or count < 1:
            raise rows[at].error("this entry is not in the _hr.dat file. Use files of one run.")
        images = rows[at + 2 : at + 2 + count]
        if len(images) < count:
            break
        value = left.pop(key) / count
        for line in images:
            x, y, z = _integers(line, 3, "a translation")
            spread[key[0] + x, key[1] + y, key[2] + z, *key[3:]] += value
        at += 2 + count
    if left:
        raise lines[-1].error(f"{len(left)} matrix elements have no entry. Is the file truncated?")
    return spread


def _group_centres(
    geometry: Geometry,
) -> tuple[list[tuple[str, list[float]]], list[int], np.ndarray]:
    """The sites, the site of each orbital, and the cell in which the orbital lies from it."""
    inverse = np.linalg.inv(geometry.vectors)
    candidates = [(name, position @ inverse) for name, position in geometry.atoms]
    chosen, shifts = [], []
    for centre in geometry.centres @ inverse:
        apart = centre - np.array([position for _, position in candidates] + [centre])
        distances = np.linalg.norm((apart - np.rint(apart)) @ geometry.vectors, axis=1)
        distances[-1] = _SAME_SITE  # a site of its own, unless another is nearer than this
        nearest = int(distances.argmin())
        if nearest == len(candidates):
            candidates.append(("X", centre))
        chosen.append(nearest)
        shifts.append(np.rint(apart[nearest]).astype(int))
    used = list(dict.fromkeys(chosen))
    sites = [(candidates[i][0], candidates[i][1].tolist()) for i in used]
    return sites, [used.index(i) for i in chosen], np.array(shifts)
