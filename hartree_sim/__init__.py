"""Charge transfer and Madelung potentials in random metallic alloys.

The public interface is the names below; the subpackages are internal.
Each name is imported on first use, so that the command line answers at once.
"""

from importlib import import_module as _import_module
from typing import Any as _Any

__version__ = "1.0.0"

_HOMES = {
    "errors": "ConvergenceError HartreeError HartreeWarning InputError TooLargeError UnstableError",
    "lattice.crystal": "Atom Crystal Hopping",
    "lattice.supercell": "Supercell",
    "theory.model": "Model",
    "theory.alloy": "Alloy",
    "theory.statistics": "bivariate_normal closed_form",
    "theory.distributions": "cumulants distribution",
    "theory.impurity": "friedel impurity_profile",
    "theory.media": "effective_medium medium_green_function",
    "theory.parameters": "FittedModel Parameters",
    "solvers.linear": "solve",
    "solvers.nonlinear": "solve_nonlinear",
    "ensembles.configurations": "realization",
    "experiments.ensemble": "simulate",
    "experiments.validation": "validate",
    "experiments.scans": "scan",
    "experiments.fitting": "fit",
    "experiments.prediction": "predict",
    "experiments.streaming": "load_run simulate_to",
    "formats.dft": "read_dft",
    "formats.structures": "read_structure",
    "formats.wannier": "read_wannier90",
    "formats.must_qv": "must_qv_block",
    "storage.parameter_files": "load_parameters save_parameters",
    "plots.qv": "plot_qv",
}
_HOME_OF = {name: home for home, names in _HOMES.items() for name in names.split()}
__all__ = list(_HOME_OF)


def __getattr__(name: str) -> _Any:
    if name not in _HOME_OF:
        raise AttributeError(f"module 'hartree_sim' has no attribute {name!r}")
    return getattr(_import_module(f"hartree_sim.{_HOME_OF[name]}"), name)


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
