"""A plain table of species, charge and optionally potential."""

import csv
import re

from hartree_sim.errors import InputError
from hartree_sim.formats.charges.record import Charges, energy_unit, reading
from hartree_sim.formats.output.spreadsheets import unprotected
from hartree_sim.formats.text import symbols
from hartree_sim.formats.text.lines import UNREADABLE, Line, is_number
from hartree_sim.units import UNITS

_NET = ("net_charge", "net_charges", "net_atomic_charge")
_COLUMNS = {
    "species": ("species", "element", "symbol", "atom", "type"),
    "charge": ("delta_n", "dq", "δn", *_NET, "charge", "charge_transfer", "q"),
    "potential": ("phi", "φ", "potential", "vmad", "madelung_potential", "v"),
    "site": ("site", "index"),
    "unit": ("energy_unit",),
}
_TITLE = re.compile(
    r"(?P<name>.*?)(?:[\s_/]*[(\[](?P<unit>[^)\]]*)[)\]]|[\s_/]+(?P<suffix>ev|ry|e))?"
)
_SUMMARY_ROWS = ("total", "sum", "mean", "average")
# Titles of several words, in a table whose columns are parted by blanks too. CP2K's "Atomic
# population (alpha,beta)" stands over two columns, and so is left as two words.
_LONG_TITLES = re.compile(
    r"\b(net\s+(atomic\s+)?charges?|charge\s+transfer|madelung\s+potential"
    r"|(spin|magnetic)\s+moment|atomic\s+population(?!\s*\())\b",
    re.IGNORECASE,
)


def _split(text: str, delimiter: str) -> list[str]:
    if delimiter == " ":
        text = _LONG_TITLES.sub(lambda title: "_".join(title[0].split()), text)
        text = re.sub(r"\s+(?=[(\[])", "", text).replace("\t", " ").strip()
    try:
        cells = next(csv.reader([text], delimiter=delimiter, skipinitialspace=True), [])
    except csv.Error:
        return [text]
    return [cell.strip() for cell in cells]


def _header(line: Line, delimiter: str) -> tuple[dict[str, int], str | None]:
    """The position of each known column, and the unit in the potential's title."""
    titles = [_TITLE.fullmatch(cell.lower()) for cell in _split(line.text.lstrip("# "), delimiter)]
    names = [re.sub(r"[\s-]+", "_", title["name"]) if title else "" for title in titles]
    columns = {}
    for role, aliases in _COLUMNS.items():
        if found := [alias for alias in aliases if alias in names]:
            columns[role] = names.index(found[0])
            if names.count(found[0]) > 1:
                raise line.error(f"two columns are called {found[0]!r}. Rename or remove one.")
    title = titles[columns["potential"]] if "potential" in columns else None
    return columns, (title["unit"] or title["suffix"]) if title else None


def find_header(lines: list[Line]) -> tuple[int, str] | None:
    """The header's position among ``lines``, and its delimiter."""
    for index, line in enumerate(lines[:50]):
        for delimiter in "\t;,| ":
            if {"species", "charge"} <= _header(line, delimiter)[0].keys():
                below = _split(lines[min(index + 1, len(lines) - 1)].text, delimiter)
                if delimiter != " " or any(map(is_number, below)):  # and not a title's words
                    return index, delimiter
    return None


def _unaccounted(header: Line, titles: int, fields: int) -> InputError:
    return header.error(
        f"the header has {titles} titles over {fields} columns, so the charges cannot be placed. "
        "Give each column one title, with no blank or separator in it."
    )


def read_charge_table(lines: list[Line], units: str | None) -> Charges:
    index, delimiter = find_header(lines) or (0, ",")
    header = lines[index]
    columns, stated = _header(header, delimiter)
    titles = _split(header.text.lstrip("# "), delimiter)
    while not titles[-1]:
        titles.pop()
    rows = []
    widest = 0
    for line in lines[index + 1 :]:
        cells = _split(line.text, delimiter)
        if (
            line.text.startswith("#")
            or not "".join(cells).strip("-=: ")
            or cells[: len(titles)] == titles
        ):
            continue
        if next(filter(None, cells)).lower().rstrip(":") in _SUMMARY_ROWS:
            continue
        if len(cells) <= max(columns.values()) or any(cells[len(titles) :]):
            raise line.error(
                f"{len(cells)} fields stand under a header of {len(titles)}. Complete or remove "
                "the row; with decimal commas, separate the fields by semicolons."
            )
        if delimiter == " " and len(cells) < len(titles):  # there is no telling which is missing
            raise _unaccounted(header, len(titles), len(cells))
        widest = max(widest, len(cells))
        rows.append((line, {role: cells[column] for role, column in columns.items()}))
    if rows and widest < len(titles):
        raise _unaccounted(header, len(titles), widest)
    numbers = [row.get("site", "") for _, row in rows]
    if all(number.isdecimal() for number in numbers) and len(set(numbers)) == len(numbers):
        rows.sort(key=lambda pair: int(pair[1]["site"]))  # undo any sorting in a spreadsheet

    charges, spellings = Charges(), dict[str, str]()
    column, unit = _TITLE.fullmatch(titles[columns["charge"]].lower()), None
    is_net = bool(column and re.sub(r"[\s-]+", "_", column["name"]) in _NET)
    if "potential" in columns and titles[columns["potential"]].lower() == "vmad" and not units:
        stated = "Ry"  # MuST's name, and so its unit
    for line, row in rows:
        name = unprotected(row["species"])
        if UNREADABLE in name:
            raise line.error(f"the species {name!r} is in a legacy code page. Save it as UTF-8.")
        if not name:
            raise line.error("the species is missing. Name it in every row.")
        known = symbols.symbol(name) if name.isalpha() else None
        charges.lines.append(line)
        charges.species.append(spellings.setdefault(name.lower(), known or name))
        charges.delta_n.append((-1 if is_net else 1) * line.real(row["charge"], "the charge"))
        if "potential" in row:
            unit = energy_unit(header, row.get("unit") or stated, units)
            charges.phi.append(UNITS[unit].energy * line.real(row["potential"], "the potential"))
    if not charges.lines:
        raise header.error("no rows follow the header. Is the file truncated?")
    named = [symbols.of_label(name) for name in charges.species]
    if len(spellings) == len(named) and all(named):  # Cu1, Cu2, ... are sites, not species
        charges.species = list(map(str, named))
    charges.reading = reading(titles[columns["charge"]], is_net, unit)
    return charges
