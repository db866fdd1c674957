"""Statistics over a grid of model and alloy parameters."""

import itertools
import math
import warnings
from collections.abc import Generator, Iterable, Iterator, Mapping, Sequence
from contextlib import closing
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from hartree_sim import checks, defaults
from hartree_sim.ensembles.execution import ordered_map
from hartree_sim.ensembles.sampling import Sampling
from hartree_sim.errors import (
    ConvergenceError,
    HartreeWarning,
    InputError,
    TooLargeError,
    UnreachableError,
    UnstableError,
)
from hartree_sim.experiments.analytic.closed_forms import closed_form
from hartree_sim.experiments.sampling.ensemble import Ensemble, Progress
from hartree_sim.experiments.sampling.simulation import simulate
from hartree_sim.experiments.scanning.alloy_changes import changed_alloy, order_key
from hartree_sim.lattice.supercell import CELL_KEYS, Supercell
from hartree_sim.models.alternatives import overridden
from hartree_sim.models.band import Model
from hartree_sim.models.interface import AlloyModel, Engine, engine_of
from hartree_sim.theory.alloy import Alloy, Alloys, alloys_by_sublattice
from hartree_sim.theory.screening import MARGINAL
from hartree_sim.theory.statistics import QUANTITIES

if TYPE_CHECKING:
    from distributed import Client


_MOST_POINTS = 100_000
_POINTS_IN_A_TASK = 64  # of the closed form
STATUSES = {
    "marginal": "close to a charge-density wave, or beyond what the closed form does well",
    "overfilled": "the linear theory fills or empties sites past their capacity",
    "extrapolated": "the spacing is not that of the fit",
    "layered": "the cell is one layer thick, so its layers are identical",
    "ordered": "the cells develop long-range order or separate into phases",
    "unreachable": "no cell has this short-range order; simulate one such point to see the range",
    "unstable": "past a charge-density wave, and without statistics",
    "unconverged": "without statistics",
    "no states": "nothing screens at this chemical potential, so there are no statistics",
}

Point = tuple[int, dict[str, Any], dict[str, Alloy]]


def scan(
    model: AlloyModel,
    alloy: Alloys,
    vary: Mapping[str, Iterable[object]],
    *,
    balance: str | None = None,
    filling_range: Sequence[float] | None = None,
    realizations: int | None = None,
    seed: int = defaults.SEED,
    sites: str = defaults.SITES,
    composition: str = defaults.COMPOSITION,
    method: str = defaults.METHOD,
    radius: float | None = None,
    threads: int | None = None,
    client: "Client | None" = None,
    progress: Progress | None = None,
) -> pd.DataFrame:
    """Statistics at every point of a grid, a row per point and species.

    vary
        Values for any arguments of ``Model`` and ``Supercell``, for ``"concentration.A"`` and
        ``"energy.A"`` of a species A, or for the disorder strength ``"w"``; and for
        ``"short_range_order.A-B"``, or ``"short_range_order.A-B.2"`` in the second shell. A
        ``FittedModel`` has only its cell, the concentrations and the order to vary.
    balance
        The species that makes room when a concentration changes: the paper's bispecific doping.
        By default all the others do, in proportion. Either way the doping is isoelectronic,
    filling_range
        unless this gives the fillings at concentration 0 and 1, with μ linear in between.
    realizations
        Simulate each point, with the options that follow, instead of using the closed form.

    ``status`` is ok; or marginal, overfilled, extrapolated, layered or ordered, where one call
    would warn; or unstable, unconverged, unreachable or "no states", which have no statistics.

    >>> import hartree_sim as hs
    >>> alloy = hs.Alloy({"A": 0.5, "B": 0.5}, energies={"A": 1.0, "B": -1.0})
    >>> table = scan(hs.Model(hs.Supercell("sc", 8)), alloy, {"coupling": [1, 5]})
    >>> table.status.tolist()
    ['ok', 'ok', 'unstable', 'unstable']
    """
    sampling = {
        "seed": seed,
        "sites": sites,
        "composition": composition,
        "method": method,
        "radius": radius,
    }
    grid = Scan(model, alloy, vary, balance, filling_range, realizations, **sampling)
    parts: dict[int, pd.DataFrame] = {}
    with closing(grid.tables(set(), threads, client)) as results:
        for tables in results:
            parts |= tables
            if progress:
                progress(len(parts), grid.n_points)
    return joined(parts)


