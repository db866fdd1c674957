"""The comment line of an XYZ frame: extended XYZ's key=value entries, Chargemol's, or free text.

Only the entries that we use are parsed, so that no other can spoil a file.
"""

import json
import re
from typing import Any

from hartree_sim.formats.text.lines import Line, is_number

PLAIN_PROPERTIES = "species:S:1:pos:R:3"
_CHARGEMOL_PROPERTIES = f"{PLAIN_PROPERTIES}:net_charge:R:1"
_FLAG = r"\.?(?:t|f|true|false)\.?|[01]"
_ENTRY = re.compile(
    rf"""["']?(?P<key>[\w.-]+)["']?\s*=\s*(?P<value>
        "(?:\\.|[^"\\])*" | '[^']*' | \{{[^}}]*\}}  # quoted
        | \[(?:[^\[\]]|\[[^\]]*\])*\]               # an array, or an array of arrays
        | (?:(?:{_FLAG})[\s,]+){{2}}(?:{_FLAG})(?!\S)  # three bare flags
        | \S+)""",
    re.VERBOSE | re.IGNORECASE,
)
_TEXTS = ("pbc", "periodic", "energy_unit", "electrostatic_energy")
_QUOTES = "\"'{["


def read_comment(comment: Line) -> dict[str, Any]:
    """Whichever of lattice, properties, occupancy, charge and ``_TEXTS`` it gives.

    ``is_chargemol`` marks a file in which tables of multipoles follow the atoms.
    """
    text = comment.text.lower()
    if text.startswith(("jmolscript", "nonperiodic system")):
        info: dict[str, Any] = {"is_chargemol": True, "properties": _CHARGEMOL_PROPERTIES}
        if cell := re.search(r"unitcell\s*\[(.*)\]", text):
            info["lattice"] = comment.reals(9, "the cell", _items(cell[1]))
        return info

    info = {}
    for entry in _ENTRY.finditer(comment.text):
        key = entry["key"].lower()
        value = entry["value"]
        if key == "lattice" and _is_meant_as_a_cell(value, comment.text[entry.end() :]):
            info[key] = comment.reals(9, "the Lattice", _items(value))
        elif key == "charge" and is_number(value):
            info[key] = comment.real(value, "the charge")
        elif key in _TEXTS or (key == "properties" and ":" in value):
            info[key] = value.strip("\"'")
        elif key == "occupancy" and "_JSON" in value:
            info[key] = _json(comment, value)
    if "pbc" in info:
        info["pbc"] = _flags(comment, info["pbc"], is_extended="lattice" in info)
    return info


def _items(value: str) -> list[str]:
    """The elements of an array, whatever its brackets, quotes and separators."""
    return re.findall(r"""[^\s\[\]{},"']+""", value)


def _is_meant_as_a_cell(value: str, rest_of_line: str) -> bool:
    """And not as a remark, such as lattice=fcc or lattice = 2.93 A."""
    items = _items(value)
    if value[0] in _QUOTES:
        is_closed = len(value) > 1 and value[-1] in "\"'}]"
        return not is_closed or (len(items) > 1 and is_number(items[0]))
    return sum(map(is_number, items + _items(rest_of_line)[:8])) >= 9


def _flags(comment: Line, value: str, is_extended: bool) -> list[bool] | None:
    """pbc, from one flag or three. Without a lattice, any other value is a mere remark."""
    items = _items(value.lower())
    if len(items) in (1, 3) and all(re.fullmatch(_FLAG, item) for item in items):
        flags = [item.lstrip(".")[0] in "t1" for item in items]
        return flags if len(flags) == 3 else flags * 3
    if is_extended:
        raise comment.error('pbc is not understood. Write it as in pbc="T T F".')
    return None


def _json(comment: Line, value: str) -> object:
    """As ASE writes a dictionary."""
    text = value[1:-1].replace('\\"', '"').removeprefix("_JSON")
    try:
        return json.loads(text)
    except ValueError:
        raise comment.error("the entry occupancy is damaged. Is the line whole?") from None
