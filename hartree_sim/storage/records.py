"""``run.json``: the record of what a folder's run was asked, and of the files that it wrote."""

import json
import platform
from collections.abc import Mapping
from importlib import import_module
from pathlib import Path
from typing import Any

from hartree_sim import __version__
from hartree_sim.errors import InputError
from hartree_sim.storage.atomic import atomic
from hartree_sim.storage.lenient_toml import read_document
from hartree_sim.storage.versions import FORMAT_VERSION, current_inputs, require_known_format

RECORD = "run.json"

_NUMERICAL_PACKAGES = ("numba", "numpy", "scipy", "pandas")  # their versions can change last digits
# These keep a refusal to a line or two.
_MOST_DIFFERENCES = 3
_LONGEST_VALUE = 40  # characters


def new_record(command: str, inputs: Mapping[str, Any]) -> dict[str, Any]:
    """The record of a run that is about to start."""
    versions = {"hartree_sim": __version__, "python": platform.python_version()}
    for name in _NUMERICAL_PACKAGES:
        versions[name] = import_module(name).__version__
    return {
        "format_version": FORMAT_VERSION,
        "command": command,
        "inputs": json.loads(json.dumps(inputs, default=str)),  # as they would be read back
        "versions": versions,
    }


def write_record(record: Mapping[str, Any], path: Path) -> None:
    """Write a record, whole or not at all."""
    with atomic(path) as draft:
        draft.write_text(json.dumps(record, indent=1, default=str) + "\n")


def read_record(path: Path) -> dict[str, Any]:
    """A stored record of any known format, with its inputs as this release would record them."""
    record = read_document(path)
    if not isinstance(record.get("inputs"), dict) or "command" not in record:
        raise InputError(f"{path} was not written by hartree_sim. Choose another folder.")
    require_known_format(record.get("format_version"), path)
    return record | {"inputs": current_inputs(record)}


def require_command(record: Mapping[str, Any], command: str, folder: Path) -> None:
    """Refuse to resume, with ``command``, the run of another command."""
    if record["command"] != command:
        raise InputError(
            f"{folder} holds a {record['command']} run, which {command} cannot resume. "
            "Choose another folder, or leave --resume out."
        )


def differences(stored: Mapping[str, Any], new: Mapping[str, Any]) -> list[str]:
    """Phrases for the first few ways in which a stored run differs; none if it is the same run."""
    if stored["command"] != new["command"]:
        return [f"a {stored['command']} run"]
    stored_inputs = stored["inputs"]
    new_inputs = new["inputs"]
    if stored["format_version"] == 1 and "neighbours" in new_inputs:
        # Neighbour terms only add to a fit of that version, so it may be run again in place.
        stored_inputs = stored_inputs | {"neighbours": new_inputs["neighbours"]}

    return _differences(stored_inputs, new_inputs)[:_MOST_DIFFERENCES]


def _differences(stored: Mapping[str, Any], new: Mapping[str, Any], prefix: str = "") -> list[str]:
    """Each names a key and both of its values. A table is followed down to where it differs."""
    phrases = []
    both = {**stored, **new}
    keys = list(both)
    if prefix:  # words that a user sets, such as a lattice, come before the numbers that follow
        keys.sort(key=lambda key: (isinstance(both[key], dict), not isinstance(both[key], str)))
    for key in keys:
        then, now = stored.get(key), new.get(key)
        # Compared as text, because the order of species matters to the draws.
        if json.dumps(then) == json.dumps(now):
            continue
        are_tables = isinstance(then, dict) and isinstance(now, dict)
        if key == "sha256":
            phrases.append("an input file of other content")
        elif key == "parameters" and _alloy_of(then) != _alloy_of(now):
            phrases.append(f"parameters of {_alloy_of(then)}, not of {_alloy_of(now)}")
        elif are_tables and max(len(str(then)), len(str(now))) > _LONGEST_VALUE:
            inner = _differences(stored[key], new[key], f"{prefix}{key}.")
            phrases.append(inner[0] if inner else f"{prefix}{key} in another order")
        else:
            phrases.append(f"{prefix}{key} = {_briefly(then)}, not {_briefly(now)}")
    return phrases


def _alloy_of(parameters: object) -> str:
    """As a formula, such as NbMoTaW or Cu75Zn25."""
    if not isinstance(parameters, dict):
        return "a band model"
    shares = parameters.get("concentrations") or dict.fromkeys(parameters.get("a", ()), 1)
    if len({round(share, 6) for share in shares.values()}) == 1:
        return "".join(shares)
    return "".join(f"{name}{100 * share:.3g}" for name, share in shares.items())


def _briefly(value: object) -> str:
    if value is None:
        return "unset"
    text = str(value)
    return text if len(text) <= _LONGEST_VALUE else f"…{text[-_LONGEST_VALUE:]}"
