"""MuST's per-atom tables, which use Ry."""

import re
import warnings
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

import numpy as np

from hartree_sim.errors import HartreeWarning, InputError
from hartree_sim.formats.charges.record import Charges, describe_convention
from hartree_sim.formats.text.lines import Line
from hartree_sim.formats.text.symbols import required_must_symbol
from hartree_sim.units import RYDBERG

_HEADER = re.compile(r"atom\s+(index|site)\s.*\bdq\b", re.IGNORECASE)
_ITERATION = re.compile(r"#\s*iteration\s*:\s*(\d*)", re.IGNORECASE)
_BANNER = 3  # lines above a header, among which the number of its iteration stands
_CONVERGED = 0.002  # electrons between iterations; about the error of a good fit


class Table(NamedTuple):
    """An iteration prints a table of charges, and now and then another with Vmad too."""

    header: Line
    rows: list[Line]  # none, if the closing rule is missing
    iteration: int | None  # None, if no banner gives its number

    @property
    def has_vmad(self) -> bool:
        """Whether it has a column of Madelung potentials."""
        return "vmad" in self.header.text.lower()


def find_tables(lines: list[Line]) -> list[Table]:
    """Every table of charges in the file, whole or not."""
    tables = []
    for index, line in enumerate(lines):
        if _HEADER.match(line.text.strip()):
            above = lines[max(index - _BANNER, 0) : index]
            rows = _rows_from(lines, index + 1)
            tables.append(Table(header=line, rows=rows, iteration=_iteration_of(above)))
    return tables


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
    if earlier and _are_twins(earlier[-1], last):
        twin = earlier.pop()
        if twin.has_vmad:
            last = twin

    charges = _charges(last)
    if Path(last.header.path).name.startswith("MadelungShiftTable"):
        earlier = []  # they are other runs', whatever their numbers
    if not _shows_convergence(earlier, last, charges):
        charges.convention += "; the file does not show whether the run converged"
        if all(table.has_vmad for table in tables):
            charges.convention += ", since a MadelungShiftTable holds one table a run"
    return charges


def _are_twins(one: Table, other: Table) -> bool:
    """Whether they are the two tables of one iteration, with Vmad and without."""
    return one.iteration == other.iteration and one.has_vmad != other.has_vmad


def _warn_if_truncated(lines: list[Line], tables: list[Table], last: Table) -> None:
    """Warn if another table was begun after ``last``, the last complete one."""
    last_banners = [line for line in lines[-_BANNER:] if _ITERATION.match(line.text)]
    beginnings = [tables[-1].header, *last_banners]
    cut = next((line for line in beginnings if line.number > last.header.number), None)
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
    """dQ, which counts excess electrons, and Vmad in eV if the table has any."""
    titles = table.header.text.lower().split()
    if "dq" not in titles:
        raise table.header.error("this table has no column dQ. Is the file damaged?")
    # Columns count among the numbers, which follow the atom's name.
    dq_column = titles.index("dq") - 1
    vmad_column = titles.index("vmad") - 1 if "vmad" in titles else None
    last_column = dq_column if vmad_column is None else max(dq_column, vmad_column)
    charges = Charges(lines=table.rows)
    sites = []
    for line in table.rows:
        name, *fields = re.findall(r"\*+|[^\s*]+", line.text)
        # One run of stars may cover several fields, so all that precede ours must be sound.
        values = line.reals(last_column + 1, "a field of this row", fields)
        sites.append(values[0])
        charges.species.append(required_must_symbol(line, name))
        charges.delta_n.append(values[dq_column])
        if vmad_column is not None:
            charges.phi.append(RYDBERG * values[vmad_column])
    if not any(charges.phi):  # full-potential runs print zeros
        charges.phi.clear()
    charges.is_cpa = "species" in titles or len(set(sites)) < len(sites)  # several share a site
    unit = "Ry" if charges.phi else None
    charges.convention = describe_convention("MuST's dQ", is_net=False, unit=unit)
    if charges.is_cpa:
        charges.convention += ", for the species of a KKR-CPA run"
    return charges


def _iteration_of(lines_above: list[Line]) -> int | None:
    """From the nearest "# Iteration:"; None if there is none, or its number overflowed."""
    for line in reversed(lines_above):
        if banner := _ITERATION.match(line.text):
            digits = banner[1][:9]  # int() refuses the thousands that a damaged file may have
            return int(digits) if digits else None
    return None


def _rows_from(lines: list[Line], start: int) -> list[Line]:
    """The rows up to the closing rule of =; none if the table breaks off before it."""
    rows: list[Line] = []
    for index in range(start, len(lines)):
        text = lines[index].text
        if text.lstrip().startswith("==="):
            return rows
        if _ITERATION.match(text):
            break
        if text.strip("- \t"):
            rows.append(lines[index])
    return []
