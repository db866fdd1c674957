"""A plain table of species, charge and optionally potential, from a spreadsheet or a script.

Each column has a role, which its title tells. Columns with other titles are passed over.
"""

import csv
import re
from typing import NamedTuple

import numpy as np

from hartree_sim.errors import InputError
from hartree_sim.formats.charges.record import Charges, describe_convention, energy_unit
from hartree_sim.formats.charges.sources import Source, choose
from hartree_sim.formats.output.spreadsheets import unprotected
from hartree_sim.formats.text import symbols
from hartree_sim.formats.text.lines import UNREADABLE, Line, is_number
from hartree_sim.units import UNITS

LONGEST_PREAMBLE = 50  # lines of titles and comments, among which a header is looked for
_DELIMITERS = "\t;,| "  # the rarer first, since a comma may be decimal and a blank mere padding
_NET_CHARGES = ("net_charge", "net_charges", "net_atomic_charge")  # positive on cations
_VAGUE_CHARGES = ("charge", "charge_transfer", "q")  # read as excess electrons
_CHARGES = ("delta_n", "dq", "δn", *_NET_CHARGES, *_VAGUE_CHARGES)
# The titles of each other role, in order of preference.
_TITLES_BY_ROLE = {
    "species": ("species", "element", "symbol", "atom", "type"),
    "potential": ("phi", "φ", "potential", "vmad", "madelung_potential", "v"),
    "site": ("site", "index"),
    "unit": ("energy_unit",),
}
# A name and perhaps a unit, as in "potential (ry)", "phi [ev]" or "phi_ev".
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


class Header(NamedTuple):
    """The line of titles, and the layout that it gives to the rows below it."""

    line: Line
    delimiter: str
    titles: list[str]  # as they are written
    columns: dict[str, int]  # the position of each role that the table has
    charge_columns: dict[str, int]  # of every title that could be the charge's, the preferred first

    def title_of(self, role: str) -> str:
        """As it is written, with any unit."""
        return self.titles[self.columns[role]]


class _Row(NamedTuple):
    """The text of one atom."""

    line: Line
    cells: dict[str, str]  # by role
    charges: dict[str, str]  # by title


def find_header(lines: list[Line], named: str | None) -> Header | None:
    """The first line that has titles for the species and the charge, which may be ``named``."""
    for index, line in enumerate(lines[:LONGEST_PREAMBLE]):
        below = lines[min(index + 1, len(lines) - 1)]
        for delimiter in _DELIMITERS:
            header = _as_header(line, delimiter, named)
            if "species" not in header.columns or not header.charge_columns:
                continue
            # Between blanks, the words of a caption could pass for titles.
            if delimiter != " " or any(map(is_number, _split(below.text, delimiter))):
                return header
    return None


def read_charge_table(
    lines: list[Line], header: Header, input_units: str | None, named: str | None
) -> Charges:
    """The atoms below ``header``, which ``find_header`` found among ``lines``."""
    rows = _in_site_order(_rows(lines[lines.index(header.line) + 1 :], header))
    if not rows:
        raise header.line.error("no rows follow the header. Is the file truncated?")
    charges = Charges(lines=[row.line for row in rows], species=_species_of(rows))
    sources = _sources(rows)
    if named is not None:  # a title may be named without its unit
        named = next((title for title in sources if _name_in(title) == _name_in(named)), named)
    title, is_disputed = choose(sources, charges.species, named, header.line.path)
    charges.delta_n = sources[title].delta_n.tolist()

    unit = None
    # The potentials go with the charges that come first.
    if "potential" in header.columns and not (is_disputed and title != next(iter(sources))):
        header_unit = _potential_unit(header, input_units)
        for line, cells, _ in rows:
            unit = energy_unit(header.line, cells.get("unit") or header_unit, input_units)
            charges.phi.append(UNITS[unit].energy * line.real(cells["potential"], "the potential"))
    charges.convention = describe_convention(title, is_net=sources[title].is_net, unit=unit)
    return charges


def _species_of(rows: list[_Row]) -> list[str]:
    spellings: dict[str, str] = {}  # names that differ in letter case alone are one species
    names = [_species(row.line, row.cells["species"]) for row in rows]
    names = [spellings.setdefault(name.lower(), name) for name in names]
    elements = [symbols.of_label(name) for name in names]
    if len(spellings) == len(rows) and all(elements):  # Cu1, Cu2, ... are sites, not species
        return list(map(str, elements))
    return names


def _sources(rows: list[_Row]) -> dict[str, Source]:
    """The columns of charges, by title. After the first, one that is empty or all 0 is none."""
    sources: dict[str, Source] = {}
    for title in rows[0].charges:
        if sources and not any(row.charges[title].strip("0.,") for row in rows):
            continue
        values = np.array([row.line.real(row.charges[title], "the charge") for row in rows])
        name = _name_in(title)
        sources[title] = Source(values, name in _NET_CHARGES, is_vague=name in _VAGUE_CHARGES)
    return sources


