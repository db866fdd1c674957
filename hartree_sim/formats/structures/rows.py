"""What the structure readers share: blocks of rows, read in bulk, with errors by line.

As for a ``Line``, ``meaning`` is the name by which a refusal calls the thing that was read.
"""

from collections.abc import Callable, Iterable, Sequence

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from hartree_sim.errors import InputError
from hartree_sim.formats.text import symbols
from hartree_sim.formats.text.lines import Line, is_number
from hartree_sim.formats.text.streams import Block, LineStream
from hartree_sim.structures.structure import LammpsTypes, Sites, Structure

Types = Sequence[str] | None  # the user's names for the types 1, 2, ..., if any were given
_MOST_TYPES = 100_000  # each gets a name, so a damaged number must not size that table
_MOST_DIGITS = 15  # of a count; any such number is exact as a double


def are_numbers(tokens: Sequence[str], count: int) -> bool:
    """Whether there are exactly ``count`` tokens, and all are finite numbers."""
    return len(tokens) == count and all(map(is_number, tokens))


def whole_number(line: Line, token: str, meaning: str) -> int:
    """A count: digits alone, with no sign, point or exponent."""
    if not (token.isascii() and token.isdecimal()) or len(token) > _MOST_DIGITS:
        raise line.error(f"{meaning} is {token!r}, which is no count. Give a whole number.")
    return int(token)


def take(lines: LineStream, count: int, after: Line, meaning: str) -> Block:
    """Exactly ``count`` lines. A file that ends sooner is refused at its last, or at ``after``."""
    rows = lines.block(count)
    if len(rows) < count:
        last = rows[-1] if len(rows) else after
        raise last.error(
            f"the file ends after {len(rows)} of {count} lines of {meaning}. Is it truncated?"
        )
    return rows


def translated(rows: Block, column: int, name_of: Callable[[Line, str], str]) -> pd.Categorical:
    """The names of a column's words. Each distinct one is looked up once, at its first line."""
    words = rows.words(column)
    # Codes count in order of appearance, so their running maximum steps up at each first line.
    first_rows = np.maximum.accumulate(words.codes).searchsorted(range(len(words.categories)))
    names = [
        name_of(rows[row], word) for row, word in zip(first_rows, words.categories, strict=True)
    ]
    return species_column(words.codes, names)


def species_column(codes: np.ndarray, names: Sequence[str]) -> pd.Categorical:
    """names[codes], for ``codes`` (N,); several codes may share a name."""
    numbers, distinct = pd.factorize(np.array(names, object))
    return pd.Categorical.from_codes(numbers[codes], distinct)


def types_needed(line: Line, count: int, reason: str) -> InputError:
    """The refusal of a file that, for ``reason``, does not name its ``count`` types."""
    return line.error(
        f"{reason}. List one for each of the {count} types, in order, as in types = Fe,Ni,Cr."
    )


def type_names(types: Types, count: int, line: Line, reason: str) -> list[str]:
    """The user's names for at least ``count`` types, with elements in their usual letter case."""
    if types is None or isinstance(types, str) or len(types) < count:
        raise types_needed(line, count, reason)
    return [symbols.symbol(name) or name for name in types]


def numbered_types(rows: Block, column: int, types: Types, line: Line, reason: str) -> LammpsTypes:
    """A column of type numbers, with the user's names for them."""
    numbers = type_numbers(rows, column)
    names = type_names(types, numbers.max(initial=1), line, reason)
    return LammpsTypes(numbers, tuple(names))


def type_numbers(rows: Block, column: int) -> np.ndarray:
    """A column of whole numbers from 1, (N,)."""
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
    """``Structure.of``, with any refusal placed at ``line``. Lengths are in Å."""
    try:
        return Structure.of(vectors, positions, sites, pbc)
    except InputError as error:
        raise line.error(str(error)) from None
