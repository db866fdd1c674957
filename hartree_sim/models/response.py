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
    """The kernels χ, M and M̃ of a stable model. Get it from ``model.response()``.

    χ is the bare response. M and M̃ solve the self-consistent equations: δn = M ε and φ = M̃ ε (Ho et
    al., section II C). χ and M are in electrons per unit of energy, and M̃ is a pure number.

    Attributes
    ----------
    summary, table, apply, plot : methods
        The few numbers that fix the statistics; the kernels site by site; the fields of any site
        energies; and a figure.

    Examples
    --------
    >>> import hartree_sim as hs
    >>> response = hs.Model(hs.Supercell("sc", 4)).response()
    >>> print(f"{response.table().Mtilde.sum():.6f}")  # a uniform potential is fully screened
    -1.000000
    """

    def __init__(
        self, kernels: ResponseKernels, mu: float, filling: float, unit: str | None, about: str
    ) -> None:
        self._kernels = kernels
        self._cell = kernels.cell
        self._mu = mu
        self._filling = filling
        self._energy_unit = unit
        self._caption = about

    def _summary(self) -> tuple[str, pd.DataFrame]:
        """``summary``, with a column for each sublattice."""
        columns = {name: self.summary(name) for name in self._cell.crystal.sublattices}
        table = pd.DataFrame(columns).reset_index(names="quantity")
        return f"Response of {self._cell.n_sites:,} sites", table

    def summary(self, sublattice: str | None = None) -> pd.Series:
        """The numbers that fix the statistics at the origin i of a sublattice.

        Parameters
        ----------
        sublattice : str, optional
            Its name. The default is the first.

        Returns
        -------
        pandas.Series
            mu and filling, which are NaN for a ``FittedModel``; A, which is χ_ii; M_ii and
            Mtilde_ii; sum_M2, sum_Mtilde2 and sum_M_Mtilde, the sums of M_ij², M̃_ij² and M_ij M̃_ij
            over j ≠ i; slope, which is Σ M M̃ / Σ M̃² (Ho et al., section III C); and
            stability_margin.

        Raises
        ------
        InputError
            If the crystal has no such sublattice.

        Examples
        --------
        >>> import hartree_sim as hs
        >>> summary = hs.Model(hs.Supercell("sc", 15)).response().summary()
        >>> summary[["A", "M_ii", "slope"]].round(3).tolist()
        [-0.153, -0.179, -0.222]
        """
        atom = origin_of(self._cell.crystal, sublattice)
        charge, potential = self._rows_by_site(atom)
        on_site_charge = charge[atom]
        on_site_potential = potential[atom]
        charge[atom] = 0
        potential[atom] = 0
        sum_of_products = (charge * potential).sum()
        potential_squared = (potential**2).sum()
        return pd.Series(
            {
                "mu": self._mu,
                "filling": self._filling,
                "A": self._kernels.chi[0, 0, 0, atom, atom],
                "M_ii": on_site_charge,
                "Mtilde_ii": on_site_potential,
                "sum_M2": (charge**2).sum(),
                "sum_Mtilde2": potential_squared,
                "sum_M_Mtilde": sum_of_products,
                "slope": sum_of_products / potential_squared if potential_squared else np.nan,
                "stability_margin": self._kernels.margin,
            }
        )

    def table(self, sublattice: str | None = None) -> pd.DataFrame:
        """χ_ij, M_ij and M̃_ij from the origin i of a sublattice to every site j.

        Parameters
        ----------
        sublattice : str, optional
            Its name. The default is the first.

        Returns
        -------
        pandas.DataFrame
            A row for each site j, in site order. dx, dy and dz are the Cartesian minimum image of
            r_j − r_i, and distance is its length; then come chi, M and Mtilde. A crystal with
            several sublattices adds those of i and j, as sublattice and neighbour.

        Raises
        ------
        InputError
            If the crystal has no such sublattice.

        Examples
        --------
        >>> import hartree_sim as hs
        >>> table = hs.Model(hs.Supercell("sc", 4)).response().table()
        >>> len(table), list(table)
        (64, ['dx', 'dy', 'dz', 'distance', 'chi', 'M', 'Mtilde'])
        """
        crystal = self._cell.crystal
        atom = origin_of(crystal, sublattice)
        displacements = displacements_from(self._cell, atom)
        charge, potential = self._rows_by_site(atom)
        table = pd.DataFrame(displacements, columns=["dx", "dy", "dz"])
        table["distance"] = np.linalg.norm(displacements, axis=1)
        table["chi"] = periodic.row(self._kernels.chi, atom).ravel()
        table["M"] = charge
        table["Mtilde"] = potential
        if len(crystal.sublattices) > 1:
            in_unit_cell = [neighbour.sublattice for neighbour in crystal.atoms]
            table["sublattice"] = crystal.atoms[atom].sublattice
            table["neighbour"] = np.resize(in_unit_cell, len(table))
        return table

    def _rows_by_site(self, atom: int) -> tuple[np.ndarray, np.ndarray]:
        """Copies of M_ij and M̃_ij, (N,) each, where i is ``atom`` of the first cell."""
        charge, potential = self._kernels.rows(atom)
        return charge.ravel(), potential.ravel()

    def apply(self, epsilon: ArrayLike, method: str = "auto") -> Fields:
        """δn = M ε and φ = M̃ ε for any site energies.

        Parameters
        ----------
        epsilon : array_like, shape (N,) or (R, N)
            One configuration or R of them, in the order of ``cell.positions`` and in the model's
            energy unit.
        method : {"auto", "direct", "transform"}
            ``"direct"`` sums over all pairs in real space, and ``"transform"`` multiplies by M_k
            and M̃_k. ``"auto"`` takes the faster, which here is the transform at every size.

        Returns
        -------
        Fields
            ``delta_n`` and ``phi``, shaped like ``epsilon``.

        Raises
        ------
        InputError
            If ``epsilon`` has another shape or is not finite, or the method is unknown.
        TooLargeError
            If ``"direct"`` is asked of more than 300,000 sites.

        Examples
        --------
        >>> import hartree_sim as hs
        >>> import numpy as np
        >>> fields = hs.Model(hs.Supercell("sc", 4)).response().apply(np.ones(64), "direct")
        >>> bool(np.allclose(fields.delta_n, 0) and np.allclose(fields.phi, -1))  # fully screened
        True
        """
        method = checks.choice("method", method, LINEAR_METHODS)
        return self._kernels.apply(checks.site_values(epsilon, self._cell.n_sites), method)

    def plot(self) -> "Figure":
        """χ, M and M̃ against distance, from the origin of every sublattice.

        Returns
        -------
        matplotlib.figure.Figure
            The three kernels and, below them, their magnitudes on a log scale. A notebook displays
            it, and ``.savefig("name.pdf")`` writes it.

        Examples
        --------
        >>> import hartree_sim as hs
        >>> len(hs.Model(hs.Supercell("sc", 4)).response().plot().axes)
        6
        """
        from hartree_sim.plots.response_curves import plot_response

        cell = self._cell
        tables = [self.table(name) for name in cell.crystal.sublattices]
        lattice = cell.lattice if isinstance(cell.lattice, str) else "crystal"
        size = " × ".join(map(str, cell.size))
        return plot_response(
            pd.concat(tables, ignore_index=True),
            unit=self._energy_unit,
            title=f"{lattice} {size}, {self._caption}",
        )
