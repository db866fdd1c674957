"""The keys of a table as people write them, and how a bad value is refused."""

from collections.abc import Iterable, Mapping
from typing import Any

from hartree_sim import checks
from hartree_sim.errors import InputError


def known_keys(table: Mapping[str, Any], names: Iterable[str]) -> dict[str, Any]:
    """``table`` with each key spelt as in ``names``. It may come in any case, and with hyphens."""
    known = {}
    for key, value in table.items():
        name = checks.choice("key", key.replace("-", "_"), names)
        if name in known:
            raise InputError(f"The key {name} is given twice. Keep one.")
        known[name] = value
    return known


def refusal(source: object, key: str, value: object, cause: object) -> InputError:
    """The error for a bad value, naming the file ``source`` if it came from one.

    An ``InputError`` as ``cause`` is a whole message. Any other ends the sentence "key = value …",
    as those of ``notation`` do.
    """
    message = str(cause) if isinstance(cause, InputError) else f"{key} = {value!r} {cause}."
    if source:
        message = f"{source}: {message}"
    return InputError(message)
