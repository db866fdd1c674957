"""TOML and JSON as people save them, with unquoted words and typographic quotes."""

import json
import re
import tomllib
from pathlib import Path
from typing import Any

from hartree_sim.errors import InputError
from hartree_sim.formats.text.lines import UNREADABLE, read_text

# key = value, where the value is no array and no inline table; a comment may follow.
_ASSIGNMENT = re.compile(r"""(?P<key_and_sign>\s*[\w."'-]+\s*=\s*)(?P<value>[^#\[{]*?)\s*(#.*)?""")
# 1/3 or 25%, as an entry of an array or an inline table.
_BARE_FRACTION = re.compile(r"""(?<![\w."'])[\d.]+\s*(/\s*[\d.]+|%)(?=\s*[,}\]])""")
_PLAIN_QUOTES = str.maketrans({"“": '"', "”": '"', "„": '"', "‘": "'", "’": "'"})


def read_document(path: Path) -> dict[str, Any]:
    """The top-level table of a TOML or JSON file. Its content, not its suffix, tells which."""
    text = read_text(path)
    for number, line in enumerate(text.split("\n"), start=1):
        before_comment = line.partition("#")[0]
        if UNREADABLE in before_comment:
            raise InputError(
                f"{path}, line {number}: this is in a legacy code page. Save it as UTF-8."
            )
    if text.lstrip().startswith("{"):
        return _parse_json(text, path)
    return _parse_toml(text, path)


def _parse_json(text: str, path: Path) -> dict[str, Any]:
    """Strictly, since programs write JSON and people do not."""
    try:
        return json.loads(text)
    except json.JSONDecodeError as error:
        raise InputError(
            f"{path}, line {error.lineno}: this is not valid JSON. Is the file whole?"
        ) from None


def _parse_toml(text: str, path: Path) -> dict[str, Any]:
    """Parse, repair the line at which that failed, and parse again. Each line gets one repair."""
    lines = text.split("\n")
    repaired = set()
    while True:
        try:
            return tomllib.loads("\n".join(lines))
        except tomllib.TOMLDecodeError as error:
            number = _failed_line(error, text)
        if number in repaired:
            raise InputError(
                f"{path}, line {number}: {text.splitlines()[number - 1].strip()!r} is not "
                "valid TOML. Write each key once, as key = value, and begin comments with #."
            )
        repaired.add(number)
        lines[number - 1] = _with_values_quoted(lines[number - 1].translate(_PLAIN_QUOTES))


def _failed_line(error: tomllib.TOMLDecodeError, text: str) -> int:
    """The number, from 1, of the line in the error's message. If it names none, the last."""
    found = re.search(r"at line (\d+)", str(error))
    if found:
        return int(found[1])
    return len(text.rstrip().split("\n"))


def _with_values_quoted(line: str) -> str:
    """Quote a bare value such as 15x15x16, .5 or True, for the option's parser to judge."""
    if _BARE_FRACTION.search(line):
        return _BARE_FRACTION.sub(r'"\g<0>"', line)
    found = _ASSIGNMENT.fullmatch(line)
    if not found or not found["value"]:
        return line
    value = found["value"]
    is_quoted = len(value) > 1 and value[0] == value[-1] and value[0] in "\"'"
    if is_quoted:  # and yet it failed, as a Windows path does for its backslashes
        value = value[1:-1]
    return found["key_and_sign"] + json.dumps(value, ensure_ascii=False)