def _split(text: str, delimiter: str) -> list[str]:
    """The stripped cells of a line, with CSV's rules for quotes."""
    if delimiter == " ":
        text = _LONG_TITLES.sub(lambda title: "_".join(title[0].split()), text)
        text = re.sub(r"\s+(?=[(\[])", "", text)  # a unit in brackets belongs to its title
        text = text.replace("\t", " ").strip()
    try:
        cells = next(csv.reader([text], delimiter=delimiter, skipinitialspace=True), [])
    except csv.Error:
        return [text]
    return [cell.strip() for cell in cells]


def _name_in(title: str) -> str:
    """In the spelling of ``_TITLES_BY_ROLE``: net_charge for "Net charge (e)"."""
    parts = _TITLE.fullmatch(title.lower())
    return re.sub(r"[\s-]+", "_", parts["name"]) if parts else ""


def _unit_in(title: str) -> str | None:
    """In lower case: ry for "Potential (Ry)" or "potential_Ry"."""
    parts = _TITLE.fullmatch(title.lower())
    if parts is None:
        return None
    return parts["unit"] if parts["unit"] else parts["suffix"]


def _as_header(line: Line, delimiter: str, named: str | None) -> Header:
    """Any line, read as titles. It may be a comment, as NumPy's savetxt writes it."""
    titles = _split(line.text.lstrip("# "), delimiter)
    while titles and not titles[-1]:  # a spreadsheet's empty columns
        titles.pop()
    names = [_name_in(title) for title in titles]

    def place_of(name: str) -> int:
        if names.count(name) > 1:
            raise line.error(f"two columns are called {name!r}. Rename or remove one.")
        return names.index(name)

    columns = {}
    for role, aliases in _TITLES_BY_ROLE.items():
        if name := next((alias for alias in aliases if alias in names), None):
            columns[role] = place_of(name)
    wanted = _CHARGES if named is None else (*_CHARGES, _name_in(named))
    places = [place_of(name) for name in wanted if name in names]
    return Header(line, delimiter, titles, columns, {titles[place]: place for place in places})


def _potential_unit(header: Header, input_units: str | None) -> str | None:
    """The unit that the potential's title states or implies, if any."""
    title = header.title_of("potential")
    if title.lower() == "vmad" and not input_units:
        return "Ry"  # MuST's name, and so its unit
    return _unit_in(title)


def _rows(lines: list[Line], header: Header) -> list[_Row]:
    """The atoms among ``lines``. One whose cells cannot be matched to the titles is refused."""
    n_titles = len(header.titles)
    last_needed = max(*header.columns.values(), *header.charge_columns.values())
    rows = []
    widest = 0
    for line in lines:
        cells = _split(line.text, header.delimiter)
        if not _is_atom(line, cells, header):
            continue
        if len(cells) <= last_needed or any(cells[n_titles:]):
            raise line.error(
                f"{len(cells)} fields stand under a header of {n_titles}. Complete or remove "
                "the row; with decimal commas, separate the fields by semicolons."
            )
        if header.delimiter == " " and len(cells) < n_titles:  # any of them may be missing
            raise _too_many_titles(header, len(cells))
        widest = max(widest, len(cells))
        by_role = {role: cells[column] for role, column in header.columns.items()}
        by_title = {title: cells[column] for title, column in header.charge_columns.items()}
        rows.append(_Row(line, by_role, by_title))
    if rows and widest < n_titles:
        raise _too_many_titles(header, widest)
    return rows


def _is_atom(line: Line, cells: list[str], header: Header) -> bool:
    """And not a comment, a rule, an empty row, the header again, or a total."""
    if line.text.startswith("#") or not "".join(cells).strip("-=: "):
        return False
    if cells[: len(header.titles)] == header.titles:
        return False
    first_word = next(cell for cell in cells if cell)
    return first_word.lower().rstrip(":") not in _SUMMARY_ROWS


def _too_many_titles(header: Header, n_columns: int) -> InputError:
    """The usual cause is a title of several words, which counts as several."""
    return header.line.error(
        f"the header has {len(header.titles)} titles over {n_columns} columns, so the charges "
        "cannot be placed. Give each column one title, with no blank or separator in it."
    )


def _in_site_order(rows: list[_Row]) -> list[_Row]:
    """Undo any sorting in a spreadsheet, if every row has a site number of its own."""
    numbers = [row.cells.get("site", "") for row in rows]
    if all(number.isdecimal() for number in numbers) and len(set(numbers)) == len(numbers):
        return sorted(rows, key=lambda row: int(row.cells["site"]))
    return rows


def _species(line: Line, cell: str) -> str:
    """An element in its usual letter case; any other name, or a number, as it is."""
    name = unprotected(cell)
    if UNREADABLE in name:
        raise line.error(f"the species {name!r} is in a legacy code page. Save it as UTF-8.")
    if not name:
        raise line.error("the species is missing. Name it in every row.")
    element = symbols.symbol(name) if name.isalpha() else None
    return name if element is None else element
