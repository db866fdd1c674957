"""MuST's per-atom tables and its position.dat, which use Ry and bohr."""

import re
import warnings

import numpy as np

from hartree_sim.errors import HartreeWarning, InputError
from hartree_sim.formats.charges import Charges
from hartree_sim.formats.elements import required_symbol
from hartree_sim.formats.text import Line, is_number
from hartree_sim.lattice.structure import Structure
from hartree_sim.units import BOHR, RYDBERG

_HEADER = re.compile(r"atom\s+(index|site)\s.*\bdq\b", re.IGNORECASE)
_STATED_COUNT = re.compile(r"#\s*number of atoms in unit cell:\s*(\d+)", re.IGNORECASE)
_ITERATION = re.compile(r"#\s*iteration\s*:", re.IGNORECASE)


def find_blocks(lines: list[Line]) -> list[int]:
    """The header of each per-atom table; those with potentials, if any has them."""
    headers = [i for i, line in enumerate(lines) if _HEADER.match(line.text.strip())]
    return [i for i in headers if "vmad" in lines[i].text.lower()] or headers


def read_last_block(lines: list[Line], headers: list[int]) -> Charges:
    """The last complete table. A truncated one after it is reported and passed over."""
    cut = next((line for line in lines[-3:] if _ITERATION.match(line.text)), None)
    for header in reversed(headers):
        rows = _block_rows(lines, header)
        if rows:
            break
        cut = lines[header]
    else:
        raise lines[headers[-1]].error(
            "the table is truncated, and no complete one precedes it. "
            "Let the run finish an iteration."
        )
    if cut is not None and cut.number > lines[header].number:
        warnings.warn(
            f"{cut.place}: the last table is truncated. Using the complete one at line "
            f"{lines[header].number}, which may not be converged.",
            HartreeWarning,
            stacklevel=2,
        )
    names = lines[header].text.lower().split()
    needed = [names.index(name) for name in ("dq", "vmad") if name in names]
    charges = Charges(lines=rows, is_cpa="species" in names)
    for line in rows:
        tokens = re.findall(r"\*+|[^\s*]+", line.text)
        # One run of stars may cover several fields, so all that precede ours must be sound.
        values = line.reals(max(needed), "a field of this row", tokens[1:])
        charges.species.append(required_symbol(line, tokens[0]))
        charges.delta_n.append(values[needed[0] - 1])
        charges.phi += [RYDBERG * values[column - 1] for column in needed[1:]]
    if not any(charges.phi):  # full-potential runs print zeros
        charges.phi.clear()
    return charges


def _block_rows(lines: list[Line], header: int) -> list[Line]:
    """The rows under a header, or none if the closing rule is missing."""
    rows: list[Line] = []
    for line in lines[header + 1 :]:
        if line.text.lstrip().startswith("==="):
            return rows
        if _ITERATION.match(line.text):
            break
        if line.text.strip("- \t"):
            rows.append(line)
    return []


def _fields(line: Line) -> list[str]:
    text = re.split("[#!]", line.text)[0]
    if "." not in text and re.search(r"\d,\d", text) and re.search(r"[;\s]", text.strip()):
        return text.replace(";", " ").split()  # the commas are decimal
    return re.sub("[,;]", " ", text).split()


def read_positions(lines: list[Line]) -> Structure:
    """An optional scale, three vectors, an optional count or D/C line, and a row per site."""
    rows = [(line, fields) for line in lines if (fields := _fields(line))]
    if rows and not is_number(rows[0][1][0]):  # a title
        del rows[0]
    scale = 1.0
    if rows and (len(rows[0][1]) == 1 or re.fullmatch(r"\d+,\d+", rows[0][0].text.strip())):
        line, _ = rows.pop(0)
        scale = line.real(re.split("[#!]", line.text)[0].strip(" \t;"), "the scale")
    if len(rows) < 4:
        raise lines[-1].error("the file ends before its first atom. Is this a whole position.dat?")
    vectors = np.array([line.reals(3, "a lattice vector", fields) for line, fields in rows[:3]])
    sites: list[str | dict[str, float]] = []
    positions, is_direct, stated = [], False, None
    for line in lines:  # MuST's cell generator states the count in a comment
        if found := _STATED_COUNT.match(line.text):
            stated = line, int(found[1])
    for line, fields in rows[3:]:
        if len(fields) == 1 and not sites and fields[0].isdecimal():
            stated = line, int(fields[0])
        elif len(fields) == 1 and not sites and fields[0][0].lower() in "dc":
            is_direct = fields[0][0].lower() == "d"
        else:
            site, position = _site(line, fields)
            sites.append(site)
            positions.append(position)
    if stated and stated[1] != len(sites):
        raise stated[0].error(
            f"{stated[1]} atoms are announced, but {len(sites)} follow. Is the file truncated?"
        )
    cartesian = np.reshape(positions, (-1, 3)) @ (vectors if is_direct else np.eye(3))
    try:
        return Structure.of(scale * BOHR * vectors, scale * BOHR * cartesian, sites)
    except InputError as error:
        raise InputError(f"{lines[0].path}: {error}") from None


def _site(line: Line, fields: list[str]) -> tuple[str | dict[str, float], list[float]]:
    if len(fields) > 4 and fields[0].isdecimal():
        fields = fields[1:]
    position = line.reals(3, "a position", fields[1:])
    if fields[0].lower() != "cpa":
        return required_symbol(line, fields[0]), position
    names, shares = fields[4::2], fields[5::2]
    values = line.reals(max(len(names), 1), "the list of concentrations", shares)
    return {required_symbol(line, name): v for name, v in zip(names, values, strict=True)}, position
