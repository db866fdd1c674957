"""A model, an alloy and their sampling, cut into chunks and summed into tables."""

import warnings
from collections.abc import Callable, Generator
from contextlib import suppress
from dataclasses import replace
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from hartree_sim import checks
from hartree_sim.ensembles.disorder.choice import configurations_of
from hartree_sim.ensembles.disorder.interface import refuse_repeating_stream
from hartree_sim.ensembles.execution import ordered_map
from hartree_sim.ensembles.moments import Moments, compare
from hartree_sim.ensembles.samplers.interface import Chunk, Rows, Sampler
from hartree_sim.ensembles.sampling import Sampling
from hartree_sim.errors import HartreeError, HartreeWarning
from hartree_sim.experiments.order_tables import reached_order
from hartree_sim.experiments.sampling.realizations import species_columns
from hartree_sim.kernels.threads import thread_count
from hartree_sim.models.interface import AlloyModel, engine_of
from hartree_sim.theory.alloy import Alloys
from hartree_sim.theory.statistics import line_statistics, overall_labels

if TYPE_CHECKING:
    from distributed import Client


Progress = Callable[[int, int], object]
COMPARISON_COLUMNS = ["species", "quantity", "simulated", "standard_error", "closed_form", "z"]
_MANY_ARRANGED = 10**9  # sites; about ten minutes


class Ensemble:
    """A checked request, cut into chunks whose size depends on the problem alone.

    Chunks are merged in order, so threads, workers and restarts cannot change a single bit.
    """

    def __init__(self, model: AlloyModel, alloy: Alloys, sampling: Sampling) -> None:
        self.model, self.alloy, self.engine = model, alloy, engine_of(model)
        self.species = self.engine.species(alloy, sampling.composition)
        self.sampling = self.engine.checked(replace(sampling, composition=self.species.composition))
        self.energies = self.engine.energies(self.species)
        refuse_repeating_stream(sampling.realizations, model.cell.n_sites)
        self.sites = sampling.sampled_sites(model.cell)
        self.n_rows = sampling.realizations * len(self.sites) * sampling.keep_sites

    def __reduce__(self) -> tuple[type, tuple[AlloyModel, Alloys, Sampling]]:
        return Ensemble, (self.model, self.alloy, self.sampling)

    @cached_property
    def sampler(self) -> Sampler:
        draws = configurations_of(self.species, self.sampling.seed)
        return self.engine.sampler(draws, self.sampling)

    def prepare(self, threads: int | None) -> int:
        """Raise any refusal now, before the long work; return the number of threads to use."""
        threads = thread_count() if threads is None else checks.whole("threads", threads)
        threads = min(threads, -(-self.sampling.realizations // self.sampler.chunk_size))
        n_sites = self.model.cell.n_sites
        checks.require_memory(
            threads * self.sampler.memory() + 100 * n_sites,
            f"An ensemble of {n_sites:,} sites on {threads} threads",
            "Use fewer threads or a smaller size, or do not keep the sites.",
        )
        self.engine.issue_warnings(self.species, self.sampling.method)
        is_wasteful = self.sampling.sites == "origin" and self.species.is_correlated
        if is_wasteful and self.sampling.realizations * n_sites > _MANY_ARRANGED:
            warnings.warn(
                "With short-range order each cell is arranged by swaps, so this will take long. "
                "Sampling all sites of far fewer realizations gives the same precision.",
                HartreeWarning,
                stacklevel=3,
            )
        return threads

    def chunks(
        self, start: int, threads: int, client: "Client | None"
    ) -> Generator[Chunk, None, None]:
        size = self.sampler.chunk_size  # an earlier release's checkpoint may lie inside a chunk
        edges = range(start - start % size, self.sampling.realizations, size)
        starts = (max(edge, start) for edge in edges if start < self.sampling.realizations)
        batch = self.sampler.chunks_per_task(len(edges))
        return ordered_map(
            Ensemble.chunk, self, starts, threads=threads, client=client, batch=batch
        )

    def chunk(self, start: int) -> Chunk:
        size = self.sampler.chunk_size
        stop = min(start - start % size + size, self.sampling.realizations)
        chunk = self.sampler.sample(start, stop)
        order = self.sampler.draws.order_moments(start, stop)
        return chunk._replace(moments=replace(chunk.moments, order=order))

    def site_table(self, start: int, rows: Rows) -> pd.DataFrame:
        species, count = rows.species.ravel(), len(rows.species)
        columns = {
            "realization": np.arange(start, start + count).repeat(len(self.sites)),
            "site": np.tile(self.sites, count),
            **species_columns(self.species, species),
            "epsilon": self.energies[species],
            "delta_n": rows.delta_n.ravel(),
            "phi": rows.phi.ravel(),
        }
        return pd.DataFrame(columns, copy=False)

    def tables(self, moments: Moments) -> dict[str, pd.DataFrame]:
        engine, centres = self.engine, self.sampler.centres
        statistics = self.species.labels(self.energies).join(moments.by_species(centres))
        overall = overall_labels(engine.mean_energy(self.species)).join(moments.overall(centres))
        comparison = pd.DataFrame(columns=COMPARISON_COLUMNS)
        with suppress(HartreeError):  # a closed form can fail where the sampled cells did not
            expected = engine.expected(self.species, self.sampling.sites == "origin")
            comparison = compare(statistics, pd.DataFrame(line_statistics(*expected)))
        tables = {
            "statistics": statistics.assign(**engine.unit_columns),
            "overall": overall.assign(**engine.unit_columns),
            "comparison": comparison,
        }
        if moments.order:
            tables["short_range_order"] = reached_order(self.species, moments.order)
        return tables
