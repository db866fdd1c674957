"""A fitted alloy's equations for eight configurations at once, one to a lane.

Write a_i = ā + d_i. With X the inverse of the uniform medium ā + V + K W, the charges are δn = X τ
for the effective source τ = drive − d δn. Conjugate gradients preconditioned by X need the medium's
product with each direction; that obeys the same recurrence as the direction itself, so X is an
iteration's only convolution. The step lengths follow Chronopoulos and Gear (1989).

``work`` is a stack of padded fields, indexed by the names below.
"""

import numpy as np

from hartree_sim.kernels.compiler import kernel
from hartree_sim.kernels.fourier import Plan, convolve_spectral
from hartree_sim.kernels.lanes import WIDTH, fma, load, splat, store, where_bits

# Field 0 is what gets convolved. The last two are the products of the direction.
SOURCE, RESIDUAL, CONTRAST, IN_MEDIUM, BY_CONTRAST = range(1, 6)
N_FIELDS = 6


@kernel
def fill_drives(
    masks: np.ndarray,
    group: int,
    species_range: np.ndarray,
    coefficients: tuple[np.ndarray, np.ndarray, np.ndarray],
    bonds: tuple[np.ndarray, np.ndarray],
    grid: tuple[int, int, int],
    work: np.ndarray,
) -> None:
    """Write d and the drive b + Σ W s for the block's ``group``-th eight realizations.

    ``coefficients`` are d, b and s by row of the species table. Of ``bonds``, the first holds the
    [atom, slot, cell] → cell of each neighbour, and the second its [atom, slot] → (atom, weight).
    """
    contrast, level, by_neighbour = coefficients
    cells, partners = bonds
    _, atoms, nx, rows, pitch, _ = work.shape
    field, shift = atoms * nx * rows * pitch, np.uint64(WIDTH * group)
    shares = np.empty((len(level), WIDTH))  # Σ_j W_ij, over the neighbours of each species
    for atom in range(atoms):
        for cell in range(masks.shape[2]):
            for row in range(len(level)):
                store(shares, row, splat(0.0))
            for slot in range(partners.shape[1]):
                other, weight = np.int64(partners[atom, slot, 0]), splat(partners[atom, slot, 1])
                row, last = species_range[other, 0], species_range[other, 1] - 1
                beyond = weight
                for rank in range(last - row):
                    further = where_bits(
                        masks[rank, other, cells[atom, slot, cell]] >> shift, weight
                    )
                    store(shares, row + rank, load(shares, row + rank) + beyond - further)
                    beyond = further
                store(shares, last, load(shares, last) + beyond)
            first, d, drive = species_range[atom, 0], splat(0.0), splat(0.0)
            for own in range(first, species_range[atom, 1]):
                value = splat(level[own])
                for row in range(len(level)):
                    value = fma(load(shares, row), splat(by_neighbour[own, row]), value)
                # A species replaces the one before it in the lanes that reach its level.
                bits = (
                    masks[own - first - 1, atom, cell] >> shift if own > first else np.uint64(255)
                )
                d = d + where_bits(bits, splat(contrast[own]) - d)
                drive = drive + where_bits(bits, value - drive)
            line, z = divmod(cell, grid[2])
            x, y = divmod(line, grid[1])
            at = ((atom * nx + x) * rows + y) * pitch + z
            store(work, CONTRAST * field + at, d)
            store(work, SOURCE * field + at, drive)


@kernel
def _begin(work: np.ndarray, lines: np.ndarray, nz: int, squares: np.ndarray) -> None:
    """From δn = 0, with the neutral part of the drive as the residual r. Fills Σ r²."""
    field = work.size // (N_FIELDS * WIDTH)
    first = load(work, SOURCE * field)  # measured from it, equal drives give exact zeros
    total = mean = zero = splat(0.0)
    for line in lines:
        for at in range(line, line + nz):
            mean = mean + (load(work, SOURCE * field + at) - first)
    mean = mean / splat(len(lines) * nz)
    for line in lines:
        for at in range(line, line + nz):
            r = load(work, SOURCE * field + at) - first - mean
            store(work, RESIDUAL * field + at, r)
            store(work, at, r)
            store(work, IN_MEDIUM * field + at, zero)
            store(work, BY_CONTRAST * field + at, zero)
            total = fma(r, r, total)
    store(squares, 0, total)