def joined(tables: Mapping[int, pd.DataFrame]) -> pd.DataFrame:
    return pd.concat([tables[number] for number in sorted(tables)], ignore_index=True)


class Scan:
    """The numbered points of a grid, with the arguments of ``scan``."""

    def __init__(
        self,
        model: AlloyModel,
        alloy: Alloys,
        vary: Mapping[str, Iterable[object]],
        balance: str | None = None,
        filling_range: Sequence[float] | None = None,
        realizations: int | None = None,
        **sampling: Any,
    ) -> None:
        engine = engine_of(model)
        sublattices = model.cell.crystal.sublattices
        alloys = alloys_by_sublattice(alloy, sublattices)
        species = list(dict.fromkeys(name for a in alloys.values() for name in a.species))
        grid = _checked_grid(vary, [a.species for a in alloys.values()], engine)
        balance = balance and checks.choice("balance species", balance, species)
        doped = [key for key in grid if key.startswith("concentration.")]
        if filling_range is not None and "mu" not in engine.variables:
            raise InputError("Fitted parameters have no filling. Leave filling_range out.")
        if filling_range is not None and (
            len(doped) != 1 or {"filling", "mu", "electrons"} & set(grid)
        ):
            raise InputError(
                "filling_range ties μ to one concentration. Vary just one, and not filling or mu."
            )
        self.options: dict[str, Any] = {
            "composition": sampling.get("composition", defaults.COMPOSITION)
        }
        if realizations is not None:
            self.options |= sampling | {"realizations": realizations, "keep_sites": False}
        elif (
            sampling.get("method", defaults.METHOD) != defaults.METHOD
            or sampling.get("radius") is not None
        ):
            raise InputError("method and radius apply to simulated points. Give realizations too.")

        # Every point is checked before any is computed. Those that share a model share its tasks.
        tasks: dict[str, tuple[AlloyModel, list[Point]]] = {}
        band_ends: dict[str, np.ndarray] = {}
        for number, values in enumerate(itertools.product(*grid.values())):
            point = dict(zip(grid, values, strict=True))
            changes = {key: point[key] for key in point if key in CELL_KEYS + engine.variables}
            changed = {name: changed_alloy(a, point, balance) for name, a in alloys.items()}
            if filling_range is not None:
                if repr(changes) not in band_ends:
                    band_ends[repr(changes)] = _mu_range(
                        _changed_model(model, changes), filling_range
                    )
                changes["mu"] = float(np.interp(point[doped[0]], [0, 1], band_ends[repr(changes)]))
            if repr(changes) not in tasks:
                tasks[repr(changes)] = (_changed_model(model, changes), [])
            own, points = tasks[repr(changes)]
            if "lattice" in changes:  # a named lattice has one sublattice, named after it
                changed = dict.fromkeys(own.cell.crystal.sublattices, changed[sublattices[0]])
            own.engine.energies(own.engine.species(changed, self.options["composition"]))
            if realizations is not None:
                Ensemble(own, changed, Sampling(**self.options))
            points.append((number, point, changed))

        self._groups, self.n_points = tasks, math.prod(map(len, grid.values()))

    def tables(
        self, done: set[int], threads: int | None, client: "Client | None"
    ) -> Generator[dict[int, pd.DataFrame], None, None]:
        """The table of each point that is not ``done``, a few at a time. It can run once."""
        threads = None if threads is None else checks.whole("threads", threads)
        is_simulated = "realizations" in self.options
        work = self._tasks(done, 1 if is_simulated else _POINTS_IN_A_TASK)
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", HartreeWarning)  # the status column says it
            if is_simulated and client is None:  # each ensemble is threaded already
                yield from (_compute(self.options | {"threads": threads}, task) for task in work)
            else:
                yield from ordered_map(_compute, self.options, work, threads=threads, client=client)

    def _tasks(self, done: set[int], size: int) -> Iterator[tuple[AlloyModel, list[Point]]]:
        """Hand the groups out one by one, so that finished responses are freed."""
        for key in list(self._groups):
            model, points = self._groups.pop(key)
            points = [point for point in points if point[0] not in done]
            yield from ((model, points[i : i + size]) for i in range(0, len(points), size))


