"""The linear response δn = M ε, φ = M̃ ε."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from hartree_sim import checks
from hartree_sim.kernels.lanes import WIDTH
from hartree_sim.lattice import periodic
from hartree_sim.lattice.convolution import DirectConvolution, SpectralConvolution
from hartree_sim.lattice.supercell import displacements_from
from hartree_sim.theory.screening import Screening

LINEAR_METHODS = ("auto", "direct", "transform")


@dataclass(frozen=True, eq=False)
class Fields:
    """Charge transfer and Madelung potential, shaped like the site energies that caused them."""

    delta_n: np.ndarray
    phi: np.ndarray


class Response:
    """The kernels χ, M and M̃ of a stable model. Get it from ``Model.response()``."""

    def __init__(self, chi: np.ndarray, screening: Screening, mu: float, filling: float) -> None:
        screening.require_stable()
        self._cell, self._chi, self._screening = screening.cell, chi, screening
        self._mu, self._filling = mu, filling
        self._spectra = screening.response_spectra()
        self._kernels = [periodic.to_kernel(s, self._cell.size) for s in self._spectra]

    def summary(self, sublattice: str | None = None) -> pd.Series:
        """The numbers that fix the statistics at the origin of a sublattice (default: the first).

        The sums run over j ≠ i, and slope = Σ M M̃ / Σ M̃².
        """
        atom = self._origin(sublattice)
        charge, potential = (row.ravel() for row in self._rows(atom))
        own_charge, own_potential = charge[atom], potential[atom]
        charge[atom] = potential[atom] = 0
        cross, squared = (charge * potential).sum(), (potential**2).sum()
        return pd.Series(
            {
                "mu": self._mu,
                "filling": self._filling,
                "A": self._chi[0, 0, 0, atom, atom],
                "M_ii": own_charge,
                "Mtilde_ii": own_potential,
                "sum_M2": (charge**2).sum(),
                "sum_Mtilde2": squared,
                "sum_M_Mtilde": cross,
                "slope": cross / squared if squared else np.nan,
                "stability_margin": self._screening.margin,
            }
        )

    def table(self, sublattice: str | None = None) -> pd.DataFrame:
        """χ_ij, M_ij and M̃_ij from the origin i of a sublattice to every site j, in site order.

        dx, dy and dz are the Cartesian minimum image of r_j − r_i. A crystal with several
        sublattices adds those of i and j, as ``sublattice`` and ``neighbour``.
        """
        atom, crystal = self._origin(sublattice), self._cell.crystal
        displacements = displacements_from(self._cell, atom)
        table = pd.DataFrame(displacements, columns=["dx", "dy", "dz"])
        table["distance"] = np.linalg.norm(displacements, axis=1)
        table["chi"] = periodic.row(self._chi, atom).ravel()
        table["M"], table["Mtilde"] = (row.ravel() for row in self._rows(atom))
        if len(crystal.sublattices) > 1:
            table["sublattice"] = crystal.atoms[atom].sublattice
            table["neighbour"] = np.resize([a.sublattice for a in crystal.atoms], len(table))
        return table

    def apply(self, epsilon: ArrayLike, method: str = "auto") -> Fields:
        """δn and φ for site energies of shape (N,) or (R, N).

        ``"direct"`` sums over all pairs in real space, ``"transform"`` multiplies by M_k and
        M̃_k, and ``"auto"`` takes the faster, which here is the transform at every size.

        >>> import hartree_sim as hs
        >>> fields = hs.Model(hs.Supercell("sc", 4)).response().apply(np.ones(64), "direct")
        >>> bool(np.allclose(fields.delta_n, 0) and np.allclose(fields.phi, -1))  # fully screened
        True
        """
        method = checks.choice("method", method, LINEAR_METHODS)
        values = checks.site_values(epsilon, self._cell.n_sites)
        rows = np.atleast_2d(values)
        if method == "direct":
            results = self._direct.apply(rows)
        elif len(rows) >= WIDTH:
            results = self._spectral.apply(rows)
        else:
            grid = self._cell.size
            results = np.array(
                [[periodic.apply_spectrum(s, grid, row) for row in rows] for s in self._spectra]
            )
        return Fields(*results.reshape(2, *values.shape))

    @cached_property
    def _direct(self) -> DirectConvolution:
        return DirectConvolution(*self._kernels)

    @cached_property
    def _spectral(self) -> SpectralConvolution:
        return SpectralConvolution(*self._kernels)

    def _rows(self, atom: int) -> list[np.ndarray]:
        """Fresh copies of M_ij and M̃_ij as [cell of j, atom of j]."""
        return [periodic.row(kernel, atom) for kernel in self._kernels]

    def _origin(self, sublattice: str | None) -> int:
        crystal = self._cell.crystal
        if sublattice is None:
            return 0
        name = checks.choice("sublattice", sublattice, crystal.sublattices)
        return crystal.layout.origins[crystal.sublattices.index(name)]