@kernel
def _overlaps(work: np.ndarray, lines: np.ndarray, nz: int, out: np.ndarray) -> None:
    """r·z, z·dz and Σ dz, where z = X r."""
    field = work.size // (N_FIELDS * WIDTH)
    plain = weighted = total = splat(0.0)
    for line in lines:
        for at in range(line, line + nz):
            z = load(work, at)
            dz = z * load(work, CONTRAST * field + at)
            plain = fma(z, load(work, RESIDUAL * field + at), plain)
            weighted, total = fma(z, dz, weighted), total + dz
    store(out, 0, plain)
    store(out, 1, weighted)
    store(out, 2, total)


@kernel
def _advance(
    work: np.ndarray, lines: np.ndarray, nz: int, lengths: np.ndarray, squares: np.ndarray
) -> None:
    """Turn the direction by lengths[1] and step back along it by lengths[0]. Fills Σ r².

    lengths[2] is the change of the shift c that keeps r neutral.
    """
    field = work.size // (N_FIELDS * WIDTH)
    back, turn, shift = load(lengths, 0), load(lengths, 1), load(lengths, 2)
    total = splat(0.0)
    for line in lines:
        for at in range(line, line + nz):
            r = load(work, RESIDUAL * field + at)
            in_medium = fma(turn, load(work, IN_MEDIUM * field + at), r + shift)
            by_contrast = load(work, CONTRAST * field + at) * load(work, at)
            by_contrast = fma(turn, load(work, BY_CONTRAST * field + at), by_contrast)
            r = fma(back, in_medium + by_contrast, r)
            store(work, IN_MEDIUM * field + at, in_medium)
            store(work, BY_CONTRAST * field + at, by_contrast)
            store(
                work, SOURCE * field + at, fma(back, by_contrast, load(work, SOURCE * field + at))
            )
            store(work, RESIDUAL * field + at, r)
            store(work, at, r)
            total = fma(r, r, total)
    store(squares, 0, total)


@kernel
def solve_sources(
    work: np.ndarray,
    medium: Plan,
    tol: float,
    max_iterations: int,
) -> bool:
    """Leave τ in work[0], and say whether every lane's neutral residual fell by ``tol``."""
    (_, ny, nz), field = medium[0], work.size // (N_FIELDS * WIDTH)
    _, atoms, nx, rows, pitch, _ = work.shape
    lines = np.empty(atoms * nx * ny, np.int64)  # where each row along z starts in a field
    for i in range(len(lines)):
        lines[i] = (i // ny * rows + i % ny) * pitch
    n_sites = len(lines) * nz
    squares, overlaps, lengths = np.empty(WIDTH), np.empty((3, WIDTH)), np.empty((3, WIDTH))
    goal, previous = np.empty(WIDTH), np.empty(WIDTH)
    _begin(work, lines, nz, squares)
    for lane in range(WIDTH):
        goal[lane] = tol**2 * squares[lane]
    for iteration in range(max_iterations + 1):
        remaining = 0
        for lane in range(WIDTH):
            remaining += not squares[lane] <= goal[lane]
        if remaining == 0:
            for line in lines:
                for at in range(line, line + nz):
                    store(work, at, load(work, SOURCE * field + at))
            return True
        convolve_spectral(work, medium)
        _overlaps(work, lines, nz, overlaps)
        for lane in range(WIDTH):
            back = turn = 0.0
            if squares[lane] > goal[lane]:  # a finished lane stands still
                overlap = overlaps[0, lane]
                curvature = overlap + overlaps[1, lane]
                if iteration:
                    turn = overlap / previous[lane]
                    curvature += turn * overlap / lengths[0, lane]
                back, previous[lane] = -overlap / curvature, overlap
            lengths[0, lane], lengths[1, lane] = back, turn
            lengths[2, lane] = -overlaps[2, lane] / n_sites
        _advance(work, lines, nz, lengths, squares)
    return False
