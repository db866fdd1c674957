"""TOML and JSON as people type them, validated into pydantic models."""

import json
import re
import tomllib
from collections.abc import Mapping
from decimal import Decimal, InvalidOperation
from pathlib import Path
from typing import Annotated, Any, Self

from pydantic import BaseModel, BeforeValidator, ConfigDict, ValidationError, model_validator

from hartree_sim import checks
from hartree_sim.errors import InputError
from hartree_sim.io.text import UNREADABLE, read_text, to_number

_ASSIGNMENT = re.compile(r"""(\s*[\w."'-]+\s*=\s*)([^#\[{]*?)\s*(#.*)?""")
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
            raise InputError(f"{path}, line {error.lineno}: {error.msg}. Mend the JSON.") from None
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
                    f"valid TOML ({str(error).split(' (at')[0]}). Write each key once, "
                    "as key = value, "
                    "and begin comments with #."
                ) from None
            mended.add(number)
            rows[number - 1] = _quoted(rows[number - 1].translate(_QUOTES))


def _quoted(row: str) -> str:
    """Quote a bare value such as 15x15x16, .5 or True, for the field's own parser to judge."""
    found = _ASSIGNMENT.fullmatch(row)
    if not found or not found[2]:
        return row
    is_string = len(found[2]) > 1 and found[2][0] == found[2][-1] and found[2][0] in "\"'"
    return found[1] + json.dumps(found[2][1:-1] if is_string else found[2], ensure_ascii=False)


def number(value: Any) -> float:
    try:
        if isinstance(value, bool):
            raise ValueError
        if re.fullmatch(r"[-+]?[1-9]\d{0,2},\d{3}", str(value).strip()):
            raise ValueError  # thousands, or decimals?
        return to_number(str(value))
    except ValueError:
        raise ValueError("is not a finite number. Write it as in 0.25 or 1e-3") from None


def count(value: Any) -> int:
    text = str(value).strip()
    if re.fullmatch(r"\d{1,3}([, ]\d{3}){2,}|\d{1,3} \d{3}", text):
        text = re.sub("[, ]", "", text)
    try:
        exact = Decimal(text.lower().replace("d", "e"))
        is_ambiguous = isinstance(value, str) and re.fullmatch(r"\d{1,3}\.\d{3}", text)
        if abs(exact) < 10**40 and exact == exact.to_integral_value() and not is_ambiguous:
            return int(exact)
    except InvalidOperation:
        pass
    raise ValueError("is not a whole number. Write it as in 1000000, 1_000_000 or 1e6")


def items(value: Any) -> list[Any]:
    """A list, from a list or from text such as ``a,b,c``."""
    if isinstance(value, str):
        return [part.strip() for part in value.split(";" if ";" in value else ",") if part.strip()]
    return list(value) if isinstance(value, list | tuple) else [value]


def by_name(value: Any) -> dict[str, Any]:
    """Numbers by name, from a table or from ``A=0.5,B=0.5``. ``Cs.A=0.5`` nests."""
    if isinstance(value, Mapping):
        return {k: by_name(v) if isinstance(v, Mapping) else number(v) for k, v in value.items()}
    table: dict[str, Any] = {}
    for item in items(value):
        found = re.fullmatch(r"(?:([^.=]+)\.)?([^=]+?)\s*[=:]\s*([^=]+)", str(item))
        if not found:
            raise ValueError("is not a list of names and numbers. Write it as in A=0.5,B=0.5")
        level = table.setdefault(found[1], {}) if found[1] else table
        if not isinstance(level, dict) or found[2] in level:
            raise ValueError(f"gives {found[1] or found[2]} twice. Give each name once")
        level[found[2]] = number(found[3])
    return table


Number = Annotated[float, BeforeValidator(number)]
Count = Annotated[int, BeforeValidator(count)]
ByName = Annotated[dict[str, Any], BeforeValidator(by_name)]


class Document(BaseModel):
    """A table whose keys may come in any letter case, and must all be known."""

    model_config = ConfigDict(defer_build=True)

    @model_validator(mode="before")
    @classmethod
    def _known_keys(cls, table: Any) -> Any:
        if not isinstance(table, Mapping):
            return table
        known = {}
        for key, value in table.items():
            name = checks.choice("key", key.replace("-", "_"), cls.model_fields)
            if name in known:
                raise InputError(f"The key {name} is given twice. Keep one.")
            known[name] = value
        return known

    @classmethod
    def parse(cls, table: Any, source: object = None) -> Self:
        try:
            return cls.model_validate(table)
        except ValidationError as failure:
            error = failure.errors()[0]
            cause = error.get("ctx", {}).get("error")
            key = ".".join(str(part) for part in error["loc"])
            if isinstance(cause, InputError):
                message = str(cause)
            elif error["type"] == "missing":
                message = f"{key} is missing. Add it."
            else:
                reason = cause or f"is not usable: {error['msg'].lower()}"
                message = f"{key} = {error['input']!r} {reason}."
            raise InputError(f"{source}: {message}" if source else message) from None
