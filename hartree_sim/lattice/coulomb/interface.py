"""What a solver needs of a Coulomb sum. Each way to evaluate it is a sibling of this file."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import ClassVar

import numpy as np

Operator = Callable[[np.ndarray], np.ndarray]


class Coulomb(ABC):
    """e²V as an operator on charges, in eV and Å."""

    method: ClassVar[str]  # the name that a prediction reports
    floor = -np.inf  # a lower bound of the eigenvalues on neutral charges

    @abstractmethod
    def __call__(self, charges: np.ndarray) -> np.ndarray:
        """The potential at each atom."""

    def preconditioner(self, hardness: np.ndarray) -> Operator:
        """A cheap, positive definite stand-in for the inverse of hardness + e²V."""
        return lambda residual: residual
