"""TOML and JSON as people save them, with unquoted words and typographic quotes."""

import json
import re
import tomllib
from pathlib import Path
from typing import Any

from hartree_sim.errors import InputError
from hartree_sim.formats.text.lines import UNREADABLE, read_text

_ASSIGNMENT = re.compile(r"""(\s*[\w."'-]+\s*=\s*)([^#\[{]*?)\s*(#.*)?""")
_BARE_FRACTION = re.compile(r"""(?<![\w."'])[\d.]+\s*(/\s*[\d.]+|%)(?=\s*[,}\]])""")
_QUOTES = str.maketrans("“”„‘’", '"""\'\'')


def read_document(path: Path) -> dict[str, Any]:
    """The top-level table of a TOML or JSON file."""
    text = read_text(path)
    for number, row in enumerate(text.split("\n"), start=1):
        if UNREADABLE in row.partition("#")[0]:
            raise InputError(
                f"{path}, line {number}: this is in a legacy code page. Save it as UTF-8."
            )
    if text.lstrip().startswith("{"):
        try:
            return json.loads(text)
        except json.JSONDecodeError as error:
            raise InputError(
                f"{path}, line {error.lineno}: this is not valid JSON. Is the file whole?"
            ) from None
    rows, mended = text.split("\n"), set()
    while True:
        try:
            return tomllib.loads("\n".join(rows))
        except tomllib.TOMLDecodeError as error:
            found = re.search(r"at line (\d+)", str(error))
            number = int(found[1]) if found else len(text.rstrip().split("\n"))
            if number in mended:
                raise InputError(
                    f"{path}, line {number}: {text.splitlines()[number - 1].strip()!r} is not "
                    "valid TOML. Write each key once, as key = value, and begin comments with #."
                ) from None
            mended.add(number)
            rows[number - 1] = _quoted(rows[number - 1].translate(_QUOTES))


def _quoted(row: str) -> str:
    """Quote a bare value such as 15x15x16, .5 or True, for the field's own parser to judge."""
    if _BARE_FRACTION.search(row):
        return _BARE_FRACTION.sub(r'"\g<0>"', row)
    found = _ASSIGNMENT.fullmatch(row)
    if not found or not found[2]:
        return row
    is_string = len(found[2]) > 1 and found[2][0] == found[2][-1] and found[2][0] in "\"'"
    return found[1] + json.dumps(found[2][1:-1] if is_string else found[2], ensure_ascii=False)
