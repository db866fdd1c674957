"""What ``predict`` returns."""

import math
import textwrap
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from hartree_sim import checks, defaults
from hartree_sim.display import Summarised, brief
from hartree_sim.experiments.order_tables import measured_order
from hartree_sim.experiments.predicting.scatter import RandomCells
from hartree_sim.formats.output.lammps_data import write_lammps_data
from hartree_sim.formats.text.lines import PathLike
from hartree_sim.structures.neighbours.neighbourhood import Geometry, Neighbourhood
from hartree_sim.structures.structure import VACANCY, Structure
from hartree_sim.structures.views import view_of
from hartree_sim.theory.fitted.parameters import CAVEATS
from hartree_sim.units import UNITS

if TYPE_CHECKING:
    from ase import Atoms
    from matplotlib.figure import Figure

MAP_QUANTITIES = ("delta_n", "phi")
_AXES = ("x", "y", "z")


@dataclass(frozen=True, eq=False, repr=False)
class Prediction(Summarised):
    """The charges and potentials of one structure, as ``predict`` gives them.

    Attributes
    ----------
    sites : DataFrame
        A row per atom, in the given order: site, species, x, y, z, delta_n, phi, energy_unit,
        length_unit and coordination.
    statistics : DataFrame
        A row per species, with its count and the statistics of δn and φ. An estimate adds the
        uncertainty of mean_delta_n: the table's error for this very cell. It is NaN where the
        table's error bars do not hold, as at a surface.
    scatter : Series or None
        If the sites were filled at random, the standard deviation of each species' mean δn between
        such cells. It is measured on first use.
    electrostatic_energy : float
        ½ Σ δn_i V_ij δn_j for the whole cell, in ``units``.
    method : str
        The Coulomb sum: ``"transform"`` on an ideal lattice, else ``"matrix"`` or ``"mesh"``.
    iterations : int
        Of conjugate gradients.
    residual : float
        What remains of the equations, relative to their right-hand side.
    units : str
        ``"eV"``, with lengths in Å, or ``"Ry"``, with lengths in bohr.
    geometry : named tuple
        How the structure was read: periodic, is_periodic_stated, unwrapped_atoms, lattice, cutoff
        (Å), is_cutoff_stated and the mean coordination.
    short_range_order : DataFrame
        As ``short_range_order`` gives it, for the nearest shell and any that was asked for.

    Examples
    --------
    >>> import hartree_sim as hs
    >>> prediction = hs.predict(hs.load_parameters("CuZn"), size=4)
    >>> prediction.method, prediction.geometry.lattice, len(prediction.sites)
    ('transform', 'bcc', 128)
    """

    sites: pd.DataFrame
    statistics: pd.DataFrame
    electrostatic_energy: float
    method: str
    iterations: int
    residual: float
    units: str
    _neighbourhood: Neighbourhood
    _shells: int
    _charges: str | None
    _random_cells: RandomCells | None

    @property
    def _structure(self) -> Structure:
        return self._neighbourhood.structure

    @cached_property
    def geometry(self) -> Geometry:
        """The boundaries, lattice, cutoff and mean coordination that were stated or inferred."""
        return self._neighbourhood.geometry()

    @cached_property
    def short_range_order(self) -> pd.DataFrame:
        """As ``short_range_order`` gives it, for the nearest shell and any that was asked for."""
        return measured_order(self._neighbourhood, self.sites.species, self._shells)

    @cached_property
    def scatter(self) -> pd.Series | None:
        """The standard deviation of each species' mean δn between cells filled as this one was."""
        return None if self._random_cells is None else self._random_cells.scatter()

    def _summary(self) -> tuple[str, pd.DataFrame]:
        energy = f"electrostatic energy {self.electrostatic_energy:.6g} {self.units}"
        headline = f"Prediction for {len(self.sites):,} sites: {energy}\nGeometry: {self.geometry}"
        if self._charges:
            caveat = f"This is an estimate. {CAVEATS[self._charges]}"
            headline += "\n" + textwrap.fill(caveat, defaults.LINE_WIDTH)
        return headline, brief(with_scatter(self))

    def plot(
        self, kind: str = "qv", *, quantity: str = defaults.MAP, axis: str | None = None
    ) -> "Figure":
        """Draw δn against φ, or a picture of the atoms.

        Parameters
        ----------
        kind : {"qv", "map"}
            ``"qv"`` shows every site, with each species' least-squares line. ``"map"`` shows the
            face of a particle or a slab, or one layer from the middle of a bulk cell. Of a layer
            over 80 atoms wide, or a particle over 200, it shows the middle.
        quantity : {"delta_n", "phi"}
            What colours the map.
        axis : {"x", "y", "z"}, optional
            The cell vector across which the map looks. By default one with vacuum across it, or
            else the third.

        Returns
        -------
        matplotlib.figure.Figure

        Raises
        ------
        InputError
            If an argument is none of these.
        """
        if checks.choice("kind", kind, ("qv", "map")) == "map":
            return self._map(checks.choice("quantity", quantity, MAP_QUANTITIES), axis)
        from hartree_sim.plots.qv import plot_qv

        return plot_qv(self.sites, self.statistics, title=f"{len(self.sites):,} sites, predicted")

    def _map(self, quantity: str, axis: str | None) -> "Figure":
        from hartree_sim.plots.atom_map import plot_atoms

        bond_length = self._neighbourhood.bond_length
        if math.isnan(bond_length):  # a lone atom
            bond_length = 1.0
        across = None if axis is None else _AXES.index(checks.choice("axis", axis, _AXES))
        view = view_of(self._structure, bond_length, across)
        shown = self.sites.iloc[view.atoms]
        shown = shown.assign(phi=shown.phi - self.statistics.phi_average[0])
        length = UNITS[self.units].length
        return plot_atoms(
            view.points / length,
            shown[quantity].to_numpy(),
            shown.species.to_numpy(),
            diameter=bond_length / length,
            column=quantity,
            unit=self.units,
            title=f"{len(self.sites):,} atoms: {view.caption}",
        )

    def write_lammps_data(self, path: PathLike) -> None:
        """Write the structure with its charges −δn, for LAMMPS's ``atom_style charge``.

        Parameters
        ----------
        path : str or Path
            Of the data file. The atom types of a LAMMPS file that was read keep their numbers.
        """
        charges = -self.sites.delta_n.to_numpy()
        write_lammps_data(Path(path), self._structure, self.sites.species.array, charges)

    def to_atoms(self) -> "Atoms":
        """The structure with its results, for ASE.

        Returns
        -------
        ase.Atoms
            In Å, with the initial charges −δn and the arrays delta_n and phi.
        """
        from ase import Atoms
        from ase.data import atomic_numbers

        names = self.sites.species.cat
        numbers = np.array([atomic_numbers.get(name, 0) for name in names.categories])
        atoms = Atoms(
            numbers=numbers[names.codes],
            positions=self._structure.positions,
            pbc=self._structure.pbc,
        )
        atoms.cell = self._structure.vectors
        atoms.set_initial_charges(-self.sites.delta_n.to_numpy())
        for column in ("delta_n", "phi"):
            atoms.set_array(column, self.sites[column].to_numpy())
        if any(not atomic_numbers.get(name) and name != VACANCY for name in names.categories):
            atoms.set_array("label", self.sites.species.to_numpy(dtype=str))
        atoms.info |= {"energy_unit": self.units, "length_unit": "angstrom"}
        atoms.info["electrostatic_energy"] = self.electrostatic_energy
        if not atoms.pbc.any():  # which is also ASE's default, and so states nothing
            atoms.info["periodic"] = "none"
        return atoms


def with_scatter(prediction: Prediction) -> pd.DataFrame:
    """The statistics, with a column ``scatter`` if the cell was filled at random."""
    statistics = prediction.statistics
    if prediction.scatter is None:
        return statistics
    return statistics.assign(scatter=statistics.species.map(prediction.scatter).astype(float))
