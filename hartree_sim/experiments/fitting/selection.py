"""Cross-validation of the qV lines against the neighbour terms, and the choice between them."""

import warnings
from contextlib import suppress
from typing import NamedTuple

import numpy as np
import pandas as pd

from hartree_sim.errors import HartreeWarning, UnstableError
from hartree_sim.experiments.fitting.cells import FittedCell
from hartree_sim.experiments.fitting.folds import Partition, is_clear_gain, partitions_of, rms
from hartree_sim.experiments.fitting.lines import instability_of, predict_by_lines, terms_of_lines
from hartree_sim.experiments.fitting.neighbours import NeighbourFit
from hartree_sim.formats.charges.reading import DFTResult
from hartree_sim.kernels.threads import serial_blas
from hartree_sim.solvers.fitted import solve_charges
from hartree_sim.solvers.krylov import NotPositiveDefinite
from hartree_sim.structures.neighbours.neighbourhood import Neighbourhood
from hartree_sim.theory.fitted.parameters import NeighbourTerms, Terms

_EXACT = 1e-6  # electrons; lines that err by less leave nothing to explain
_MOST_UNEXPLAINED = 0.1  # of the variance within the species; mere noise would leave all of it

# For each partition, "atoms" or "cells": every atom's charge (N,) when it is left out, or NaN.
Predictions = dict[str, np.ndarray]


class TrainingSet(NamedTuple):
    """The DFT cells of one fit."""

    cells: list[DFTResult]
    sites: pd.DataFrame  # their N atoms, end to end: cell, site, species, delta_n, phi
    neighbourhoods: dict[int, Neighbourhood]  # by number, of the cells that have a structure

    @property
    def has_all_structures(self) -> bool:
        """Neighbour terms need them."""
        return len(self.neighbourhoods) == len(self.cells)

    @property
    def has_surfaces(self) -> bool:
        """Whether any atom lacks neighbours, be it at a surface or beside a vacancy."""
        return any(each.lacks_neighbours.any() for each in self.neighbourhoods.values())


class Selection(NamedTuple):
    """The outcome of cross-validation."""

    neighbour_terms: NeighbourTerms | None  # None, unless they won
    predictions: dict[str, Predictions]  # of the "lines", and of "neighbours" if those were tried

    @property
    def chosen(self) -> str:
        """The winner's key in ``predictions``."""
        return "lines" if self.neighbour_terms is None else "neighbours"


def select_model(data: TrainingSet, lines: pd.DataFrame, try_neighbours: bool) -> Selection:
    """Keep the neighbour terms if they beat the ``lines``, or do well where those are unstable."""
    sites = data.sites
    partitions = partitions_of(sites)
    stable = _stable_predictions(data, lines, partitions)
    # Lines that fail only when a whole cell is left out still stand.
    are_lines_stable = "atoms" in stable
    by_lines = {name: stable.get(name, np.full(len(sites), np.nan)) for name in partitions}
    predictions = {"lines": by_lines}

    winning_terms = None
    are_lines_exact = rms(by_lines["atoms"] - sites.delta_n) < _EXACT
    if try_neighbours and data.has_all_structures and not are_lines_exact:
        with suppress(NotPositiveDefinite):
            terms, by_terms = _fit_neighbours(data, lines, partitions, by_lines)
            predictions["neighbours"] = by_terms
            if are_lines_stable:
                is_winner = _beats(sites, by_terms, by_lines)
            else:
                is_winner = _explains_scatter(sites, by_terms)
            if is_winner:
                winning_terms = terms

    if not are_lines_stable:
        if winning_terms is None:
            raise instability_of(lines, data.cells, data.has_surfaces)
        warnings.warn(
            "The qV lines alone are unstable here, so only the neighbour terms give charges. "
            "Do not export the lines or use them alone.",
            HartreeWarning,
            stacklevel=3,
        )
    return Selection(winning_terms, predictions)


def _stable_predictions(
    data: TrainingSet, lines: pd.DataFrame, partitions: dict[str, Partition]
) -> Predictions:
    """By the lines, for the partitions before the first in which a refit is unstable."""
    predictions: Predictions = {}
    if lines.a.min() > 0:
        with suppress(UnstableError):
            for name, partition in partitions.items():
                predictions[name] = predict_by_lines(data.sites, data.cells, lines, partition)
    return predictions


def _beats(sites: pd.DataFrame, challenger: Predictions, incumbent: Predictions) -> bool:
    """Whether it gains a standard error overall, and loses in no partition."""
    charges = sites.delta_n.to_numpy()
    falls = [
        (incumbent[name] - charges) ** 2 - (challenger[name] - charges) ** 2 for name in challenger
    ]
    gains = np.nan_to_num(falls)  # (partitions, N); an atom counts only if both predict it
    return gains.sum(axis=1).min() >= 0 and is_clear_gain(gains.sum(axis=0))


def _explains_scatter(sites: pd.DataFrame, predictions: Predictions) -> bool:
    """Whether the predictions leave under a tenth of the variance within the species."""
    scatter = sites.delta_n - sites.groupby(["cell", "species"]).delta_n.transform("mean")
    errors = predictions["atoms"] - sites.delta_n
    return rms(errors) ** 2 < _MOST_UNEXPLAINED * rms(scatter) ** 2


def _fit_neighbours(
    data: TrainingSet, lines: pd.DataFrame, partitions: dict[str, Partition], by_lines: Predictions
) -> tuple[NeighbourTerms, Predictions]:
    """The best neighbour terms for all the atoms, and what refits of them predict."""
    import scipy.optimize  # noqa: F401  # loads SciPy's own BLAS, so that the limit below holds it

    # One W serves all cells, so it must end before the nearest of their second shells.
    next_shell = min(each.bonds.next_shell for each in data.neighbourhoods.values())
    cells = [
        FittedCell(
            cell,
            data.neighbourhoods[number],
            species=lines.index.get_indexer(cell.sites.species),
            n_species=len(lines),
            next_shell=next_shell,
        )
        for number, cell in enumerate(data.cells)
    ]
    charges = data.sites.delta_n.to_numpy()
    errors_of_lines = [
        ((by_lines[name] - charges)[partition.is_counted] ** 2).sum()
        for name, partition in partitions.items()
    ]
    predictions = {}
    with serial_blas:  # threads would change the rounding, and with it the optimiser's path
        problem = NeighbourFit(cells, charges, terms_of_lines(lines), data.has_surfaces)
        best = problem.best(list(partitions.values()), to_beat=np.array(errors_of_lines))
        for name, partition in partitions.items():
            predicted = problem.predict_left_out(best, partition.folds)
            predictions[name] = np.where(partition.is_counted, predicted, np.nan)

    terms = problem.terms(best.steps)
    # Charges leave the zero of b open; it is set so that φ averages 0 in the first cell.
    mean_phi = solve_charges(cells[0].coulomb, terms, cells[0].species).phi.mean()
    terms = terms._replace(b=terms.b - mean_phi)
    return _by_species_name(terms, list(lines.index), next_shell), predictions


def _by_species_name(terms: Terms, names: list[str], next_shell: float) -> NeighbourTerms:
    """The public form of terms whose rows are the species ``names``."""

    def by_name(values: np.ndarray) -> dict[str, float]:
        return dict(zip(names, values, strict=True))

    return NeighbourTerms(
        a=by_name(terms.a),
        b=by_name(terms.b),
        K=terms.K,
        s={name: by_name(row) for name, row in zip(names, terms.s, strict=True)},
        next_shell=next_shell,
    )