def _checked_grid(
    vary: Mapping[str, Iterable[object]], groups: list[tuple[str, ...]], engine: Engine
) -> dict[str, list[Any]]:
    species = dict.fromkeys(name for group in groups for name in group)
    if not isinstance(vary, Mapping) or not vary:
        raise InputError("There is nothing to vary. Give values, such as filling = [0.25, 0.5].")
    keys = [*CELL_KEYS, *engine.variables, *(f"concentration.{name}" for name in species)]
    if "energies" in engine.alloy_keys:
        keys += ["w", *(f"energy.{name}" for name in species)]
    grid = {}
    for key, values in vary.items():
        is_list = isinstance(values, Iterable) and not isinstance(values, str)
        points = [v.item() if isinstance(v, np.generic) else v for v in values] if is_list else []
        if not points:
            raise InputError(f"{key} = {values!r} is not a list of values. Give at least one.")
        grid[order_key(key, groups) or checks.choice("parameter to vary", key, keys)] = points
    if (count := math.prod(map(len, grid.values()))) > _MOST_POINTS:
        raise TooLargeError(f"The grid has {count:,} points. Keep to {_MOST_POINTS:,} in one scan.")
    return grid


def _changed_model(model: AlloyModel, changes: dict[str, Any]) -> AlloyModel:
    if not changes:
        return model
    cell = {key: changes.get(key, getattr(model.cell, key)) for key in CELL_KEYS}
    if "lattice" in changes and str(cell["lattice"]).lower() != "hcp":
        cell["c_over_a"] = None
    own = {key: value for key, value in changes.items() if key not in cell}
    return model.engine.with_changes(Supercell(**cell), own)


def _mu_range(model: AlloyModel, filling_range: Sequence[float]) -> np.ndarray:
    fillings = checks.real_array("filling_range", filling_range)
    if fillings.shape != (2,):
        raise InputError("filling_range needs two fillings: at concentration 0, and at 1.")
    return np.array(
        [
            Model(model.cell, **overridden(model.engine.arguments, {"filling": n})).mu
            for n in fillings
        ]
    )


def _compute(
    options: dict[str, Any], task: tuple[AlloyModel, list[Point]]
) -> dict[int, pd.DataFrame]:
    model, points = task
    engine, tables = model.engine, {}
    for number, point, alloy in points:
        species = engine.species(alloy, options["composition"])
        context, table = engine.context(species), None
        margin = context["stability_margin"]
        try:
            if not margin > 0:
                status = "unstable" if margin <= 0 else "no states"
            elif "realizations" in options:
                table = simulate(model, alloy, **options).statistics
            else:
                table = closed_form(model, alloy, **options)
            if table is not None:
                texts = engine.warning_texts(
                    species, options.get("method", "auto") if "realizations" in options else None
                )
                status = "marginal" if margin < MARGINAL else next(iter(texts), "ok")
        except UnreachableError:
            status = "unreachable"
        except UnstableError:
            status = "unstable"
        except ConvergenceError:
            status = "unconverged"
        if table is None:
            empty = dict.fromkeys(QUANTITIES, np.nan)
            table = species.labels(engine.energies(species)).assign(**empty, **engine.unit_columns)
        leading = pd.DataFrame([point | context | {"status": status}] * len(table))
        tables[number] = leading.join(table)
    return tables
