"""The disordered Hartree model of a supercell, before any disorder is drawn."""

import itertools
import math
from collections.abc import Mapping, Sequence
from functools import cached_property, partial
from types import MappingProxyType
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from hartree_sim import checks
from hartree_sim.errors import InputError
from hartree_sim.lattice.coulomb.ewald import coulomb_kernel
from hartree_sim.lattice.supercell import Supercell, displacements_from
from hartree_sim.theory.lindhard import Bands
from hartree_sim.theory.response import Response
from hartree_sim.theory.screening import Screening
from hartree_sim.theory.smearing import FermiDirac, Lorentzian, Smearing, chemical_potential
from hartree_sim.units import E_SQUARED

APPROXIMATIONS = ("quantum", "semiclassical", "classical")
ALTERNATIVES = (("filling", "mu", "electrons"), ("eta", "temperature"))
MODEL_KEYS = (
    *ALTERNATIVES[0],
    *ALTERNATIVES[1],
    "hopping",
    "coupling",
    "local_kernel",
    "approximation",
)


class Model(checks.Frozen):
    """δn = χ(ε + φ + g δn) and φ = λV δn + c on a supercell, with Σ δn = 0.

    filling, mu, electrons
        One of: the filled share of all states, the chemical potential, or the electrons in a
        unit cell. The default is half filling.
    hopping
        t. It scales every hopping of a ``Crystal``.
    eta, temperature
        Lorentzian or Fermi–Dirac smearing. The default is η = πt/5, with t the largest
        hopping; ``eta="grid"`` is the paper's rule of 1.5 k-spacings.
    coupling, local_kernel
        λ and g. ``local_kernel`` may map each sublattice to its own value.
    approximation
        ``"quantum"``; ``"semiclassical"`` (B = 0); or ``"classical"`` (A = −n(1 − n)/T).

    >>> model = Model(Supercell("sc", size=15), filling=0.25)
    >>> print(f"{model.mu:.6f} {model.response().summary()['slope']:.6f}")
    -2.100321 -0.107802
    """

    def __init__(
        self,
        cell: Supercell,
        filling: float | None = None,
        *,
        mu: float | None = None,
        electrons: float | None = None,
        hopping: float = 1.0,
        eta: float | str | None = None,
        temperature: float | None = None,
        coupling: float = 1.0,
        local_kernel: float | Mapping[str, float] = 0.0,
        approximation: str = "quantum",
    ) -> None:
        self.cell = checks.instance("cell", cell, Supercell)
        self.hopping = checks.finite("hopping", hopping)
        self.coupling = checks.finite("coupling", coupling)
        if self.coupling < 0:
            raise InputError(
                f"coupling = {coupling} would make like charges attract. Give 0 or more."
            )
        self.approximation = checks.choice("approximation", approximation, APPROXIMATIONS)
        self._spins = 2 if cell.crystal.units == "eV" else 1
        self._coulomb_scale = self.coupling * (E_SQUARED if cell.crystal.units == "eV" else 1)
        local_kernel = _checked_local_kernel(local_kernel, cell.crystal.sublattices)
        self.local_kernel = (
            MappingProxyType(local_kernel) if isinstance(local_kernel, dict) else local_kernel
        )
        self._given: dict[str, Any] = {
            **self._checked_occupation(filling=filling, mu=mu, electrons=electrons),
            **self._checked_smearing(eta=eta, temperature=temperature),
            "hopping": self.hopping,
            "coupling": self.coupling,
            "local_kernel": local_kernel,
            "approximation": self.approximation,
        }
        self.temperature: float | None = self._given.get("temperature")
        self.eta = None if self.temperature else self._resolved_eta()
        self._smearing: Smearing = (
            Lorentzian(self.eta) if self.eta else FermiDirac(self._given["temperature"])
        )
        checks.require_memory(
            140 * math.prod(cell.size) * len(cell.crystal.layout.levels) ** 2,
            f"The response of {cell.n_sites:,} sites",
            "Choose a smaller size.",
        )

    def __repr__(self) -> str:
        return f"Model({self.cell!r}, {', '.join(f'{k}={v!r}' for k, v in self._given.items())})"

    def __reduce__(self) -> tuple[Any, ...]:
        return partial(Model, **self._given), (self.cell,)

    @cached_property
    def mu(self) -> float:
        """The chemical potential of the clean crystal."""
        if "mu" in self._given:
            return self._given["mu"]
        return chemical_potential(self._smearing, self._bands.energies.ravel(), self.filling)

    @cached_property
    def filling(self) -> float:
        """The filled share of all states."""
        if "electrons" in self._given:
            return self._given["electrons"] / (self._spins * len(self.cell.crystal.layout.levels))
        if "filling" in self._given:
            return self._given["filling"]
        return float(self._smearing.occupation(self._bands.energies - self.mu).mean())

    @property
    def stability_margin(self) -> float:
        """The least eigenvalue of 1 − χ_k(λV_k + g); at or below 0 the model is unstable."""
        return self._screening.margin

    def replace(self, **changes: Any) -> "Model":
        """A model with some arguments changed. Giving ``mu`` drops ``filling``, and so on."""
        names = ("cell", *MODEL_KEYS)
        changes = {checks.choice("model parameter", key, names): v for key, v in changes.items()}
        return Model(**overridden({"cell": self.cell, **self._given}, changes))

    def response(self) -> Response:
        """χ, M and M̃, computed once. Raises ``UnstableError`` past a charge-density wave."""
        return self._response

    def green_function(self, energies: ArrayLike, sites: Sequence[int] = (0,)) -> pd.DataFrame:
        """G_j0(ω + iη) from the origin's first orbital to that of each site j.

        Columns: energy, site, distance, real, imaginary. At a temperature, η is πT.
        """
        omegas = checks.real_array("energies", energies).ravel()
        chosen = np.array([checks.whole("site", site, least=0) for site in sites])
        if not chosen.size or chosen.max() >= self.cell.n_sites:
            raise InputError(
                f"sites = {sites!r} is out of range. Use 0 to {self.cell.n_sites - 1}."
            )
        crystal = self.cell.crystal
        cells, atoms = np.divmod(chosen, len(crystal.atoms))
        orbitals = crystal.layout.atom_of.searchsorted(atoms)
        values = np.empty((len(omegas), len(chosen)), complex)
        for i, orbital in itertools.product(range(len(omegas)), set(orbitals)):
            green = self._bands.green_kernel(omegas[i] + 1j * self._smearing.width, orbital)
            values[i, orbitals == orbital] = green.flat[cells[orbitals == orbital]]
        distances = np.linalg.norm(displacements_from(self.cell, 0)[chosen], axis=1)
        return pd.DataFrame(
            {
                "energy": omegas.repeat(len(chosen)),
                "site": np.tile(chosen, len(omegas)),
                "distance": np.tile(distances, len(omegas)),
                "real": values.real.ravel(),
                "imaginary": values.imag.ravel(),
            }
        )

    @cached_property
    def _bands(self) -> Bands:
        return Bands(self.cell, 0.0 if self.approximation == "classical" else self.hopping)

    @cached_property
    def _chi(self) -> np.ndarray:
        poles = self._smearing.poles(self._bands.reach(self.mu))
        local = self.approximation != "quantum"
        return self._spins * self._bands.susceptibility(self.mu, poles, local)

    @cached_property
    def _local_kernel_by_atom(self) -> np.ndarray:
        g = self.local_kernel
        return np.array(
            [g if isinstance(g, float) else g[a.sublattice] for a in self.cell.crystal.atoms]
        )

    @cached_property
    def _real_space_coulomb(self) -> np.ndarray:
        return self._coulomb_scale * coulomb_kernel(self.cell)

    @cached_property
    def _screening(self) -> Screening:
        return Screening(
            self.cell,
            self._chi,
            self._coulomb_scale,
            self._local_kernel_by_atom,
            self._smearing.width,
        )

    @cached_property
    def _response(self) -> Response:
        return Response(self._chi, self._screening, self.mu, self.filling)

    def _checked_occupation(self, **options: float | None) -> dict[str, float]:
        given = {name: checks.finite(name, value) for name, value in _at_most_one(options).items()}
        if not given and self._spins == 2:
            raise InputError("Real bands need their electron count. Set electrons, per unit cell.")
        capacity = self._spins * len(self.cell.crystal.layout.levels)
        for name, full in (("filling", 1), ("electrons", capacity)):
            if name in given and not 0 < given[name] < full:
                raise InputError(
                    f"{name} = {given[name]:g} leaves the bands empty or full, so nothing "
                    f"responds. Give a value strictly between 0 and {full}."
                )
        return given or {"filling": 0.5}

    def _checked_smearing(self, **options: Any) -> dict[str, Any]:
        given = _at_most_one(options)
        if self.approximation == "classical" and "temperature" not in given:
            raise InputError("The classical approximation is thermal. Set temperature, not eta.")
        if isinstance(given.get("eta"), str):
            return {"eta": checks.choice("rule for eta", given["eta"], ["grid"])}
        return {name: checks.positive(name, value) for name, value in given.items()}

    def _resolved_eta(self) -> float:
        eta = self._given.get("eta")
        if isinstance(eta, float):
            return eta
        crystal = self.cell.crystal
        between_atoms = crystal.layout.bonds.any(axis=1)
        t = abs(self.hopping) * np.abs(crystal.layout.terms.amplitudes[between_atoms]).max(
            initial=0
        )
        if t == 0:
            raise InputError("Without hopping, eta has no default. Set eta or temperature.")
        return float(3 * np.pi * t / (self.cell.n_sites ** (1 / 3) if eta else 15))


def overridden(
    settings: Mapping[str, Any],
    changes: Mapping[str, Any],
    alternatives: Sequence[Sequence[str]] = ALTERNATIVES,
) -> dict[str, Any]:
    """``settings`` with ``changes``, each of which also displaces its alternatives."""
    displaced = {name for group in alternatives if set(group) & set(changes) for name in group}
    return {**{k: v for k, v in settings.items() if k not in displaced}, **changes}


def _at_most_one(options: Mapping[str, Any]) -> dict[str, Any]:
    given = {name: value for name, value in options.items() if value is not None}
    if len(given) > 1:
        raise InputError(f"{' and '.join(given)} are alternatives. Give only one of them.")
    return given


def _checked_local_kernel(value: object, sublattices: Sequence[str]) -> float | dict[str, float]:
    if not isinstance(value, Mapping):
        return checks.finite("local_kernel", value)
    return dict.fromkeys(sublattices, 0.0) | {
        checks.choice("sublattice", name, sublattices): checks.finite("local_kernel", g)
        for name, g in value.items()
    }
