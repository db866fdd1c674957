"""Run files: the options as TOML keys. Flags pass through the same parser."""

from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

from hartree_sim.bundled import locate, locate_cell
from hartree_sim.formats.text.lines import PathLike
from hartree_sim.models.alternatives import ALTERNATIVES, overridden
from hartree_sim.storage import notation
from hartree_sim.storage.keys import known_keys, refusal
from hartree_sim.storage.lenient_toml import read_document
from hartree_sim.storage.options import OPTIONS
from hartree_sim.storage.versions import FORMAT_VERSION, current_inputs, require_known_format

_ALTERNATIVES = (*ALTERNATIVES, ("lattice", "crystal", "wannier"), ("cutoff", "cutoffs"))
_PARSERS: dict[str, Callable[[object], object]] = {
    "format_version": notation.count,
    "crystal": lambda table: table,
    "sha256": notation.names,  # of a stored run's input files
    **{option.name: option.kind.parse for option in OPTIONS},
}


def parse_settings(table: Mapping[str, Any], source: object = None) -> dict[str, Any]:
    """The keys that ``table`` sets, with their values parsed.

    One file can serve several commands: each takes the keys that it knows.
    """
    given = {key: value for key, value in table.items() if value is not None}
    require_known_format(given.get("format_version", FORMAT_VERSION), source)
    key, settings = "", dict[str, Any]()
    try:
        given = known_keys(given, _PARSERS)
        for key in (key for key in _PARSERS if key in given):
            settings[key] = _PARSERS[key](given[key])
    except ValueError as cause:
        raise refusal(source, key, given.get(key), cause) from None
    require_known_format(settings.pop("format_version", FORMAT_VERSION), source)
    if "crystal" in settings:
        from hartree_sim.storage.schemas import CrystalTable

        crystal = CrystalTable.parse({"crystal": settings["crystal"]}, source)
        settings |= crystal.model_dump(exclude_none=True)
    return settings


def locate_run_file(name: PathLike) -> Path:
    return Path(name) / "run.json" if (Path(name) / "run.json").is_file() else locate(name)


def files_named(settings: Mapping[str, Any]) -> list[Path]:
    """The values of every option that names files."""
    values = [settings.get(option.name) for option in OPTIONS if option.kind.metavar == "FILE"]
    entries = (
        entry for value in values for entry in (value if isinstance(value, list) else [value])
    )
    return [Path(entry).expanduser() for entry in entries if isinstance(entry, str)]


def read_run_file(name: PathLike) -> dict[str, Any]:
    """The settings of a TOML run file, a stored ``run.json`` or a bundled example."""
    path = locate_run_file(name)
    table = read_document(path)
    if isinstance(table.get("inputs"), dict):
        require_known_format(table.get("format_version"), path)
        table = current_inputs(table)
    settings = parse_settings(table, path)
    # Paths in a file are relative to that file.
    for key in ("dft_output", "structure"):
        if key in settings:
            settings[key] = [str(locate_cell(entry, path.parent)) for entry in settings[key]]
    if "wannier" in settings:
        settings["wannier"] = str(path.parent / Path(settings["wannier"]).expanduser())
    if isinstance(settings.get("parameters"), str):
        settings["parameters"] = str(locate(settings["parameters"], path.parent))
    return settings


def with_flags(settings: Mapping[str, Any], flags: Mapping[str, Any]) -> dict[str, Any]:
    return overridden(settings, parse_settings(flags), _ALTERNATIVES)
