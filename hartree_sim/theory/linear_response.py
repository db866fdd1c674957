"""The linear response δn = M ε, φ = M̃ ε, as arrays (Ho et al., section II C)."""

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
    """Charge transfer and Madelung potential at every site, as ``Response.apply`` returns them.

    Attributes
    ----------
    delta_n : numpy.ndarray, shape (N,) or (R, N)
        δn, in excess electrons. It is shaped like the site energies that caused it.
    phi : numpy.ndarray, shape (N,) or (R, N)
        φ, an electron's potential energy, in the unit of the site energies.

    Examples
    --------
    >>> import hartree_sim as hs
    >>> import numpy as np
    >>> fields = hs.Model(hs.Supercell("sc", 4)).response().apply(np.cos(np.arange(64)))
    >>> fields.delta_n.shape, fields.phi.shape
    ((64,), (64,))
    """

    delta_n: np.ndarray
    phi: np.ndarray

    def _summary(self) -> tuple[str, pd.DataFrame]:
        """The mean, spread and range of each field."""
        rows = [
            (name, values.mean(), values.std(), values.min(), values.max())
            for name, values in (("delta_n", self.delta_n), ("phi", self.phi))
        ]
        table = pd.DataFrame(rows, columns=["field", "mean", "std", "min", "max"])
        return f"{type(self).__name__} of shape {self.phi.shape}", table


class ResponseKernels:
    """χ, M and M̃ of a uniform medium, in the layouts of ``lattice/periodic.py``.

    Attributes
    ----------
    chi : (nx, ny, nz, atoms, atoms)
        The kernel χ_ij.
    spectra, kernels : two arrays each
        M_k and M̃_k; and M_ij and M̃_ij. Charge comes first, and potential second.
    margin : float
        The medium's stability margin.
    """

    def __init__(
        self, cell: Supercell, chi: np.ndarray, spectra: Sequence[np.ndarray], margin: float
    ) -> None:
        self.cell = cell
        self.chi = chi
        self.spectra = spectra
        self.margin = margin
        self.kernels = [periodic.to_kernel(spectrum, cell.size) for spectrum in spectra]

    @cached_property
    def direct(self) -> DirectConvolution:
        """M and M̃ applied by a sum over all pairs of sites."""
        return DirectConvolution(*self.kernels)

    @cached_property
    def spectral(self) -> SpectralConvolution:
        """M and M̃ applied by an FFT of eight configurations at a time."""
        return SpectralConvolution(*self.kernels)

    def rows(self, atom: int) -> list[np.ndarray]:
        """Fresh copies of M_ij and M̃_ij as [cell of j, atom of j], for i = ``atom`` of cell 0."""
        return [periodic.row(kernel, atom) for kernel in self.kernels]

    def apply(self, epsilon: np.ndarray, method: str = "transform") -> Fields:
        """The fields of site energies (N,) or (R, N). Any method but "direct" is the transform."""
        configurations = np.atleast_2d(epsilon)
        if method == "direct":
            results = self.direct.apply(configurations)
        elif len(configurations) >= WIDTH:
            results = self.spectral.apply(configurations)
        else:
            results = self._apply_one_by_one(configurations)
        delta_n, phi = results.reshape(2, *epsilon.shape)
        return Fields(delta_n, phi)

    def _apply_one_by_one(self, configurations: np.ndarray) -> np.ndarray:
        """(2, R, N) through ``scipy.fft``, for too few configurations to fill the lanes."""
        grid = self.cell.size
        return np.array(
            [
                [periodic.apply_spectrum(spectrum, grid, epsilon) for epsilon in configurations]
                for spectrum in self.spectra
            ]
        )
