"""Fitted parameters on disk."""

from pathlib import Path
from typing import Any

import tomli_w

from hartree_sim import checks, defaults
from hartree_sim.errors import InputError
from hartree_sim.formats.text import PathLike
from hartree_sim.storage.atomic import atomic
from hartree_sim.storage.bundled import locate
from hartree_sim.storage.lenient_toml import read_document
from hartree_sim.storage.schemas import ByName, Count, Document, Number
from hartree_sim.storage.versions import FORMAT_VERSION, require_known_format
from hartree_sim.theory.parameters import Parameters, arguments_of
from hartree_sim.units import UNITS

_HEADER = """\
# qV lines: phi = -a * delta_n + b, where delta_n counts excess electrons.
# Energies are in {0.energy_name} and lengths in {0.length_name}.
"""


class _ParameterFile(Document):
    format_version: Count = FORMAT_VERSION
    units: str
    a: ByName
    b: ByName
    lattice: str | None = None
    lattice_constant: Number | None = None
    concentrations: ByName | None = None
    potential_offset: Number | None = None
    notes: dict[str, Any] | None = None


def _rescaled(table: dict[str, Any], energy: float, length: float) -> dict[str, Any]:
    def scaled(key: str, value: object) -> object:
        if key == "notes" and isinstance(value, dict):
            return _rescaled(value, energy, length)
        if key in ("a", "b", "a_se", "b_se") and isinstance(value, dict):
            return {name: energy * checks.finite(key, v) for name, v in value.items()}
        scale = {"potential_offset": energy, "lattice_constant": length}.get(key)
        return value * scale if scale and isinstance(value, float) else value

    return {key: scaled(key, value) for key, value in table.items()}


def parameters_from(table: dict[str, Any], source: PathLike) -> Parameters:
    require_known_format(table.get("format_version", FORMAT_VERSION), source)
    fields = _ParameterFile.parse(table, source).model_dump(exclude={"format_version"})
    try:
        units = UNITS[checks.choice("units", fields.pop("units"), UNITS)]
        return Parameters(**_rescaled(fields, units.energy, units.length))
    except InputError as error:
        raise InputError(f"{source}: {error}") from None


def parameter_table(parameters: Parameters, units: str = defaults.UNITS) -> dict[str, Any]:
    system = UNITS[units]
    values = _rescaled(arguments_of(parameters), 1 / system.energy, 1 / system.length)
    return {"format_version": FORMAT_VERSION, "units": units, **values}


def load_parameters(source: PathLike) -> Parameters:
    """Read a ``parameters.toml``, or the preset ``"AuPd"`` or ``"CuZn"``.

    >>> load_parameters("AuPd").lattice
    'fcc'
    """
    path = locate(source)
    return parameters_from(read_document(path), path)


def save_parameters(parameters: Parameters, path: PathLike, *, units: str = defaults.UNITS) -> None:
    """Write parameters as TOML, in eV and Å or, with ``units="Ry"``, in Ry and bohr."""
    units = checks.choice("units", units, UNITS)
    table = parameter_table(checks.instance("parameters", parameters, Parameters), units)
    try:
        with atomic(Path(path)) as draft:
            draft.write_text(_HEADER.format(UNITS[units]) + tomli_w.dumps(table), encoding="utf-8")
    except (FileNotFoundError, IsADirectoryError, NotADirectoryError):
        raise InputError(f"Cannot write {path}. Name a file in a folder that exists.") from None
