"""The keys of a run file. Flags carry the same names and pass through the same parser."""

import re
from collections.abc import Mapping
from pathlib import Path
from typing import Annotated, Any

import numpy as np
from pydantic import BeforeValidator

from hartree_sim.formats.text import PathLike, is_number
from hartree_sim.models.band import ALTERNATIVES, overridden
from hartree_sim.storage.bundled import locate
from hartree_sim.storage.lenient_toml import read_document
from hartree_sim.storage.notation import by_name, count, items, number
from hartree_sim.storage.schemas import ByName, Count, Document, Number
from hartree_sim.storage.versions import FORMAT_VERSION, require_known_format

_LONGEST_RANGE = 100_000
_ALTERNATIVES = (*ALTERNATIVES, ("lattice", "crystal", "wannier"))


def _size(value: Any) -> int | list[int]:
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


def _number_or_word(value: Any) -> Any:
    return value.strip() if isinstance(value, str) and not is_number(value) else number(value)


def _number_or_table(value: Any) -> Any:
    return by_name(value) if isinstance(value, Mapping) or "=" in str(value) else number(value)


def _grid(value: Any) -> dict[str, list[Any]]:
    """From a table, or from flags such as ``filling=0.1:0.9:9`` and ``size=8,12``."""
    if not isinstance(value, Mapping):
        pairs = [
            str(entry).partition("=") for entry in (value if isinstance(value, list) else [value])
        ]
        if not all(values for _, _, values in pairs) or len({p[0] for p in pairs}) < len(pairs):
            raise ValueError("is not usable. Name each parameter once, as in filling=0.1:0.9:9")
        value = {key.strip(): values for key, _, values in pairs}
    grid: dict[str, list[Any]] = {}
    for key, values in value.items():
        if isinstance(values, Mapping):  # TOML nests a dotted key
            grid |= _grid({f"{key}.{name}": inner for name, inner in values.items()})
        else:
            name = key if "." in key else key.replace("-", "_").lower()
            grid[name] = [_grid_value(name, entry) for entry in _expanded(values)]
    return grid


def _expanded(values: Any) -> list[Any]:
    if not (isinstance(values, str) and ":" in values):
        return items(values)
    parts = values.split(":")
    if len(parts) != 3 or not parts[2].strip().isdecimal() or int(parts[2]) > _LONGEST_RANGE:
        raise ValueError(
            f"is not a range. Write first:last:count, with up to {_LONGEST_RANGE:,} points"
        )
    points = np.linspace(number(parts[0]), number(parts[1]), int(parts[2]))
    return [float(f"{point:.15g}") for point in points]


def _grid_value(name: str, entry: Any) -> Any:
    if name == "size":
        return _size(entry)
    if name == "primitive":
        return RunFile.parse({name: entry}).primitive
    return by_name(entry) if isinstance(entry, Mapping) else _number_or_word(entry)


def _paths(value: Any) -> list[str]:
    return [str(path) for path in (value if isinstance(value, list | tuple) else [value])]


Names = Annotated[list[str], BeforeValidator(items)]
Paths = Annotated[list[str], BeforeValidator(_paths)]


class AtomEntry(Document):
    sublattice: str
    position: list[Number]
    levels: Annotated[list[Number], BeforeValidator(items)] = [0.0]  # noqa: RUF012  # pydantic copies it


class CrystalEntry(Document):
    vectors: list[list[Number]]
    atoms: list[AtomEntry]
    hoppings: list[list[Any]]
    units: str = "model"


class RunFile(Document):
    """One file can serve several commands: each takes the keys that it knows."""

    format_version: Count = FORMAT_VERSION
    lattice: str | None = None
    crystal: CrystalEntry | None = None
    wannier: str | None = None
    size: Annotated[Any, BeforeValidator(_size)] = None
    lattice_constant: Number | None = None
    primitive: bool | None = None
    filling: Number | None = None
    mu: Number | None = None
    electrons: Number | None = None
    hopping: Number | None = None
    eta: Annotated[Any, BeforeValidator(_number_or_word)] = None
    temperature: Number | None = None
    coupling: Number | None = None
    local_kernel: Annotated[Any, BeforeValidator(_number_or_table)] = None
    approximation: str | None = None
    parameters: Any = None
    concentrations: ByName | None = None
    energies: ByName | None = None
    realizations: Count | None = None
    seed: Count | None = None
    sites: str | None = None
    composition: str | None = None
    method: str | None = None
    radius: Number | None = None
    keep_sites: bool | None = None
    csv: bool | None = None
    threads: Count | None = None
    nonlinear: str | None = None
    vary: Annotated[Any, BeforeValidator(_grid)] = None
    balance: str | None = None
    filling_range: Annotated[list[Number], BeforeValidator(items)] | None = None
    figures: Names | None = None
    dft_output: Paths | None = None
    structure: Paths | None = None
    types: Names | None = None
    valence: ByName | None = None
    input_units: str | None = None
    potential: str | None = None
    units: str | None = None
    species: Names | None = None
    potential_offset: Number | None = None
    sha256: Names | None = None  # of the input files, as a stored run records them


def parse_settings(table: Mapping[str, Any], source: object = None) -> dict[str, Any]:
    """The keys that ``table`` sets, with their values parsed."""
    given = {key: value for key, value in table.items() if value is not None}
    require_known_format(given.get("format_version", FORMAT_VERSION), source)
    settings = RunFile.parse(given, source).model_dump(exclude_none=True)
    require_known_format(settings.pop("format_version"), source)
    return settings


def read_run_file(name: PathLike) -> dict[str, Any]:
    """The settings of a TOML run file, a stored ``run.json`` or a bundled example."""
    path = Path(name) / "run.json" if (Path(name) / "run.json").is_file() else locate(name)
    table = read_document(path)
    if isinstance(table.get("inputs"), dict):
        require_known_format(table.get("format_version"), path)
        table = table["inputs"]
    settings = parse_settings(table, path)
    # Paths in a file are relative to that file.
    for key in ("dft_output", "structure"):
        if key in settings:
            settings[key] = [str(path.parent / Path(entry).expanduser()) for entry in settings[key]]
    if "wannier" in settings:
        settings["wannier"] = str(path.parent / Path(settings["wannier"]).expanduser())
    if isinstance(settings.get("parameters"), str):
        settings["parameters"] = str(locate(settings["parameters"], path.parent))
    return settings


def with_flags(settings: Mapping[str, Any], flags: Mapping[str, Any]) -> dict[str, Any]:
    return overridden(settings, parse_settings(flags), _ALTERNATIVES)
