"""The version that every stored format carries, and what older versions mean today.

Each version adds keys to the one before. A fit of version 1 had no neighbour terms, and repeats so.
"""

from collections.abc import Mapping
from typing import Any

from hartree_sim.errors import InputError

FORMAT_VERSION = 5


def require_known_format(version: object, source: object) -> None:
    """Refuse a file, ``source``, that a later release wrote. ``version`` may still be text."""
    known_versions = [str(number) for number in range(1, FORMAT_VERSION + 1)]
    if str(version) not in known_versions:
        raise InputError(
            f"{source} has format_version {version!r}, and this release reads 1 to "
            f"{FORMAT_VERSION}. Upgrade hartree_sim."
        )


def current_inputs(record: Mapping[str, Any]) -> dict[str, Any]:
    """The inputs of a stored run, as this release would record the same run."""
    inputs = dict(record["inputs"])
    if isinstance(inputs.get("parameters"), dict):
        inputs["parameters"] = inputs["parameters"] | {"format_version": FORMAT_VERSION}
        if "uncertainty" in inputs["parameters"]:  # before version 5, the one kind of estimate
            inputs["parameters"].setdefault("charges", "muffin-tin")
    if record.get("command") == "fit":  # only version 1 lacks the key
        inputs.setdefault("neighbours", False)
    return inputs
