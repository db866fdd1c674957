"""Which Coulomb sum serves a structure."""

from hartree_sim.coulomb.interface import Coulomb
from hartree_sim.coulomb.matrix import MatrixCoulomb
from hartree_sim.coulomb.mesh import MeshCoulomb
from hartree_sim.coulomb.scattered import ScatteredCoulomb
from hartree_sim.coulomb.transform import TransformCoulomb
from hartree_sim.structures.structure import Structure

_SUMS: dict[str, type[Coulomb]] = {"matrix": MatrixCoulomb, "mesh": MeshCoulomb}
COULOMB_METHODS = ("auto", *_SUMS)
# Atoms, by the count of periodic directions; the mesh is faster from about there.
_LARGEST_MATRIX = {3: 500, 2: 1000, 0: 6000}


def coulomb_of(structure: Structure, method: str = "auto") -> Coulomb:
    """The Coulomb sum of a structure that has its final boundaries."""
    kind = sum_for(structure, method)
    if issubclass(kind, ScatteredCoulomb):
        return kind(structure)
    assert structure.ideal_lattice is not None
    return TransformCoulomb(*structure.ideal_lattice)


def sum_for(structure: Structure, method: str) -> type[Coulomb]:
    """``"auto"`` goes by the count of atoms and never times anything, so that results repeat."""
    if method != "auto":
        return _SUMS[method]
    if structure.ideal_lattice:
        return TransformCoulomb
    if len(structure) <= _LARGEST_MATRIX[sum(structure.pbc)]:
        return MatrixCoulomb
    return MeshCoulomb
