"""Fields as Fortran's list-directed ``read(*,*)`` takes them."""

import re

_REPEAT = re.compile(r"(?P<count>\d{1,2})\*(?P<value>\S+)")  # 3*0.5 stands for three fields
_JOINED = re.compile(r"(?<=\d)-(?=\d*\.\d)")  # a minus that fills a fixed-width field
_LONE_DECIMAL_COMMA = re.compile(r"\s*(?P<number>[-+]?\d+,\d+)[\s;]*([#!].*)?")


def without_comment(text: str) -> str:
    """What stands before the first # or !, stripped of blanks."""
    return re.split("[#!]", text)[0].strip()


def fields_of(text: str) -> list[str]:
    """The fields of a line: parted by blanks, commas or semicolons, and without its comment.

    >>> fields_of("0.5, 2*0.25-0.1 ! a comment")
    ['0.5', '0.25', '0.25', '-0.1']

    Commas between digits are decimal in a line that has other separators and no point.

    >>> fields_of("0,5; 0,25")
    ['0,5', '0,25']
    """
    text = without_comment(text)
    has_decimal_commas = "." not in text and re.search(r"\d,\d", text) and re.search(r"[;\s]", text)
    text = text.replace(";", " ")
    if not has_decimal_commas:
        text = text.replace(",", " ")
    fields: list[str] = []
    for field in _JOINED.sub(" -", text).split():
        if repeat := _REPEAT.fullmatch(field):
            fields += [repeat["value"]] * int(repeat["count"])
        else:
            fields.append(field)
    return fields


def fields_or_lone_number(text: str) -> list[str]:
    """As ``fields_of``, for a line that may be one number with a decimal comma.

    >>> fields_or_lone_number("2,93")
    ['2,93']
    """
    if lone := _LONE_DECIMAL_COMMA.fullmatch(text):
        return [lone["number"]]
    return fields_of(text)
