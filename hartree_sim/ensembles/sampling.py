"""The options of an ensemble."""

from dataclasses import dataclass

import numpy as np

from hartree_sim import checks, defaults
from hartree_sim.lattice.supercell import Supercell
from hartree_sim.theory.alloy import COMPOSITIONS

SITE_CHOICES = ("origin", "all")


@dataclass(frozen=True)
class Sampling:
    """The arguments of ``simulate`` that decide its numbers. The model checks ``method``."""

    realizations: int = defaults.REALIZATIONS
    seed: int = defaults.SEED
    sites: str = defaults.SITES
    composition: str = defaults.COMPOSITION
    method: str = defaults.METHOD
    keep_sites: bool = defaults.KEEP_SITES
    radius: float | None = None

    def __post_init__(self) -> None:
        """Check each field and put it in its usual form, past the guard of a frozen class."""
        vars(self).update(
            realizations=checks.whole("realizations", self.realizations),
            seed=checks.whole("seed", self.seed, least=0),
            sites=checks.choice("sites", self.sites, SITE_CHOICES),
            composition=checks.choice("composition", self.composition, COMPOSITIONS),
            keep_sites=bool(self.keep_sites),
            radius=None if self.radius is None else checks.positive("radius", self.radius),
        )

    def sampled_sites(self, cell: Supercell) -> np.ndarray:
        """The numbers of all sites, or of the first site of each sublattice."""
        if self.sites == "all":
            return np.arange(cell.n_sites)
        return np.array(cell.crystal.layout.origins)


SAMPLING_KEYS = checks.argument_names(Sampling)
