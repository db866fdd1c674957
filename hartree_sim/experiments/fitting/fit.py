"""The qV lines, and neighbour terms where cross-validation prefers them."""

import warnings
from collections.abc import Sequence

import numpy as np
import pandas as pd

from hartree_sim import checks, defaults
from hartree_sim.errors import HartreeWarning, InputError
from hartree_sim.experiments.fitting.estimates import pointing_to_estimate
from hartree_sim.experiments.fitting.folds import rms
from hartree_sim.experiments.fitting.lines import fit_lines
from hartree_sim.experiments.fitting.result import Fit
from hartree_sim.experiments.fitting.selection import Selection, TrainingSet, select_model
from hartree_sim.experiments.order_tables import measured_order
from hartree_sim.experiments.site_tables import describe_sites, in_units
from hartree_sim.formats.charges.reading import DFTResult
from hartree_sim.structures.neighbours.neighbourhood import Neighbourhood, stated_cutoffs
from hartree_sim.structures.recognition import lattice_arguments
from hartree_sim.theory.fitted.parameters import NeighbourTerms, Parameters
from hartree_sim.units import UNITS

_REPORTED_SHELLS = 2  # of short-range order; a DFT cell is too small to say much of further ones
_ORDER_COLUMNS = ["cell", "shell", "species", "neighbour", "alpha", "distance", "coordination"]


def fit(
    results: DFTResult | Sequence[DFTResult],
    *,
    neighbours: bool = defaults.NEIGHBOURS,
    cutoff: float | None = None,
    cutoffs: Sequence[float] | None = None,
    units: str = defaults.UNITS,
) -> Fit:
    """Fit one DFT cell or several: each species' line φ = −a δn + b, and neighbour terms.

    Slopes come from the scatter within each cell, and later cells get a potential zero of their
    own. Cross-validation leaves out an eighth of the atoms at a time, and each of several cells,
    and predicts their charges from positions alone, or from their DFT potentials where there is no
    structure. Neighbour terms are kept only if they predict better than the lines.

    Parameters
    ----------
    results : DFTResult or sequence of DFTResult
        From `read_dft`. The parameters record the lattice and the composition of the first.
    neighbours : bool, default True
        Whether to try the terms of `NeighbourTerms`. They need every cell's structure.
    cutoff : float, optional
        Where the first shell of neighbours ends, in Å. By default it is inferred.
    cutoffs : sequence of float, optional
        Where each of several shells ends, in Å, in place of `cutoff`.
    units : {"eV", "Ry"}, default "eV"
        Of the energies in the tables. The parameters are always in eV.

    Returns
    -------
    Fit
        With ``parameters``, ``cross_validated_rms`` and ``geometry``, and the tables ``lines``,
        ``statistics``, ``sites``, ``errors`` and ``short_range_order``.

    Raises
    ------
    InputError
        If a result is a KKR-CPA run or has no potentials; if the charges do not vary within any
        species, as in an ordered cell; if some cells share no species with the rest; or if the
        cutoffs do not suit a structure.
    UnstableError
        If the lines would form a charge-density wave, and no neighbour terms explain the charges.

    Warns
    -----
    HartreeWarning
        If the end of the first shell had to be guessed, or if the lines are unstable without the
        neighbour terms.

    Examples
    --------
    >>> import hartree_sim as hs
    >>> fit = hs.fit(hs.read_dft("CuZn_54"), neighbours=False)
    >>> {name: round(a, 1) for name, a in sorted(fit.parameters.a.items())}
    {'Cu': 23.2, 'Zn': 21.8}
    >>> round(fit.cross_validated_rms, 3)
    0.001
    """
    cells = list(results) if isinstance(results, Sequence) else [results]
    if not cells or not all(isinstance(cell, DFTResult) for cell in cells):
        raise InputError("fit takes one or more results of hartree_sim.read_dft(path).")
    table_units = UNITS[checks.choice("units", units, UNITS)]
    sites = _joined_sites(cells)
    with pointing_to_estimate(cells[0]):
        lines = fit_lines(sites).lines
    neighbourhoods = _neighbourhoods(cells, stated_cutoffs(cutoff, cutoffs))
    data = TrainingSet(cells, sites, neighbourhoods)

    with pointing_to_estimate(cells[0]):
        selection = select_model(data, lines, try_neighbours=neighbours)
    sites["predicted"] = selection.predictions[selection.chosen]["atoms"]
    error = rms(sites.predicted - sites.delta_n)
    geometries = [
        neighbourhoods[number].geometry() if number in neighbourhoods else None
        for number in range(len(cells))
    ]
    return Fit(
        parameters=_parameters(data, lines, selection.neighbour_terms, error),
        lines=in_units(lines.reset_index(), table_units),
        statistics=in_units(_statistics_table(sites, lines), table_units),
        sites=in_units(sites, table_units),
        cross_validated_rms=error,
        errors=_error_table(sites, selection),
        short_range_order=_order_table(data),
        geometry=tuple(geometries),
    )


