"""Values as people type them in flags and files.

Each parser takes text, or what TOML or JSON has made of it. It refuses with a ValueError whose
message ends the sentence "key = value …" and gives a remedy; ``keys.refusal`` begins that sentence.
"""

import re
from collections.abc import Mapping, Sequence
from decimal import Decimal, InvalidOperation
from typing import Any

from hartree_sim.formats.text.lines import FRAME_RANGE, to_number

_LONGEST_RANGE = 100_000  # points, which is as many as a scan takes
_COUNT_LIMIT = 10**40  # above any 128-bit seed; it keeps 1e999999 from being written out
_YES = ("true", "yes", "on", "t", "y", "1")
_NO = ("false", "no", "off", "f", "n", "0")

# Patterns, which ``re`` compiles on first use so that --help does not wait for them.
_COMMA_OF_EITHER_KIND = r"[-+]?[1-9]\d{0,2},\d{3}"  # 1,500: thousands, or decimals?
_POINT_OF_EITHER_KIND = r"\d{1,3}\.\d{3}"  # 1.000: likewise
_GROUPED_DIGITS = r"\d{1,3}([, ]\d{3}){2,}|\d{1,3} \d{3}"  # 1,000,000 or 1 000
_NAMED_NUMBER = r"(?:(?P<group>[^.=]+)\.)?(?P<name>[^=]+?)\s*[=:]\s*(?P<value>[^=]+)"  # Cs.A=0.5
_PAIR_KEY = r"(?:^|[,;])([^,;=]+)="  # Cu-Zn=, at the start or after a separator
_DECIMAL_COMMA = r"\s*-?0,\d+\s*"  # -0,1: one shell, or two?


def text(value: object) -> str:
    """Text as it is. A number is refused, since TOML has already changed its spelling."""
    if not isinstance(value, str):
        raise ValueError("is not text. Put it in quotes")
    return value


def switch(value: object) -> bool:
    """On or off, in any of the usual words."""
    word = str(value).strip().lower().removesuffix(".0")  # a scan's range gives 0.0 and 1.0
    if word not in _YES + _NO:
        raise ValueError("is neither on nor off. Write true or false")
    return word in _YES


def switch_or_range(value: object) -> bool | str:
    """On, off, or a range of frames such as ``100:500:10``."""
    typed = str(value).strip()
    if re.fullmatch(FRAME_RANGE, typed):
        return typed
    try:
        return switch(value)
    except ValueError:
        raise ValueError("is no range. Write first:stop:stride, as in 100:500:10 or ::10") from None


def number(value: object) -> float:
    """A finite real number, also as a fraction or a percentage.

    >>> number("1/4"), number("25%"), number("2.5e-1")
    (0.25, 0.25, 0.25)
    """
    complaint = "is not a finite number. Write it as in 0.25, 1e-3, 1/3 or 25%"
    typed = str(value).strip()
    if isinstance(value, bool) or re.fullmatch(_COMMA_OF_EITHER_KIND, typed):
        raise ValueError(complaint)
    try:
        if "/" in typed:
            numerator, denominator = typed.split("/", 1)
            return to_number(numerator) / to_number(denominator)
        if typed.endswith("%"):
            return to_number(typed[:-1]) / 100
        return to_number(typed)
    except (ValueError, ZeroDivisionError):
        raise ValueError(complaint) from None


def count(value: object) -> int:
    """A whole number. It never passes through a float, so a long seed keeps all its digits.

    >>> count("1e6"), count("1,000,000"), count("1d6")
    (1000000, 1000000, 1000000)
    """
    complaint = "is not a whole number. Write it as in 1000000, 1_000_000 or 1e6"
    digits = str(value).strip()
    if re.fullmatch(_GROUPED_DIGITS, digits):
        digits = re.sub("[, ]", "", digits)
    if isinstance(value, str) and re.fullmatch(_POINT_OF_EITHER_KIND, digits):
        raise ValueError(complaint)
    try:
        exact = Decimal(digits.lower().replace("d", "e"))  # d is Fortran's exponent
        is_whole = abs(exact) < _COUNT_LIMIT and exact == exact.to_integral_value()
    except InvalidOperation:
        is_whole = False
    if not is_whole:
        raise ValueError(complaint)
    return int(exact)


