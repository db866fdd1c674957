"""What the structure readers share: blocks of rows, read in bulk, with errors by line."""

from collections.abc import Callable, Iterable, Sequence

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from hartree_sim.errors import InputError
from hartree_sim.formats.text import symbols
from hartree_sim.formats.text.lines import Line, is_number
from hartree_sim.formats.text.streams import Block, LineStream
from hartree_sim.structures.structure import LammpsTypes, Sites, Structure

Types = Sequence[str] | None
_MOST_TYPES = 100_000


def are_numbers(tokens: Sequence[str], count: int) -> bool:
    return len(tokens) == count and all(map(is_number, tokens))


def whole_number(line: Line, token: str, meaning: str) -> int:
    if not (token.isascii() and token.isdecimal()) or len(token) > 15:
        raise line.error(f"{meaning} is {token!r}, which is no count. Give a whole number.")
    return int(token)


def take(lines: LineStream, count: int, after: Line, meaning: str) -> Block:
    rows = lines.block(count)
    if len(rows) < count:
        raise (rows[-1] if len(rows) else after).error(
            f"the file ends after {len(rows)} of {count} lines of {meaning}. Is it truncated?"
        )
    return rows


def translated(rows: Block, column: int, name_of: Callable[[Line, str], str]) -> pd.Categorical:
    """The names of a column's words. Each distinct one is looked up once, at its first line."""
    words = rows.words(column)
    firsts = np.maximum.accumulate(words.codes).searchsorted(range(len(words.categories)))
    names = [name_of(rows[row], word) for row, word in zip(firsts, words.categories, strict=True)]
    return species_column(words.codes, names)


def species_column(codes: np.ndarray, names: Sequence[str]) -> pd.Categorical:
    """names[codes]; several codes may share a name."""
    numbers, distinct = pd.factorize(np.array(names, object))
    return pd.Categorical.from_codes(numbers[codes], distinct)


def type_names(types: Types, count: int, line: Line, reason: str) -> list[str]:
    """The user's names for ``count`` types, which the file does not give for ``reason``."""
    if types is None or isinstance(types, str) or len(types) < count:
        raise line.error(
            f"{reason}. List one for each of the {count} types, in order, as in types = Fe,Ni,Cr."
        )
    return [symbols.symbol(name) or name for name in types]


def numbered_types(rows: Block, column: int, types: Types, line: Line, reason: str) -> LammpsTypes:
    """A column of type numbers, with the user's names for them."""
    numbers = type_numbers(rows, column)
    return LammpsTypes(numbers, tuple(type_names(types, numbers.max(initial=1), line, reason)))


def type_numbers(rows: Block, column: int) -> np.ndarray:
    numbers = rows.reals([column], "the type")[:, 0]
    is_wrong = (numbers < 1) | (numbers > _MOST_TYPES) | (numbers % 1 != 0)
    if is_wrong.any():
        raise rows[int(is_wrong.argmax())].error("types count from 1. Is the file damaged?")
    return numbers.astype(np.int64)


def summed_shares(shares: Iterable[tuple[str, float]]) -> dict[str, float]:
    """One site's species. An element may stand twice, as for disordered local moments."""
    total: dict[str, float] = {}
    for name, share in shares:
        total[name] = total.get(name, 0.0) + share
    return total


def structure_at(
    line: Line,
    vectors: ArrayLike,
    positions: np.ndarray,
    sites: Sites,
    pbc: Iterable[object] | None = None,
) -> Structure:
    try:
        return Structure.of(vectors, positions, sites, pbc)
    except InputError as error:
        raise line.error(str(error)) from None
