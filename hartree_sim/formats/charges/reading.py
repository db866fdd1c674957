"""Charges and potentials from a DFT run, in whichever format its content shows."""

import os
from collections import deque
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

import numpy as np
import pandas as pd

from hartree_sim import checks, defaults
from hartree_sim.bundled import locate_cell
from hartree_sim.coulomb.choice import coulomb_of
from hartree_sim.coulomb.interface import Coulomb
from hartree_sim.display import Summarised
from hartree_sim.errors import InputError
from hartree_sim.formats.charges import consistency, must
from hartree_sim.formats.charges.atoms import charges_of_atoms, read_xyz_charges
from hartree_sim.formats.charges.bader import is_bader_header, read_bader
from hartree_sim.formats.charges.lsms import LSMS_FIELDS, read_lsms
from hartree_sim.formats.charges.plain_tables import (
    LONGEST_PREAMBLE,
    find_header,
    read_charge_table,
)
from hartree_sim.formats.charges.record import Charges
from hartree_sim.formats.structures.extxyz import is_xyz
from hartree_sim.formats.structures.reading import read_structure
from hartree_sim.formats.structures.rows import are_numbers
from hartree_sim.formats.structures.through_ase import ase_format, read_with_ase
from hartree_sim.formats.text.lines import Line, PathLike, read_lines
from hartree_sim.structures.boundaries import with_boundaries
from hartree_sim.structures.other_libraries import (
    AnyStructure,
    as_structure,
    formula_of,
    is_structure,
)
from hartree_sim.structures.sanity import refuse_impossible
from hartree_sim.structures.scales import refuse_unscaled
from hartree_sim.structures.structure import Structure
from hartree_sim.units import UNITS

POTENTIALS = ("check", "given", "ewald")


@dataclass(frozen=True, eq=False, repr=False)
class DFTResult(Summarised):
    """One DFT cell, as `read_dft` returns it and `fit` takes it.

    Attributes
    ----------
    sites : pandas.DataFrame
        A row per atom: ``species``; ``delta_n``, in excess electrons; and ``phi``, in eV about its
        cell average, if the file or the structure supplies it.
    structure : Structure or None
        The atoms in the same order, with their final boundaries.
    potential_offset : float or None
        The cell average, in eV, that was removed from the file's potentials; None if none were
        used.
    source : str
        The file's name, or the formula of an ``ase.Atoms``.
    reading : str
        In words, the sign and the unit that the file was taken to use.
    has_own_potentials : bool
        Whether ``phi`` is the file's, and no Ewald sum has confirmed it.
    is_cpa : bool
        Whether the rows are the species of a KKR-CPA run, and not atoms. They cannot be fitted.

    Examples
    --------
    >>> import hartree_sim as hs
    >>> cell = hs.read_dft("CuZn_54")
    >>> cell.source, len(cell.sites), list(cell.sites)
    ('CuZn_54.xyz', 54, ['species', 'delta_n', 'phi'])
    """

    sites: pd.DataFrame
    structure: Structure | None = None
    potential_offset: float | None = None
    source: str = ""
    reading: str = ""
    has_own_potentials: bool = False
    is_cpa: bool = False

    def _summary(self) -> tuple[str, pd.DataFrame]:
        """The count, mean and spread of each species' charges."""
        charges = self.sites.groupby("species", sort=False).delta_n
        table = charges.agg(count="size", mean_delta_n="mean", std_delta_n="std").reset_index()
        if self.is_cpa:
            return f"KKR-CPA charges of {len(self.sites)} species from {self.source}", table
        structure = "without a structure" if self.structure is None else "with a structure"
        return f"DFT charges of {len(self.sites):,} atoms from {self.source}, {structure}", table

    @cached_property
    def coulomb(self) -> Coulomb:
        """The structure's Coulomb sum, which the reader and the fit share."""
        assert self.structure is not None
        return coulomb_of(self.structure)


