"""Run files: the options as TOML keys. Flags pass through the same parser."""

from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

from hartree_sim.bundled import find, locate, locate_cell, not_found
from hartree_sim.errors import InputError
from hartree_sim.formats.text.formula_lists import is_formula_file
from hartree_sim.formats.text.lines import PathLike
from hartree_sim.models.alternatives import ALTERNATIVES, overridden
from hartree_sim.storage import notation
from hartree_sim.storage.keys import known_keys, refusal
from hartree_sim.storage.lenient_toml import read_document
from hartree_sim.storage.options import OPTIONS
from hartree_sim.storage.records import RECORD
from hartree_sim.storage.versions import FORMAT_VERSION, current_inputs, require_known_format

# A flag displaces from the run file every key of its group.
_ALTERNATIVES = (*ALTERNATIVES, ("lattice", "crystal", "wannier"), ("cutoff", "cutoffs"))

# Every key that a run file may hold: the options, and three that have no flag.
_PARSERS: dict[str, Callable[[object], object]] = {
    "format_version": notation.count,
    "crystal": lambda table: table,  # ``schemas.CrystalTable`` parses it afterwards
    "sha256": notation.names,  # of a stored run's input files
    **{option.name: option.kind.parse for option in OPTIONS},
}


def read_run_file(name: PathLike) -> dict[str, Any]:
    """The settings of a TOML run file, a stored ``run.json`` or a bundled example."""
    path = locate_run_file(name)
    table = read_document(path)
    is_record = isinstance(table.get("inputs"), dict)
    if is_record:
        require_known_format(table.get("format_version"), path)
        table = current_inputs(table)
    settings = parse_settings(table, path)

    # Paths in a file are relative to that file.
    for key in ("dft_output", "structure"):
        if key in settings:
            settings[key] = [str(locate_cell(entry, path.parent)) for entry in settings[key]]
    if "wannier" in settings:
        settings["wannier"] = str(path.parent / Path(settings["wannier"]).expanduser())
    if isinstance(settings.get("alloys"), str) and is_formula_file(settings["alloys"], path.parent):
        settings["alloys"] = str(path.parent / Path(settings["alloys"]).expanduser())
    if isinstance(settings.get("parameters"), str):
        beside = path.parent / Path(settings["parameters"]).expanduser()
        if beside.is_file() or beside.suffix.lower() == ".toml":  # and so no formula
            settings["parameters"] = str(locate(settings["parameters"], path.parent))
    return settings


def locate_run_file(name: PathLike) -> Path:
    """The record in the output folder ``name``; else the file, or the example, of that name."""
    record = Path(name) / RECORD
    found = record if record.is_file() else find(name)
    if found is None:
        raise InputError(f"{not_found(name)} An alloy's formula goes after --parameters.")
    return found


def with_flags(settings: Mapping[str, Any], flags: Mapping[str, Any]) -> dict[str, Any]:
    """A run file's ``settings``, overridden by ``flags``, which are still text."""
    given = parse_settings(flags)
    has_other_lattice = given.get("lattice", "").lower() not in ("", settings.get("lattice"))
    if has_other_lattice and isinstance(settings.get("parameters"), dict):
        # A stored run records the constant of its parameters' lattice, which suits no other.
        settings = {key: value for key, value in settings.items() if key != "lattice_constant"}
    return overridden(settings, given, _ALTERNATIVES)


def parse_settings(table: Mapping[str, Any], source: object = None) -> dict[str, Any]:
    """The keys that ``table`` sets, with their values parsed. ``source`` names it in a refusal.

    The keys of all commands are accepted, so that one file can serve several.
    """
    given = {key: value for key, value in table.items() if value is not None}
    # Before the keys are checked, since a later format may have new ones.
    require_known_format(given.get("format_version", FORMAT_VERSION), source)
    try:
        given = known_keys(given, _PARSERS)
    except InputError as cause:
        raise refusal(source, key="", value=None, cause=cause) from None

    settings: dict[str, Any] = {}
    for key, parse in _PARSERS.items():
        if key in given:
            try:
                settings[key] = parse(given[key])
            except ValueError as cause:
                raise refusal(source, key, given[key], cause) from None
    # Once more, since the key may have come in another spelling.
    require_known_format(settings.pop("format_version", FORMAT_VERSION), source)

    if "crystal" in settings:
        from hartree_sim.storage.schemas import CrystalTable

        crystal = CrystalTable.parse({"crystal": settings["crystal"]}, source)
        settings |= crystal.model_dump(exclude_none=True)
    return settings


def files_named(settings: Mapping[str, Any]) -> list[Path]:
    """The files that a run with these settings may read."""
    paths = []
    for option in OPTIONS:
        if option.kind.metavar != "FILE":
            continue
        value = settings.get(option.name)
        entries = value if isinstance(value, list) else [value]
        # ``parameters`` may be a table instead of a name.
        paths += [Path(entry).expanduser() for entry in entries if isinstance(entry, str)]
    return paths
