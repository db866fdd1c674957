"""Whether the DFT data behind the table speak for an alloy."""

from typing import NamedTuple

import numpy as np

from hartree_sim.elements.metals import WITH_SILICON
from hartree_sim.elements.table import Mixtures, Table
from hartree_sim.theory.flows.coverage import STRAINS

_VEGARD_RANGE = 0.08  # the cells lie within 7% of Vegard's volume
_VOLUME_MARGIN = 0.05  # beyond the cells of one element, since those are a thin sample
_WRONG_UNIT = 1.8  # no alloy has this many times Vegard's volume, or so small a part of it
# Of an atom's neighbours. Below this, elements that it never met only widen its error bar.
_MOST_UNSEEN = 0.3


class Extrapolation(NamedTuple):
    """The ways in which each of some alloys lies outside the data. Absent species do not count."""

    strain: np.ndarray  # (alloys,): the volume over Vegard's, less 1
    is_strained: np.ndarray  # (alloys,)
    is_misfit: np.ndarray  # (alloys, species): no cell held this element near this volume
    is_unseen: np.ndarray  # (alloys, species, neighbour): a pair that matters, and no cell held

    @classmethod
    def of(cls, table: Table, mixtures: Mixtures) -> "Extrapolation":
        """From the table's record of its cells."""
        pure_volumes = np.array([WITH_SILICON[name].volume for name in table.elements])
        strain = mixtures.volume / mixtures.mean(pure_volumes[mixtures.members]) - 1
        if table.charges == "bader":  # its error bars alone answer for a pair that no cell held
            nothing = np.zeros((*mixtures.shares.shape, 1), bool)
            is_strained = (strain < STRAINS[0]) | (strain > STRAINS[1])
            return cls(strain, is_strained, nothing[..., 0], nothing & nothing.swapaxes(1, 2))
        volume = mixtures.volume[:, None]
        least = table.by_element["least_volume"][mixtures.members] * (1 - _VOLUME_MARGIN)
        largest = table.by_element["largest_volume"][mixtures.members] * (1 + _VOLUME_MARGIN)
        is_present = mixtures.shares > 0
        unseen_shares = (table.of_pairs("cells", mixtures) == 0) * mixtures.shares[:, None, :]
        is_among_strangers = is_present & (unseen_shares.sum(axis=2) > _MOST_UNSEEN)
        return cls(
            strain=strain,
            is_strained=np.abs(strain) > _VEGARD_RANGE,
            is_misfit=is_present & ((volume < least) | (volume > largest)),
            is_unseen=is_among_strangers[:, :, None] & (unseen_shares > 0),
        )

    def warnings(self, alloy: int, species: list[str]) -> list[str]:
        """A sentence for each way in which one of the alloys does."""
        reasons = []
        if self.is_strained[alloy]:
            reasons.append(
                f"The volume is {self.strain[alloy]:+.0%} from Vegard's, beyond the table's cells"
            )
        elif self.is_misfit[alloy].any():
            misfits = ", ".join(np.array(species)[self.is_misfit[alloy]])
            reasons.append(f"None of the table's cells holds {misfits} near this volume")
        unseen = np.argwhere(np.triu(self.is_unseen[alloy] | self.is_unseen[alloy].T))
        if len(unseen):
            pairs = ", ".join(f"{species[one]} with {species[other]}" for one, other in unseen)
            reasons.append(f"None of the table's cells mixes {pairs}")
        remedy = "Fit a DFT cell of this alloy."
        if not 1 / _WRONG_UNIT < 1 + self.strain[alloy] < _WRONG_UNIT:
            remedy = "Check that lengths are in Å, and not in bohr or nm, and check the lattice."
        return [f"{reason}, so the estimate is an extrapolation. {remedy}" for reason in reasons]
