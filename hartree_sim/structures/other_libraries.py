"""The structures of ASE and of pymatgen, as ours. Neither library is imported here."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from numbers import Real
from typing import TYPE_CHECKING, Any, Protocol, TypeAlias

import numpy as np
import pandas as pd

from hartree_sim.errors import InputError
from hartree_sim.structures.structure import VACANCY, Sites, Structure

if TYPE_CHECKING:
    from ase import Atoms

_NO_CHARGE = 1e-6


class PymatgenSites(Protocol):
    """What pymatgen's ``Structure`` and ``Molecule`` share."""

    @property
    def cart_coords(self) -> np.ndarray:
        """(N, 3), in Å."""

    @property
    def species_and_occu(self) -> Sequence[Mapping[Any, float]]:
        """The shares on each site."""


AnyStructure: TypeAlias = "Structure | Atoms | PymatgenSites"


def is_structure(value: object) -> bool:
    """Whether ``as_structure`` takes it."""
    return isinstance(value, Structure) or _is_of_ase(value) or is_of_pymatgen(value)


def as_structure(structure: AnyStructure) -> Structure:
    """Ours as it is, or another library's with any partial occupancies."""
    if isinstance(structure, Structure):
        return structure
    if _is_of_ase(structure):
        return _from_ase(structure)
    if is_of_pymatgen(structure):
        return _from_pymatgen(structure)
    raise InputError(
        f"structure is a {type(structure).__name__}. Pass an ase.Atoms, a pymatgen Structure or "
        "Molecule, or the result of hartree_sim.read_structure(path)."
    )


def descriptions_of(atoms: Any) -> dict[str, Any]:
    """What ``as_structure`` reads of ASE's atoms, beyond their numbers, positions and cell."""
    arrays = {name: atoms.arrays.get(name) for name in ("label", "spacegroup_kinds")}
    notes = {key: str(atoms.info.get(key)) for key in ("occupancy", "periodic", "charge")}
    return arrays | notes | {"tags": atoms.get_tags() if "occupancy" in atoms.info else None}


def formula_of(atoms: Any) -> str:
    """A name for another library's atoms, in messages."""
    if is_of_pymatgen(atoms):
        return atoms.formula.replace(" ", "")
    return atoms.get_chemical_formula()


def _is_of_ase(value: object) -> bool:
    return hasattr(value, "get_chemical_symbols")


def is_of_pymatgen(value: object) -> bool:
    """Asked of the class, since the property would build a list of all sites."""
    return hasattr(type(value), "species_and_occu")


def _name_of(symbol: str) -> str:
    """Both libraries write X for a dummy atom."""
    return VACANCY if symbol == "X" else symbol


def _from_ase(atoms: Any) -> Structure:
    refuse_net_charge(atoms.info.get("charge", getattr(atoms, "charge", 0)))
    sites: Sites
    if "label" in atoms.arrays or "occupancy" in atoms.info:
        names = [_name_of(symbol) for symbol in atoms.get_chemical_symbols()]
        kinds = atoms.arrays.get("spacegroup_kinds", atoms.get_tags())
        sites = sites_of(names, atoms.arrays.get("label"), kinds, atoms.info.get("occupancy"))
    else:  # with no loop over the atoms
        _, firsts, codes = np.unique(atoms.numbers, return_index=True, return_inverse=True)
        sites = pd.Categorical.from_codes(codes, [_name_of(s) for s in atoms.symbols[firsts]])
    converted = Structure.of(atoms.cell.array, atoms.positions, sites, atoms.pbc)
    return allowing_for_ases_default(converted, atoms.info)


def _from_pymatgen(collection: Any) -> Structure:
    """A ``Molecule`` is a free cluster. Oxidation states go, and X or nothing is a vacancy."""
    sites = []
    for composition in collection.species_and_occu:
        shares: dict[str, float] = {}
        for species, share in composition.items():
            name = _name_of(species.symbol)
            shares[name] = shares.get(name, 0.0) + share
        sites.append(shares or {VACANCY: 1.0})
    lattice = getattr(collection, "lattice", None)
    # A crystal's public charge would also sum its formal oxidation states.
    refuse_net_charge(collection.charge if lattice is None else getattr(collection, "_charge", 0))
    if lattice is None:
        return Structure.of(np.zeros((3, 3)), collection.cart_coords, sites, [False] * 3)
    pbc = None if all(lattice.pbc) else lattice.pbc  # periodic is pymatgen's default
    converted = Structure.of(lattice.matrix, collection.cart_coords, sites, pbc)
    return allowing_for_ases_default(converted, getattr(collection, "properties", {}))


def refuse_net_charge(charge: object) -> None:
    """Of a whole structure, as its source states it. Anything but a number states none."""
    if isinstance(charge, Real) and abs(float(charge)) > _NO_CHARGE:
        raise InputError(
            f"The structure has a net charge of {float(charge):+g}, and the equations hold for "
            "neutral matter alone. Remove the charge, if the neutral structure is what you mean."
        )


def allowing_for_ases_default(structure: Structure, info: Mapping[str, object]) -> Structure:
    """ASE leaves pbc false unless it is set, so a cell with no periodic direction states nothing.

    Our own clusters say in their ``info`` that they mean it.
    """
    is_default = structure.has_cell and not any(structure.pbc) and info.get("periodic") != "none"
    return replace(structure, is_pbc_stated=False) if is_default else structure


def sites_of(
    names: list[str], labels: Iterable[str] | None, kinds: Iterable[object], occupancy: object
) -> Sequence[str | Mapping[str, float]]:
    """What each site holds, from ASE's symbols and from what ASE keeps beside them.

    A dummy atom takes its label. ASE gives a mixed site its commonest species, and keeps
    ``occupancy`` by kind; once any symbol differs from that, the user has filled the sites.
    """
    if labels is not None:
        names = [
            str(label) if name == VACANCY else name
            for name, label in zip(names, labels, strict=True)
        ]
    if not isinstance(occupancy, Mapping):
        return names
    shares = [
        occupancy.get(str(kind)) or {name: 1.0} for name, kind in zip(names, kinds, strict=True)
    ]
    is_current = all(
        share.get(name, 0) == max(share.values()) for name, share in zip(names, shares, strict=True)
    )
    return shares if is_current else names
