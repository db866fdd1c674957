"""Ensembles of explicit random supercells."""

import math
import warnings
from collections.abc import Callable, Generator
from contextlib import closing
from functools import cached_property, partial
from typing import Any

import numpy as np
import pandas as pd

from hartree_sim import checks
from hartree_sim.ensembles import samplers
from hartree_sim.ensembles.configurations import (
    Configurations,
    refuse_repeating_stream,
    species_columns,
)
from hartree_sim.ensembles.execution import ordered_map
from hartree_sim.ensembles.moments import Moments, compare
from hartree_sim.errors import HartreeWarning, InputError
from hartree_sim.experiments.run import Run
from hartree_sim.kernels.lanes import WIDTH, WORD
from hartree_sim.kernels.moments import N_SUMS
from hartree_sim.kernels.threads import thread_count
from hartree_sim.lattice.convolution import refuse_large_direct
from hartree_sim.lattice.coulomb.transform import TransformCoulomb
from hartree_sim.solvers.charges import solve_charges
from hartree_sim.solvers.nonlinear import NONLINEAR_METHODS, HartreeSolver, refuse_unused_radius
from hartree_sim.theory.alloy import Alloys, SpeciesTable
from hartree_sim.theory.model import Model
from hartree_sim.theory.parameters import FittedModel, lines_of
from hartree_sim.theory.response import LINEAR_METHODS, Fields
from hartree_sim.theory.statistics import line_statistics, overall_labels, species_moments

Progress = Callable[[int, int], object]
OPTION_KEYS = ("realizations", "seed", "sites", "composition", "method", "keep_sites", "radius")
SITE_CHOICES = ("origin", "all")
COMPARISON_COLUMNS = ["species", "quantity", "simulated", "standard_error", "closed_form", "z"]
_BYTES_PER_ROW = 100  # at the peak, while the chunks are joined


