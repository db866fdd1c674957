"""What the structure readers share: blocks of rows, read in bulk, with errors by line."""

import re
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import suppress
from itertools import islice

import numpy as np
from numpy.typing import ArrayLike

from hartree_sim.errors import InputError
from hartree_sim.formats import elements
from hartree_sim.formats.text import Line, is_number
from hartree_sim.lattice.structure import PERIODIC, Structure

Types = Sequence[str] | None


def words(line: Line) -> list[str]:
    """Without a comment that begins with # or !."""
    return re.split("[#!]", line.text)[0].split()


def are_numbers(tokens: Sequence[str], count: int) -> bool:
    return len(tokens) == count and all(map(is_number, tokens))


def whole_number(line: Line, token: str, meaning: str) -> int:
    if not (token.isascii() and token.isdecimal()) or len(token) > 15:
        raise line.error(f"{meaning} is {token!r}, which is no count. Give a whole number.")
    return int(token)


def take(lines: Iterator[Line], count: int, after: Line, meaning: str) -> list[Line]:
    rows = list(islice(lines, count))
    if len(rows) < count:
        raise (rows or [after])[-1].error(
            f"the file ends after {len(rows)} of {count} lines of {meaning}. Is it truncated?"
        )
    return rows


def number_columns(rows: Sequence[Line], columns: Iterable[int], meaning: str) -> np.ndarray:
    columns = list(columns)
    with suppress(ValueError):
        if (
            rows
            and np.isfinite(
                table := np.loadtxt(
                    [row.text for row in rows], usecols=columns, comments=None, ndmin=2
                )
            ).all()
        ):
            return table
    values = []
    for row in rows:  # Fortran's exponents, or an error to place
        tokens = words(row)
        _require_width(row, tokens, max(columns))
        values.append([row.real(tokens[column], meaning) for column in columns])
    return np.reshape(values, (-1, len(columns)))


def text_column(rows: Sequence[Line], column: int) -> list[str]:
    try:
        return [row.text.split(None, column + 1)[column] for row in rows]
    except IndexError:
        for row in rows:
            _require_width(row, row.text.split(), column)
        raise


def translated(
    rows: Sequence[Line], tokens: list[str], name_of: Callable[[Line, str], str]
) -> list[str]:
    """Each token's name. Every distinct one is looked up once, at its first line."""
    names = {token: name_of(rows[tokens.index(token)], token) for token in dict.fromkeys(tokens)}
    return [names[token] for token in tokens]


def named_types(types: Types, count: int, line: Line, reason: str) -> list[str]:
    """The user's names for ``count`` types, which the file does not give for ``reason``."""
    if types is None or isinstance(types, str) or len(types) < count:
        raise line.error(
            f"{reason}. List one for each of the {count} types, in order, as in types = Fe,Ni,Cr."
        )
    return [elements.symbol(name) or name for name in types]


def built(
    line: Line,
    vectors: ArrayLike,
    positions: np.ndarray,
    sites: Sequence[str | Mapping[str, float]],
    pbc: Iterable[object] = PERIODIC,
) -> Structure:
    try:
        return Structure.of(vectors, positions, sites, pbc)
    except InputError as error:
        raise line.error(str(error)) from None


def _require_width(row: Line, tokens: list[str], column: int) -> None:
    if len(tokens) <= column:
        raise row.error(
            f"this row has {len(tokens)} fields, and needs {column + 1}. Is the file truncated?"
        )