def size(value: object) -> int | list[int]:
    """One count, or several as in 15x15x16. ``Supercell`` checks that they are three."""
    if isinstance(value, str):
        parts: Sequence[object] = re.split(r"\s*[x×*,\s]\s*", value.strip().lower())
    else:
        parts = items(value)
    try:
        counts = [count(part) for part in parts]
    except ValueError:
        raise ValueError("is not a size. Write it as in 15 or 15x15x16") from None
    return counts[0] if len(counts) == 1 else counts


def number_or_word(value: object) -> float | str:
    """A number, or else a word such as "grid", which the function that takes it will judge."""
    try:
        return number(value)
    except ValueError:
        if not isinstance(value, str):
            raise
        return value.strip()


def number_or_table(value: object) -> float | dict[str, Any]:
    """One number for all, or numbers by name."""
    if isinstance(value, Mapping) or "=" in str(value):
        return by_name(value)
    return number(value)


def name_or_table(value: object) -> str | dict[str, Any]:
    """The name of a file or a preset, or its content written in place."""
    if isinstance(value, Mapping):
        return dict(value)
    return text(value)


def items(value: object) -> list[object]:
    """A list, from a list, a lone value, or text such as ``a,b,c``.

    Text with a semicolon is split there instead, which leaves its commas to be decimal commas.
    """
    if not isinstance(value, str):
        return _as_list(value)
    separator = ";" if ";" in value else ","
    return [part.strip() for part in value.split(separator) if part.strip()]


def _as_list(value: object) -> list[object]:
    """A lone value counts as a list of one."""
    return list(value) if isinstance(value, list | tuple) else [value]


def names(value: object) -> list[str]:
    """A list of words, as in ``Fe,Ni,Cr``."""
    return [text(item) for item in items(value)]


def text_or_list(value: object) -> str | list[str]:
    """Text is left for the function that takes it to split, since it may be a path."""
    return value if isinstance(value, str) else names(value)


def numbers(value: object) -> list[float]:
    """A list of real numbers, as in ``3.4,4.6``."""
    return [number(item) for item in items(value)]


def paths(value: object) -> list[str]:
    """One path or a list of them. Text is not split, because a path may hold commas."""
    return [str(path) for path in _as_list(value)]


def by_name(value: object) -> dict[str, Any]:
    """Numbers by name, from a table or from text. A name before a dot is a sublattice's.

    >>> by_name("A=0.5,B=1/2"), by_name("Cs.A=1")
    ({'A': 0.5, 'B': 0.5}, {'Cs': {'A': 1.0}})
    """
    if isinstance(value, Mapping):
        return {
            name: by_name(entry) if isinstance(entry, Mapping) else number(entry)
            for name, entry in value.items()
        }
    table: dict[str, Any] = {}
    for item in items(value):
        found = re.fullmatch(_NAMED_NUMBER, str(item))
        if not found:
            raise ValueError("is not a list of names and numbers. Write it as in A=0.5,B=0.5")
        group = found["group"]
        name = found["name"]
        entries = table.setdefault(group, {}) if group else table
        if not isinstance(entries, dict) or name in entries:
            raise ValueError(f"gives {group or name} twice. Give each name once")
        entries[name] = number(found["value"])
    return table


