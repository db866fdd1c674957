"""The lines of a file as they are needed, one by one or as a block that is parsed in bulk.

A structure may have millions of atoms, so Arrow splits and converts their rows. A ``Line`` is made
only for a header, or to place an error.
"""

from collections.abc import Iterable, Iterator, Sequence
from contextlib import suppress
from functools import cached_property
from typing import NamedTuple

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from hartree_sim.formats.text.lines import Line


class _Fields(NamedTuple):
    """The fields of all rows, end to end: those of row i are tokens[starts[i]:starts[i + 1]]."""

    tokens: pa.Array
    starts: np.ndarray  # (rows + 1,)


class Block:
    """Consecutive lines that are not blank, as columns parted by blanks.

    ``numbers`` are the lines' numbers in the file. Text from # or ! on is a comment. Columns count
    from 0, and a negative one counts from the end of each row.
    """

    def __init__(self, path: str, numbers: Sequence[int] | np.ndarray, texts: list[str]) -> None:
        self.path = path
        self.numbers = np.asarray(numbers, np.int64)
        self.texts = texts

    @classmethod
    def of(cls, lines: Sequence[Line]) -> "Block":
        """From lines of one file that were read one by one."""
        path = lines[0].path if lines else ""
        return cls(path, [line.number for line in lines], [line.text for line in lines])

    def __len__(self) -> int:
        return len(self.texts)

    def __getitem__(self, row: int) -> Line:
        return Line(self.path, int(self.numbers[row]), self.texts[row].strip(" "))

    def __iter__(self) -> Iterator[Line]:
        return map(self.__getitem__, range(len(self)))

    @cached_property
    def _fields(self) -> _Fields:
        """Split once, when a column is first asked for."""
        texts = pa.array(self.texts, pa.large_string())
        # A look at the bytes spares most blocks the much slower regular expression.
        characters = np.frombuffer(_characters(texts), np.uint8)
        if (characters == ord("#")).any() or (characters == ord("!")).any():
            texts = pc.replace_substring_regex(texts, "[#!].*", "")
        rows = pc.ascii_split_whitespace(pc.ascii_trim_whitespace(texts))
        return _Fields(tokens=rows.values, starts=rows.offsets.to_numpy())

    @property
    def widths(self) -> np.ndarray:
        """The count of fields in each row, (rows,)."""
        return np.diff(self._fields.starts)

    def require_width(self, width: int) -> None:
        """Refuse the first row that has fewer than ``width`` fields."""
        is_short = self.widths < width
        if is_short.any():
            row = int(is_short.argmax())
            raise self[row].error(
                f"this row has {self.widths[row]} fields, and needs {width}. Is the file truncated?"
            )

    def _tokens(self, column: int) -> pa.Array:
        """One column as text. Every row must have it."""
        tokens, starts = self._fields
        if column < 0:
            self.require_width(-column)
            return tokens.take(starts[1:] + column)
        self.require_width(column + 1)
        return tokens.take(starts[:-1] + column)

    def begins_with_counts(self) -> bool:
        """Whether the first field of every row is digits alone, as an atom's id is."""
        return bool(pc.all(pc.ascii_is_decimal(self._tokens(0))).as_py())

    def words(self, column: int) -> pd.Categorical:
        """One column as text, with the categories in their order of appearance."""
        encoded = self._tokens(column).dictionary_encode()
        return pd.Categorical.from_codes(encoded.indices.to_numpy(), encoded.dictionary.to_pylist())

    def reals(self, columns: Iterable[int], meaning: str) -> np.ndarray:
        """Finite numbers, (rows, columns). ``meaning`` names one of them in a refusal."""
        return np.column_stack([self._real_column(column, meaning) for column in columns])

    def _real_column(self, column: int, meaning: str) -> np.ndarray:
        """By Arrow if it can; else line by line, which reads D exponents and places an error."""
        tokens = self._tokens(column)
        with suppress(pa.ArrowInvalid):
            values = tokens.cast(pa.float64()).to_numpy()
            if np.isfinite(values).all():
                return values
        rows = zip(self, tokens.to_pylist(), strict=True)
        return np.array([line.real(token, meaning) for line, token in rows])


def _characters(texts: pa.Array) -> pa.Buffer | bytes:
    """The bytes of all the strings, end to end."""
    _validity, _offsets, characters = texts.buffers()
    return b"" if characters is None else characters


class LineStream:
    """An iterator over the lines that are not blank, from ``text_pieces``.

    It keeps one piece in a buffer, and takes back lines that a reader has looked at too early.
    """

    def __init__(self, path: str, pieces: Iterator[list[str]]) -> None:
        self._path = path
        self._pieces = pieces
        self._rows_loaded = 0  # of the file so far, blank ones included
        self._buffer = Block(path, [], [])
        self._cursor = 0  # the buffer's first unread row

    @classmethod
    def of(cls, lines: Sequence[Line]) -> "LineStream":
        """Over lines that are in memory already."""
        stream = cls(lines[0].path, iter(()))
        stream.unread(Block.of(lines))
        return stream

    def __iter__(self) -> "LineStream":
        return self

    def __next__(self) -> Line:
        if not self._has_more():
            raise StopIteration
        line = self._buffer[self._cursor]
        self._cursor += 1
        return line

    def peek(self) -> Line | None:
        """The next line, which stays unread; None at the end of the file."""
        return self._buffer[self._cursor] if self._has_more() else None

    def block(self, count: int) -> Block:
        """The next ``count`` lines, or all that are left."""
        numbers = [np.empty(0, np.int64)]
        texts: list[str] = []
        while len(texts) < count and self._has_more():
            stop = min(self._cursor + count - len(texts), len(self._buffer))
            numbers.append(self._buffer.numbers[self._cursor : stop])
            texts += self._buffer.texts[self._cursor : stop]
            self._cursor = stop
        return Block(self._path, np.concatenate(numbers), texts)

    def unread(self, block: Block) -> None:
        """Put lines back, so that they come next."""
        numbers = np.append(block.numbers, self._buffer.numbers[self._cursor :])
        texts = block.texts + self._buffer.texts[self._cursor :]
        self._buffer = Block(self._path, numbers, texts)
        self._cursor = 0

    def _has_more(self) -> bool:
        """Whether a line is left. A buffer that is used up is refilled to find out."""
        while self._cursor == len(self._buffer):
            texts = next(self._pieces, None)
            if texts is None:
                return False
            self._load(texts)
        return True

    def _load(self, texts: list[str]) -> None:
        """Number the rows of the next piece, and buffer those that are not blank."""
        numbers = self._rows_loaded + 1 + np.arange(len(texts))
        self._rows_loaded += len(texts)
        has_blank_rows = not all(texts) or any(map(str.isspace, texts))
        if has_blank_rows:  # most pieces have none, and are spared this loop
            kept = [row for row, text in enumerate(texts) if text.strip()]
            numbers = numbers[kept]
            texts = [texts[row] for row in kept]
        self._buffer = Block(self._path, numbers, texts)
        self._cursor = 0
