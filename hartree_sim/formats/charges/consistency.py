"""Checks that a DFT file's charges are neutral, and belong with its structure and potentials."""

import math
import warnings

import numpy as np

from hartree_sim.errors import HartreeWarning, InputError
from hartree_sim.formats.charges.record import Charges, require_count
from hartree_sim.formats.text import symbols
from hartree_sim.formats.text.lines import Line
from hartree_sim.lattice import geometry
from hartree_sim.structures.boxes import box
from hartree_sim.structures.structure import Structure
from hartree_sim.units import BOHR, RYDBERG

_LARGEST_MEAN_CHARGE = 0.01  # electrons per atom; more than any rounding, which is at most half
_ROUNDED_CHARGE = 0.005  # on each atom, at random: two decimals, or a coarse Bader grid
_MISPLACED = 0.05  # Å; far above a file's rounding, and far below a bond
# Potentials agree within a share of their spread, plus a floor for cells that have next to none.
_RELATIVE_TOLERANCE = 0.03
_ABSOLUTE_TOLERANCE = 2e-3  # eV
_LEAST_CORRELATION = 0.5  # potentials in a wrong order have next to none with the right ones


def check_neutrality(source: object, delta_n: np.ndarray) -> None:
    """Refuse a clear net charge, and warn of one beyond the rounding of N charges."""
    advice = "but a cell is neutral. Look for a missing atom; for Bader, check valence."
    if abs(delta_n.mean()) > _LARGEST_MEAN_CHARGE:
        raise InputError(f"{source}: the charges average {delta_n.mean():+.4g} electrons, {advice}")
    if abs(delta_n.sum()) > _ROUNDED_CHARGE * math.sqrt(len(delta_n)):
        warnings.warn(
            f"{source}: the net charge is {delta_n.sum():+.2g} electrons, {advice}",
            HartreeWarning,
            stacklevel=3,
        )


def require_same_atoms(charges: Charges, structure: Structure) -> None:
    """The file's atoms must be the structure's: in count, in species, and in any positions."""
    require_count(charges, structure, charges.lines[0])
    remedy = "Give the structure of this run, in the same order."
    for line, listed, actual in zip(charges.lines, charges.species, structure.species, strict=True):
        if listed.lower() != actual.lower() and symbols.of_label(listed) != actual:
            raise line.error(
                f"this atom is {listed}, but in the structure it is {actual}. {remedy}"
            )
    if not charges.positions:
        return
    # Bader's program keeps the unit of its input, so the better of Å and bohr counts.
    positions = np.array(charges.positions)
    distances = min((_distances(unit * positions, structure) for unit in (1.0, BOHR)), key=np.sum)
    if distances.max() > _MISPLACED:
        raise charges.lines[distances.argmax()].error(
            f"this atom lies {distances.max():.3g} Å from its place in the structure. {remedy}"
        )


def _distances(positions: np.ndarray, structure: Structure) -> np.ndarray:
    """How far ``positions`` (N, 3) lie from the structure's, up to an origin and cell vectors."""
    vectors = structure.vectors if structure.has_cell else box(structure)
    displacements = positions - structure.positions
    shortest = geometry.minimum_image(displacements - displacements[0], vectors)
    return np.linalg.norm(shortest, axis=1)


def require_ewald_agreement(
    lines: list[Line], given: np.ndarray, ewald: np.ndarray, structure: Structure
) -> None:
    """The file's potentials must be the Ewald sum of its charges; both (N,), in eV, of mean 0."""
    if _agrees(given, ewald):
        return
    cause = _cause_of_disagreement(given, ewald, structure)
    worst = int(np.abs(given - ewald).argmax())
    raise lines[worst].error(
        f"the potentials disagree with the Ewald sum of the charges, here {given[worst]:.4g} eV "
        f"against {ewald[worst]:.4g} eV. {cause}. To use one side alone, set potential to "
        "'given' or 'ewald'."
    )


def _agrees(potentials: np.ndarray, ewald: np.ndarray) -> bool:
    """At every atom."""
    tolerance = _RELATIVE_TOLERANCE * ewald.std() + _ABSOLUTE_TOLERANCE
    return bool(np.abs(potentials - ewald).max() <= tolerance)


def _cause_of_disagreement(given: np.ndarray, ewald: np.ndarray, structure: Structure) -> str:
    """The likeliest: a constant factor, displaced muffin tins, or else the order of the rows."""
    # The least-squares factor in given ≈ ratio · ewald. The floor is for charges that are all 0.
    ratio = (given * ewald).sum() / max((ewald**2).sum(), 1e-300)
    if ratio != 0 and _agrees(given / ratio, ewald):
        if abs(ratio + 1) < _RELATIVE_TOLERANCE:
            return "They have the opposite sign: δn counts electrons, and φ is an electron's energy"
        if abs(ratio * RYDBERG - 1) < _RELATIVE_TOLERANCE:
            return "They look like Ry: set input_units to Ry"
        return f"They are {ratio:.4g} times it: check the units of potential and length"
    if not structure.ideal_lattice and np.corrcoef(given, ewald)[0, 1] > _LEAST_CORRELATION:
        return (
            "The atoms are displaced, and then a muffin-tin Vmad holds terms that are not the "
            "Ewald sum of the charges"
        )
    return "The rows are probably in another order than the structure's sites"
