"""An estimate that follows a scan to other compositions, lattices and volumes."""

import math
from collections.abc import Mapping, Sequence

import numpy as np

from hartree_sim.elements.estimates import estimate_from
from hartree_sim.elements.metals import require_elements, vegard_volume
from hartree_sim.elements.specimens import GIVEN, Specimen
from hartree_sim.elements.table import Table, table_of
from hartree_sim.errors import HartreeError, InputError
from hartree_sim.lattice.supercell import Supercell
from hartree_sim.theory.fitted.parameters import Parameters, known_species, terms_of

_LATTICES = ("fcc", "bcc", "hcp")
_UNCHANGED = 1e-9  # relative; a file in other units has rounded its numbers


class Follower:
    """Estimates anew from the excerpt of the table that some parameters carry.

    A stored scan therefore repeats, even after the shipped table has been refitted.
    """

    def __init__(self, parameters: Parameters, cell: Supercell) -> None:
        record = parameters.notes["estimate"]
        self.parameters = parameters
        self.table = Table.from_excerpt(parameters.flows or record["table"])
        self.start = Specimen(
            concentrations=dict(parameters.concentrations or {}),
            lattice=str(parameters.lattice),
            volume=math.nan,
            lattice_origin=record["lattice"],
            volume_origin=record["volume"],
            c_over_a=parameters.c_over_a,
        )
        volume = self.start.with_lattice_constant(parameters.lattice_constant or 0).volume
        self.start = self.start._replace(volume=volume)
        has_own_spacing = math.isclose(
            cell.lattice_constant, self.start.lattice_constant, rel_tol=_UNCHANGED
        )
        self.follows_volume = has_own_spacing and record["volume"] != GIVEN

    @classmethod
    def of(cls, parameters: Parameters, cell: Supercell) -> "Follower | None":
        """None unless these are an estimate that nobody has edited, on a lattice that it knows."""
        if parameters.charges is None or cell.lattice not in _LATTICES:
            return None
        try:
            follower = cls(parameters, cell)
            again = estimate_from(follower.table, follower.start)
        except (KeyError, IndexError, TypeError, ValueError, HartreeError):  # notes are free text
            return None
        stated = _coefficients(parameters, parameters.species)
        expected = _coefficients(again, parameters.species)
        is_unedited = stated.shape == expected.shape and np.allclose(
            stated, expected, _UNCHANGED, _UNCHANGED
        )
        return follower if is_unedited else None

    def holding(self, elements: Sequence[str]) -> Parameters:
        """The same estimate, with a share of 0 of each of these further elements."""
        table = table_of(self.table.charges)
        require_elements(elements, table.elements)
        if table.excerpt(self.table.elements) != self.table.excerpt(self.table.elements):
            raise InputError(
                f"These parameters come from an earlier table, and lack {', '.join(elements)}. "
                "Estimate the alloy again, or scan its formula."
            )
        shares = self.start.concentrations | dict.fromkeys(elements, 0.0)
        return estimate_from(table, self.start._replace(concentrations=shares))

    def at(
        self, concentrations: Mapping[str, float], cell: Supercell, is_spacing_varied: bool
    ) -> Parameters:
        """On the lattice of ``cell``; and at its spacing too, unless the volume is to follow."""
        if cell.lattice not in _LATTICES:
            return self.parameters
        names = known_species(self.parameters, concentrations)
        shares = dict(zip(names, concentrations.values(), strict=True))
        specimen = self.start._replace(
            concentrations=shares, lattice=str(cell.lattice), c_over_a=cell.c_over_a
        )
        if self.follows_volume and not is_spacing_varied:
            # A structure's own volume keeps its ratio to Vegard's.
            growth = vegard_volume(shares) / vegard_volume(self.start.concentrations)
            return estimate_from(self.table, specimen._replace(volume=growth * self.start.volume))
        return estimate_from(self.table, specimen.with_lattice_constant(cell.lattice_constant))


def _coefficients(parameters: Parameters, species: tuple[str, ...]) -> np.ndarray:
    """Every number of the equations, in one row."""
    terms = terms_of(parameters, species)  # of Bader charges, their lines
    return np.concatenate([terms.a, terms.b, [terms.K], *(s.ravel() for _, s in terms.shells)])
