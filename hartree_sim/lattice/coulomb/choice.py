"""Which Coulomb sum serves a structure."""

from hartree_sim.lattice.coulomb.interface import Coulomb
from hartree_sim.lattice.coulomb.matrix import MatrixCoulomb
from hartree_sim.lattice.coulomb.transform import TransformCoulomb
from hartree_sim.lattice.structure import Structure


def coulomb_of(structure: Structure) -> Coulomb:
    """``structure`` has its boundaries settled."""
    if structure.ideal_lattice:
        return TransformCoulomb(*structure.ideal_lattice)
    return MatrixCoulomb(structure)
