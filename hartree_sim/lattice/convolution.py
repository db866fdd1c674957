"""Two convolutions of the same source, eight configurations at a time, by either route."""

import math
from typing import NamedTuple

import numpy as np
import scipy.fft

from hartree_sim.errors import TooLargeError
from hartree_sim.kernels.direct import HALF, RUN, TARGETS, Groups, convolve_folded
from hartree_sim.kernels.fourier import Plan, convolve_spectral, padded_fields
from hartree_sim.kernels.lanes import WIDTH, lane_array
from hartree_sim.kernels.programs import frequencies, programs
from hartree_sim.kernels.threads import over_ranges
from hartree_sim.lattice import orbits, periodic
from hartree_sim.lattice.supercell import Grid

DIRECT_LIMIT = 300_000  # sites; the sum costs N²


def by_site(field: np.ndarray, grid: Grid) -> np.ndarray:
    """A view of one padded field as [lane, x, y, z, atom]."""
    return field[:, :, : grid[1], : grid[2]].transpose(4, 1, 2, 3, 0)


class LaneConvolution:
    """Works on ``fields[field, atom, x, y, z, lane]``, whose y and z axes are padded."""

    def __init__(self, kernel: np.ndarray) -> None:
        nx, ny, nz, self.atoms, _ = kernel.shape
        self.grid: Grid = (nx, ny, nz)

    def new_fields(self) -> np.ndarray:
        return padded_fields(2, self.atoms, self.grid)

    def convolve(self, fields: np.ndarray) -> None:
        """Replace the source in fields[0] by the two results."""
        raise NotImplementedError

    def apply(self, values: np.ndarray) -> np.ndarray:
        """Both results, (2, R, N), for sources (R, N) in site order."""
        results = np.empty((2, *values.shape))

        def apply_lanes(start: int, stop: int) -> None:
            fields, count = self.new_fields(), stop - start
            by_site(fields[0], self.grid)[:count] = values[start:stop].reshape(
                count, *self.grid, -1
            )
            self.convolve(fields)
            for result, field in zip(results, fields, strict=True):
                result[start:stop] = by_site(field, self.grid)[:count].reshape(count, -1)

        over_ranges(apply_lanes, len(values), WIDTH)
        return results


class _Folds(NamedTuple):
    planes: Groups
    lines: Groups
    members: np.ndarray
    weights: np.ndarray


class DirectConvolution(LaneConvolution):
    """Σ_j K_ij v_j over every pair of sites."""

    def __init__(self, first: np.ndarray, second: np.ndarray) -> None:
        super().__init__(first)
        self.n_sites = math.prod(self.grid) * self.atoms
        refuse_large_direct(self.n_sites)
        self._pairs = -(-self.grid[2] // (2 * RUN)) * RUN  # vectors along z
        self._line_length = 2 * self._pairs + TARGETS  # with its wrapped end
        self._folds = [self._plan(first, second, atom) for atom in range(self.atoms)]

    def _plan(self, first: np.ndarray, second: np.ndarray, atom: int) -> _Folds:
        nx, ny, nz = self.grid
        rows = [periodic.row(kernel, atom).T for kernel in (first, second)]
        labels = orbits.label_orbits(*rows)
        weights = np.stack([orbits.orbit_means(labels, row) for row in rows], axis=1)
        distinct_planes, planes = _fold(labels.reshape(-1, ny * nz), nx)
        distinct_lines, lines = _fold(distinct_planes.reshape(-1, nz), ny)
        starts, points = orbits.grouped(distinct_lines.ravel())
        ends, is_odd = starts[1:].astype(np.int64), np.diff(starts) % 2 == 1
        points = np.insert(points.astype(np.int64), ends[is_odd], distinct_lines.size).reshape(
            -1, 2
        )
        line, dz = np.divmod(points, nz)
        positions = line * self._line_length + (np.arange(0, nz, TARGETS)[:, None, None] + dz) % nz
        weights = weights.repeat((np.diff(starts).astype(np.int64) + 1) // 2, axis=0)
        return _Folds(planes, lines, (HALF * positions).astype(np.uint32), weights)

    def convolve(self, fields: np.ndarray) -> None:
        nx, ny, nz = self.grid
        source = lane_array(self.atoms, nx, ny, self._pairs)
        results = lane_array(2, self.atoms, nx, ny, -(-nz // TARGETS) * TARGETS // 2)

        def convolve_planes(start: int, stop: int) -> None:
            for atom, folds in enumerate(self._folds):
                planes = lane_array(len(folds.planes[0]) - 1, ny, self._pairs)
                lines = lane_array(len(folds.lines[0]), self._line_length // 2)
                convolve_folded(source, nz, atom, (start, stop), (*folds,), planes, lines, results)

        # Four lanes as one item, which NumPy copies much faster.
        halves, inputs, outputs = (
            array.view(f"V{8 * HALF}") for array in (fields, source, results)
        )
        for half in range(2):
            inputs.reshape(self.atoms, nx, ny, -1)[..., :nz] = halves[0, :, :, :ny, :nz, half]
            over_ranges(convolve_planes, nx, max(1, nx * 2**26 // self.n_sites**2))
            halves[..., :ny, :nz, half] = outputs.reshape(2, self.atoms, nx, ny, -1)[..., :nz]


def refuse_large_direct(n_sites: int) -> None:
    if n_sites > DIRECT_LIMIT:
        raise TooLargeError(
            f"The direct sum over all pairs of {n_sites:,} sites is past its limit of "
            f"{DIRECT_LIMIT:,} sites. Use method 'transform' or a smaller size."
        )


def _fold(slices: np.ndarray, period: int) -> tuple[np.ndarray, Groups]:
    """The distinct rows of ``slices``, and for each the (parent, offset) pairs that hold it."""
    seen: dict[bytes, int] = {}
    labels = np.array([seen.setdefault(row.tobytes(), len(seen)) for row in slices])
    starts, members = orbits.grouped(labels)
    return slices[members[starts[:-1]]], (starts, np.stack(np.divmod(members, period), axis=1))


class SpectralConvolution(LaneConvolution):
    """The same sums by the convolution theorem."""

    def __init__(self, *kernels: np.ndarray) -> None:
        super().__init__(kernels[0])
        x, y, z = map(programs, self.grid)
        order = np.ix_(*(frequencies(self.grid[axis]) for axis in (1, 0, 2)))
        blocks = np.empty((math.prod(self.grid), len(kernels), self.atoms, self.atoms), complex)
        for field, kernel in enumerate(kernels):
            spectrum = scipy.fft.fftn(kernel, axes=periodic.CELL_AXES, norm="forward")
            blocks[:, field] = spectrum.swapaxes(0, 1)[order].reshape(-1, *kernel.shape[3:])
        self.plan: Plan = self.grid, (x[0], y[0], z[0]), (x[1], y[1], z[1]), blocks

    def convolve(self, fields: np.ndarray) -> None:
        convolve_spectral(fields, self.plan)
