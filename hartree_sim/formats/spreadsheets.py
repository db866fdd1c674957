"""CSV files that survive both a spreadsheet and a round trip through pandas."""

import re
from contextlib import suppress
from pathlib import Path

import pandas as pd

# What a spreadsheet would run as a formula, or turn into a number, a date or a truth value.
_NOT_TEXT = re.compile(
    r"[=+\-@'\t\r]|[\s\d.,:/%$()-]+(e[-+]?\d+)?$|(true|false)$"
    r"|(jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)[a-z]*[-/ ]?\d+$",
    re.IGNORECASE,
)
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
    table.assign(**names).to_csv(path, index=False, mode="a" if append else "w", header=not append)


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
