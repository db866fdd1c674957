"""A prediction as an extended XYZ file, in ASE's own layout."""

import io
from functools import cache
from pathlib import Path
from typing import TYPE_CHECKING
from urllib.parse import quote

import numpy as np

if TYPE_CHECKING:
    from ase import Atoms

_ROWS = 2**16
_WIDEST = 10**5  # of the numbers that the fast path writes


def write_extxyz(path: Path, atoms: "Atoms", append: bool = False) -> None:
    """Labels are percent-encoded, so that any name survives any locale."""
    from ase.data import chemical_symbols
    from ase.io.extxyz import write_extxyz as write_with_ase

    with path.open("ab" if append else "wb") as file:
        text, columns = io.StringIO(), [v for k, v in atoms.arrays.items() if k != "numbers"]
        if "label" in atoms.arrays:
            atoms = atoms.copy()
            atoms.arrays["label"] = np.array([quote(x, safe="") for x in atoms.arrays["label"]])
        if "label" in atoms.arrays or max(np.abs(column).max() for column in columns) > _WIDEST:
            write_with_ase(text, atoms)
            file.write(text.getvalue().encode())
            return
        write_with_ase(text, atoms[:1])
        file.write(f"{len(atoms)}\n{text.getvalue().splitlines()[1]}\n".encode())
        symbols = np.array([name.ljust(2) for name in chemical_symbols], "S2")
        for start in range(0, len(atoms), _ROWS):
            numbers = np.column_stack([column[start : start + _ROWS] for column in columns])
            file.write(_rows(symbols[atoms.numbers[start : start + _ROWS]], numbers).tobytes())


@cache
def _four_digits() -> np.ndarray:
    return np.array([f"{n:04}" for n in range(10**4)], "S4")


def _rows(symbols: np.ndarray, numbers: np.ndarray) -> np.ndarray:
    """Each number as " %16.8f", from tables of its whole part and of four decimals."""
    whole, decimals = np.divmod(np.abs(numbers), 1)
    carry, decimals = np.divmod(np.rint(decimals * 1e8).astype(np.int64), 10**8)
    whole = whole.astype(np.int64) + carry
    heads = [f"{f'{sign}{n}.':>9}" for n in range(whole.max() + 1) for sign in ("", "-")]
    field = np.dtype([("head", "S9"), ("high", "S4"), ("low", "S4")])
    rows = np.empty(
        len(symbols), [("symbol", "S2"), ("fields", field, numbers.shape[1:]), ("end", "S1")]
    )
    rows["symbol"], rows["end"] = symbols, b"\n"
    rows["fields"]["head"] = np.array(heads, "S9")[2 * whole + np.signbit(numbers)]
    rows["fields"]["high"] = _four_digits()[decimals // 10**4]
    rows["fields"]["low"] = _four_digits()[decimals % 10**4]
    return rows
