"""What a solver needs of a Coulomb sum. Each way to evaluate it is a sibling of this file."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from hartree_sim.structures.neighbours.bonds import BondRange

Operator = Callable[[np.ndarray], np.ndarray]


class Interaction(ABC):
    """A symmetric operator on the charges of a structure, in eV."""

    @abstractmethod
    def __call__(self, charges: np.ndarray) -> np.ndarray:
        """The potential at each atom."""

    @property
    @abstractmethod
    def floor(self) -> float:
        """A lower bound of the eigenvalues on neutral charges."""

    def preconditioner(self, hardness: np.ndarray) -> Operator:
        """A cheap, positive definite stand-in for the inverse of hardness + this operator."""
        return lambda residual: residual


class Coulomb(Interaction):
    """e²V, for lengths in Å. It also supplies W, in whichever form suits the same sites."""

    method: ClassVar[str]  # the name that a prediction reports
    n_atoms: int

    @abstractmethod
    def bonds(self, bond_range: BondRange) -> Operator:
        """W as an operator."""

    def prepare(self, hardness: np.ndarray) -> None:
        """Build ahead whatever a solver will ask for that does not depend on W."""

    def with_bonds(self, strength: float, bond_range: BondRange) -> Interaction:
        """e²V + strength · W."""
        return _WithBonds(self, strength, self.bonds(bond_range))


@dataclass(frozen=True)
class _WithBonds(Interaction):
    """e²V + strength · W, term by term."""

    coulomb: Coulomb
    strength: float
    bonds: Operator

    def __call__(self, charges: np.ndarray) -> np.ndarray:
        return self.coulomb(charges) + self.strength * self.bonds(charges)

    @property
    def floor(self) -> float:
        """No eigenvalue of W is larger in size than the largest sum over one atom's bonds."""
        most_bonds = self.bonds(np.ones(self.coulomb.n_atoms)).max()
        return self.coulomb.floor - abs(self.strength) * most_bonds

    def preconditioner(self, hardness: np.ndarray) -> Operator:
        """That of V alone, which rules the long waves."""
        return self.coulomb.preconditioner(hardness)
