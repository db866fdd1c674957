"""Whether the DFT data behind the table speak for an alloy."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from hartree_sim.elements.metals import WITH_SILICON
from hartree_sim.elements.table import Mixtures, Table
from hartree_sim.theory.flows.coverage import MOST_SILICON, lattice_warnings

_VEGARD_RANGE = 0.08  # the cells lie within 7% of Vegard's volume
_VOLUME_MARGIN = 0.05  # beyond the cells of one element, since those are a thin sample
_WRONG_UNIT = 1.8  # no alloy has this many times Vegard's volume, or so small a part of it
# Of an atom's neighbours. Below this, elements that it never met only widen its error bar.
_MOST_UNSEEN = 0.3
_ON_HCP = (
    "The table's cells are fcc and bcc. hcp takes the terms of fcc, so the estimate is an "
    "extrapolation. Fit a DFT cell of this alloy, or ask for charges 'bader'."
)


class Extrapolation(NamedTuple):
    """The ways in which each of some alloys lies outside the data. Absent species do not count."""

    charges: str
    lacks_lattice: bool  # no cell has the alloys' lattice
    strain: np.ndarray  # (alloys,): the volume over Vegard's, less 1
    silicon: np.ndarray  # (alloys,): its share
    is_misfit: np.ndarray  # (alloys, species): no cell held this element near this volume
    is_unseen: np.ndarray  # (alloys, species, neighbour): a pair that matters, and no cell held

    @classmethod
    def of(cls, table: Table, mixtures: Mixtures, lattice: str) -> "Extrapolation":
        """From the table's record of its cells. ``lattice`` is the true one, which may be hcp."""
        pure_volumes = np.array([WITH_SILICON[name].volume for name in table.elements])
        strain = mixtures.volume / mixtures.mean(pure_volumes[mixtures.members]) - 1
        silicon = mixtures.mean((np.array(table.elements) == "Si")[mixtures.members])
        if table.charges == "bader":  # its error bars alone answer for a pair that no cell held
            nothing = np.zeros(mixtures.shares.shape, bool)
            return cls(table.charges, False, strain, silicon, nothing, nothing[:, :, None])
        volume = mixtures.volume[:, None]
        least = table.by_element["least_volume"][mixtures.members] * (1 - _VOLUME_MARGIN)
        largest = table.by_element["largest_volume"][mixtures.members] * (1 + _VOLUME_MARGIN)
        is_present = mixtures.shares > 0
        unseen_shares = (table.of_pairs("cells", mixtures) == 0) * mixtures.shares[:, None, :]
        is_among_strangers = is_present & (unseen_shares.sum(axis=2) > _MOST_UNSEEN)
        return cls(
            charges=table.charges,
            lacks_lattice=lattice == "hcp",
            strain=strain,
            silicon=silicon,
            is_misfit=is_present & ((volume < least) | (volume > largest)),
            is_unseen=is_among_strangers[:, :, None] & (unseen_shares > 0),
        )

    def by_reason(self) -> dict[str, np.ndarray]:
        """Which of some alloys at Vegard's volume do, in the few words of a screen's row."""
        return {
            "The table's cells are fcc and bcc.": np.full(len(self.strain), self.lacks_lattice),
            "The table's cells hold less silicon.": self.silicon > MOST_SILICON,
            "No cell of the table holds some element at this volume.": self.is_misfit.sum(1) > 0,
            "No cell of the table mixes some of its elements.": self.is_unseen.sum((1, 2)) > 0,
        }

    def warnings(self, concentrations: Mapping[str, float]) -> list[str]:
        """A sentence for each way in which the first alloy does."""
        strain = self.strain[0]
        if self.charges == "bader":
            return lattice_warnings(strain, concentrations)
        species = list(concentrations)
        reasons = []
        if abs(strain) > _VEGARD_RANGE:
            reasons.append(f"The volume is {strain:+.0%} from Vegard's, beyond the table's cells")
        elif self.is_misfit[0].any():
            misfits = ", ".join(np.array(species)[self.is_misfit[0]])
            reasons.append(f"None of the table's cells holds {misfits} near this volume")
        unseen = np.argwhere(np.triu(self.is_unseen[0] | self.is_unseen[0].T))
        if len(unseen):
            pairs = ", ".join(f"{species[one]} with {species[other]}" for one, other in unseen)
            reasons.append(f"None of the table's cells mixes {pairs}")
        remedy = "Fit a DFT cell of this alloy."
        if not 1 / _WRONG_UNIT < 1 + strain < _WRONG_UNIT:
            remedy = "Check that lengths are in Å, and not in bohr or nm, and check the lattice."
        texts = [f"{reason}, so the estimate is an extrapolation. {remedy}" for reason in reasons]
        if self.lacks_lattice:
            texts.append(_ON_HCP)
        return texts
