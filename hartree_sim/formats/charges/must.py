"""MuST's per-atom tables, which use Ry."""

import re
import warnings
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

import numpy as np

from hartree_sim.errors import HartreeWarning, InputError
from hartree_sim.formats.charges.record import Charges, reading
from hartree_sim.formats.text.lines import Line
from hartree_sim.formats.text.symbols import required_must_symbol
from hartree_sim.units import RYDBERG

_HEADER = re.compile(r"atom\s+(index|site)\s.*\bdq\b", re.IGNORECASE)
_ITERATION = re.compile(r"#\s*iteration\s*:\s*(\d*)", re.IGNORECASE)
_CONVERGED = 0.002  # electrons between iterations; about the error of a good fit


class Table(NamedTuple):
    """An iteration prints a table of charges, and now and then another with Vmad too."""

    header: Line
    rows: list[Line]  # none, if the closing rule is missing
    iteration: int | None

    @property
    def has_vmad(self) -> bool:
        return "vmad" in self.header.text.lower()


def find_tables(lines: list[Line]) -> list[Table]:
    return [
        Table(line, _rows_from(lines, at + 1), _iteration_of(lines[max(at - 3, 0) : at]))
        for at, line in enumerate(lines)
        if _HEADER.match(line.text.strip())
    ]


def read_last_iteration(lines: list[Line]) -> Charges:
    """The last complete charges, with their Vmad if that very iteration printed it."""
    tables = find_tables(lines)
    earlier = [table for table in tables if table.rows]
    if not earlier:
        raise tables[-1].header.error(
            "the table is truncated, and no complete one precedes it. "
            "Let the run finish an iteration."
        )
    last = earlier.pop()
    _warn_if_truncated(lines, tables, last)
    if (
        earlier
        and earlier[-1].iteration == last.iteration
        and earlier[-1].has_vmad != last.has_vmad
    ):
        twin = earlier.pop()
        last = twin if twin.has_vmad else last

    charges = _charges(last)
    if Path(last.header.path).name.startswith("MadelungShiftTable"):
        earlier = []  # they are other runs', whatever their numbers
    if not _shows_convergence(earlier, last, charges):
        charges.reading += "; the file does not show whether the run converged"
        if all(table.has_vmad for table in tables):
            charges.reading += ", since a MadelungShiftTable holds one table a run"
    return charges


def _warn_if_truncated(lines: list[Line], tables: list[Table], last: Table) -> None:
    begun = [tables[-1].header, *(line for line in lines[-3:] if _ITERATION.match(line.text))]
    cut = next((line for line in begun if line.number > last.header.number), None)
    if cut:
        warnings.warn(
            f"{cut.place}: the last table is truncated. Using the complete one at line "
            f"{last.header.number}, which may not be converged.",
            HartreeWarning,
            stacklevel=3,
        )


def _shows_convergence(earlier: list[Table], last: Table, charges: Charges) -> bool:
    """Whether the iteration before is there to compare with. A large step draws a warning."""
    if not earlier or last.iteration is None or earlier[-1].iteration != last.iteration - 1:
        return False  # a restart counts from 1 again, and its tables follow the old run's
    with suppress(InputError):
        before = _charges(earlier[-1])
        if before.species == charges.species:
            step = np.abs(np.subtract(before.delta_n, charges.delta_n)).max()
            if step > _CONVERGED:
                warnings.warn(
                    f"{last.header.place}: the run is not converged. dQ still moves by "
                    f"{step:.2g} between its last two iterations, so fitted values and their "
                    "errors cannot be trusted. Let it run further.",
                    HartreeWarning,
                    stacklevel=3,
                )
            return True
    return False


def _charges(table: Table) -> Charges:
    names = table.header.text.lower().split()
    if "dq" not in names:
        raise table.header.error("this table has no column dQ. Is the file damaged?")
    # Among the numbers, which follow the name.
    dq = names.index("dq") - 1
    vmad = names.index("vmad") - 1 if "vmad" in names else None
    charges = Charges(lines=table.rows)
    sites = []
    for line in table.rows:
        name, *fields = re.findall(r"\*+|[^\s*]+", line.text)
        # One run of stars may cover several fields, so all that precede ours must be sound.
        values = line.reals(max(dq, vmad or 0) + 1, "a field of this row", fields)
        sites.append(values[0])
        charges.species.append(required_must_symbol(line, name))
        charges.delta_n.append(values[dq])
        if vmad is not None:
            charges.phi.append(RYDBERG * values[vmad])
    if not any(charges.phi):  # full-potential runs print zeros
        charges.phi.clear()
    charges.is_cpa = "species" in names or len(set(sites)) < len(sites)  # several share a site
    charges.reading = reading("MuST's dQ", False, "Ry" if charges.phi else None)
    if charges.is_cpa:
        charges.reading += ", for the species of a KKR-CPA run"
    return charges


def _iteration_of(lines_above: list[Line]) -> int | None:
    marks = [found[1] for line in lines_above if (found := _ITERATION.match(line.text))]
    return int(marks[-1][:9]) if marks and marks[-1] else None


def _rows_from(lines: list[Line], start: int) -> list[Line]:
    rows: list[Line] = []
    for at in range(start, len(lines)):
        text = lines[at].text
        if text.lstrip().startswith("==="):
            return rows
        if _ITERATION.match(text):
            break
        if text.strip("- \t"):
            rows.append(lines[at])
    return []
