"""Which kind of disorder an alloy asks for."""

from hartree_sim.ensembles.disorder.fixed_counts import FixedCounts
from hartree_sim.ensembles.disorder.independent import IndependentSites
from hartree_sim.ensembles.disorder.interface import Configurations
from hartree_sim.ensembles.disorder.ordered_sites import CorrelatedSites
from hartree_sim.theory.alloy import SpeciesTable

_BY_COMPOSITION: dict[str, type[Configurations]] = {
    "random": IndependentSites,
    "exact": FixedCounts,
}


def configurations_of(species: SpeciesTable, seed: int) -> Configurations:
    """The draws of one seed. With short-range order, this runs or recalls the trial run."""
    if species.is_correlated:
        return CorrelatedSites(species, seed)
    return _BY_COMPOSITION[species.composition](species, seed)
