"""Two convolutions of the same source, eight configurations at a time, by either route.

The two are usually δn = M ε and φ = M̃ ε. ``periodic.py`` defines a kernel, and
``kernels/lanes.py`` a lane.
"""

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
_PAIRS_PER_TASK = 2**26  # of sites: enough work to repay handing it to a thread


def by_site(field: np.ndarray, grid: Grid) -> np.ndarray:
    """A view of one padded field[atom, x, y, z, lane] as [lane, x, y, z, atom]."""
    return field[:, :, : grid[1], : grid[2]].transpose(4, 1, 2, 3, 0)


class LaneConvolution:
    """Works on ``fields[field, atom, x, y, z, lane]``, whose y and z axes are padded."""

    def __init__(self, kernel: np.ndarray) -> None:
        nx, ny, nz, self.atoms, _ = kernel.shape
        self.grid: Grid = (nx, ny, nz)

    def new_fields(self) -> np.ndarray:
        """Zeroed work space for ``convolve``. Each thread needs its own."""
        return padded_fields(2, self.atoms, self.grid)

    def convolve(self, fields: np.ndarray) -> None:
        """Replace the source in fields[0] by the two results."""
        raise NotImplementedError

    def apply(self, values: np.ndarray) -> np.ndarray:
        """Both results, (2, R, N), for sources (R, N) in site order."""
        results = np.empty((2, *values.shape))

        def apply_lanes(start: int, stop: int) -> None:
            count = stop - start
            fields = self.new_fields()
            sources = values[start:stop].reshape(count, *self.grid, -1)
            by_site(fields[0], self.grid)[:count] = sources
            self.convolve(fields)
            for result, field in zip(results, fields, strict=True):
                result[start:stop] = by_site(field, self.grid)[:count].reshape(count, -1)

        over_ranges(apply_lanes, len(values), WIDTH)
        return results


class _Folds(NamedTuple):
    """Which sources share a kernel value, as seen from one atom of the unit cell."""

    planes: Groups  # (atom, dx) of the kernel's planes that are equal
    lines: Groups  # (group of planes, dy) of the lines that are equal
    members: np.ndarray  # [group of targets, pair, 2]: flat positions in the folded lines
    weights: np.ndarray  # [pair, field]: the value of each kernel on that pair


