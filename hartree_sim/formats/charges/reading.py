"""Charges and potentials from a DFT run, checked against its structure."""

import math
import os
import warnings
from collections import deque
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from hartree_sim import checks, defaults
from hartree_sim.bundled import locate_cell
from hartree_sim.coulomb.choice import coulomb_of
from hartree_sim.coulomb.interface import Coulomb
from hartree_sim.display import Summarised
from hartree_sim.errors import HartreeWarning, InputError
from hartree_sim.formats.charges import must
from hartree_sim.formats.charges.atoms import charges_of_atoms, read_xyz_charges
from hartree_sim.formats.charges.bader import BADER_HEADER, read_bader
from hartree_sim.formats.charges.lsms import read_lsms
from hartree_sim.formats.charges.plain_tables import find_header, read_charge_table
from hartree_sim.formats.charges.record import Charges, require_count
from hartree_sim.formats.structures.extxyz import is_xyz
from hartree_sim.formats.structures.reading import read_structure
from hartree_sim.formats.structures.rows import are_numbers
from hartree_sim.formats.structures.through_ase import ase_format, read_with_ase
from hartree_sim.formats.text import symbols
from hartree_sim.formats.text.lines import Line, PathLike, read_lines
from hartree_sim.lattice import geometry
from hartree_sim.structures.boundaries import with_boundaries
from hartree_sim.structures.boxes import box
from hartree_sim.structures.sanity import refuse_impossible
from hartree_sim.structures.structure import Structure, as_structure
from hartree_sim.units import BOHR, RYDBERG, UNITS

if TYPE_CHECKING:
    from ase import Atoms


POTENTIALS = ("check", "given", "ewald")
_NET_CHARGE = 0.01  # electrons per atom
_ROUNDED_CHARGE = 0.005  # on each atom, at random: two decimals, or a coarse Bader grid
_MISPLACED = 0.05  # Å


@dataclass(frozen=True, eq=False, repr=False)
class DFTResult(Summarised):
    """One DFT cell, as ``read_dft`` returns it.

    ``sites`` has species, delta_n and, where known, phi in eV about its cell average.
    ``potential_offset`` is the average that was removed, if the file gave potentials.
    """

    sites: pd.DataFrame
    structure: Structure | None = None
    potential_offset: float | None = None
    source: str = ""
    reading: str = ""
    has_own_potentials: bool = False  # that no Ewald sum has confirmed
    is_cpa: bool = False  # the rows are then the species of a KKR-CPA run, and not atoms

    def _summary(self) -> tuple[str, pd.DataFrame]:
        charges = self.sites.groupby("species", sort=False).delta_n
        table = charges.agg(count="size", mean_delta_n="mean", std_delta_n="std").reset_index()
        cell = "without" if self.structure is None else "with"
        if self.is_cpa:
            return f"KKR-CPA charges of {len(self.sites)} species from {self.source}", table
        return (
            f"DFT charges of {len(self.sites):,} atoms from {self.source}, {cell} a structure",
            table,
        )

    @cached_property
    def coulomb(self) -> Coulomb:
        """The structure's Coulomb sum, which the reader and the fit share."""
        assert self.structure is not None
        return coulomb_of(self.structure)


def read_dft(
    path: "PathLike | Atoms",
    structure: "PathLike | Structure | Atoms | None" = None,
    *,
    valence: Mapping[str, float] | None = None,
    input_units: str | None = None,
    potential: str = defaults.POTENTIAL,
    periodic: str | None = None,
) -> DFTResult:
    """Read MuST's ``o_n*`` or ``MadelungShiftTable``, lsms's ``info_evec_out``, Bader's
    ``ACF.dat``, a plain table, or an extxyz file or ``ase.Atoms`` with charges, into electrons
    and eV. A shipped cell, such as ``"CuZn_54"``, is found by name.

    structure
        A path, an ``ase.Atoms`` or the result of ``read_structure``, in the same order. An
        extxyz file or ``ase.Atoms`` brings its own.
    valence
        The valence electrons of each species, for ``ACF.dat``.
    input_units
        ``"eV"`` (the default) or ``"Ry"``, for a plain table that does not state its unit.
    potential
        ``"check"`` compares the file's potentials with the Ewald sum of its charges, which also
        supplies any that are missing. ``"given"`` trusts the file; ``"ewald"`` ignores its column.
    periodic
        The structure's boundaries, as in ``predict``.
    """
    potential = checks.choice("potential", potential, POTENTIALS)
    input_units = input_units and checks.choice("input_units", input_units, UNITS)
    if isinstance(structure, str | os.PathLike):
        structure = read_structure(structure)
    elif structure is not None:
        structure = as_structure(structure)
    if isinstance(path, str | os.PathLike):
        path = locate_cell(path)
        charges = _read_file(path, structure, valence, input_units)
    elif hasattr(path, "get_chemical_symbols"):
        formula = path.get_chemical_formula()
        charges, path = charges_of_atoms(path, formula, input_units), formula
    else:
        raise InputError(f"path is a {type(path).__name__}. Pass a file's path or an ase.Atoms.")
    structure = charges.structure if structure is None else structure
    sites = pd.DataFrame({"species": charges.species, "delta_n": charges.delta_n})
    if charges.is_cpa:  # rows are species, not atoms: there is no cell to sum over
        structure = None
    elif structure is not None:
        _require_match(charges, structure)
        sites["species"] = structure.species.tolist()
        structure = with_boundaries(structure, periodic)
        refuse_impossible(structure)
    if not charges.is_cpa:
        _check_neutrality(path, sites.delta_n.to_numpy())
    offset = None
    if charges.phi and potential != "ewald":
        offset = float(np.mean(charges.phi))
        sites["phi"] = np.array(charges.phi) - offset
    is_unchecked = offset is not None and (structure is None or potential == "given")
    result = DFTResult(
        sites, structure, offset, Path(path).name, charges.reading, is_unchecked, charges.is_cpa
    )
    if structure is not None and "phi" not in sites:
        sites["phi"] = _ewald_potential(result)
    elif structure is not None and potential == "check":
        _require_agreement(charges.lines, sites.phi.to_numpy(), _ewald_potential(result), structure)
    return result


