"""Lists of alloys: formulas as they are typed, or a column of a CSV file."""

import csv
import io
import re
import warnings
from collections.abc import Iterator
from itertools import islice
from pathlib import Path

from hartree_sim import checks
from hartree_sim.elements.formulas import parse_formula
from hartree_sim.errors import HartreeWarning, InputError
from hartree_sim.formats.output.spreadsheets import unprotected
from hartree_sim.formats.text.lines import is_number, read_text

_DELIMITERS = "\t;,"  # the rarer first, since a comma may be decimal
_TITLE = re.compile(r"(?i)formula|alloy|composition")
_LIKE_A_FILE = re.compile(r"(?i)\.(csv|tsv|txt|dat|xlsx?|ods|gz)$")
# A comma that stands in no bracket, and between no digits.
_BETWEEN_FORMULAS = re.compile(r";|(?:,(?!\d)|(?<!\d),)(?![^()]*\))")
_SAMPLE = 50  # rows that tell what a column holds

Rows = list[list[str]]


def formulas_in(text: str, column: str | None = None) -> list[str]:
    """Those of the file that ``text`` names, or else those that it lists with commas."""
    if is_formula_file(text):
        return _read_column(Path(text).expanduser(), column)
    if column is not None:
        raise InputError(f"column is for a file, and there is none named {text}. Check the path.")
    return [entry.strip() for entry in _BETWEEN_FORMULAS.split(text) if entry.strip()]


def is_formula_file(text: str, folder: Path = Path()) -> bool:
    """Also one that is missing, so that it is not taken for a bad formula."""
    try:
        return bool(_LIKE_A_FILE.search(text)) or (folder / Path(text).expanduser()).is_file()
    except OSError:  # a list that is too long for a name
        return False


def _read_column(path: Path, column: str | None) -> list[str]:
    """A row without a formula gives an empty one, so that the rows stay those of the file."""
    rows = _rows_of(path)
    titles = rows[0]
    if column is None:
        place = _formula_column(rows, path)
        has_titles = len(rows) > 1 and _is_header(rows, place)
    else:
        place = titles.index(checks.choice(f"column of {path}", column, titles))
        has_titles = True
    return [unprotected(row[place]) for row in rows[has_titles:]]


def _rows_of(path: Path) -> Rows:
    """Stripped cells, in rows of one length. Blank lines and comments are passed over."""
    text = re.sub(r"(?i)\Asep=.\n", "", read_text(path))  # Excel's hint
    text = re.sub(r"(?m)^#[^,;\t\n]*$|\A(#\s.*\n)+", "", text)

    try:
        rows = _from_header(list(_split(text, _delimiter_of(text))))
    except csv.Error as error:
        raise InputError(f"{path} is no CSV file: {error}. Check its quotes.") from None
    if not rows:
        raise InputError(f"{path} holds no formulas. Write one to a line, or give a CSV file.")
    width = max(map(len, rows))
    return [row + [""] * (width - len(row)) for row in rows]


def _split(text: str, delimiter: str) -> Iterator[list[str]]:
    for row in csv.reader(io.StringIO(text), delimiter=delimiter, skipinitialspace=True):
        if "".join(row).strip():
            yield [cell.strip() for cell in row]


def _delimiter_of(text: str) -> str:
    """The first that parts the first row and cuts no formula; for a bare list, a tab."""
    for delimiter in _DELIMITERS:
        sample = _from_header(list(islice(_split(text, delimiter), _SAMPLE)))
        if sample and len(sample[0]) > 1 and not any(_is_cut(row, delimiter) for row in sample):
            return delimiter
    return _DELIMITERS[0]


def _from_header(rows: Rows) -> Rows:
    """Without a caption. Titles fill more cells than any row above them, and are no numbers."""
    most_filled = 1
    for place, row in enumerate(rows[:_SAMPLE]):
        if any(map(_is_alloy, row)) or any(map(is_number, row)):
            break
        filled = sum(map(bool, row))
        if filled > most_filled and any(map(_TITLE.search, row)):
            return rows[place:]
        most_filled = max(most_filled, filled)
    return rows


def _is_cut(row: list[str], delimiter: str) -> bool:
    """Whether a bare list has been parted at the comma of Al0,3CoCrNi or of Ni3(Al,Ti)."""
    if delimiter != "," or len(row) < 2:
        return False
    is_decimal = re.search(r"[A-Za-z)]\d+$", row[0]) and re.match(r"\d+[A-Z(]", row[1])
    is_in_bracket = row[0].count("(") > row[0].count(")")
    return bool(is_decimal or is_in_bracket) and _is_alloy(",".join(row))


def _formula_column(rows: Rows, path: Path) -> int:
    """The one with alloys; of several, the one whose title says so."""
    titles = rows[0]
    if len(titles) == 1:
        return 0
    sample = rows[1 : _SAMPLE + 1] or rows
    counts = [sum(map(_is_alloy, cells)) for cells in zip(*sample, strict=True)]
    places = [place for place, count in enumerate(counts) if count > 0 and 2 * count >= max(counts)]
    titled = [place for place in places if _TITLE.search(titles[place])]
    if len(titled or places) != 1:
        choices = ", ".join(repr(titles[place]) for place in titled or places or range(len(titles)))
        raise InputError(
            f"Which column of {path} holds the formulas: {choices}? Name it with --column, or in "
            "Python pass that column."
        )
    return (titled or places)[0]


def _is_header(rows: Rows, place: int) -> bool:
    """A first entry with a digit, or with capitals inside it, was meant as a formula."""
    entry = rows[0][place]
    if _TITLE.search(entry) or not entry:
        return True
    if _elements_in(entry) and not entry.isupper():
        return False
    return not re.search(r"\d|[a-z][A-Z]", entry)


def _is_alloy(text: str) -> bool:
    """FCC and BCC would pass for formulas, and Yes or No for an element."""
    elements = _elements_in(text)
    return len(elements) > 1 and any(len(symbol) > 1 for symbol in elements)


def _elements_in(text: str) -> list[str]:
    """None unless it is a formula."""
    from ase.data import atomic_numbers

    with warnings.catch_warnings():
        warnings.simplefilter("ignore", HartreeWarning)  # the screen gives them
        try:
            symbols = list(parse_formula(text))
        except InputError:
            return []
    return symbols if all(symbol in atomic_numbers for symbol in symbols) else []