def read_dft(
    path: "PathLike | AnyStructure",
    structure: "PathLike | AnyStructure | None" = None,
    *,
    valence: Mapping[str, float] | None = None,
    input_units: str | None = None,
    potential: str = defaults.POTENTIAL,
    periodic: str | None = None,
    charge_column: str | None = None,
) -> DFTResult:
    """Read the charges and potentials of one DFT cell, into electrons and eV.

    The format is told from the content: MuST's ``o_n*`` or ``MadelungShiftTable``, lsms's
    ``info_evec_out``, Bader's ``ACF.dat``, DDEC6's or any extended XYZ file, one of ASE's
    trajectories or databases, or a plain table. Of several iterations or frames, the last is read.

    Parameters
    ----------
    path : str, os.PathLike, ase.Atoms or pymatgen structure
        The file, or the name of a shipped cell such as ``"CuZn_54"``, or atoms that carry charges.
    structure : str, os.PathLike, Structure, ase.Atoms or pymatgen structure, optional
        The same atoms in the same order. By default, those that an XYZ file or an ``ase.Atoms``
        brings; the other formats then have no structure.
    valence : mapping of str to float, optional
        The valence electrons of each species. ``ACF.dat`` needs them, and no other format does.
    input_units : {"eV", "Ry"}, optional
        The unit of potentials for which a table states none. By default eV, but Ry for a column
        called Vmad.
    potential : {"check", "given", "ewald"}, default "check"
        ``"check"`` requires the file's potentials to be the Ewald sum of its charges, within 3% of
        their spread plus 2 meV. ``"given"`` trusts the file, and ``"ewald"`` ignores its column.
        With a structure, that sum always supplies potentials that are missing.
    periodic : {"xyz", "xy", "xz", "yz", "none"}, optional
        The cell vectors that are periodic, as in `predict`. By default, the structure's own.
    charge_column : str, optional
        Which charges to read where there are several: a column's or an array's name, or
        ``"charges"`` for a calculator's results. By default they must agree, except that initial
        charges give way to those that a calculation found from them.

    Returns
    -------
    DFTResult
        With ``sites`` (species, delta_n in excess electrons, and phi in eV about its cell average),
        ``structure``, ``potential_offset`` and ``source``.

    Raises
    ------
    InputError
        If a file is unreadable, truncated or of an unknown format; if its atoms are not those of
        the structure; if it holds charges that disagree, or a calculator's that are stale; if the
        charges average over 0.01 electrons; or if the potentials fail the check.
    TooLargeError
        If the Ewald sum does not fit in memory.

    Warns
    -----
    HartreeWarning
        If a MuST run is cut short or not converged, if the charges do not quite sum to 0, or if the
        structure's boundaries had to be guessed.

    Examples
    --------
    >>> import hartree_sim as hs
    >>> sites = hs.read_dft("CuZn_54").sites
    >>> sites.groupby("species").delta_n.mean().round(3).to_dict()
    {'Cu': 0.102, 'Zn': -0.102}
    """
    potential = checks.choice("potential", potential, POTENTIALS)
    if input_units:
        input_units = checks.choice("input_units", input_units, UNITS)
    if isinstance(structure, str | os.PathLike):
        structure = read_structure(structure)
    elif structure is not None:
        structure = as_structure(structure)

    source: Path | str
    if isinstance(path, str | os.PathLike):
        source = locate_cell(path)
        charges = _read_file(source, structure, valence, input_units, charge_column)
    elif is_structure(path) and not isinstance(path, Structure):
        source = formula_of(path)
        charges = charges_of_atoms(path, str(source), input_units, charge_column)
    else:
        raise InputError(f"path is a {type(path).__name__}. Pass a file's path or an ase.Atoms.")

    sites = pd.DataFrame({"species": charges.species, "delta_n": charges.delta_n})
    if charges.is_cpa:  # rows are species, not atoms: there is no cell to sum over
        structure = None
    else:
        if structure is None:
            structure = charges.structure
        if structure is not None:
            consistency.require_same_atoms(charges, structure)
            sites["species"] = structure.species.tolist()
            structure = with_boundaries(structure, periodic)
            refuse_impossible(structure)
            refuse_unscaled(structure)
        consistency.check_neutrality(source, sites.delta_n.to_numpy())
    return _with_potentials(sites, structure, charges, potential, source=Path(source).name)


