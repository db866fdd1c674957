"""The charges that another library's atoms or an XYZ file carry, DDEC6's among them."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from hartree_sim import checks
from hartree_sim.errors import InputError
from hartree_sim.formats.charges.record import Charges, describe_convention, energy_unit
from hartree_sim.formats.charges.sources import Source, choose
from hartree_sim.formats.structures.extxyz import xyz_frames
from hartree_sim.formats.text.lines import Line
from hartree_sim.formats.text.streams import LineStream
from hartree_sim.structures.other_libraries import AnyStructure, as_structure, is_of_pymatgen
from hartree_sim.structures.structure import Structure
from hartree_sim.units import UNITS

# These are positive on cations. delta_n, and any other column that a user names, counts electrons.
_NET_CHARGES = (
    *("net_charge", "net_charges"),  # DDEC6
    *("charges", "final_charge", "charge", "initial_charges", "oxidation_states"),  # ASE, pymatgen
)
_CHARGE_COLUMNS = ("delta_n", *_NET_CHARGES)
# What a calculation started from, and the names under which it leaves its result.
_RESULTS_OF_GUESS = {"initial_charges": ("charges", "charge"), "charge": ("final_charge",)}
_OUR_CALCULATOR = "hartree_sim"


class _AtomPlace(Line):
    """Stands in for a line in messages, where there is no text to point to."""

    @property
    def place(self) -> str:
        """Atoms count from 1, as lines do."""
        return f"{self.path}, atom {self.number}"


def charges_of_atoms(
    atoms: AnyStructure, source: str, input_units: str | None, named: str | None
) -> Charges:
    """From all that the atoms or their calculator hold. ``source`` names them in messages."""
    structure = as_structure(atoms)
    places: list[Line] = [_AtomPlace(source, number, "") for number in range(1, len(structure) + 1)]
    columns, notes = _of_pymatgen(atoms) if is_of_pymatgen(atoms) else _of_ase(atoms)
    result = "final_charge" if is_of_pymatgen(atoms) else "charges"
    changes = _changes_since_calculation(atoms)
    if _is_stale(changes) and result in columns:
        if named is None or named.lower() == result:
            raise InputError(
                f"The {' and '.join(changes)} of {source} have changed since its calculator ran, "
                "so its charges are stale. Run it again, or name other charges with charge_column."
            )
        del columns[result]
    # Our calculator starts from no guess, and charges that were attached after a run are none.
    is_ours = getattr(getattr(atoms, "calc", None), "name", None) == _OUR_CALCULATOR
    if not is_ours and "initial_charges" not in changes:
        columns = _without_guesses(columns, named)
    return _charges(structure, columns, notes, places, input_units, named)


def read_xyz_charges(lines: list[Line], input_units: str | None, named: str | None) -> Charges:
    """From the last frame of an XYZ file."""
    *_, frame = xyz_frames(LineStream.of(lines))
    columns = {}
    for name, fields in frame.columns.items():
        if name not in ("phi", *_CHARGE_COLUMNS, (named or "").lower()):
            continue
        if len(fields) == 1:
            columns[name] = frame.rows.reals(fields, name)[:, 0]
        else:  # passed over as a charge, and refused for its shape as a potential
            columns[name] = np.ones((0, 0))
    columns = _without_guesses(columns, named)
    return _charges(frame.structure, columns, frame.info, list(frame.rows), input_units, named)


def _of_ase(atoms: Any) -> tuple[dict[str, Any], Mapping[str, Any]]:
    """The per-atom columns, and what the atoms carry as a whole."""
    columns = dict(atoms.arrays)
    computed = getattr(atoms.calc, "results", {}).get("charges")
    if computed is not None:
        if "charges" in columns:
            columns["arrays.charges"] = columns["charges"]
        columns["charges"] = computed
    return columns, atoms.info


def _of_pymatgen(collection: Any) -> tuple[dict[str, Any], Mapping[str, Any]]:
    """Likewise. pymatgen's Bader analysis can leave its charges as oxidation states."""
    columns = dict(collection.site_properties)
    states = [
        getattr(next(iter(site), None), "oxi_state", 0) or 0 for site in collection.species_and_occu
    ]
    if np.any(np.mod(states, 1)):  # whole numbers are formal
        columns["oxidation_states"] = states
    return columns, getattr(collection, "properties", {})


def _changes_since_calculation(atoms: Any) -> list[str]:
    """In ASE's words, such as numbers and positions."""
    calculator: Any = getattr(atoms, "calc", None)
    computed = getattr(calculator, "results", {}).get("charges")
    if computed is None or getattr(calculator, "atoms", None) is None:
        return []
    if not is_of_pymatgen(atoms):
        from ase.calculators.calculator import compare_atoms

        return compare_atoms(
            calculator.atoms, atoms, excluded_properties={"pbc", "initial_magmoms"}
        )
    # pymatgen sorts and repeats sites with their charges, so only the pairs can be checked.
    then = set(zip(calculator.atoms.symbols, computed, strict=True))
    symbols = as_structure(atoms).species
    now = zip(symbols, atoms.site_properties.get("final_charge", ()), strict=False)
    return [] if then.issuperset(now) else ["numbers"]


def _is_stale(changes: list[str]) -> bool:
    return any(change in changes for change in ("numbers", "positions", "cell"))


def _without_guesses(columns: dict[str, Any], named: str | None) -> dict[str, Any]:
    """A calculation's starting guess gives way to its result, unless the user asks for it."""
    guesses = [
        guess
        for guess, results in _RESULTS_OF_GUESS.items()
        if any(np.any(columns.get(result, 0)) for result in results)
    ]
    return {k: v for k, v in columns.items() if k not in guesses or k == (named or "").lower()}


def _charges(
    structure: Structure,
    columns: Mapping[str, ArrayLike],
    notes: Mapping[str, Any],
    places: list[Line],
    input_units: str | None,
    named: str | None,
) -> Charges:
    """From the columns of charges that are not all zero, and from any ``phi``."""
    place = places[0].path

    def checked_column(name: str) -> np.ndarray:
        values = checks.real_array(f"{place}: {name}", columns[name])
        if values.shape != (len(places),):
            raise InputError(f"{place}: {name} has shape {values.shape}. Give one number an atom.")
        return values

    asked_for = [name for name in columns if name.lower() == (named or "").lower()]
    sources = {
        name: Source(checked_column(name), is_net=name.rpartition(".")[2] in _NET_CHARGES)
        for name in (*_CHARGE_COLUMNS, "arrays.charges", *asked_for)
        if np.any(columns.get(name, 0))
    }
    if not sources:
        raise InputError(
            f"{place} holds no per-atom charges. Give it a column delta_n of excess electrons, "
            "or one of net charges named charges or initial_charges."
        )
    species = list(structure.species)
    name, is_disputed = choose(sources, species, named, place)
    charges = Charges(
        lines=places,
        species=species,
        delta_n=sources[name].delta_n.tolist(),
        positions=structure.positions.tolist(),
        structure=structure,
    )
    # phi belongs to delta_n. If a prediction of ours left it, it may even be older than that.
    is_predicted = "electrostatic_energy" in notes
    unit = None
    if "phi" in columns and not (is_disputed and (is_predicted or name != "delta_n")):
        unit = energy_unit(places[0], notes.get("energy_unit"), input_units)
        charges.phi = (UNITS[unit].energy * checked_column("phi")).tolist()
    charges.convention = describe_convention(name, is_net=sources[name].is_net, unit=unit)
    if is_predicted and not is_disputed and len(sources) > 1:
        charges.convention += "; they look like hartree_sim's own prediction, and not like DFT"
    return charges
