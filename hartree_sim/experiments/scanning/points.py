"""The rows of a scan's table at each point. A point that fails gets a status, not an error."""

from collections.abc import Mapping
from dataclasses import asdict
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from hartree_sim.ensembles.sampling import Sampling
from hartree_sim.errors import ConvergenceError, UnreachableError, UnstableError
from hartree_sim.experiments.analytic.closed_forms import closed_form
from hartree_sim.experiments.sampling.simulation import simulate
from hartree_sim.models.fitted import FittedModel
from hartree_sim.models.interface import AlloyModel
from hartree_sim.theory.alloy import Alloy, SpeciesTable
from hartree_sim.theory.fitted.coverage import estimate_warnings
from hartree_sim.theory.screening import MARGINAL
from hartree_sim.theory.statistics import QUANTITIES

# What each status but "ok" means, to end the sentence "3 rows are 'marginal': …".
STATUSES = {
    "marginal": "close to a charge-density wave, or beyond what the closed form does well",
    "overfilled": "the linear theory fills or empties sites past their capacity",
    "extrapolated": "outside what the fit, or the table of elements, has seen",
    "layered": "the cell is one layer thick, so its layers are identical",
    "ordered": "the cells develop long-range order or separate into phases",
    "unreachable": "no cell has this short-range order; simulate one such point to see the range",
    "unstable": "past a charge-density wave, and without statistics",
    "unconverged": "without statistics",
    "no states": "nothing screens at this chemical potential, so there are no statistics",
}


class Point(NamedTuple):
    """One point of the grid."""

    number: int  # its place in the table, in which the last parameter varies fastest
    values: dict[str, Any]  # of the varied parameters
    alloys: dict[str, Alloy]  # by sublattice, with those values


class Task(NamedTuple):
    """Points that differ in their alloy alone, and so share one response."""

    model: AlloyModel
    points: list[Point]


class Route(NamedTuple):
    """How every point of a scan gets its statistics."""

    composition: str
    sampling: Sampling | None  # None for the closed form
    threads: int | None = None  # for each simulation


def point_tables(route: Route, task: Task) -> dict[int, pd.DataFrame]:
    """The rows of each of the task's points, by the point's number."""
    return {point.number: _point_table(task.model, point, route) for point in task.points}


def joined(tables: Mapping[int, pd.DataFrame]) -> pd.DataFrame:
    """One table in the order of the grid, from points that were computed in any order."""
    return pd.concat([tables[number] for number in sorted(tables)], ignore_index=True)


def _point_table(model: AlloyModel, point: Point, route: Route) -> pd.DataFrame:
    """A row for each species: where the point lies, its status, and then the statistics."""
    engine = model.engine
    species = engine.species(point.alloys, route.composition)
    of_model = engine.scan_columns(species)
    status, statistics = _status_and_statistics(
        model, point.alloys, species, of_model["stability_margin"], route
    )
    if statistics is None:
        labels = species.labels(engine.energies(species))
        statistics = labels.assign(**dict.fromkeys(QUANTITIES, np.nan), **engine.unit_columns)
        statistics = engine.with_phi_average(statistics)
    if isinstance(model, FittedModel) and model.parameters.charges:
        statistics = statistics.assign(**_estimate_columns(model, point, species))
        if status == "ok" and estimate_warnings(model.parameters):
            status = "extrapolated"
    leading_columns = point.values | of_model | {"status": status}
    return pd.DataFrame([leading_columns] * len(statistics)).join(statistics)


def _estimate_columns(model: FittedModel, point: Point, species: SpeciesTable) -> dict[str, object]:
    """The error bars, and the cell that the point has, unless that is varied and so is shown."""
    columns = {
        **model.engine.uncertainty_column(species),
        "lattice": model.cell.lattice if isinstance(model.cell.lattice, str) else None,
        "lattice_constant": model.cell.lattice_constant,
    }
    return {name: value for name, value in columns.items() if name not in point.values}


def _status_and_statistics(
    model: AlloyModel, alloys: dict[str, Alloy], species: SpeciesTable, margin: float, route: Route
) -> tuple[str, pd.DataFrame | None]:
    """The statistics are None where a single call would have refused."""
    if np.isnan(margin):
        return "no states", None
    if margin <= 0:
        return "unstable", None
    try:
        if route.sampling is None:
            statistics = closed_form(model, alloys, composition=route.composition)
            warning_texts = model.engine.warning_texts(species)
        else:
            run = simulate(model, alloys, **asdict(route.sampling), threads=route.threads)
            statistics = run.statistics
            warning_texts = model.engine.warning_texts(species, run.options["method"])
    except UnreachableError:
        return "unreachable", None
    except UnstableError:
        return "unstable", None
    except ConvergenceError:
        return "unconverged", None

    if margin < MARGINAL:
        return "marginal", statistics
    statuses = list(warning_texts)
    return (statuses[0] if statuses else "ok"), statistics
