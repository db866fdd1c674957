"""The points of a scan: checked, grouped by their model, and handed out as tasks."""

import itertools
import math
import warnings
from collections.abc import Generator, Iterable, Iterator, Mapping, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from hartree_sim import checks, defaults
from hartree_sim.ensembles.execution import ordered_map
from hartree_sim.ensembles.sampling import Sampling
from hartree_sim.errors import HartreeWarning, InputError, TooLargeError
from hartree_sim.experiments.sampling.ensemble import Ensemble
from hartree_sim.experiments.scanning.added_species import with_added_species
from hartree_sim.experiments.scanning.alloy_changes import changed_alloy, order_key
from hartree_sim.experiments.scanning.model_changes import (
    changed_model,
    chemical_potential_range,
    estimated_model,
    follower_of,
    model_changes,
)
from hartree_sim.experiments.scanning.points import Point, Route, Task, point_tables
from hartree_sim.lattice.supercell import CELL_KEYS
from hartree_sim.models.interface import AlloyModel, Engine, engine_of
from hartree_sim.theory.alloy import Alloy, Alloys, alloys_by_sublattice

if TYPE_CHECKING:
    from distributed import Client

_MOST_POINTS = 100_000  # all are built and checked in memory before the first is computed
_CLOSED_FORMS_IN_A_TASK = 64  # one takes milliseconds, which is too little for a task

Axes = dict[str, list[Any]]  # the values of each varied parameter


class Scan:
    """The numbered points of a grid, with the arguments of ``scan``.

    Every point is checked here, so that a bad one is refused before any is computed.
    """

    def __init__(
        self,
        model: AlloyModel,
        alloy: Alloys,
        vary: Mapping[str, Iterable[object]],
        *,
        balance: str | None,
        filling_range: Sequence[float] | None,
        realizations: int | None,
        seed: int,
        sites: str,
        composition: str,
        method: str,
        radius: float | None,
    ) -> None:
        model, alloy = with_added_species(model, alloy, vary)
        engine = engine_of(model)
        alloys = alloys_by_sublattice(alloy, model.cell.crystal.sublattices)
        axes = _checked_axes(vary, alloys, engine)
        if balance:
            balance = checks.choice("balance species", balance, _species_in(alloys))
        doping = None
        if filling_range is not None:
            doping = _NonisoelectronicDoping(model, axes, filling_range)

        sampling = None
        if realizations is not None:
            sampling = Sampling(
                realizations=realizations,
                seed=seed,
                sites=sites,
                composition=composition,
                method=method,
                keep_sites=False,
                radius=radius,
            )
        elif method != defaults.METHOD or radius is not None:
            raise InputError("method and radius apply to simulated points. Give realizations too.")

        self.model = model
        self.alloy = alloy
        self.n_points = _count_points(axes)
        self._follower = follower_of(model)
        self._route = Route(composition, sampling)
        self._by_model: dict[str, Task] = {}  # keyed by text, since a change may be a list
        for number, combination in enumerate(itertools.product(*axes.values())):
            values = dict(zip(axes, combination, strict=True))
            changed = {name: changed_alloy(part, values, balance) for name, part in alloys.items()}
            changes = model_changes(model, values)
            if doping is not None:
                changes["mu"] = doping.chemical_potential(values)
            self._add(Point(number, values, changed), model, changes)

    def _add(self, point: Point, model: AlloyModel, changes: dict[str, Any]) -> None:
        """Check a point, and file it with those that make the same ``changes`` to the model."""
        key = repr(changes)
        if self._follower is not None:  # an estimate is another model at each composition
            (alloy,) = point.alloys.values()
            key += repr(alloy.concentrations)
        if key not in self._by_model:
            changed = changed_model(model, changes)
            if self._follower is not None:
                changed = estimated_model(self._follower, changed.cell, alloy, changes)
            self._by_model[key] = Task(changed, [])
        task = self._by_model[key]
        if "lattice" in changes:  # a named lattice has one sublattice, named after it
            alloy = point.alloys[model.cell.crystal.sublattices[0]]
            point = point._replace(alloys=dict.fromkeys(task.model.cell.crystal.sublattices, alloy))

        # These are cheap, and are called for their refusals alone.
        engine = task.model.engine
        engine.energies(engine.species(point.alloys, self._route.composition))
        if self._route.sampling is not None:
            Ensemble(task.model, point.alloys, self._route.sampling)
        task.points.append(point)

    def tables(
        self, done: set[int], threads: int | None, client: "Client | None"
    ) -> Generator[dict[int, pd.DataFrame], None, None]:
        """The table of each point whose number is not ``done``, a few at a time. It runs once."""
        if threads is not None:
            threads = checks.whole("threads", threads)
        is_simulated = self._route.sampling is not None
        tasks = self._tasks(done, points_per_task=1 if is_simulated else _CLOSED_FORMS_IN_A_TASK)
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", HartreeWarning)  # the status column says it
            if is_simulated and client is None:  # each ensemble is threaded already
                route = self._route._replace(threads=threads)
                for task in tasks:
                    yield point_tables(route, task)
            else:
                yield from ordered_map(
                    point_tables, self._route, tasks, threads=threads, client=client
                )

    def _tasks(self, done: set[int], points_per_task: int) -> Iterator[Task]:
        """Let go of each model as its tasks are handed out, so that its response can be freed."""
        for key in list(self._by_model):
            model, all_points = self._by_model.pop(key)
            points = [point for point in all_points if point.number not in done]
            for start in range(0, len(points), points_per_task):
                yield Task(model, points[start : start + points_per_task])