def _ewald_potential(result: DFTResult) -> np.ndarray:
    potential = result.coulomb(result.sites.delta_n.to_numpy(copy=True))
    return potential - potential.mean()


def _read_file(
    path: Path, structure: Structure | None, valence: Mapping[str, float] | None, units: str | None
) -> Charges:
    try:
        lines = read_lines(path)
    except InputError:
        binary_format = ase_format(path, None)
        if binary_format is None:
            raise
        return _read_with_ase(path, binary_format, units)
    charges = _read_text(lines, structure, valence, units)
    if charges is None and path.suffix == ".json":  # ASE's one text format with charges
        return _read_with_ase(path, "json", units)
    if charges is None:
        raise InputError(
            f"{path} is of an unknown format, or holds no per-atom charges. Give extxyz or "
            "DDEC6; a trajectory or database of ASE's; MuST's o_n* (above 100 atoms, its "
            "MadelungShiftTable); ACF.dat; a table whose header names the columns species and "
            "charge; info_evec_out. A structure goes after --structure."
        )
    return charges


def _read_with_ase(path: Path, name: str, units: str | None) -> Charges:
    (last,) = deque(read_with_ase(path, name, "Is it whole?"), maxlen=1)
    return charges_of_atoms(last, str(path), units)


def _read_text(
    lines: list[Line],
    structure: Structure | None,
    valence: Mapping[str, float] | None,
    units: str | None,
) -> Charges | None:
    """By the first format whose signature is there."""
    if is_xyz(lines):
        return read_xyz_charges(lines, units)
    if must.find_tables(lines):
        return must.read_last_iteration(lines)
    for start, line in enumerate(lines[:50]):
        if BADER_HEADER.match(line.text.strip()):
            return read_bader(lines[start:], structure, valence)
    if find_header(lines):
        return read_charge_table(lines, units)
    for start, line in enumerate(lines[:3]):
        if are_numbers(line.text.split()[:6], 6):
            return read_lsms(lines[start:])
    return None


def _check_neutrality(path: object, charges: np.ndarray) -> None:
    advice = "but a cell is neutral. Look for a missing atom; for Bader, check valence."
    if abs(charges.mean()) > _NET_CHARGE:
        raise InputError(f"{path}: the charges average {charges.mean():+.4g} electrons, {advice}")
    if abs(charges.sum()) > _ROUNDED_CHARGE * math.sqrt(len(charges)):
        warnings.warn(
            f"{path}: the net charge is {charges.sum():+.2g} electrons, {advice}",
            HartreeWarning,
            stacklevel=3,
        )


def _require_match(charges: Charges, structure: Structure) -> None:
    require_count(charges, structure, charges.lines[0])
    remedy = "Give the structure of this run, in the same order."
    for line, listed, actual in zip(charges.lines, charges.species, structure.species, strict=True):
        if listed.lower() != actual.lower() and symbols.of_label(listed) != actual:
            raise line.error(
                f"this atom is {listed}, but in the structure it is {actual}. {remedy}"
            )
    if not charges.positions:
        return
    misfits = []
    for unit in (1.0, BOHR):  # Bader's program keeps the unit of its input
        apart = unit * np.array(charges.positions) - structure.positions
        misfits.append(
            np.linalg.norm(
                geometry.minimum_image(
                    apart - apart[0], structure.vectors if structure.has_cell else box(structure)
                ),
                axis=1,
            )
        )
    misfit = min(misfits, key=np.sum)
    if misfit.max() > _MISPLACED:
        raise charges.lines[misfit.argmax()].error(
            f"this atom lies {misfit.max():.3g} Å from its place in the structure. {remedy}"
        )


def _require_agreement(
    lines: list[Line], given: np.ndarray, ewald: np.ndarray, structure: Structure
) -> None:
    def agrees(values: np.ndarray) -> bool:
        return bool(np.abs(values - ewald).max() <= 0.03 * ewald.std() + 2e-3)

    if agrees(given):
        return
    ratio = (given * ewald).sum() / max((ewald**2).sum(), 1e-300)
    cause = "The rows are probably in another order than the structure's sites"
    if not structure.ideal_lattice and np.corrcoef(given, ewald)[0, 1] > 0.5:
        cause = (
            "The atoms are displaced, and then a muffin-tin Vmad holds terms that are not the "
            "Ewald sum of the charges"
        )
    if ratio and agrees(given / ratio):
        cause = f"They are {ratio:.4g} times it: check the units of potential and length"
        if abs(ratio + 1) < 0.03:
            cause = (
                "They have the opposite sign: δn counts electrons, and φ is an electron's energy"
            )
        elif abs(ratio * RYDBERG - 1) < 0.03:
            cause = "They look like Ry: set input_units to Ry"
    worst = int(np.abs(given - ewald).argmax())
    raise lines[worst].error(
        f"the potentials disagree with the Ewald sum of the charges, here {given[worst]:.4g} eV "
        f"against {ewald[worst]:.4g} eV. {cause}. To use one side alone, set potential to "
        "'given' or 'ewald'."
    )
