"""The parameters of a command, and the words that tell the user where they came from."""

import math
import warnings
from collections.abc import Callable

import typer

from hartree_sim.errors import HartreeWarning, InputError
from hartree_sim.storage.builders import Settings
from hartree_sim.storage.parameter_sources import SourcedParameters, find_parameters
from hartree_sim.structures.structure import Structure
from hartree_sim.theory.fitted.parameters import Parameters


def parameters_if_given(settings: Settings) -> Parameters | None:
    """None leaves the command to build a band model."""
    if "parameters" in settings:
        return announced_parameters(settings).parameters
    if "charges" in settings:
        raise InputError(
            "charges chooses an estimate. Give an alloy too, as in --parameters NbMoTaW."
        )
    return None


def announced_parameters(
    settings: Settings, structure: Structure | None = None, say: Callable[[str], None] = typer.echo
) -> SourcedParameters:
    """Say which of a file, a preset and an estimate was taken."""
    found = find_parameters(settings, structure)
    say(f"{found.origin}\n")
    return found


def warn_of_unused_lattice(settings: Settings, parameters: Parameters) -> None:
    """For commands that build no cell from these flags. A shared run file may well hold them."""
    lattice = settings.get("lattice")
    constant = settings.get("lattice_constant")
    has_other_lattice = lattice and lattice.lower() != parameters.lattice
    has_other_constant = constant and not math.isclose(constant, parameters.lattice_constant or 0)
    if has_other_lattice or has_other_constant:
        warnings.warn(
            "lattice and lattice_constant apply here to a formula alone, and are ignored. To "
            f"estimate this alloy, write it with dashes: {'-'.join(parameters.species)}.",
            HartreeWarning,
            stacklevel=2,
        )