class DirectConvolution(LaneConvolution):
    """Σ_j K_ij v_j over every pair of sites, for two kernels [dx, dy, dz, a, b].

    Sources that share a kernel value are added before they are multiplied: first whole planes, then
    lines, then pairs of points. ``kernels/direct.py`` runs the plan that is made here.
    """

    def __init__(self, first: np.ndarray, second: np.ndarray) -> None:
        super().__init__(first)
        self.n_sites = math.prod(self.grid) * self.atoms
        refuse_large_direct(self.n_sites)
        # A vector holds two neighbouring z, and a line is folded in whole runs of vectors.
        self._vectors_per_line = math.ceil(self.grid[2] / (2 * RUN)) * RUN
        self._line_length = 2 * self._vectors_per_line + TARGETS  # in sites, with its wrapped end
        self._folds = [self._plan(first, second, atom) for atom in range(self.atoms)]

    def _plan(self, first: np.ndarray, second: np.ndarray, atom: int) -> _Folds:
        """The folds for the targets on ``atom`` of any cell."""
        nx, ny, nz = self.grid
        rows = [periodic.row(kernel, atom).T for kernel in (first, second)]  # [atom, cell] of j
        labels = orbits.label_orbits(*rows)
        orbit_weights = np.stack([orbits.orbit_means(labels, row) for row in rows], axis=1)

        distinct_planes, planes = _fold(labels.reshape(-1, ny * nz), nx)
        distinct_lines, lines = _fold(distinct_planes.reshape(-1, nz), ny)
        pairs, pairs_per_orbit = _pair_up(distinct_lines.ravel())

        line, dz = np.divmod(pairs, nz)
        first_targets = np.arange(0, nz, TARGETS)[:, None, None]
        positions = line * self._line_length + (first_targets + dz) % nz
        return _Folds(
            planes=planes,
            lines=lines,
            members=(HALF * positions).astype(np.uint32),
            weights=orbit_weights.repeat(pairs_per_orbit, axis=0),
        )

    def convolve(self, fields: np.ndarray) -> None:
        """Four lanes at a time, so that the folded lines fit the first cache."""
        nx, ny, nz = self.grid
        padded_nz = math.ceil(nz / TARGETS) * TARGETS
        source = lane_array(self.atoms, nx, ny, self._vectors_per_line)
        results = lane_array(2, self.atoms, nx, ny, padded_nz // 2)

        def convolve_planes(start: int, stop: int) -> None:
            for atom, folds in enumerate(self._folds):
                n_planes = len(folds.planes[0]) - 1
                n_lines = len(folds.lines[0]) - 1
                planes = lane_array(n_planes, ny, self._vectors_per_line)
                lines = lane_array(n_lines + 1, self._line_length // 2)  # the last stays zero
                # The kernel is compiled for a plain tuple of folds.
                convolve_folded(source, nz, atom, (start, stop), (*folds,), planes, lines, results)

        # Four lanes as one item, which NumPy copies much faster.
        four_lanes = f"V{8 * HALF}"
        halves = fields.view(four_lanes)
        inputs = source.view(four_lanes).reshape(self.atoms, nx, ny, -1)
        outputs = results.view(four_lanes).reshape(2, self.atoms, nx, ny, -1)
        planes_per_task = max(1, nx * _PAIRS_PER_TASK // self.n_sites**2)
        for half in range(2):
            inputs[..., :nz] = halves[0, :, :, :ny, :nz, half]
            over_ranges(convolve_planes, nx, planes_per_task)
            halves[..., :ny, :nz, half] = outputs[..., :nz]


def refuse_large_direct(n_sites: int) -> None:
    """Raise ``TooLargeError`` past ``DIRECT_LIMIT``. Callers ask before they do any work."""
    if n_sites > DIRECT_LIMIT:
        raise TooLargeError(
            f"The direct sum over all pairs of {n_sites:,} sites is past its limit of "
            f"{DIRECT_LIMIT:,} sites. Use method 'transform' or a smaller size."
        )


def _fold(slices: np.ndarray, period: int) -> tuple[np.ndarray, Groups]:
    """The distinct rows of ``slices``, and for each the (parent, offset) pairs that hold it.

    Row r of ``slices`` is the slice at offset r % period of the parent r // period.
    """
    seen: dict[bytes, int] = {}
    labels = np.array([seen.setdefault(row.tobytes(), len(seen)) for row in slices])
    starts, members = orbits.grouped(labels)
    distinct = slices[members[starts[:-1]]]
    parents_and_offsets = np.stack(np.divmod(members, period), axis=1)
    return distinct, (starts, parents_and_offsets)


def _pair_up(labels: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Positions [pair, 2] that share a label, label by label, and the count of pairs of each.

    A position left without a partner is given the one past the end, where the source is zero.
    """
    starts, positions = orbits.grouped(labels)
    sizes = np.diff(starts).astype(np.int64)
    ends_of_odd_orbits = starts[1:].astype(np.int64)[sizes % 2 == 1]
    padded = np.insert(positions.astype(np.int64), ends_of_odd_orbits, len(labels))
    return padded.reshape(-1, 2), (sizes + 1) // 2


class SpectralConvolution(LaneConvolution):
    """The same sums by the convolution theorem, for one kernel or two."""

    def __init__(self, *kernels: np.ndarray) -> None:
        super().__init__(kernels[0])
        nx, ny, nz = self.grid
        # The lanes' FFT never permutes, so the spectrum is put in the order that it leaves.
        order = np.ix_(frequencies(ny), frequencies(nx), frequencies(nz))
        blocks = np.empty((nx * ny * nz, len(kernels), self.atoms, self.atoms), complex)
        for field, kernel in enumerate(kernels):
            spectrum = scipy.fft.fftn(kernel, axes=periodic.CELL_AXES, norm="forward")
            blocks[:, field] = spectrum.swapaxes(0, 1)[order].reshape(-1, *kernel.shape[3:])

        forward_x, inverse_x = programs(nx)
        forward_y, inverse_y = programs(ny)
        forward_z, inverse_z = programs(nz)
        forward = (forward_x, forward_y, forward_z)
        inverse = (inverse_x, inverse_y, inverse_z)
        self.plan: Plan = (self.grid, forward, inverse, blocks)

    def convolve(self, fields: np.ndarray) -> None:
        """One forward transform of the source, and one back for each kernel."""
        convolve_spectral(fields, self.plan)
