"""Ways to turn a range of realizations into moments and, on request, per-site rows."""

import threading
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from hartree_sim.ensembles.configurations import Configurations
from hartree_sim.ensembles.moments import Moments
from hartree_sim.kernels.direct import LARGEST_ORBIT, Groups
from hartree_sim.kernels.draws import unpack_energies
from hartree_sim.kernels.lanes import WIDTH, WORD, lane_array
from hartree_sim.kernels.moments import N_SUMS, add_lane_sums, add_site_sums
from hartree_sim.kernels.pipelines import draw_and_read_origin, read_origin, transform_and_sum
from hartree_sim.lattice import orbits
from hartree_sim.lattice.convolution import LaneConvolution, SpectralConvolution
from hartree_sim.theory.response import Fields, Response


class Rows(NamedTuple):
    """Arrays [realization, sampled site]; ``species`` indexes the species table."""

    species: np.ndarray
    delta_n: np.ndarray
    phi: np.ndarray


class Chunk(NamedTuple):
    start: int
    moments: Moments
    rows: Rows | None


class Sampler:
    """Samples ``sites`` of each configuration, or all of them if that is None."""

    solver_memory = 0.0  # bytes on each thread

    def __init__(
        self, configurations: Configurations, centres: np.ndarray, sites: list[int] | None
    ) -> None:
        self.configurations, self.centres = configurations, centres
        self.sites = slice(None) if sites is None else sites

    def rows(self, start: int, stop: int) -> Rows:
        raise NotImplementedError

    def sample(self, start: int, stop: int, keep_sites: bool) -> Chunk:
        rows, sums = self.rows(start, stop), self._new_sums(stop - start)
        self._add_sums(rows, sums)
        return Chunk(start, Moments.of(sums, stop - start), rows if keep_sites else None)

    def _add_sums(self, rows: Rows, out: np.ndarray) -> None:
        species, delta_n, phi = (np.ascontiguousarray(array) for array in rows)
        add_site_sums(species, delta_n, phi, self.centres, out)

    def _new_sums(self, count: int) -> np.ndarray:
        return lane_array(-(-count // WIDTH), len(self.centres), N_SUMS)


class _Origin(NamedTuple):
    atom: int
    first_species: int
    orbits: Groups
    weights: np.ndarray
    offsets: np.ndarray


class OriginSampler(Sampler):
    """The direct sum at the origin of each sublattice, from a species count on each orbit."""

    def __init__(
        self,
        configurations: Configurations,
        centres: np.ndarray,
        sites: list[int],
        response: Response,
    ) -> None:
        super().__init__(configurations, centres, sites)
        self._origins = [self._plan(response, atom) for atom in sites]

    def _plan(self, response: Response, atom: int) -> _Origin:
        lowest, steps = self.configurations.energy_steps()
        kernels = np.stack([row.T for row in response._rows(atom)])
        sublattice = self.configurations.species.cell.crystal.layout.sublattice_of
        labels = orbits.label_orbits(*kernels, sublattice.repeat(kernels.shape[-1]))
        means = np.stack([orbits.orbit_means(labels, kernel) for kernel in kernels], axis=1)
        starts, members = orbits.grouped(labels.ravel())
        starts = np.union1d(starts[:-1].astype(np.int64), _overflow_cuts(starts))
        leaders = members[starts]
        # Each level of the masks is one more copy of the orbits, weighted by its energy step.
        levels = np.arange(steps.shape[1])[:, None]
        weights = steps[leaders // kernels.shape[-1]].T[..., None] * means[labels.flat[leaders]]
        all_starts = np.append(starts + labels.size * levels, labels.size * len(levels))
        all_members = (members + labels.size * levels).ravel()
        return _Origin(
            atom,
            int(self.configurations.first_species[atom]),
            (all_starts.astype(np.uint64), all_members.astype(np.uint64)),
            np.ascontiguousarray(weights.reshape(-1, 2)),
            (kernels.sum(axis=-1) * lowest).sum(axis=-1),
        )

    def rows(self, start: int, stop: int) -> Rows:
        draws, first_block = self.configurations, start // WORD
        shape = (len(self._origins), -(-stop // WORD) - first_block)
        species, fields = np.empty((*shape, WORD), np.int32), np.empty((*shape, 2, WORD))
        if draws.species.composition == "random":
            masks = draws.new_masks()
            for i, origin in enumerate(self._origins):
                out = species[i], fields[i]
                draw_and_read_origin(draws.key, first_block, draws.thresholds, masks, *origin, *out)
        else:
            for block, (masks, _, _) in enumerate(draws.blocks(start, stop)):
                for i, origin in enumerate(self._origins):
                    read_origin(masks, *origin, species[i, block], fields[i, block])
        wanted = slice(start % WORD, start % WORD + stop - start)
        arrays = (species, fields[:, :, 0], fields[:, :, 1])
        return Rows(*(array.reshape(shape[0], -1).T[wanted] for array in arrays))


def _overflow_cuts(starts: np.ndarray) -> np.ndarray:
    """Where orbits too long for a tally's counters are cut."""
    edges = starts.astype(np.int64)
    long = np.flatnonzero(np.diff(edges) > LARGEST_ORBIT)
    return np.concatenate([[0], *(np.arange(edges[i], edges[i + 1], LARGEST_ORBIT) for i in long)])


class ConvolutionSampler(Sampler):
    """Every site by convolution, eight realizations at a time."""

    def __init__(
        self,
        configurations: Configurations,
        centres: np.ndarray,
        sites: list[int] | None,
        convolution: LaneConvolution,
    ) -> None:
        super().__init__(configurations, centres, sites)
        self._convolution, self._steps = convolution, configurations.energy_steps()
        self._buffers: dict[int, np.ndarray] = {}

    def sample(self, start: int, stop: int, keep_sites: bool) -> Chunk:
        draws, convolution, count = self.configurations, self._convolution, stop - start
        if threading.get_ident() not in self._buffers:
            self._buffers[threading.get_ident()] = convolution.new_fields()
        fields, ranges = self._buffers[threading.get_ident()], draws.species.range_by_atom
        all_sites, sums, parts, done = isinstance(self.sites, slice), self._new_sums(count), [], 0
        # Lanes share the rounding of a complex transform, so a last group is still drawn whole.
        for masks, first, lanes in draws.blocks(start, start + len(sums) * WIDTH):
            block_sums, done = sums[done : done + lanes // WIDTH], done + lanes // WIDTH
            if isinstance(convolution, SpectralConvolution) and all_sites and not keep_sites:
                shared = (self._steps, convolution.plan, ranges, self.centres)
                transform_and_sum(masks, first // WIDTH, *shared, fields, block_sums)
                continue
            for group, out in enumerate(block_sums, first // WIDTH):
                unpack_energies(masks, group, *self._steps, convolution.grid, fields[0])
                convolution.convolve(fields)
                if keep_sites or not all_sites:
                    values = (convolution.by_site(field).reshape(WIDTH, -1) for field in fields)
                    arrays = (draws.unpack(masks, group * WIDTH, WIDTH), *values)
                    parts.append(Rows(*(array[:, self.sites].copy() for array in arrays)))
                if all_sites:
                    add_lane_sums(fields, convolution.grid, masks, group, ranges, self.centres, out)
                else:
                    self._add_sums(parts[-1], out[None])
        rows = (np.concatenate(arrays)[:count] for arrays in zip(*parts, strict=True))
        return Chunk(start, Moments.of(sums, count), Rows(*rows) if keep_sites else None)


class SolverSampler(Sampler):
    """One self-consistent solution for each realization."""

    def __init__(
        self,
        configurations: Configurations,
        centres: np.ndarray,
        sites: list[int] | None,
        solve: Callable[[np.ndarray], Fields],
        solver_memory: float = 0.0,
    ) -> None:
        super().__init__(configurations, centres, sites)
        self._solve, self.solver_memory = solve, solver_memory

    def rows(self, start: int, stop: int) -> Rows:
        species = self.configurations.draw(start, stop)
        solutions = [self._solve(row) for row in species]
        return Rows(
            species[:, self.sites],
            np.array([solution.delta_n[self.sites] for solution in solutions]),
            np.array([solution.phi[self.sites] for solution in solutions]),
        )