def _with_potentials(
    sites: pd.DataFrame, structure: Structure | None, charges: Charges, potential: str, source: str
) -> DFTResult:
    """The result, with ``sites`` given a column phi as the option ``potential`` asks."""
    uses_file = bool(charges.phi) and potential != "ewald"
    offset = None
    if uses_file:
        offset = float(np.mean(charges.phi))
        sites["phi"] = np.array(charges.phi) - offset
    # The result comes before the Ewald sum, so that it keeps the costly set-up for the fit.
    result = DFTResult(
        sites=sites,
        structure=structure,
        potential_offset=offset,
        source=source,
        reading=charges.convention,
        has_own_potentials=uses_file and (structure is None or potential == "given"),
        is_cpa=charges.is_cpa,
    )
    if structure is None:
        return result
    if not uses_file:
        sites["phi"] = _ewald_potential(result)
    elif potential == "check":
        ewald = _ewald_potential(result)
        consistency.require_ewald_agreement(charges.lines, sites.phi.to_numpy(), ewald, structure)
    return result


def _ewald_potential(result: DFTResult) -> np.ndarray:
    """V δn, (N,), in eV about its cell average."""
    potential = result.coulomb(result.sites.delta_n.to_numpy(copy=True))
    return potential - potential.mean()


def _read_file(
    path: Path,
    structure: Structure | None,
    valence: Mapping[str, float] | None,
    input_units: str | None,
    column: str | None,
) -> Charges:
    """By our own readers if it is text in one of their formats, and else by ASE."""
    try:
        lines = read_lines(path)
    except InputError:
        binary_format = ase_format(path, head=None)
        if binary_format is None:
            raise
        return _read_with_ase(path, binary_format, input_units, column)
    charges = _read_text(lines, structure, valence, input_units, column)
    if charges is not None:
        return charges
    if path.suffix == ".json":  # ASE's one text format with charges
        return _read_with_ase(path, "json", input_units, column)
    raise InputError(
        f"{path} is of an unknown format, or holds no per-atom charges. Give extxyz or "
        "DDEC6; a trajectory or database of ASE's; MuST's o_n* (above 100 atoms, its "
        "MadelungShiftTable); ACF.dat; a table whose header names the columns species and "
        "charge; info_evec_out. A structure goes after --structure."
    )


def _read_with_ase(
    path: Path, format_name: str, input_units: str | None, column: str | None
) -> Charges:
    """The last frame; the others are not kept in memory."""
    frames = read_with_ase(path, format_name, remedy="Is it whole?")
    last = deque(frames, maxlen=1).pop()
    return charges_of_atoms(last, str(path), input_units, column)


def _read_text(
    lines: list[Line],
    structure: Structure | None,
    valence: Mapping[str, float] | None,
    input_units: str | None,
    column: str | None,
) -> Charges | None:
    """By the first format whose signature is there, from the most telling to the least."""
    if is_xyz(lines):
        return read_xyz_charges(lines, input_units, column)
    if must.find_tables(lines):
        return must.read_last_iteration(lines)
    for start, line in enumerate(lines[:LONGEST_PREAMBLE]):
        if is_bader_header(line):
            return read_bader(lines[start:], structure, valence)
    if header := find_header(lines, column):
        return read_charge_table(lines, header, input_units, column)
    for start, line in enumerate(lines[:3]):  # a line of energies, and perhaps a title, come first
        if are_numbers(line.text.split()[:LSMS_FIELDS], LSMS_FIELDS):
            return read_lsms(lines[start:])
    return None
