"""Text files as people save them. Every reader decodes and parses numbers here."""

import codecs
import io
import itertools
import lzma
import math
import os
import zlib
from collections.abc import Generator
from importlib import import_module
from pathlib import Path
from typing import NamedTuple

from hartree_sim.errors import InputError

PathLike = str | os.PathLike[str]
UNREADABLE = "\ufffd"
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_COMPRESSORS = ((b"\x1f\x8b", "gzip"), (b"BZh", "bz2"), (b"\xfd7zXZ", "lzma"))
_PIECE = 2**18  # characters
_TYPOGRAPHY = str.maketrans(
    {"\ufeff": "", "\u200b": "", "\x1a": "", "\xa0": " ", "\u202f": " ", "−": "-", "–": "-"}
)


def text_pieces(path: PathLike) -> Generator[list[str], None, None]:
    """The file's rows, many at a time, from UTF-8, UTF-16 or UTF-32, compressed or not.

    A legacy code page cannot be told from the bytes, so its letters become ``UNREADABLE``. That is
    harmless in a comment; readers refuse it in a name.
    """
    is_empty = True
    try:
        with Path(path).open("rb") as file:
            start = file.read(6)
        module = next((name for mark, name in _COMPRESSORS if start.startswith(mark)), "io")
        with import_module(module).open(path, "rb") as file:
            start = file.read(200)
            file.seek(0)
            encoding = next((name for mark, name in _MARKS if start.startswith(mark)), "utf-8")
            if encoding == "utf-8" and start.count(0) > len(start) // 3:
                encoding = "utf-16-be" if start[0] == 0 else "utf-16-le"
            with io.TextIOWrapper(file, encoding, errors="replace") as rows:
                while text := rows.read(_PIECE) + rows.readline():
                    if not text.isascii() or "\x1a" in text:
                        text = text.translate(_TYPOGRAPHY)
                    if "\0" in (text := text.rstrip("\0")):
                        raise InputError(
                            f"{path} is not a text file. Save or export it as plain text."
                        )
                    is_empty = is_empty and not text.strip()
                    yield text.removesuffix("\n").split("\n")
    except (OSError, EOFError, zlib.error, lzma.LZMAError) as error:
        cause = getattr(error, "strerror", None) or "its compression is damaged"
        raise InputError(
            f"Cannot read {path}: {cause}. Check the path, and that it is whole."
        ) from None
    if is_empty:
        raise InputError(f"{path} is empty. Check that it was written in full.")


def read_text(path: PathLike) -> str:
    return "".join("\n".join(rows) + "\n" for rows in text_pieces(path))


def to_number(token: str) -> float:
    """A finite number with a decimal point or comma; raises ValueError otherwise."""
    value = float(token.lower().replace("d", "e").replace(",", "."))
    if not math.isfinite(value):
        raise ValueError(token)
    return value


def is_number(token: str) -> bool:
    try:
        to_number(token)
    except ValueError:
        return False
    return True


class Line(NamedTuple):
    """A stripped line that knows where it stands, for error messages."""

    path: str
    number: int
    text: str

    @property
    def place(self) -> str:
        return f"{self.path}, line {self.number}"

    def error(self, message: str) -> InputError:
        return InputError(f"{self.place}: {message}")

    def real(self, token: str, meaning: str) -> float:
        try:
            return to_number(token)
        except ValueError:
            if "**" in token:
                raise self.error(
                    f"{meaning} overflowed its Fortran field ({token}). The run has probably "
                    "diverged; use a converged one."
                ) from None
            raise self.error(
                f"{meaning} is {token!r}, which is not a finite number. Write it as in -0.125, "
                "with no unit or thousands separator."
            ) from None

    def reals(self, count: int, meaning: str, tokens: list[str] | None = None) -> list[float]:
        """The first ``count`` fields as numbers."""
        tokens = self.text.split() if tokens is None else tokens
        if len(tokens) < count:
            raise self.error(
                f"{meaning} needs {count} numbers, but has {len(tokens)}. Is the file truncated?"
            )
        return [self.real(token, meaning) for token in tokens[:count]]


def read_lines(path: PathLike) -> list[Line]:
    """The lines that are not blank."""
    rows = enumerate(itertools.chain.from_iterable(text_pieces(path)), start=1)
    return [Line(str(path), number, text.strip(" ")) for number, text in rows if text.strip()]