def pair_orders(value: object) -> dict[str, Any]:
    """Warren–Cowley parameters by pair, from a table or from text. Bare values are further shells.

    >>> pair_orders("Cu-Zn=-0.1,0.05,Cu-Ni=free,0.1")
    {'Cu-Zn': [-0.1, 0.05], 'Cu-Ni': [None, 0.1]}
    """
    if isinstance(value, Mapping):
        return {
            key: pair_orders(entry) if isinstance(entry, Mapping) else _alphas(items(entry))
            for key, entry in value.items()
        }
    joined = ",".join(str(flag) for flag in _as_list(value))
    before_first_key, *keys_and_entries = re.split(_PAIR_KEY, joined)
    if before_first_key or not joined:
        raise ValueError(
            "names no pair. Write it as in Cu-Zn=-0.1, or Cu-Zn=-0.1,0.05 for two shells"
        )
    table: dict[str, Any] = {}
    for key, entry in zip(keys_and_entries[::2], keys_and_entries[1::2], strict=True):
        sublattice, _, pair = key.strip().rpartition(".")
        pairs = table.setdefault(sublattice, {}) if sublattice else table
        if not isinstance(pairs, dict) or pair in pairs:
            raise ValueError(f"gives {key} twice. Give each pair once")
        if re.fullmatch(_DECIMAL_COMMA, entry) and entry.strip() != "0,0":
            raise ValueError("may hold a decimal comma. Write a point, as in -0.1 or 0.0,0.1")
        pairs[pair] = _alphas(re.split("[,;]", entry.strip(" [](),;")))
    return table


def _alphas(entries: Sequence[object]) -> float | list[float | None]:
    """One pair's α by shell, with None for a free shell; a number if only the first is given."""
    alphas: list[float | None] = []
    for entry in entries:
        is_free = str(entry).strip().lower() in ("free", "none")
        alphas.append(None if is_free else number(entry))
    if len(alphas) == 1 and alphas[0] is not None:
        return alphas[0]
    return alphas


def scan_grid(value: object) -> dict[str, list[object]]:
    """The values of each varied parameter, from a table or from one flag for each.

    >>> scan_grid(["filling=0.1:0.3:3", "size=8,12"])
    {'filling': [0.1, 0.2, 0.3], 'size': [8, 12]}
    """
    table = value if isinstance(value, Mapping) else _grid_flags_as_table(value)
    axes: dict[str, list[object]] = {}
    for key, values in table.items():
        if isinstance(values, Mapping):  # TOML nests a dotted key
            axes |= scan_grid({f"{key}.{name}": inner for name, inner in values.items()})
        else:
            # A dotted key holds the names of species, whose case and hyphens matter.
            name = key if "." in key else key.replace("-", "_").lower()
            axes[name] = [_grid_value(name, entry) for entry in _list_or_range(values)]
    return axes


def _grid_flags_as_table(flags: object) -> dict[str, str]:
    """The text after "=" in each flag, by the name before it."""
    table: dict[str, str] = {}
    for flag in _as_list(flags):
        key, _, values = str(flag).partition("=")
        if not values or key in table:
            raise ValueError("is not usable. Name each parameter once, as in filling=0.1:0.9:9")
        table[key] = values
    return {key.strip(): values for key, values in table.items()}


def _list_or_range(values: object) -> list[object]:
    """The entries of a list, or the evenly spaced points of first:last:count, with both ends."""
    if not isinstance(values, str) or ":" not in values:
        return items(values)
    import numpy as np

    parts = values.split(":")
    if len(parts) != 3 or not parts[2].strip().isdecimal() or int(parts[2]) > _LONGEST_RANGE:
        raise ValueError(
            f"is not a range. Write first:last:count, with up to {_LONGEST_RANGE:,} points"
        )
    first, last, n_points = parts
    points = np.linspace(number(first), number(last), int(n_points))
    return [float(f"{point:.15g}") for point in points]  # 0.3, and not 0.30000000000000004


def _grid_value(name: str, entry: object) -> object:
    """One value of the varied parameter ``name``."""
    if name == "size":
        return size(entry)
    if name == "primitive":
        return switch(entry)
    if isinstance(entry, Mapping):
        return by_name(entry)
    return number_or_word(entry)
