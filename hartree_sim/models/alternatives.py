"""Arguments of which one displaces another."""

from collections.abc import Mapping, Sequence
from typing import Any

# Each group says one thing in several ways, so a model takes only one of its names.
ALTERNATIVES = (("filling", "mu", "electrons"), ("eta", "temperature"))


def overridden(
    settings: Mapping[str, Any],
    changes: Mapping[str, Any],
    alternatives: Sequence[Sequence[str]] = ALTERNATIVES,
) -> dict[str, Any]:
    """``settings`` with ``changes``, each of which also displaces its alternatives."""
    displaced: set[str] = set()
    for group in alternatives:
        if any(name in changes for name in group):
            displaced.update(group)
    kept = {name: value for name, value in settings.items() if name not in displaced}
    return {**kept, **changes}
