"""Fields as Fortran's list-directed ``read(*,*)`` takes them."""

import re

_REPEAT = re.compile(r"(\d{1,2})\*(\S+)")
_JOINED = re.compile(r"(?<=\d)-(?=\d*\.\d)")  # a minus that fills a fixed-width field


def fields_of(text: str) -> list[str]:
    """Parted by blanks, commas or semicolons, and without a comment from # or ! on.

    >>> fields_of("0.5, 2*0.25-0.1 ! a comment")
    ['0.5', '0.25', '0.25', '-0.1']

    Commas between digits are decimal in a line that has other separators and no point.

    >>> fields_of("0,5; 0,25")
    ['0,5', '0,25']
    """
    text = re.split("[#!]", text)[0].strip()
    has_decimal_commas = "." not in text and re.search(r"\d,\d", text) and re.search(r"[;\s]", text)
    text = text.replace(";", " ")
    if not has_decimal_commas:
        text = text.replace(",", " ")
    fields: list[str] = []
    for field in _JOINED.sub(" -", text).split():
        repeat = _REPEAT.fullmatch(field)
        fields += [repeat[2]] * int(repeat[1]) if repeat else [field]
    return fields


def fields_or_lone_number(text: str) -> list[str]:
    """As ``fields_of``, for a line that may be one number with a decimal comma."""
    lone = re.fullmatch(r"\s*([-+]?\d+,\d+)[\s;]*([#!].*)?", text)
    return [lone[1]] if lone else fields_of(text)
