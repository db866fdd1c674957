"""The checks and defaults of a ``Model``'s arguments."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from hartree_sim import checks, defaults
from hartree_sim.errors import InputError
from hartree_sim.lattice.crystal import Crystal
from hartree_sim.lattice.supercell import Supercell

_PAPER_SIZE = 15  # sites along an edge of the paper's cell, at which its rule gives η = πt/5


def checked_coupling(value: object) -> float:
    """λ, which may be 0 but not negative."""
    coupling = checks.finite("coupling", value)
    if coupling < 0:
        raise InputError(f"coupling = {value} would make like charges attract. Give 0 or more.")
    return coupling


def checked_local_kernel(value: object, sublattices: Sequence[str]) -> float | dict[str, float]:
    """g as one number or, from a mapping, for every sublattice, with 0 on those not named."""
    if not isinstance(value, Mapping):
        return checks.finite("local_kernel", value)
    by_sublattice = dict.fromkeys(sublattices, 0.0)
    for name, g in value.items():
        sublattice = checks.choice("sublattice", name, sublattices)
        by_sublattice[sublattice] = checks.finite("local_kernel", g)
    return by_sublattice


def local_kernel_by_atom(local_kernel: float | dict[str, float], crystal: Crystal) -> np.ndarray:
    """The result of ``checked_local_kernel`` on each atom of the unit cell, (atoms,)."""
    if isinstance(local_kernel, dict):
        return np.array([local_kernel[atom.sublattice] for atom in crystal.atoms])
    return np.full(len(crystal.atoms), local_kernel)


def checked_occupation(crystal: Crystal, **options: float | None) -> dict[str, float]:
    """The one of ``filling``, ``mu`` and ``electrons`` that was given, or the default filling."""
    given = {name: checks.finite(name, value) for name, value in _at_most_one(options).items()}
    if not given:
        if crystal.units == "eV":
            raise InputError("Real bands need their electron count. Set electrons, per unit cell.")
        return {"filling": defaults.FILLING}
    for name, full in (("filling", 1), ("electrons", _capacity(crystal))):
        if name in given and not 0 < given[name] < full:
            raise InputError(
                f"{name} = {given[name]:g} leaves the bands empty or full, so nothing "
                f"responds. The theory is for metals: give a value strictly between 0 and {full}, "
                "and for an insulator include the bands that doping would fill."
            )
    return given


def stated_filling(occupation: Mapping[str, float], crystal: Crystal) -> float | None:
    """The filling that the result of ``checked_occupation`` states; None if it gives μ."""
    if "electrons" in occupation:
        return occupation["electrons"] / _capacity(crystal)
    return occupation.get("filling")


def checked_smearing(approximation: str, **options: float | str | None) -> dict[str, Any]:
    """The one of ``eta`` and ``temperature`` that was given; empty for the default η."""
    given = _at_most_one(options)
    if approximation == "classical" and "temperature" not in given:
        raise InputError("The classical approximation is thermal. Set temperature, not eta.")
    if isinstance(given.get("eta"), str):
        return {"eta": checks.choice("rule for eta", given["eta"], ["grid"])}
    return {name: checks.positive(name, value) for name, value in given.items()}


def resolved_eta(cell: Supercell, hopping: float, eta: float | str | None) -> float:
    """η as a number, from a checked number, "grid", or None for the default.

    The paper's rule is 1.5 k-spacings, η = 1.5 t · 2π/N^⅓ (Ho et al., appendix D 1). Results then
    drift with N, so the default keeps its value at the paper's size. t is the largest hopping
    between two atoms.
    """
    if isinstance(eta, float):
        return eta
    layout = cell.crystal.layout
    is_between_atoms = layout.bonds.any(axis=1)
    t = abs(hopping) * np.abs(layout.terms.amplitudes[is_between_atoms]).max(initial=0)
    if t == 0:
        raise InputError("Without hopping, eta has no default. Set eta or temperature.")
    sites_along_edge = cell.n_sites ** (1 / 3) if eta == "grid" else _PAPER_SIZE
    return float(3 * np.pi * t / sites_along_edge)


def _at_most_one(options: Mapping[str, Any]) -> dict[str, Any]:
    """The alternative that is not None, if there is one. Two are refused."""
    given = {name: value for name, value in options.items() if value is not None}
    if len(given) > 1:
        raise InputError(f"{' and '.join(given)} are alternatives. Give only one of them.")
    return given


def _capacity(crystal: Crystal) -> int:
    """The electrons that would fill every band of one unit cell."""
    return crystal.spins * len(crystal.layout.levels)