class Ensemble:
    """A checked request, cut into chunks whose size depends on the problem alone.

    Chunks are merged in order, so threads, workers and restarts cannot change a single bit.
    """

    def __init__(
        self,
        model: Model | FittedModel,
        alloy: Alloys,
        *,
        realizations: int = 1_000_000,
        seed: int = 0,
        sites: str = "origin",
        composition: str = "random",
        method: str = "auto",
        keep_sites: bool = True,
        radius: float | None = None,
    ) -> None:
        self.model = (
            model if isinstance(model, FittedModel) else checks.instance("model", model, Model)
        )
        self.alloy, self.species = alloy, SpeciesTable(model.cell, alloy, composition)
        self.realizations = checks.whole("realizations", realizations)
        self.method = checks.choice("method", method, LINEAR_METHODS + NONLINEAR_METHODS)
        self.keep_sites = bool(keep_sites)
        self.options: dict[str, Any] = {
            "realizations": self.realizations,
            "seed": checks.whole("seed", seed, least=0),
            "sites": checks.choice("sites", sites, SITE_CHOICES),
            "composition": self.species.composition,
            "method": self.method,
            "keep_sites": self.keep_sites,
            "radius": None if radius is None else checks.positive("radius", radius),
        }
        refuse_unused_radius(self.method, radius)
        refuse_repeating_stream(self.realizations, model.cell.n_sites)
        self.origins = (
            model.cell.crystal.layout.origins if self.options["sites"] == "origin" else None
        )
        self.n_sampled = len(self.origins) if self.origins else model.cell.n_sites
        self.n_rows = self.realizations * self.n_sampled if self.keep_sites else 0
        if isinstance(model, FittedModel):
            if self.method != "auto":
                raise InputError(f"Fitted parameters have no method {method!r}. Leave method out.")
            if any(len(own.species) > 1 and own.energies for own in self.species.alloys):
                warnings.warn(
                    "Fitted parameters supply the site energies, so the alloy's own are ignored.",
                    HartreeWarning,
                    stacklevel=3,
                )
            self.energies = -lines_of(model.parameters, self.species.names)[1]
        else:
            self.energies = self.species.energies()
        if self.method == "direct" and not self.origins:
            refuse_large_direct(model.cell.n_sites)
        self._is_solved = isinstance(model, FittedModel) or self.method in NONLINEAR_METHODS
        self._is_counted = bool(self.origins) and not self._is_solved and self.method != "transform"
        self.chunk_size = self._chunk_size()

    def __reduce__(self) -> tuple[Any, ...]:
        return partial(Ensemble, **self.options), (self.model, self.alloy)

    def _chunk_size(self) -> int:
        """A power of two: some milliseconds of work, and a few megabytes of sums."""
        n_sites = self.model.cell.n_sites
        if self._is_solved:
            return 1 if self.method in NONLINEAR_METHODS else max(1, min(WORD, 2**16 // n_sites))
        work, least = (2**27, WORD) if self._is_counted else (2**22, WIDTH)
        fitting = min(work // n_sites, 2**16 // len(self.species.names))
        return max(least, 2 ** int(math.log2(max(fitting, 1))))

    @cached_property
    def expected(self) -> pd.DataFrame | None:
        """The linear closed form for the sampled sites."""
        if isinstance(self.model, FittedModel):
            return None
        moments = species_moments(self.model.response(), self.species, bool(self.origins))
        return pd.DataFrame(line_statistics(*moments))

    @cached_property
    def sampler(self) -> samplers.Sampler:
        model, draws = self.model, Configurations(self.species, self.options["seed"])
        if isinstance(model, FittedModel):
            a, b = lines_of(model.parameters, self.species.names)
            solve = partial(_solve_fitted, TransformCoulomb(model.cell), a, b)
            centres = np.column_stack([b, np.zeros_like(b)])
            return samplers.SolverSampler(draws, centres, self.origins, solve)
        if self._is_solved:
            solver = HartreeSolver(model, self.method, self.options["radius"])
            solve = partial(_solve_hartree, solver, self.energies)
            memory = solver.occupations.memory
            return samplers.SolverSampler(draws, self._centres(), self.origins, solve, memory)
        response = model.response()
        if self._is_counted and self.origins:
            return samplers.OriginSampler(draws, self._centres(), self.origins, response)
        convolution = response._direct if self.method == "direct" else response._spectral
        return samplers.ConvolutionSampler(draws, self._centres(), self.origins, convolution)

    def _centres(self) -> np.ndarray:
        assert self.expected is not None
        return np.column_stack([self.expected.mean_phi, self.expected.mean_delta_n])

    def prepare(self, threads: int | None) -> int:
        """Raise any refusal now, before the long work; return the number of threads to use."""
        threads = thread_count() if threads is None else checks.whole("threads", threads)
        threads = min(threads, -(-self.realizations // self.chunk_size))
        n_sites = self.model.cell.n_sites
        per_thread = (16 if self._is_counted else 230) * n_sites
        per_thread += 8 * WIDTH * (N_SUMS * len(self.species.names)) ** 2
        per_thread += 120 * self.chunk_size * self.n_sampled * self.keep_sites
        job = f"An ensemble of {n_sites:,} sites on {threads} threads"
        remedy = "Use fewer threads or a smaller size, or do not keep the sites."
        checks.require_memory(threads * per_thread + 100 * n_sites, job, remedy)
        checks.require_memory(threads * self.sampler.solver_memory, job, remedy)
        return threads

    def chunks(
        self, start: int, threads: int, client: Any
    ) -> Generator[samplers.Chunk, None, None]:
        starts = range(start, self.realizations, self.chunk_size)
        # Milliseconds of work are too little for a task of its own, unless its rows are bulky.
        is_light = not self._is_solved and not (self.keep_sites and not self.origins)
        batch = max(1, min(32, len(starts) // 32)) if is_light else 1
        return ordered_map(
            Ensemble._sample, self, starts, threads=threads, client=client, batch=batch
        )

    def _sample(self, start: int) -> samplers.Chunk:
        stop = min(start + self.chunk_size, self.realizations)
        return self.sampler.sample(start, stop, self.keep_sites)

    def site_table(self, start: int, rows: samplers.Rows) -> pd.DataFrame:
        species, count = rows.species.ravel(), len(rows.species)
        sites = self.origins or np.arange(self.n_sampled)
        columns = {
            "realization": np.arange(start, start + count).repeat(self.n_sampled),
            "site": np.tile(sites, count),
            **species_columns(self.species, species),
            "epsilon": self.energies[species],
            "delta_n": rows.delta_n.ravel(),
            "phi": rows.phi.ravel(),
        }
        return pd.DataFrame(columns, copy=False)

    def tables(self, moments: Moments) -> dict[str, pd.DataFrame]:
        centres = self.sampler.centres
        statistics = self.species.labels(self.energies).join(moments.by_species(centres))
        overall = overall_labels().join(moments.overall(centres))
        if self.expected is not None:
            comparison = compare(statistics, self.expected)
        else:
            comparison = pd.DataFrame(columns=COMPARISON_COLUMNS)
            weights = self.species.concentration / len(self.species.alloys)
            overall["energy"] = weights @ self.energies
            statistics["energy_unit"] = overall["energy_unit"] = "eV"
        return {"statistics": statistics, "overall": overall, "comparison": comparison}


def _solve_fitted(
    coulomb: TransformCoulomb, a: np.ndarray, b: np.ndarray, rows: np.ndarray
) -> Fields:
    return solve_charges(coulomb, a[rows], b[rows])


def _solve_hartree(solver: HartreeSolver, energies: np.ndarray, rows: np.ndarray) -> Fields:
    return solver(energies[rows])


def simulate(
    model: Model | FittedModel,
    alloy: Alloys,
    realizations: int = 1_000_000,
    seed: int = 0,
    sites: str = "origin",
    composition: str = "random",
    method: str = "auto",
    keep_sites: bool = True,
    *,
    radius: float | None = None,
    threads: int | None = None,
    client: Any = None,
    progress: Progress | None = None,
) -> Run:
    """Draw explicit random supercells and measure δn and φ in them.

    sites
        ``"origin"`` samples the first site of each sublattice, ``"all"`` every site.
    composition
        ``"random"`` draws sites independently; ``"exact"`` shuffles fixed counts.
    method
        ``"direct"``, ``"transform"`` or ``"auto"`` for the linear theory; ``"exact"`` or
        ``"local"`` (with ``radius``) for the full Hartree problem.
    threads, client
        The number of local threads, or a Dask client. Neither changes the numbers.
    progress
        Called with (realizations done, realizations in all).

    >>> import hartree_sim as hs
    >>> alloy = hs.Alloy({"A": 0.5, "B": 0.5}, energies={"A": 1.0, "B": -1.0})
    >>> run = simulate(hs.Model(hs.Supercell("sc", 15)), alloy, realizations=100_000)
    >>> run.statistics.slope.round(2).tolist(), len(run.sites)
    ([-0.22, -0.22], 100000)
    """
    ensemble = Ensemble(
        model,
        alloy,
        realizations=realizations,
        seed=seed,
        sites=sites,
        composition=composition,
        method=method,
        keep_sites=keep_sites,
        radius=radius,
    )
    checks.require_memory(
        _BYTES_PER_ROW * ensemble.n_rows,
        f"Keeping {ensemble.n_rows:,} site rows",
        "Set keep_sites=False, ask for fewer realizations, or stream them with simulate_to.",
    )
    moments, rows = Moments.empty(len(ensemble.species.names)), []
    with closing(ensemble.chunks(0, ensemble.prepare(threads), client)) as chunks:
        for chunk in chunks:
            moments = moments.merged(chunk.moments)
            rows += [chunk.rows] if chunk.rows else []
            if progress:
                progress(moments.count, ensemble.realizations)
    table = None
    if rows:
        joined = samplers.Rows(*(np.concatenate(arrays) for arrays in zip(*rows, strict=True)))
        table = ensemble.site_table(0, joined)
    return Run(model, alloy, ensemble.options, ensemble.tables(moments), table)
