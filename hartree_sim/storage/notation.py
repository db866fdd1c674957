"""Values as people type them in flags and files. Each parser raises ValueError with a remedy."""

import re
from collections.abc import Mapping
from decimal import Decimal, InvalidOperation
from typing import Any

from hartree_sim.formats.text import to_number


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
