"""The lines of a file as they are needed, one by one or as a block that is parsed in bulk."""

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
    """Those of row i are ``tokens[starts[i]:starts[i + 1]]``."""

    tokens: pa.Array
    starts: np.ndarray


class Block:
    """Consecutive lines that are not blank, as columns. Text from # or ! on is a comment."""

    def __init__(self, path: str, numbers: Sequence[int] | np.ndarray, texts: list[str]) -> None:
        self.path, self.numbers, self.texts = path, np.asarray(numbers, np.int64), texts

    @classmethod
    def of(cls, lines: Sequence[Line]) -> "Block":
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
        texts = pa.array(self.texts, pa.large_string())
        content = np.frombuffer(texts.buffers()[2] or b"", np.uint8)
        if (content == ord("#")).any() or (content == ord("!")).any():
            texts = pc.replace_substring_regex(texts, "[#!].*", "")
        rows = pc.ascii_split_whitespace(pc.ascii_trim_whitespace(texts))
        return _Fields(rows.values, rows.offsets.to_numpy())

    @property
    def widths(self) -> np.ndarray:
        return np.diff(self._fields.starts)

    def require_width(self, width: int) -> None:
        for row in np.flatnonzero(self.widths < width)[:1]:
            raise self[row].error(
                f"this row has {self.widths[row]} fields, and needs {width}. Is the file truncated?"
            )

    def _tokens(self, column: int) -> pa.Array:
        """A negative column counts from the end."""
        self.require_width(max(column + 1, -column))
        tokens, starts = self._fields
        return tokens.take((starts[1:] if column < 0 else starts[:-1]) + column)

    def begins_with_counts(self) -> bool:
        return bool(pc.all(pc.ascii_is_decimal(self._tokens(0))).as_py())

    def words(self, column: int) -> pd.Categorical:
        """With the categories in their order of appearance."""
        encoded = self._tokens(column).dictionary_encode()
        return pd.Categorical.from_codes(encoded.indices.to_numpy(), encoded.dictionary.to_pylist())

    def reals(self, columns: Iterable[int], meaning: str) -> np.ndarray:
        return np.column_stack([self._real_column(column, meaning) for column in columns])

    def _real_column(self, column: int, meaning: str) -> np.ndarray:
        tokens = self._tokens(column)
        with suppress(pa.ArrowInvalid):
            if np.isfinite(values := tokens.cast(pa.float64()).to_numpy()).all():
                return values
        # Fortran's exponents, or an error to place.
        return np.array(
            [line.real(t, meaning) for line, t in zip(self, tokens.to_pylist(), strict=True)]
        )


class LineStream:
    """An iterator over the lines that are not blank, from ``text_pieces``."""

    def __init__(self, path: str, pieces: Iterator[list[str]]) -> None:
        self._path, self._pieces, self._count = path, pieces, 0
        self._ahead, self._at = Block(path, [], []), 0

    @classmethod
    def of(cls, lines: Sequence[Line]) -> "LineStream":
        stream = cls(lines[0].path, iter(()))
        stream.unread(Block.of(lines))
        return stream

    def __iter__(self) -> "LineStream":
        return self

    def __next__(self) -> Line:
        if not self._has_more():
            raise StopIteration
        self._at += 1
        return self._ahead[self._at - 1]

    def peek(self) -> Line | None:
        """The next line, which stays unread."""
        return self._ahead[self._at] if self._has_more() else None

    def block(self, count: int) -> Block:
        """The next ``count`` lines, or all that are left."""
        numbers, texts = [np.empty(0, np.int64)], list[str]()
        while len(texts) < count and self._has_more():
            part = slice(self._at, min(self._at + count - len(texts), len(self._ahead)))
            numbers.append(self._ahead.numbers[part])
            texts += self._ahead.texts[part]
            self._at = part.stop
        return Block(self._path, np.concatenate(numbers), texts)

    def unread(self, block: Block) -> None:
        numbers = np.append(block.numbers, self._ahead.numbers[self._at :])
        self._ahead = Block(self._path, numbers, block.texts + self._ahead.texts[self._at :])
        self._at = 0

    def _has_more(self) -> bool:
        while self._at == len(self._ahead):
            if (texts := next(self._pieces, None)) is None:
                return False
            numbers, self._count = self._count + 1 + np.arange(len(texts)), self._count + len(texts)
            if not all(texts) or any(map(str.isspace, texts)):
                kept = [row for row, text in enumerate(texts) if text.strip()]
                numbers, texts = numbers[kept], [texts[row] for row in kept]
            self._ahead, self._at = Block(self._path, numbers, texts), 0
        return True
