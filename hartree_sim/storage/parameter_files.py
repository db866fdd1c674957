"""Fitted parameters on disk."""

from pathlib import Path
from typing import Any

import tomli_w

from hartree_sim import checks, defaults
from hartree_sim.bundled import locate
from hartree_sim.errors import InputError
from hartree_sim.formats.text.lines import PathLike
from hartree_sim.storage.atomic import atomic
from hartree_sim.storage.lenient_toml import read_document
from hartree_sim.storage.versions import FORMAT_VERSION, require_known_format
from hartree_sim.theory.fitted.parameters import NeighbourTerms, Parameters, arguments_of
from hartree_sim.units import UNITS

_HEADER = """\
# qV lines: phi = -a * delta_n + b, where delta_n counts excess electrons.
# Charges come from [neighbours] instead, where that is present.
# Energies are in {0.energy_name} and lengths in {0.length_name}.
"""


_ENERGIES = ("a", "b", "K", "s", "a_se", "b_se", "mean_phi", "potential_offset")
_LENGTHS = ("lattice_constant", "bond_length", "vectors")


def _rescaled(table: dict[str, Any], energy: float, length: float) -> dict[str, Any]:
    def times(factor: float, value: object) -> object:
        if isinstance(value, dict):
            return {name: times(factor, entry) for name, entry in value.items()}
        if isinstance(value, list):
            return [times(factor, entry) for entry in value]
        return factor * value if isinstance(value, int | float) else value

    scales = dict.fromkeys(_ENERGIES, energy) | dict.fromkeys(_LENGTHS, length)
    table = {key: times(scales[key], v) if key in scales else v for key, v in table.items()}
    nested = [
        key for key in ("neighbours", "unit_cell", "notes") if isinstance(table.get(key), dict)
    ]
    return table | {key: _rescaled(table[key], energy, length) for key in nested}


def parameters_from(table: dict[str, Any], source: PathLike) -> Parameters:
    from hartree_sim.storage.schemas import ParameterFile

    require_known_format(table.get("format_version", FORMAT_VERSION), source)
    fields = ParameterFile.parse(table, source).model_dump(exclude={"format_version"})
    try:
        units = UNITS[checks.choice("units", fields.pop("units"), UNITS)]
        fields = _rescaled(fields, units.energy, units.length)
        neighbours = fields.pop("neighbours")
        return Parameters(**fields, neighbours=neighbours and NeighbourTerms(**neighbours))
    except InputError as error:
        raise InputError(f"{source}: {error}") from None


def parameter_table(parameters: Parameters, units: str = defaults.UNITS) -> dict[str, Any]:
    system = UNITS[units]
    values = arguments_of(parameters)
    if parameters.neighbours:
        values["neighbours"] = arguments_of(parameters.neighbours)
    values = _rescaled(values, 1 / system.energy, 1 / system.length)
    return {"format_version": FORMAT_VERSION, "units": units, **values}


def load_parameters(source: PathLike) -> Parameters:
    """Read a ``parameters.toml``, or a preset: AuPd, CoCrFeNi, CoNi, CuAu or CuZn.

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
