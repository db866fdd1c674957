"""Charge transfer and Madelung potentials in random metallic alloys.

The public interface is the names below. Each is imported on first use, so that the command
line answers at once.
"""

from importlib import import_module as _import_module
from typing import TYPE_CHECKING as _TYPE_CHECKING

__version__ = "1.0.0"

_HOMES = {
    "errors": "HartreeError InputError TooLargeError UnstableError ConvergenceError HartreeWarning",
    "lattice.crystal": "Crystal Atom Hopping",
    "lattice.supercell": "Supercell",
    "theory.model": "Model",
    "theory.alloy": "Alloy",
    "theory.statistics": "closed_form bivariate_normal",
    "solvers.linear": "solve",
    "experiments.configurations": "realization",
}
_HOME_OF = {name: home for home, names in _HOMES.items() for name in names.split()}
__all__ = list(_HOME_OF)


def __getattr__(name: str) -> object:
    if name not in _HOME_OF:
        raise AttributeError(f"module 'hartree_sim' has no attribute {name!r}")
    return getattr(_import_module(f"hartree_sim.{_HOME_OF[name]}"), name)
