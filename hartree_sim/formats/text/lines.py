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
from typing import BinaryIO, NamedTuple

from hartree_sim.errors import InputError

PathLike = str | os.PathLike[str]
FRAME_RANGE = r"(-?\d+)?:(-?\d+)?(:(-?\d+)?)?"  # first:stop:stride, as in a slice
UNREADABLE = "\ufffd"  # what the decoder puts for bytes that are no letter in the file's encoding

# UTF-32 comes first, because its little-endian mark begins with that of UTF-16.
_BYTE_ORDER_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
# The first bytes of a compressed file, and the standard module that opens it.
_COMPRESSORS = {b"\x1f\x8b": "gzip", b"BZh": "bz2", b"\xfd7zXZ": "lzma"}
_ENCODING_SAMPLE = 200  # bytes; a few lines, in which the zeros of UTF-16 show
_PIECE = 2**18  # characters at a time, so that a trajectory is read in constant memory
_DOS_END_OF_FILE = "\x1a"
# What editors, word processors and web pages leave in a file, and its plain equivalent.
_TYPOGRAPHY = str.maketrans(
    {
        "\ufeff": "",  # a byte-order mark
        "\u200b": "",  # a zero-width space
        _DOS_END_OF_FILE: "",
        "\xa0": " ",  # a no-break space
        "\u202f": " ",  # a narrow one
        "−": "-",
        "–": "-",
    }
)


def text_pieces(path: PathLike) -> Generator[list[str], None, None]:
    """The file's rows, many at a time, from UTF-8, UTF-16 or UTF-32, compressed or not.

    A legacy code page cannot be told from the bytes, so its letters become ``UNREADABLE``. That is
    harmless in a comment; readers refuse it in a name.
    """
    is_empty = True
    try:
        with _open_decompressed(path) as file:
            encoding = _encoding_of(file.read(_ENCODING_SAMPLE))
            file.seek(0)
            with io.TextIOWrapper(file, encoding, errors="replace") as decoded:
                # The readline completes the piece's last row.
                while piece := decoded.read(_PIECE) + decoded.readline():
                    text = _plain_text(piece, path)
                    if is_empty and text.strip():
                        is_empty = False
                    yield text.removesuffix("\n").split("\n")
    except (OSError, EOFError, zlib.error, lzma.LZMAError) as error:
        # Only the operating system's own errors have a strerror.
        cause = getattr(error, "strerror", None) or "its compression is damaged"
        raise InputError(
            f"Cannot read {path}: {cause}. Check the path, and that it is whole."
        ) from None
    if is_empty:
        raise InputError(f"{path} is empty. Check that it was written in full.")


def _open_decompressed(path: PathLike) -> BinaryIO:
    """The file's bytes. Its content, and not its name, says whether it is compressed."""
    with Path(path).open("rb") as file:
        start = file.read(max(map(len, _COMPRESSORS)))
    for signature, module in _COMPRESSORS.items():
        if start.startswith(signature):
            return import_module(module).open(path, "rb")
    return Path(path).open("rb")


def _encoding_of(start: bytes) -> str:
    """From a file's first bytes. Without a mark, UTF-16 shows by a zero beside each letter."""
    for mark, encoding in _BYTE_ORDER_MARKS.items():
        if start.startswith(mark):
            return encoding
    if start.count(0) > len(start) // 3:
        return "utf-16-be" if start[0] == 0 else "utf-16-le"
    return "utf-8"


def _plain_text(text: str, path: PathLike) -> str:
    """Without typography or padding. A zero anywhere but at the end marks a binary file."""
    if not text.isascii() or _DOS_END_OF_FILE in text:  # far cheaper than the translation
        text = text.translate(_TYPOGRAPHY)
    text = text.rstrip("\0")
    if "\0" in text:
        raise InputError(f"{path} is not a text file. Save or export it as plain text.")
    return text


def read_text(path: PathLike) -> str:
    """The whole file, decoded as by ``text_pieces``, with a newline after every row."""
    return "".join("\n".join(rows) + "\n" for rows in text_pieces(path))


def to_number(token: str) -> float:
    """A finite number with a decimal point or comma, and an E or D exponent; else ValueError."""
    value = float(token.lower().replace("d", "e").replace(",", "."))
    if not math.isfinite(value):
        raise ValueError(token)
    return value


def is_number(token: str) -> bool:
    """Whether ``to_number`` takes it; nan and inf are not numbers."""
    try:
        to_number(token)
    except ValueError:
        return False
    return True


class Line(NamedTuple):
    """A stripped line that knows where it stands, for error messages.

    The ``meaning`` that its methods take is the subject of such a message, as in "a position".
    """

    path: str
    number: int  # from 1, counting blank lines too, as an editor does
    text: str

    @property
    def place(self) -> str:
        """The words with which a refusal or a warning about this line begins."""
        return f"{self.path}, line {self.number}"

    def error(self, message: str) -> InputError:
        """A refusal that names this line, for the caller to raise."""
        return InputError(f"{self.place}: {message}")

    def real(self, token: str, meaning: str) -> float:
        """One of this line's fields as a finite number."""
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
        """The first ``count`` of ``tokens`` as numbers; by default, of the words of the line."""
        if tokens is None:
            tokens = self.text.split()
        if len(tokens) < count:
            raise self.error(
                f"{meaning} needs {count} numbers, but has {len(tokens)}. Is the file truncated?"
            )
        return [self.real(token, meaning) for token in tokens[:count]]


def read_lines(path: PathLike) -> list[Line]:
    """The lines that are not blank. Tabs at their ends stay, since they may part empty cells."""
    rows = itertools.chain.from_iterable(text_pieces(path))
    return [
        Line(str(path), number, text.strip(" "))
        for number, text in enumerate(rows, start=1)
        if text.strip()
    ]
