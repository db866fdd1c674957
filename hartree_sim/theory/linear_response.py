"""The linear response δn = M ε, φ = M̃ ε, as arrays."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from hartree_sim.display import Summarised
from hartree_sim.kernels.lanes import WIDTH
from hartree_sim.lattice import periodic
from hartree_sim.lattice.convolution import DirectConvolution, SpectralConvolution
from hartree_sim.lattice.supercell import Supercell

LINEAR_METHODS = ("auto", "direct", "transform")


@dataclass(frozen=True, eq=False, repr=False)
class Fields(Summarised):
    """Charge transfer and Madelung potential, shaped like the site energies that caused them."""

    delta_n: np.ndarray
    phi: np.ndarray

    def _summary(self) -> tuple[str, pd.DataFrame]:
        rows = [
            (name, values.mean(), values.std(), values.min(), values.max())
            for name, values in (("delta_n", self.delta_n), ("phi", self.phi))
        ]
        table = pd.DataFrame(rows, columns=["field", "mean", "std", "min", "max"])
        return f"{type(self).__name__} of shape {self.phi.shape}", table


class ResponseKernels:
    """χ, M and M̃ of a uniform medium: ``spectra`` are M_k and M̃_k, ``kernels`` M_ij and M̃_ij."""

    def __init__(
        self, cell: Supercell, chi: np.ndarray, spectra: Sequence[np.ndarray], margin: float
    ) -> None:
        self.cell, self.chi, self.spectra, self.margin = cell, chi, spectra, margin
        self.kernels = [periodic.to_kernel(spectrum, cell.size) for spectrum in spectra]

    @cached_property
    def direct(self) -> DirectConvolution:
        return DirectConvolution(*self.kernels)

    @cached_property
    def spectral(self) -> SpectralConvolution:
        return SpectralConvolution(*self.kernels)

    def rows(self, atom: int) -> list[np.ndarray]:
        """Fresh copies of M_ij and M̃_ij as [cell of j, atom of j]."""
        return [periodic.row(kernel, atom) for kernel in self.kernels]

    def apply(self, epsilon: np.ndarray, method: str = "transform") -> Fields:
        rows = np.atleast_2d(epsilon)
        if method == "direct":
            results = self.direct.apply(rows)
        elif len(rows) >= WIDTH:
            results = self.spectral.apply(rows)
        else:
            grid = self.cell.size
            results = np.array(
                [[periodic.apply_spectrum(s, grid, row) for row in rows] for s in self.spectra]
            )
        return Fields(*results.reshape(2, *epsilon.shape))
