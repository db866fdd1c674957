"""Charge transfer and Madelung potentials in random metallic alloys.

The public names are those of ``__init__.pyi``, where type checkers see them too; the subpackages
are internal. Each name is imported on first use, so that the command line answers at once.
"""

import ast as _ast
from importlib import import_module as _import_module
from pathlib import Path as _Path

__version__ = "1.3.0"


def _read_public_names() -> dict[str, str]:
    """The module that defines each public name, from the imports of the stub file."""
    stub = _ast.parse(_Path(__file__).with_suffix(".pyi").read_bytes())
    module_of = {}
    for statement in stub.body:
        if isinstance(statement, _ast.ImportFrom):
            for alias in statement.names:
                module_of[alias.name] = statement.module
    return module_of


_MODULE_OF = _read_public_names()
__all__ = sorted(_MODULE_OF)


def __getattr__(name: str) -> object:
    """Import a public name when it is asked for (PEP 562)."""
    if name not in _MODULE_OF:
        raise AttributeError(f"module 'hartree_sim' has no attribute {name!r}")
    return getattr(_import_module(_MODULE_OF[name]), name)


def __dir__() -> list[str]:
    """Offer only the public names for completion, imported or not."""
    return [*__all__, "__version__"]
