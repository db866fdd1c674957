"""The qV lines, and neighbour terms where cross-validation prefers them."""

import warnings
from collections.abc import Sequence
from contextlib import suppress

import numpy as np
import pandas as pd

from hartree_sim import checks, defaults
from hartree_sim.errors import HartreeWarning, InputError, UnstableError
from hartree_sim.experiments.fitting.cells import FittedCell
from hartree_sim.experiments.fitting.folds import Partition, is_clear_gain, partitions_of
from hartree_sim.experiments.fitting.lines import fit_lines, predict_by_lines, refusal_of
from hartree_sim.experiments.fitting.neighbours import NeighbourFit
from hartree_sim.experiments.fitting.result import Fit
from hartree_sim.experiments.order_tables import measured_order
from hartree_sim.experiments.site_tables import describe_sites, in_units
from hartree_sim.formats.charges.reading import DFTResult
from hartree_sim.kernels.threads import serial_blas
from hartree_sim.solvers.fitted import solve_charges
from hartree_sim.solvers.krylov import NotPositiveDefinite
from hartree_sim.structures.neighbours.neighbourhood import Neighbourhood, stated_cutoffs
from hartree_sim.structures.recognition import lattice_arguments
from hartree_sim.theory.fitted.parameters import NeighbourTerms, Parameters, Terms
from hartree_sim.units import UNITS

_EXACT = 1e-6  # electrons; lines that err by less leave nothing to explain

