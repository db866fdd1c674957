"""Fitted parameters on disk. A file states its units; in memory they are always eV and Å."""

import re
from pathlib import Path
from typing import Any

import tomli_w

from hartree_sim import checks, defaults
from hartree_sim.bundled import find, not_found
from hartree_sim.elements.estimates import estimate
from hartree_sim.elements.formulas import parse_formula
from hartree_sim.errors import InputError
from hartree_sim.formats.text.lines import PathLike
from hartree_sim.storage.atomic import atomic
from hartree_sim.storage.lenient_toml import read_document
from hartree_sim.storage.versions import FORMAT_VERSION, require_known_format
from hartree_sim.theory.fitted.parameters import NeighbourTerms, Parameters, arguments_of
from hartree_sim.units import UNITS

_HEADER = """\
# qV lines: phi = -a * delta_n + b, where delta_n counts excess electrons.
# Charges come from [neighbours] or [flows] instead, where one is present.
# Energies are in {energy} and lengths in {length}, but for those of [flows], which are in angstrom.
"""

# A folder or an extension. The point in Al0.5CoCrFeNi is followed by a digit.
_LIKE_A_PATH = re.compile(r"[/\\]|\.[A-Za-z]\w*$")

# The keys that have a dimension, at the top of a file and in any of its subtables.
_ENERGY_KEYS = ("a", "b", "K", "s", "s2", "a_se", "b_se", "mean_phi", "potential_offset")
_LENGTH_KEYS = ("lattice_constant", "bond_length", "vectors")
_SUBTABLES = ("neighbours", "unit_cell", "notes")


def load_parameters(source: PathLike) -> Parameters:
    """Read parameters from a file; else take a preset; else estimate them from a formula.

    Parameters
    ----------
    source : str or path
        A ``parameters.toml``, as ``fit`` and ``save_parameters`` write it. If there is no such
        file, the name of a preset, in any letter case: AuPd, CoCrFeNi, CoNi, CuAu or CuZn. Any
        other text is a formula for ``estimate``.

    Returns
    -------
    Parameters
        In eV and Å, whatever the units of the file.

    Raises
    ------
    InputError
        If ``source`` is none of the three, if a key is missing, unknown or unusable, or
        if the file is in the format of a later release.

    Examples
    --------
    >>> import hartree_sim as hs
    >>> hs.load_parameters("AuPd").lattice
    'fcc'
    """
    path = find(source)
    if path is None:
        return estimate(formula_in(source))
    return parameters_from(read_document(path), path)


def formula_in(source: PathLike) -> dict[str, float]:
    """The composition that ``source`` spells, given that it names no file and no preset."""
    try:
        return parse_formula(str(source))
    except InputError as not_a_formula:
        if not isinstance(source, str) or _LIKE_A_PATH.search(source):
            raise not_found(source) from None
        raise InputError(f"{not_found(source)} {not_a_formula}") from None


def save_parameters(parameters: Parameters, path: PathLike, *, units: str = defaults.UNITS) -> None:
    """Write fitted parameters to a TOML file, which ``load_parameters`` reads back.

    Parameters
    ----------
    parameters : Parameters
        The qV lines, with their neighbour terms and lattice if they have any.
    path : str or path
        The file. One that exists is replaced, but only once the new one is complete.
    units : {"eV", "Ry"}
        The file's units: eV with Å, or Ry with bohr.

    Raises
    ------
    InputError
        If ``parameters`` is no ``Parameters``, the units are unknown, or ``path`` is not a file in
        a folder that exists.

    Examples
    --------
    >>> import hartree_sim as hs
    >>> import tempfile
    >>> lines = hs.Parameters({"Cu": 22.0, "Zn": 25.0}, {"Cu": 1.7, "Zn": -1.9})
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     hs.save_parameters(lines, f"{folder}/brass.toml", units="Ry")
    ...     loaded = hs.load_parameters(f"{folder}/brass.toml")
    >>> round(loaded.a["Cu"], 9)
    22.0
    """
    units = checks.choice("units", units, UNITS)
    table = parameter_table(checks.instance("parameters", parameters, Parameters), units)
    header = _HEADER.format(energy=UNITS[units].energy_name, length=UNITS[units].length_name)
    try:
        with atomic(Path(path)) as draft:
            draft.write_text(header + tomli_w.dumps(table), encoding="utf-8")
    except (FileNotFoundError, IsADirectoryError, NotADirectoryError):
        raise InputError(f"Cannot write {path}. Name a file in a folder that exists.") from None


def parameters_from(table: dict[str, Any], source: PathLike) -> Parameters:
    """Parameters from the content of a file. ``source`` names it in a refusal."""
    from hartree_sim.storage.schemas import ParameterFile

    require_known_format(table.get("format_version", FORMAT_VERSION), source)
    fields = ParameterFile.parse(table, source).model_dump(exclude={"format_version"})
    try:
        units = UNITS[checks.choice("units", fields.pop("units"), UNITS)]
        fields = _rescaled(fields, energy_factor=units.energy, length_factor=units.length)
        if fields["neighbours"] is not None:
            fields["neighbours"] = NeighbourTerms(**fields["neighbours"])
        return Parameters(**fields)
    except InputError as error:
        raise InputError(f"{source}: {error}") from None


def parameter_table(parameters: Parameters, units: str = defaults.UNITS) -> dict[str, Any]:
    """The content of a parameter file, as plain data that TOML and JSON can both hold."""
    system = UNITS[units]
    fields = arguments_of(parameters)
    if parameters.neighbours:
        fields["neighbours"] = arguments_of(parameters.neighbours)
    fields = _rescaled(fields, energy_factor=1 / system.energy, length_factor=1 / system.length)
    return {"format_version": FORMAT_VERSION, "units": units, **fields}


def _rescaled(table: dict[str, Any], energy_factor: float, length_factor: float) -> dict[str, Any]:
    """A copy of ``table`` in other units."""
    rescaled = dict(table)
    for key, value in table.items():
        if key in _ENERGY_KEYS:
            rescaled[key] = _times(energy_factor, value)
        elif key in _LENGTH_KEYS:
            rescaled[key] = _times(length_factor, value)
        elif key in _SUBTABLES and isinstance(value, dict):
            rescaled[key] = _rescaled(value, energy_factor, length_factor)
    return rescaled


def _times(factor: float, value: object) -> object:
    """Multiply every number in nested tables and lists. None and text stay as they are."""
    if isinstance(value, dict):
        return {name: _times(factor, entry) for name, entry in value.items()}
    if isinstance(value, list):
        return [_times(factor, entry) for entry in value]
    if isinstance(value, int | float):
        return factor * value
    return value
