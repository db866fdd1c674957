"""Arguments of which one displaces another."""

from collections.abc import Mapping, Sequence
from typing import Any

ALTERNATIVES = (("filling", "mu", "electrons"), ("eta", "temperature"))


def overridden(
    settings: Mapping[str, Any],
    changes: Mapping[str, Any],
    alternatives: Sequence[Sequence[str]] = ALTERNATIVES,
) -> dict[str, Any]:
    """``settings`` with ``changes``, each of which also displaces its alternatives."""
    displaced = {name for group in alternatives if set(group) & set(changes) for name in group}
    return {**{k: v for k, v in settings.items() if k not in displaced}, **changes}
