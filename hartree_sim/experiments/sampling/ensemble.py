"""A model, an alloy and their sampling, cut into chunks and summed into tables."""

import warnings
from collections.abc import Generator
from dataclasses import replace
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from hartree_sim import checks
from hartree_sim.ensembles.comparison import compare
from hartree_sim.ensembles.disorder.choice import configurations_of
from hartree_sim.ensembles.disorder.interface import refuse_repeating_stream
from hartree_sim.ensembles.execution import ordered_map
from hartree_sim.ensembles.moments import Moments
from hartree_sim.ensembles.samplers.interface import Chunk, Rows, Sampler, ceiling_division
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


_COMPARISON_COLUMNS = ["species", "quantity", "simulated", "standard_error", "closed_form", "z"]
_MANY_ARRANGED_SITES = 10**9  # arranging them by swaps takes about ten minutes
_SHARED_BYTES_PER_SITE = 100  # of the cell, for what all threads use together


class Ensemble:
    """A checked request, cut into chunks of realizations whose size depends on the problem alone.

    Chunks are merged in order, so threads, workers and restarts cannot change a single bit.
    Making one is cheap: the response is not computed before ``sampler`` is needed.
    """

    def __init__(self, model: AlloyModel, alloy: Alloys, sampling: Sampling) -> None:
        self.model = model
        self.alloy = alloy
        self.engine = engine_of(model)
        self.species = self.engine.species(alloy, sampling.composition)
        # Short-range order makes the composition exact, whatever was asked for.
        self.sampling = self.engine.checked_sampling(
            replace(sampling, composition=self.species.composition)
        )
        self.energies = self.engine.energies(self.species)
        refuse_repeating_stream(sampling.realizations, model.cell.n_sites)
        self.sampled_sites = sampling.sampled_sites(model.cell)
        self.n_rows = sampling.realizations * len(self.sampled_sites) if sampling.keep_sites else 0

    def __reduce__(self) -> tuple[type, tuple[AlloyModel, Alloys, Sampling]]:
        """Pickle the request alone. A cluster's worker makes a sampler for itself."""
        return Ensemble, (self.model, self.alloy, self.sampling)

    @cached_property
    def sampler(self) -> Sampler:
        """The model's way to solve this ensemble's configurations."""
        draws = configurations_of(self.species, self.sampling.seed)
        return self.engine.sampler(draws, self.sampling)

    def prepare(self, threads: int | None) -> int:
        """Refuse or warn now, before the long work. Return the number of threads to use."""
        threads = thread_count() if threads is None else checks.whole("threads", threads)
        n_chunks = ceiling_division(self.sampling.realizations, self.sampler.chunk_size)
        threads = min(threads, n_chunks)

        n_sites = self.model.cell.n_sites
        checks.require_memory(
            threads * self.sampler.memory() + _SHARED_BYTES_PER_SITE * n_sites,
            f"An ensemble of {n_sites:,} sites on {threads} threads",
            "Use fewer threads or a smaller size, or do not keep the sites.",
        )
        for text in self.warning_texts():
            warnings.warn(text, HartreeWarning, stacklevel=3)
        return threads

    def warning_texts(self) -> list[str]:
        """Reasons to distrust the result, or to ask for another."""
        texts = list(self.engine.warning_texts(self.species, self.sampling.method).values())
        is_wasteful = self.sampling.sites == "origin" and self.species.is_correlated
        n_sites = self.sampling.realizations * self.model.cell.n_sites
        if is_wasteful and n_sites > _MANY_ARRANGED_SITES:
            texts.append(
                "With short-range order each cell is arranged by swaps, so this will take long. "
                "Sampling all sites of far fewer realizations gives the same precision."
            )
        return texts

    def chunks(
        self, start: int, threads: int, client: "Client | None"
    ) -> Generator[Chunk, None, None]:
        """The realizations from ``start`` on, a chunk at a time and in order.

        Chunks end at multiples of their size. An earlier release's checkpoint may lie inside one,
        and then the first is short.
        """
        size = self.sampler.chunk_size
        stop = self.sampling.realizations
        boundaries = range(start - start % size, stop, size) if start < stop else range(0)
        starts = (max(boundary, start) for boundary in boundaries)
        batch = self.sampler.chunks_per_task(len(boundaries))
        return ordered_map(
            Ensemble.chunk, self, starts, threads=threads, client=client, batch=batch
        )

    def chunk(self, start: int) -> Chunk:
        """Draw and solve the realizations from ``start`` to the next chunk's boundary."""
        size = self.sampler.chunk_size
        next_boundary = (start // size + 1) * size
        stop = min(next_boundary, self.sampling.realizations)
        chunk = self.sampler.sample(start, stop)
        order = self.sampler.draws.order_moments(start, stop)
        return chunk._replace(moments=replace(chunk.moments, order=order))

    def site_table(self, start: int, rows: Rows) -> pd.DataFrame:
        """The part of ``Run.sites`` for consecutive realizations, the first being ``start``."""
        n_realizations = len(rows.species)
        species = rows.species.ravel()
        columns = {
            "realization": np.arange(start, start + n_realizations).repeat(len(self.sampled_sites)),
            "site": np.tile(self.sampled_sites, n_realizations),
            **species_columns(self.species, species),
            "epsilon": self.energies[species],
            "delta_n": rows.delta_n.ravel(),
            "phi": rows.phi.ravel(),
        }
        return pd.DataFrame(columns, copy=False)

    def tables(self, moments: Moments) -> dict[str, pd.DataFrame]:
        """The tables of a ``Run``, by the names of its attributes."""
        centres = self.sampler.centres
        statistics = self.species.labels(self.energies).join(moments.by_species(centres))
        mean_energy = self.engine.mean_energy(self.species, self.sampling.sites == "origin")
        overall = overall_labels(mean_energy).join(moments.overall(centres))
        tables = {
            "statistics": self.engine.with_phi_average(
                statistics.assign(**self.engine.unit_columns)
            ),
            "overall": self.engine.with_phi_average(overall.assign(**self.engine.unit_columns)),
            "comparison": self._comparison(statistics),
        }
        if moments.order is not None:
            tables["short_range_order"] = reached_order(self.species, moments.order)
        return tables

    def _comparison(self, statistics: pd.DataFrame) -> pd.DataFrame:
        """Empty if the closed form is refused, as it can be where the sampled cells were not."""
        is_origin_only = self.sampling.sites == "origin"
        try:
            expected = self.engine.expected(self.species, is_origin_only)
        except HartreeError:
            return pd.DataFrame(columns=_COMPARISON_COLUMNS)
        return compare(statistics, pd.DataFrame(line_statistics(*expected)))
