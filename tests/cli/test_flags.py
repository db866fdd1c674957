"""Handlers pass each option on by name, so their source shows whether one was forgotten."""

import ast
import inspect

import pytest

import hartree_sim as hs
from hartree_sim.cli import figures
from hartree_sim.cli.app import COMMANDS
from hartree_sim.lattice.supercell import CELL_KEYS
from hartree_sim.models.band import MODEL_KEYS
from hartree_sim.storage import builders, parameter_sources
from hartree_sim.storage.options import options_of

# These change how fast a result comes or how it is written, but none of its numbers.
NO_INPUTS = {"threads", "figure_format", "csv", "parquet", "lammps_data", "map"}


def calls_in(module):
    tree = ast.parse(inspect.getsource(module))
    return [node for node in ast.walk(tree) if isinstance(node, ast.Call)]


def keys_read_by(module):
    """The first argument of each ``settings.get``."""
    calls = [call for call in calls_in(module) if ast.unparse(call.func) == "settings.get"]
    return {ast.literal_eval(call.args[0]) for call in calls}


def handler_module(command):
    return inspect.getmodule(COMMANDS[command].import_handler())


@pytest.mark.parametrize("command", COMMANDS)
def test_every_option_that_a_command_offers_is_read(command):
    module = handler_module(command)
    called = {ast.unparse(call.func) for call in calls_in(module)}
    read = keys_read_by(module)
    if "figure_name" in called:
        read |= keys_read_by(figures)
    if called & {"announced_parameters", "parameters_if_given"}:
        read |= keys_read_by(parameter_sources)
    if called & {"build_system", "build_medium", "build_model"}:
        read |= {*CELL_KEYS, *MODEL_KEYS, "wannier", *keys_read_by(builders)}
    assert set(options_of(command)) <= read


@pytest.mark.parametrize("command", COMMANDS)
def test_a_public_function_is_passed_every_option_that_it_takes(command):
    for call in calls_in(handler_module(command)):
        name = ast.unparse(call.func)
        if name == "Predictor":  # it takes the options of predict
            name = "predict"
            call.args.append("structure")
        if name not in hs.__all__ or not inspect.isfunction(getattr(hs, name)):
            continue
        taken = list(inspect.signature(getattr(hs, name)).parameters)[len(call.args) :]
        if name == "medium_green_function":
            taken.remove("energies")  # where G is evaluated; --energies are the alloy's
        passed = {keyword.arg for keyword in call.keywords}
        assert set(taken) & set(options_of(command)) <= passed, name


@pytest.mark.parametrize("command", ["validate", "scan", "fit", "predict", "screen", "export"])
def test_every_option_that_a_handler_passes_on_is_recorded(command):
    """The other commands record whole objects, not the options that were given."""
    module = handler_module(command)
    recorded = {"units", "neighbours"} if command == "fit" else set()  # even if not given
    recorded |= {"parameters", "charges"} if command != "screen" else {"alloys", "column"}  # whole
    for call in calls_in(module):
        if ast.unparse(call.func) in ("request.given", "request.input_files"):
            recorded |= {ast.literal_eval(argument) for argument in call.args}
    assert keys_read_by(module) - NO_INPUTS <= recorded
