"""The response of a model, as users see it."""

from typing import TYPE_CHECKING

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from hartree_sim import checks
from hartree_sim.display import Summarised
from hartree_sim.lattice import periodic
from hartree_sim.lattice.crystal import origin_of
from hartree_sim.lattice.supercell import displacements_from
from hartree_sim.theory.linear_response import LINEAR_METHODS, Fields, ResponseKernels

if TYPE_CHECKING:
    from matplotlib.figure import Figure


class Response(Summarised):
    """The kernels χ, M and M̃ of a stable model. Get it from ``Model.response()``."""

    def __init__(
        self, kernels: ResponseKernels, mu: float, filling: float, unit: str | None, about: str
    ) -> None:
        self._kernels, self._cell = kernels, kernels.cell
        self._mu, self._filling, self._unit = mu, filling, unit
        self._about = about

    def _summary(self) -> tuple[str, pd.DataFrame]:
        columns = {name: self.summary(name) for name in self._cell.crystal.sublattices}
        table = pd.DataFrame(columns).reset_index(names="quantity")
        return f"Response of {self._cell.n_sites:,} sites", table

    def summary(self, sublattice: str | None = None) -> pd.Series:
        """The numbers that fix the statistics at the origin of a sublattice (default: the first).

        The sums run over j ≠ i, and slope = Σ M M̃ / Σ M̃².
        """
        atom = origin_of(self._cell.crystal, sublattice)
        charge, potential = (row.ravel() for row in self._kernels.rows(atom))
        own_charge, own_potential = charge[atom], potential[atom]
        charge[atom] = potential[atom] = 0
        cross, squared = (charge * potential).sum(), (potential**2).sum()
        return pd.Series(
            {
                "mu": self._mu,
                "filling": self._filling,
                "A": self._kernels.chi[0, 0, 0, atom, atom],
                "M_ii": own_charge,
                "Mtilde_ii": own_potential,
                "sum_M2": (charge**2).sum(),
                "sum_Mtilde2": squared,
                "sum_M_Mtilde": cross,
                "slope": cross / squared if squared else np.nan,
                "stability_margin": self._kernels.margin,
            }
        )

    def table(self, sublattice: str | None = None) -> pd.DataFrame:
        """χ_ij, M_ij and M̃_ij from the origin i of a sublattice to every site j, in site order.

        dx, dy and dz are the Cartesian minimum image of r_j − r_i. A crystal with several
        sublattices adds those of i and j, as ``sublattice`` and ``neighbour``.
        """
        atom, crystal = origin_of(self._cell.crystal, sublattice), self._cell.crystal
        displacements = displacements_from(self._cell, atom)
        table = pd.DataFrame(displacements, columns=["dx", "dy", "dz"])
        table["distance"] = np.linalg.norm(displacements, axis=1)
        table["chi"] = periodic.row(self._kernels.chi, atom).ravel()
        table["M"], table["Mtilde"] = (row.ravel() for row in self._kernels.rows(atom))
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
        return self._kernels.apply(checks.site_values(epsilon, self._cell.n_sites), method)

    def plot(self) -> "Figure":
        """χ, M and M̃ against distance, from the origin of every sublattice."""
        from hartree_sim.plots.response_curves import plot_response

        lattice = self._cell.lattice if isinstance(self._cell.lattice, str) else "crystal"
        return plot_response(
            pd.concat(map(self.table, self._cell.crystal.sublattices), ignore_index=True),
            self._unit,
            f"{lattice} {' × '.join(map(str, self._cell.size))}, {self._about}",
        )