def _joined_sites(cells: list[DFTResult]) -> pd.DataFrame:
    """The atoms of all cells in one table: cell, site, species, delta_n, phi."""
    parts = []
    for number, cell in enumerate(cells):
        if cell.is_cpa:
            raise InputError(
                f"{cell.source} is from a KKR-CPA run. Its rows are species and not atoms, so they "
                "have no scatter to fit. Give the charges of a random supercell."
            )
        if "phi" not in cell.sites:
            raise InputError(
                f"{cell.source} holds no potentials. Give its structure, from which they follow."
            )
        parts.append(cell.sites.assign(cell=number, site=range(len(cell.sites))))
    return pd.concat(parts, ignore_index=True)[["cell", "site", "species", "delta_n", "phi"]]


def _neighbourhoods(cells: list[DFTResult], cutoffs: list[float]) -> dict[int, Neighbourhood]:
    """By number, of the cells that have a structure; with a warning for each guessed shell."""
    neighbourhoods = {
        number: Neighbourhood(cell.structure, cutoffs)
        for number, cell in enumerate(cells)
        if cell.structure is not None
    }
    for number, neighbourhood in neighbourhoods.items():
        if message := neighbourhood.warning():
            warnings.warn(f"{cells[number].source}: {message}", HartreeWarning, stacklevel=3)
    return neighbourhoods


def _parameters(
    data: TrainingSet, lines: pd.DataFrame, terms: NeighbourTerms | None, error: float
) -> Parameters:
    """The fitted values, with a record of the first cell and of any cell's surfaces."""
    first = data.cells[0]
    ideal_lattice = None if first.structure is None else first.structure.ideal_lattice
    potentials = first.sites.groupby("species", sort=False).phi
    has_every_species = potentials.ngroups == len(lines)
    neighbourhoods = list(data.neighbourhoods.values())
    surface_coordinations = [
        int(each.coordination[each.lacks_neighbours].min())
        for each in neighbourhoods
        if each.lacks_neighbours.any()
    ]
    return Parameters(
        a=lines.a.to_dict(),
        b=lines.b.to_dict(),
        neighbours=terms,
        **lattice_arguments(ideal_lattice),
        concentrations=_concentrations(first),
        potential_offset=first.potential_offset,
        mean_phi=potentials.mean().to_dict() if has_every_species else None,
        bond_length=neighbourhoods[0].bond_length if neighbourhoods else None,
        least_coordination=min(surface_coordinations, default=None),
        notes={
            "source": [cell.source for cell in data.cells],
            "concentrations": [_concentrations(cell) for cell in data.cells],
            "cross_validated_rms": error,
            "pooled": lines.index[lines.pooled].tolist(),
            "a_se": lines.a_se.to_dict(),
            "b_se": lines.b_se.to_dict(),
        },
    )


def _concentrations(cell: DFTResult) -> dict[str, float]:
    return (cell.sites.groupby("species", sort=False).size() / len(cell.sites)).to_dict()


def _statistics_table(sites: pd.DataFrame, lines: pd.DataFrame) -> pd.DataFrame:
    """``Fit.statistics`` in eV. A species' site energy is ε = −b."""
    tables = []
    for number, atoms in sites.groupby("cell"):
        table = describe_sites(atoms, energies=-lines.b)
        table["delta"] = np.ptp(table.mean_delta_n)
        table = table.join(lines.drop(columns="count"), on="species")
        tables.append(table.assign(cell=number))
    return pd.concat(tables, ignore_index=True)


def _error_table(sites: pd.DataFrame, selection: Selection) -> pd.DataFrame:
    """``Fit.errors``: a row for each model, and a column for each partition."""
    rows = []
    for model, predictions in selection.predictions.items():
        errors = {
            f"{partition}_left_out": rms(predicted - sites.delta_n)
            for partition, predicted in predictions.items()
        }
        rows.append({"model": model, **errors, "chosen": model == selection.chosen})
    return pd.DataFrame(rows)


def _order_table(data: TrainingSet) -> pd.DataFrame:
    """``Fit.short_range_order``, which has its columns even if no cell has a structure."""
    tables = []
    for number, neighbourhood in data.neighbourhoods.items():
        table = measured_order(neighbourhood, data.cells[number].sites.species, _REPORTED_SHELLS)
        tables.append(table.assign(cell=number))
    joined = pd.concat(tables, ignore_index=True) if tables else pd.DataFrame()
    return joined.reindex(columns=_ORDER_COLUMNS)