class _NonisoelectronicDoping:
    """μ = (1 − p) μ₀ + p μ₁, for the one varied concentration p and the μ of two fillings."""

    def __init__(self, model: AlloyModel, axes: Axes, filling_range: Sequence[float]) -> None:
        if "mu" not in model.engine.variables:
            raise InputError("Fitted parameters have no filling. Leave filling_range out.")
        concentration_keys = [key for key in axes if key.startswith("concentration.")]
        varies_filling = any(key in axes for key in ("filling", "mu", "electrons"))
        if len(concentration_keys) != 1 or varies_filling:
            raise InputError(
                "filling_range ties μ to one concentration. Vary just one, and not filling or mu."
            )
        self._model = model
        self._concentration_key = concentration_keys[0]
        self._filling_range = filling_range
        self._ranges: dict[str, np.ndarray] = {}  # (μ₀, μ₁), by the changes to the model

    def chemical_potential(self, values: Mapping[str, Any]) -> float:
        """μ at a point. μ₀ and μ₁ depend on what else is varied, such as the smearing."""
        changes = model_changes(self._model, values)
        key = repr(changes)
        if key not in self._ranges:
            model = changed_model(self._model, changes)
            self._ranges[key] = chemical_potential_range(model, self._filling_range)
        return float(np.interp(values[self._concentration_key], [0, 1], self._ranges[key]))


def _checked_axes(
    vary: Mapping[str, Iterable[object]], alloys: Mapping[str, Alloy], engine: Engine
) -> Axes:
    """``vary`` with each key in its usual spelling, and its values as a list of plain objects."""
    if not isinstance(vary, Mapping) or not vary:
        raise InputError("There is nothing to vary. Give values, such as filling = [0.25, 0.5].")
    species = _species_in(alloys)
    species_groups = [alloy.species for alloy in alloys.values()]
    known_keys = [*CELL_KEYS, *engine.variables]
    known_keys += [f"concentration.{name}" for name in species]
    if "energies" in engine.alloy_keys:
        known_keys += ["w", *(f"energy.{name}" for name in species)]

    axes = {}
    for key, values in vary.items():
        entries = []
        if isinstance(values, Iterable) and not isinstance(values, str):
            entries = [value.item() if isinstance(value, np.generic) else value for value in values]
        if not entries:
            raise InputError(f"{key} = {values!r} is not a list of values. Give at least one.")
        name = order_key(key, species_groups)
        kind, _, target = str(key).partition(".")
        if kind.lower() == "concentration" and target.lower() not in map(str.lower, species):
            raise InputError(
                f"{key} names no species of this alloy, which holds {', '.join(species)}. Put "
                "some of it into the alloy that the scan starts from. Only an estimate can gain an "
                "element; for one, write a formula with dashes, as in Cu-Zn."
            )
        if name is None:
            name = checks.choice("parameter to vary", key, known_keys)
        axes[name] = entries

    n_points = _count_points(axes)
    if n_points > _MOST_POINTS:
        raise TooLargeError(
            f"The grid has {n_points:,} points. Keep to {_MOST_POINTS:,} in one scan."
        )
    return axes


def _count_points(axes: Axes) -> int:
    """The grid holds every combination of values."""
    return math.prod(len(values) for values in axes.values())


def _species_in(alloys: Mapping[str, Alloy]) -> list[str]:
    """The species of all sublattices, in order and each once."""
    return list(dict.fromkeys(name for alloy in alloys.values() for name in alloy.species))
