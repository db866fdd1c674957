"""MuST's per-atom tables, which use Ry."""

import re
import warnings
from contextlib import suppress

import numpy as np

from hartree_sim.errors import HartreeWarning, InputError
from hartree_sim.formats.charges import Charges, reading
from hartree_sim.formats.elements import required_symbol
from hartree_sim.formats.text import Line
from hartree_sim.units import RYDBERG

_HEADER = re.compile(r"atom\s+(index|site)\s.*\bdq\b", re.IGNORECASE)
_SETTLED = 0.002  # electrons between iterations; about the error of a good fit
_ITERATION = re.compile(r"#\s*iteration\s*:", re.IGNORECASE)


def find_blocks(lines: list[Line]) -> list[int]:
    """The header of each per-atom table."""
    return [i for i, line in enumerate(lines) if _HEADER.match(line.text.strip())]


def read_last_block(lines: list[Line]) -> Charges:
    """The last complete table. A truncated one after it is reported and passed over."""
    every = find_blocks(lines)
    headers = [i for i in every if "vmad" in lines[i].text.lower()] or every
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
    charges = _table(lines[header], rows)
    _warn_if_moving(lines, every, header, charges)
    return charges


def _warn_if_moving(lines: list[Line], headers: list[int], last: int, charges: Charges) -> None:
    """Against the iteration before, whichever kind of table holds it."""
    begun = max((i for i in range(last) if _ITERATION.match(lines[i].text)), default=last)
    number = lines[begun].text.split()[-1]
    for header in reversed([i for i in headers if i < begun]):
        mark = next(
            (line for line in lines[max(header - 3, 0) : header] if _ITERATION.match(line.text)),
            None,
        )
        if mark and mark.text.split()[-1] == number:
            continue
        with suppress(InputError):
            before = _table(lines[header], _block_rows(lines, header))
            if before.species == charges.species:
                step = np.abs(np.subtract(before.delta_n, charges.delta_n)).max()
                if step > _SETTLED:
                    warnings.warn(
                        f"{lines[last].place}: the run is not converged. dQ still moves by "
                        f"{step:.2g} between its last two iterations, so fitted values and their "
                        "errors cannot be trusted. Let it run further.",
                        HartreeWarning,
                        stacklevel=2,
                    )
        return


def _table(header: Line, rows: list[Line]) -> Charges:
    names = header.text.lower().split()
    if "dq" not in names:
        raise header.error("this table has no column dQ. Is the file damaged?")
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
    charges.reading = reading("MuST's dQ", False, "Ry" if charges.phi else None)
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
