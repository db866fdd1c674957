"""What ``parameters`` stand for, in a command or a call: a file, a preset, a formula or atoms."""

import os
import warnings
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any, NamedTuple, TypeAlias

from hartree_sim import checks
from hartree_sim.bundled import find, locate_cell
from hartree_sim.defaults import CHARGES, PRESETS
from hartree_sim.elements.estimates import Analysis, full_estimate
from hartree_sim.elements.formulas import parse_formula
from hartree_sim.errors import HartreeWarning, InputError
from hartree_sim.formats.text.lines import PathLike
from hartree_sim.storage.lenient_toml import read_document
from hartree_sim.storage.parameter_files import formula_in, load_parameters, parameters_from
from hartree_sim.structures.boundaries import with_boundaries
from hartree_sim.structures.other_libraries import AnyStructure, as_structure, is_structure
from hartree_sim.structures.structure import Structure
from hartree_sim.theory.alloy import is_by_species
from hartree_sim.theory.fitted.coverage import estimate_warnings
from hartree_sim.theory.fitted.parameters import CAVEATS, Parameters

_LARGEST_PARAMETER_FILE = 2**20  # bytes; a larger file is not parsed to see whether it is one
_SAME_SHARE = 0.05  # a small or a random cell misses its formula by about this

Source: TypeAlias = "Parameters | PathLike | Mapping[str, float] | AnyStructure"
Warn = Callable[[str], None]


class SourcedParameters(NamedTuple):
    """Parameters, with a sentence or a few that tell the user where they came from."""

    parameters: Parameters
    origin: str
    analysis: Analysis | None = None  # of the structure that they were estimated for


def _warn(text: str) -> None:
    warnings.warn(text, HartreeWarning, stacklevel=4)


def parameters_of(
    source: Source,
    settings: Mapping[str, Any],
    structure: Structure | None = None,
    warn: Warn = _warn,
) -> SourcedParameters:
    """For a function's first argument. Names mean what they mean to a command."""
    if isinstance(source, Parameters):
        _require_kind(source, "given", settings.get("charges"))
        return SourcedParameters(source, "Parameters: as given.")
    if isinstance(source, str | os.PathLike):
        named = {**settings, "parameters": os.fspath(source)}
        return find_parameters(named, structure, warn)
    if is_structure(source):
        return _estimated(structure or as_structure(source), settings, warn)
    if is_by_species(source):
        amounts = settings.get("concentrations") or source
        return _estimated(structure or amounts, settings, warn)
    raise InputError(
        f"A {type(source).__name__} stands for no alloy. Give Parameters, a formula such as "
        "'NbMoTaW', the amount of each element, or a structure."
    )


def find_parameters(
    settings: Mapping[str, Any], structure: Structure | None = None, warn: Warn = _warn
) -> SourcedParameters:
    """An estimate is made for ``structure``, if the command has one, and for the settings' cell."""
    source = settings.get("parameters")
    charges = settings.get("charges")
    if isinstance(source, dict):
        stored = parameters_from(source, "parameters")
        return _described(stored, "those of the run file", charges, warn)
    if not isinstance(source, str):
        raise InputError(
            "No parameters are given. Name a formula such as NbMoTaW, a parameters.toml, or a "
            "preset such as CuZn."
        )
    if is_structure_file(source):
        from hartree_sim.formats.structures.reading import read_structure

        return _estimated(structure or read_structure(source), settings, warn)
    if Path(source).expanduser().is_file():
        return _described(load_parameters(source), f"the file {source}", charges, warn)
    if find(source) is not None and not charges:
        parameters = load_parameters(source)
        return SourcedParameters(
            parameters,
            f"Parameters: the preset {source}. It is a fit to one cell, in MuST's own numbers.\n"
            f"For the estimate from the table of elements, write {'-'.join(parameters.species)}.",
        )
    if structure is None:
        return _estimated(_composition(source, settings.get("concentrations")), settings, warn)
    _require_in_formula(structure.species_names, source)
    if not _has_composition(structure, source):
        warn(f"The structure is not of the composition {source}. The estimate is for its own.")
    return _estimated(structure, settings, warn)


def _estimated(alloy: Any, settings: Mapping[str, Any], warn: Warn) -> SourcedParameters:
    """For a structure, or the amounts of some elements."""
    charges = settings.get("charges")
    if isinstance(alloy, Structure):
        # A copy, since a prediction keeps it and the user may move the atoms on.
        alloy = with_boundaries(alloy, settings.get("periodic"), warn).repeated((1, 1, 1))
    parameters, texts, analysis = full_estimate(
        alloy, settings.get("lattice"), settings.get("lattice_constant"), charges or CHARGES
    )
    for text in texts:
        warn(text)
    other_spelling = "" if charges else _preset_of_same_elements(parameters)
    return SourcedParameters(parameters, repr(parameters) + other_spelling, analysis)


def _preset_of_same_elements(parameters: Parameters) -> str:
    """A line that names it, since the two spellings are easily mistaken for each other."""
    for preset in PRESETS:
        if set(parse_formula(preset)) == set(parameters.species):
            return f"\nFor the preset, a fit to one cell in MuST's own numbers, write {preset}."
    return ""


def is_structure_file(source: object) -> bool:
    """Whether ``source`` names a file or a shipped cell, and not one of parameters."""
    if not isinstance(source, str | os.PathLike):
        return False
    path = locate_cell(source)
    if not path.is_file() or path.suffix.lower() == ".toml":
        return False
    if path.stat().st_size > _LARGEST_PARAMETER_FILE:
        return True
    try:
        keys = {key.lower() for key in read_document(path)}
    except InputError:
        return True
    return not keys & {"a", "b", "units", "inputs"}


def _described(
    parameters: Parameters, name: str, charges: str | None, warn: Warn
) -> SourcedParameters:
    """A stored estimate still says that it is one."""
    _require_kind(parameters, name, charges)
    origin = f"Parameters: {name}."
    if parameters.charges:
        origin += f"\n{parameters!r}"
        for text in estimate_warnings(parameters):
            warn(text)
    return SourcedParameters(parameters, origin)


def _require_kind(parameters: Parameters, name: str, charges: str | None) -> None:
    """The kind of charge cannot be changed once there are parameters."""
    if charges and checks.choice("charges", charges, CAVEATS) != parameters.charges:
        raise InputError(
            f"charges = {charges} chooses an estimate, and the parameters are {name}. Leave it "
            "out, or give a formula or a structure in their place."
        )


def _composition(formula: str, concentrations: Mapping[str, Any] | None) -> Mapping[str, float]:
    """The formula's own, unless ``concentrations`` give other amounts of its elements."""
    shares = formula_in(formula)
    if not concentrations or any(isinstance(part, Mapping) for part in concentrations.values()):
        return shares  # sublattices are left to the model
    names = _require_in_formula(list(concentrations), formula)
    return dict(zip(names, concentrations.values(), strict=True))


def _has_composition(structure: Structure, formula: str) -> bool:
    shares = structure.concentrations
    misses = [abs(share - shares.get(name, 0)) for name, share in formula_in(formula).items()]
    return max(misses) <= _SAME_SHARE


def _require_in_formula(species: list[str], formula: str) -> list[str]:
    """The formula's spelling of ``species``."""
    elements = formula_in(formula)
    try:
        return [checks.choice("species", name, elements) for name in species]
    except InputError as error:
        raise InputError(f"{error} Give a formula that holds every species.") from None