Predictions = dict[str, np.ndarray]  # of every atom, for each way of leaving it out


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
    own. Neighbour terms need every cell's structure, and are kept only if they predict better
    than the lines; ``neighbours=False`` never tries them. Cross-validation leaves out an eighth of
    the atoms at a time, and each of several cells, and predicts their charges from positions
    alone, or from their DFT potentials where there is no structure. ``cutoff`` is where the first
    shell ends, in Å, and ``cutoffs`` where each of several does.
    """
    cells = list(results) if isinstance(results, Sequence) else [results]
    if not cells or not all(isinstance(cell, DFTResult) for cell in cells):
        raise InputError("fit takes one or more results of hartree_sim.read_dft(path).")
    system = UNITS[checks.choice("units", units, UNITS)]
    sites = _joined_sites(cells)
    lines, _ = fit_lines(sites)
    ends = stated_cutoffs(cutoff, cutoffs)
    neighbourhoods = {
        number: Neighbourhood(cell.structure, ends)
        for number, cell in enumerate(cells)
        if cell.structure is not None
    }
    for number, neighbourhood in neighbourhoods.items():
        if guess := neighbourhood.warning():
            warnings.warn(f"{cells[number].source}: {guess}", HartreeWarning, stacklevel=2)
    known = list(neighbourhoods.values())
    terms, predictions = _cross_validated(sites, cells, lines, neighbours, known)
    chosen = "neighbours" if terms else "lines"
    sites["predicted"] = predictions[chosen]["atoms"]
    errors = pd.DataFrame(
        {"model": model}
        | {f"{name}_left_out": _rms(values - sites.delta_n) for name, values in by.items()}
        | {"chosen": model == chosen}
        for model, by in predictions.items()
    )
    error = _rms(sites.predicted - sites.delta_n)
    parameters = _parameters(cells, known, lines, terms, error)
    tables = (lines.reset_index(), _statistics(sites, lines), sites)
    lines, statistics, sites = (in_units(table, system) for table in tables)
    geometries = tuple(
        neighbourhoods[number].geometry() if number in neighbourhoods else None
        for number in range(len(cells))
    )
    order = _order(cells, neighbourhoods)
    return Fit(parameters, lines, statistics, sites, error, errors, order, geometries)


def _order(cells: list[DFTResult], neighbourhoods: dict[int, Neighbourhood]) -> pd.DataFrame:
    tables = [
        measured_order(neighbourhood, cells[number].sites.species, 2).assign(cell=number)
        for number, neighbourhood in neighbourhoods.items()
    ]
    columns = ["cell", "shell", "species", "neighbour", "alpha", "distance", "coordination"]
    return (pd.concat(tables, ignore_index=True) if tables else pd.DataFrame()).reindex(
        columns=columns
    )


def _joined_sites(cells: list[DFTResult]) -> pd.DataFrame:
    for cell in cells:
        if cell.is_cpa:
            raise InputError(
                f"{cell.source} is from a KKR-CPA run. Its rows are species and not atoms, so they "
                "have no scatter to fit. Give the charges of a random supercell."
            )
        if "phi" not in cell.sites:
            raise InputError(
                f"{cell.source} holds no potentials. Give its structure, from which they follow."
            )
    parts = [cell.sites.assign(cell=i, site=range(len(cell.sites))) for i, cell in enumerate(cells)]
    return pd.concat(parts, ignore_index=True)[["cell", "site", "species", "delta_n", "phi"]]


def _rms(errors: pd.Series) -> float:
    return float(np.sqrt((errors**2).mean()))


def _cross_validated(
    sites: pd.DataFrame,
    cells: list[DFTResult],
    lines: pd.DataFrame,
    neighbours: bool,
    neighbourhoods: list[Neighbourhood],
) -> tuple[NeighbourTerms | None, dict[str, Predictions]]:
    """The neighbour terms if they win, and what each model that was tried predicts."""
    partitions = partitions_of(sites)
    predicted: Predictions = {}
    with suppress(UnstableError):
        for name, partition in partitions.items() if lines.a.min() > 0 else ():
            predicted[name] = predict_by_lines(sites, cells, lines, partition)
    by_lines = {name: np.full(len(sites), np.nan) for name in partitions} | predicted
    # Lines that fail only when a whole cell is left out still stand.
    refusal = (
        None if "atoms" in predicted else refusal_of(lines, cells, _has_surfaces(neighbourhoods))
    )
    terms, predictions = None, {"lines": by_lines}
    is_exact = _rms(by_lines["atoms"] - sites.delta_n) < _EXACT
    if neighbours and not is_exact and all(cell.structure is not None for cell in cells):
        with suppress(NotPositiveDefinite):
            tried, by_terms = _fit_neighbours(
                sites, cells, lines, partitions, by_lines, neighbourhoods
            )
            predictions["neighbours"] = by_terms
            wins = _explains(sites, by_terms) if refusal else _beats(sites, by_terms, by_lines)
            terms = tried if wins else None
    if refusal and not terms:
        raise refusal
    if refusal:
        warnings.warn(
            "The qV lines alone are unstable here, so only the neighbour terms give charges. "
            "Do not export the lines or use them alone.",
            HartreeWarning,
            stacklevel=3,
        )
    return terms, predictions


def _has_surfaces(neighbourhoods: list[Neighbourhood]) -> bool:
    return any(neighbourhood.lacks_neighbours.any() for neighbourhood in neighbourhoods)


def _beats(sites: pd.DataFrame, one: Predictions, other: Predictions) -> bool:
    charges = sites.delta_n.to_numpy()
    gains = np.nan_to_num([(other[k] - charges) ** 2 - (one[k] - charges) ** 2 for k in one])
    return gains.sum(axis=1).min() >= 0 and is_clear_gain(gains.sum(axis=0))


def _explains(sites: pd.DataFrame, predictions: Predictions) -> bool:
    """Whether the predictions leave under a tenth of the variance within the species."""
    scatter = sites.delta_n - sites.groupby(["cell", "species"]).delta_n.transform("mean")
    return _rms(predictions["atoms"] - sites.delta_n) ** 2 < 0.1 * _rms(scatter) ** 2


def _fit_neighbours(
    sites: pd.DataFrame,
    cells: list[DFTResult],
    lines: pd.DataFrame,
    partitions: dict[str, Partition],
    by_lines: Predictions,
    neighbourhoods: list[Neighbourhood],
) -> tuple[NeighbourTerms, Predictions]:
    import scipy.optimize  # noqa: F401  # loads SciPy's own BLAS, so that the limit below holds it

    next_shell = min(neighbourhood.bonds.next_shell for neighbourhood in neighbourhoods)
    fitted = [
        FittedCell(
            cell, around, lines.index.get_indexer(cell.sites.species), len(lines), next_shell
        )
        for cell, around in zip(cells, neighbourhoods, strict=True)
    ]
    to_beat = [
        ((by_lines[name] - sites.delta_n.to_numpy())[counted] ** 2).sum()
        for name, (_, counted) in partitions.items()
    ]
    with serial_blas:
        start = Terms.of_lines(lines.a.to_numpy(), lines.b.to_numpy())
        problem = NeighbourFit(
            fitted, sites.delta_n.to_numpy(), start, _has_surfaces(neighbourhoods)
        )
        best = problem.best(list(partitions.values()), np.array(to_beat))
        predictions = {
            name: np.where(counted, problem.predict_left_out(best, folds), np.nan)
            for name, (folds, counted) in partitions.items()
        }
    terms = problem.terms(best.steps)
    # Charges leave the zero of b open; it is set so that φ averages 0 in the first cell.
    zero = solve_charges(fitted[0].coulomb, terms, fitted[0].species).phi.mean()
    a, b, *rows = (
        dict(zip(lines.index, values, strict=True))
        for values in (terms.a, terms.b - zero, *terms.s)
    )
    s = dict(zip(lines.index, rows, strict=True))
    return NeighbourTerms(a, b, terms.K, s, next_shell), predictions


def _parameters(
    cells: list[DFTResult],
    neighbourhoods: list[Neighbourhood],
    lines: pd.DataFrame,
    terms: NeighbourTerms | None,
    error: float,
) -> Parameters:
    first = cells[0]
    seen = [
        int(around.coordination[around.lacks_neighbours].min())
        for around in neighbourhoods
        if around.lacks_neighbours.any()
    ]
    potentials = first.sites.groupby("species", sort=False).phi
    return Parameters(
        lines.a.to_dict(),
        lines.b.to_dict(),
        neighbours=terms,
        **lattice_arguments(None if first.structure is None else first.structure.ideal_lattice),
        concentrations=(potentials.size() / len(first.sites)).to_dict(),
        potential_offset=first.potential_offset,
        mean_phi=potentials.mean().to_dict() if potentials.ngroups == len(lines) else None,
        bond_length=neighbourhoods[0].bond_length if neighbourhoods else None,
        least_coordination=min(seen, default=None),
        notes={
            "source": [cell.source for cell in cells],
            "cross_validated_rms": error,
            "pooled": lines.index[lines.pooled].tolist(),
            "a_se": lines.a_se.to_dict(),
            "b_se": lines.b_se.to_dict(),
        },
    )


def _statistics(sites: pd.DataFrame, lines: pd.DataFrame) -> pd.DataFrame:
    tables = []
    for number, part in sites.groupby("cell"):
        table = describe_sites(part, -lines.b).assign(delta=lambda t: np.ptp(t.mean_delta_n))
        tables.append(table.join(lines.drop(columns="count"), on="species").assign(cell=number))
    return pd.concat(tables, ignore_index=True)
