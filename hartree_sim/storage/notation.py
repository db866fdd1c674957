"""Values as people type them in flags and files. Each parser raises ValueError with a remedy."""

import re
from collections.abc import Mapping, Sequence
from contextlib import suppress
from decimal import Decimal, InvalidOperation
from typing import Any

from hartree_sim.formats.text.lines import to_number

_LONGEST_RANGE = 100_000
_YES, _NO = ("true", "yes", "on", "t", "y", "1"), ("false", "no", "off", "f", "n", "0")


def number(value: object) -> float:
    try:
        if isinstance(value, bool):
            raise ValueError
        if re.fullmatch(r"[-+]?[1-9]\d{0,2},\d{3}", str(value).strip()):
            raise ValueError  # thousands, or decimals?
        top, slash, bottom = str(value).strip().partition("/")
        if top.endswith("%") and not slash:
            return to_number(top[:-1]) / 100
        return to_number(top) / to_number(bottom) if slash else to_number(top)
    except (ValueError, ZeroDivisionError):
        raise ValueError("is not a finite number. Write it as in 0.25, 1e-3, 1/3 or 25%") from None


def count(value: object) -> int:
    digits = str(value).strip()
    if re.fullmatch(r"\d{1,3}([, ]\d{3}){2,}|\d{1,3} \d{3}", digits):
        digits = re.sub("[, ]", "", digits)
    try:
        exact = Decimal(digits.lower().replace("d", "e"))
        is_ambiguous = isinstance(value, str) and re.fullmatch(r"\d{1,3}\.\d{3}", digits)
        if abs(exact) < 10**40 and exact == exact.to_integral_value() and not is_ambiguous:
            return int(exact)
    except InvalidOperation:
        pass
    raise ValueError("is not a whole number. Write it as in 1000000, 1_000_000 or 1e6")


def items(value: object) -> list[object]:
    """A list, from a list or from text such as ``a,b,c``."""
    if isinstance(value, str):
        return [part.strip() for part in value.split(";" if ";" in value else ",") if part.strip()]
    return list(value) if isinstance(value, list | tuple) else [value]


def by_name(value: object) -> dict[str, Any]:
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


def pair_orders(value: object) -> dict[str, Any]:
    """From a table, or from ``Cu-Zn=-0.1,0.05,Cu-Ni=free,0.1``: bare values are further shells."""
    if isinstance(value, Mapping):
        return {
            key: pair_orders(entry) if isinstance(entry, Mapping) else _alphas(items(entry))
            for key, entry in value.items()
        }
    table: dict[str, Any] = {}
    joined = ",".join(paths(value))
    pieces = re.split(r"(?:^|[,;])([^,;=]+)=", joined)
    if pieces[0] or not joined:
        raise ValueError(
            "names no pair. Write it as in Cu-Zn=-0.1, or Cu-Zn=-0.1,0.05 for two shells"
        )
    for key, entry in zip(pieces[1::2], pieces[2::2], strict=True):
        sublattice, _, pair = key.strip().rpartition(".")
        level = table.setdefault(sublattice, {}) if sublattice else table
        if not isinstance(level, dict) or pair in level:
            raise ValueError(f"gives {key} twice. Give each pair once")
        if re.fullmatch(r"\s*-?0,\d+\s*", entry) and entry.strip() != "0,0":
            raise ValueError("may hold a decimal comma. Write a point, as in -0.1 or 0.0,0.1")
        level[pair] = _alphas(re.split("[,;]", entry.strip(" [](),;")))
    return table


def _alphas(entries: Sequence[object]) -> float | list[float | None]:
    is_free = [str(entry).strip().lower() in ("free", "none") for entry in entries]
    alphas = [None if free else number(e) for e, free in zip(entries, is_free, strict=True)]
    return alphas[0] if len(alphas) == 1 and alphas[0] is not None else alphas


def size(value: object) -> int | list[int]:
    parts = (
        re.split(r"\s*[x×*,\s]\s*", value.strip().lower())
        if isinstance(value, str)
        else items(value)
    )
    try:
        counts = [count(part) for part in parts]
    except ValueError:
        raise ValueError("is not a size. Write it as in 15 or 15x15x16") from None
    return counts[0] if len(counts) == 1 else counts


def number_or_word(value: object) -> float | str:
    with suppress(*([ValueError] if isinstance(value, str) else [])):
        return number(value)
    return str(value).strip()


def number_or_table(value: object) -> float | dict[str, Any]:
    return by_name(value) if isinstance(value, Mapping) or "=" in str(value) else number(value)


def scan_grid(value: object) -> dict[str, list[object]]:
    """From a table, or from flags such as ``filling=0.1:0.9:9`` and ``size=8,12``."""
    if not isinstance(value, Mapping):
        pairs = [
            str(entry).partition("=") for entry in (value if isinstance(value, list) else [value])
        ]
        if not all(values for _, _, values in pairs) or len({p[0] for p in pairs}) < len(pairs):
            raise ValueError("is not usable. Name each parameter once, as in filling=0.1:0.9:9")
        value = {key.strip(): values for key, _, values in pairs}
    axes: dict[str, list[object]] = {}
    for key, values in value.items():
        if isinstance(values, Mapping):  # TOML nests a dotted key
            axes |= scan_grid({f"{key}.{name}": inner for name, inner in values.items()})
        else:
            name = key if "." in key else key.replace("-", "_").lower()
            axes[name] = [_grid_value(name, entry) for entry in _expanded(values)]
    return axes


def _expanded(values: object) -> list[object]:
    if not (isinstance(values, str) and ":" in values):
        return items(values)
    import numpy as np

    parts = values.split(":")
    if len(parts) != 3 or not parts[2].strip().isdecimal() or int(parts[2]) > _LONGEST_RANGE:
        raise ValueError(
            f"is not a range. Write first:last:count, with up to {_LONGEST_RANGE:,} points"
        )
    points = np.linspace(number(parts[0]), number(parts[1]), int(parts[2]))
    return [float(f"{point:.15g}") for point in points]


def _grid_value(name: str, entry: object) -> object:
    if name == "size":
        return size(entry)
    if name == "primitive":
        return switch(entry)
    return by_name(entry) if isinstance(entry, Mapping) else number_or_word(entry)


def paths(value: object) -> list[str]:
    return [str(path) for path in (value if isinstance(value, list | tuple) else [value])]


def numbers(value: object) -> list[float]:
    return [number(item) for item in items(value)]


def text(value: object) -> str:
    if not isinstance(value, str):
        raise ValueError("is not text. Put it in quotes")
    return value


def names(value: object) -> list[str]:
    return [text(item) for item in items(value)]


def switch(value: object) -> bool:
    word = str(value).strip().lower().removesuffix(".0")
    if word not in _YES + _NO:
        raise ValueError("is neither on nor off. Write true or false")
    return word in _YES


def name_or_table(value: object) -> str | dict[str, Any]:
    return dict(value) if isinstance(value, Mapping) else text(value)
