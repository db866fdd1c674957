"""CSV files that survive both a spreadsheet and a round trip through pandas."""

import math
import os
import re
from contextlib import suppress
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from hartree_sim.kernels.threads import thread_map

# What a spreadsheet would run as a formula, or turn into a number, a date or a truth value.
_NOT_TEXT = re.compile(
    r"[=+\-@'\t\r]|[\s\d.,:/%$()-]+(e[-+]?\d+)?$|(true|false)$"
    r"|(jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)[a-z]*[-/ ]?\d+$",
    re.IGNORECASE,
)
_FEW_ROWS, _ROWS = 2000, 2**16  # that pandas writes itself, and that a thread writes at a time
_NAME_COLUMNS = ("species", "sublattice", "neighbour")


def protected(name: str) -> str:
    return f"'{name}" if _NOT_TEXT.match(name) else name


def unprotected(name: str) -> str:
    return name[1:] if name.startswith("'") and _NOT_TEXT.match(name[1:]) else name


def write_csv(table: pd.DataFrame, path: Path, append: bool = False) -> None:
    """Write every digit. A name that would not stay text gets a leading apostrophe."""
    names = {
        column: table[column].astype("category").cat.rename_categories(protected)
        for column in _NAME_COLUMNS
        if column in table
    }
    table = table.assign(**names)
    is_plain = all(
        kind == np.float64 or kind == "category" or kind.kind in "iu" for kind in table.dtypes
    )
    is_bulk = is_plain and len(table) > _FEW_ROWS and table.shape[1] > 1
    by_pandas = table[:0] if is_bulk else table
    by_pandas.to_csv(path, index=False, mode="a" if append else "w", header=not append)
    if is_bulk:
        with path.open("ab") as file:
            parts = (table[start : start + _ROWS] for start in range(0, len(table), _ROWS))
            file.writelines(thread_map(_csv_rows, parts))


def _csv_rows(table: pd.DataFrame) -> pa.Buffer:
    """What pandas would write, some ten times sooner."""
    cells = pc.binary_join_element_wise(*(_texts(column) for _, column in table.items()), ",")
    rows = pc.binary_join_element_wise(cells, "", os.linesep)
    return rows.buffers()[2][: pc.sum(pc.binary_length(rows)).as_py()]


def _texts(column: pd.Series) -> pa.Array:
    if column.dtype == "category":
        names = (
            pd.Series([name]).to_csv(header=False, index=False) for name in column.cat.categories
        )
        return pa.array([name.removesuffix(os.linesep) for name in names]).take(
            column.cat.codes.to_numpy()
        )
    values = column.to_numpy()
    texts = pa.array(values).cast(pa.string())
    if values.dtype.kind != "f":
        return texts
    # Arrow finds the same digits as Python, but spells whole, tiny and huge numbers otherwise.
    is_special = (values == np.rint(values)) | ~((np.abs(values) >= 1e-4) & (np.abs(values) < 1e9))
    codes, bits = pd.factorize(values[is_special].view(np.int64))
    spelt = ["" if math.isnan(value) else repr(value) for value in bits.view(float).tolist()]
    return pc.replace_with_mask(texts, is_special, pa.array(spelt, pa.string()).take(codes))


def read_csv(path: Path) -> pd.DataFrame:
    """Read back what ``write_csv`` wrote."""
    table = pd.read_csv(path, dtype=str, keep_default_na=False)
    for name, texts in table.items():
        if name in _NAME_COLUMNS:
            table[name] = texts.map(unprotected)
        else:  # Python's float is correctly rounded; pandas' parser has not always been
            with suppress(ValueError):
                kind = int if name in ("count", "shell") else float
                table[name] = [kind(text or "nan") for text in texts]
    return table
