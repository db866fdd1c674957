"""Text files as people save them. Every reader decodes and parses numbers here."""

import codecs
import math
import os
import re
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
_TYPOGRAPHY = str.maketrans(
    {"\ufeff": "", "\u200b": "", "\x1a": "", "\xa0": " ", "\u202f": " ", "−": "-", "–": "-"}
)
_FORTRAN_EXPONENT = re.compile(r"(?<![\w.])([-+]?(?:\d+\.?\d*|\.\d+))[dD](?=[-+]?\d+(?![\w.]))")


def read_text(path: PathLike) -> str:
    """The file's text with Unix line ends, from UTF-8, UTF-16 or UTF-32.

    A legacy code page cannot be told from the bytes, so its letters become ``UNREADABLE``. That is
    harmless in a comment; readers refuse it in a name.
    """
    try:
        raw = Path(path).read_bytes()
    except OSError as error:
        raise InputError(f"Cannot read {path}: {error.strerror}. Check the path.") from None
    encoding = next((name for mark, name in _MARKS if raw.startswith(mark)), "utf-8")
    if encoding == "utf-8" and raw[:200].count(0) > len(raw[:200]) // 3:
        encoding = "utf-16-be" if raw[0] == 0 else "utf-16-le"
    text = raw.decode(encoding, errors="replace").rstrip("\0")
    if "\0" in text:
        raise InputError(f"{path} is not a text file. Save or export it as plain text.")
    if not text.strip():
        raise InputError(f"{path} is empty. Check that it was written in full.")
    if not text.isascii() or "\x1a" in text:
        text = text.translate(_TYPOGRAPHY)
    return re.sub(r"\r+\n?", "\n", text)


def plain_exponents(text: str) -> str:
    """Fortran's 1.0D-03 as 1.0e-03."""
    return _FORTRAN_EXPONENT.sub(r"\1e", text)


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
    name, rows = str(path), enumerate(read_text(path).split("\n"), start=1)
    return [Line(name, number, text.strip(" ")) for number, text in rows if text.strip()]
