"""The species-dependent model of a real alloy: one qV line φ = −a δn + b for each species."""

from collections.abc import Callable, Iterable, Mapping
from functools import partial
from types import MappingProxyType
from typing import Any

import numpy as np

from hartree_sim import checks
from hartree_sim.errors import InputError
from hartree_sim.lattice.crystal import LATTICES
from hartree_sim.lattice.supercell import Size, Supercell
from hartree_sim.theory.alloy import Alloy


class Parameters(checks.Frozen):
    """Hardnesses ``a`` (eV per electron) and intercepts ``b`` (eV), by species.

    They define a_i δn_i + (V δn)_i + c = b_i with Σ δn = 0, the charge-excess functional of Bruno,
    Zingales and Wang. The rest describes the cell that they came from: its ``lattice``,
    ``lattice_constant`` (Å) and ``concentrations``, the ``potential_offset`` (eV) that was removed
    from its potentials, and free ``notes`` such as errors and credit.

    >>> Parameters(a={"Cu": 22.6, "Zn": 24.2}, b={"Cu": 1.7, "Zn": -1.9}).species
    ('Cu', 'Zn')
    """

    def __init__(
        self,
        a: Mapping[str, float],
        b: Mapping[str, float],
        *,
        lattice: str | None = None,
        lattice_constant: float | None = None,
        concentrations: Mapping[str, float] | None = None,
        potential_offset: float | None = None,
        notes: Mapping[str, Any] | None = None,
    ) -> None:
        if not (isinstance(a, Mapping) and isinstance(b, Mapping) and a and set(a) == set(b)):
            raise InputError(f"a = {a} and b = {b} do not match. Give both for every species.")
        self.species = tuple(a)
        self.a = MappingProxyType({s: checks.positive(f"The hardness a of {s}", a[s]) for s in a})
        self.b = MappingProxyType({s: checks.finite(f"b of {s}", b[s]) for s in a})
        if (lattice is None) != (lattice_constant is None):
            raise InputError("lattice and lattice_constant go together. Give both or neither.")
        self.lattice = lattice and checks.choice("lattice", lattice, LATTICES)
        self.lattice_constant = _optional(checks.positive, "lattice_constant", lattice_constant)
        self.concentrations = (
            None if concentrations is None else Alloy(concentrations).concentrations
        )
        self.potential_offset = _optional(checks.finite, "potential_offset", potential_offset)
        self.notes = MappingProxyType(dict(notes or {}))

    def __repr__(self) -> str:
        return f"Parameters(a={dict(self.a)}, b={dict(self.b)})"

    def __reduce__(self) -> tuple[Callable[[], "Parameters"], tuple[()]]:
        return partial(Parameters, **arguments_of(self)), ()

    def supercell(self, size: Size) -> Supercell:
        """``size`` cubes of the lattice that the parameters came from."""
        if self.lattice is None or self.lattice_constant is None:
            raise InputError(
                "These parameters record no cubic lattice. Give a structure to predict, or "
                "lattice and lattice_constant (Å) to simulate."
            )
        return Supercell(self.lattice, size, self.lattice_constant)


def arguments_of(parameters: Parameters) -> dict[str, Any]:
    """What ``Parameters`` needs to rebuild them, as plain values."""
    given = {key: value for key, value in vars(parameters).items() if key != "species"}
    return {
        key: dict(value) if isinstance(value, Mapping) else value
        for key, value in given.items()
        if value is not None and value != {}
    }


def lines_of(
    parameters: Parameters, species: Iterable[str], place: str | None = None
) -> tuple[np.ndarray, np.ndarray]:
    """a and b in the order of ``species``, which were read at ``place``."""
    try:
        names = [checks.choice("species", name, parameters.species) for name in species]
    except InputError as error:
        raise InputError(
            f"{place + ': ' if place else ''}{error} The parameters cover "
            f"{', '.join(parameters.species)} only; fit a cell that holds every species."
        ) from None
    return np.array([parameters.a[s] for s in names]), np.array([parameters.b[s] for s in names])


def _optional(
    check: Callable[[str, object], float], name: str, value: float | None
) -> float | None:
    return None if value is None else check(name, value)
