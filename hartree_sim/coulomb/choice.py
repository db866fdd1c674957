"""Which Coulomb sum serves a structure."""

from collections.abc import Callable

from hartree_sim.coulomb.interface import Coulomb
from hartree_sim.coulomb.matrix import MatrixCoulomb
from hartree_sim.coulomb.mesh import MeshCoulomb
from hartree_sim.coulomb.transform import TransformCoulomb
from hartree_sim.structures.structure import Structure

_SUMS: dict[str, Callable[[Structure], Coulomb]] = {"matrix": MatrixCoulomb, "mesh": MeshCoulomb}
COULOMB_METHODS = ("auto", *_SUMS)
# Atoms, by the count of periodic directions; the mesh is faster from about there.
_LARGEST_MATRIX = {3: 500, 2: 1000, 0: 6000}


def coulomb_of(structure: Structure, method: str = "auto") -> Coulomb:
    """The Coulomb sum of a structure that has its final boundaries."""
    method = method_for(structure, method)
    if method in _SUMS:
        return _SUMS[method](structure)
    assert structure.ideal_lattice is not None
    return TransformCoulomb(*structure.ideal_lattice)


def method_for(structure: Structure, method: str) -> str:
    """``"auto"`` goes by the count of atoms and never times anything, so that results repeat."""
    if method != "auto":
        return method
    if structure.ideal_lattice:
        return "transform"
    return "matrix" if len(structure) <= _LARGEST_MATRIX[sum(structure.pbc)] else "mesh"
