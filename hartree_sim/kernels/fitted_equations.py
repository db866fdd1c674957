"""A fitted alloy's equations for eight configurations at once, one to a lane.

Write a_i = ā + d_i, with d the contrast to a uniform medium H₀ = ā + V + K W. On neutral charges

    (H₀ + d) δn = drive,    drive_i = b_i + Σ_j W_ij s_ij

With X the inverse of H₀, the charges are δn = X τ for the effective source τ = drive − d δn, which
is what is solved for. Conjugate gradients preconditioned by X, with the residual r, are

    z = X r,    p ← z + β p,    δn ← δn + α p,    r ← r − α (H₀ p + d p)

As H₀ z = r, the products H₀ p and d p obey the recurrence of p itself. So neither p nor δn is kept,
and X r is an iteration's only convolution. α and β follow Chronopoulos and Gear, J. Comput. Appl.
Math. 25, 153 (1989).

``work`` is a lane array (N_FIELDS, atoms, nx, rows, pitch, WIDTH), padded as in ``fourier.py``.
``lines`` gives the vector at which each of a field's rows of ``nz`` sites starts.
"""

import numpy as np

from hartree_sim.kernels.compiler import kernel
from hartree_sim.kernels.fourier import Plan, convolve_spectral
from hartree_sim.kernels.lanes import WIDTH, fma, load, splat, store, where_bits

# The fields of ``work``. Field 0 is what gets convolved: r before, and z after.
SOURCE = 1  # τ, which starts as the drive
RESIDUAL = 2  # r
CONTRAST = 3  # d
MEDIUM_PRODUCT = 4  # H₀ p
CONTRAST_PRODUCT = 5  # d p
N_FIELDS = 6

# The rows of ``overlaps`` and of ``steps``, each (3, WIDTH).
_R_Z, _Z_D_Z, _SUM_D_Z = range(3)
_MINUS_ALPHA, _BETA, _SHIFT = range(3)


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
    """Write d and the drive b + Σ W s into ``work``, for the ``group``-th eight of a block.

    ``masks`` are those of ``draws.py``, and ``species_range`` (atoms, 2) gives the first species of
    each atom and the one after its last. ``coefficients`` are d (species,), b (species,) and
    s (species, kinds), where a kind is a neighbour's species, in one shell after the other.
    ``bonds`` are each neighbour's cell (atoms, slots, cells), and its atom, W and shell
    (atoms, slots, 3).
    """
    contrast, b, s = coefficients
    neighbour_cells, neighbour_atoms = bonds
    _, atoms, nx, rows, pitch, _ = work.shape
    field_size = atoms * nx * rows * pitch
    shift = np.uint64(WIDTH * group)
    n_species = len(b)
    n_kinds = s.shape[1]
    counts = np.empty((n_kinds, WIDTH))  # Σ_j W_ij, over the neighbours of each kind
    for atom in range(atoms):
        for cell in range(masks.shape[2]):
            for kind in range(n_kinds):
                store(counts, kind, splat(0.0))
            for slot in range(neighbour_atoms.shape[1]):
                other = np.int64(neighbour_atoms[atom, slot, 0])
                weight = splat(neighbour_atoms[atom, slot, 1])
                shell_start = n_species * np.int64(neighbour_atoms[atom, slot, 2])
                first = shell_start + species_range[other, 0]
                last = shell_start + species_range[other, 1] - 1
                # W in the lanes whose neighbour is at least of a species, less those above it.
                at_least = weight
                for level in range(last - first):
                    word = masks[level, other, neighbour_cells[atom, slot, cell]]
                    above = where_bits(word >> shift, weight)
                    store(counts, first + level, load(counts, first + level) + at_least - above)
                    at_least = above
                store(counts, last, load(counts, last) + at_least)

            first_species = species_range[atom, 0]
            d = drive = splat(0.0)
            for species in range(first_species, species_range[atom, 1]):
                its_drive = splat(b[species])
                for kind in range(n_kinds):
                    its_drive = fma(load(counts, kind), splat(s[species, kind]), its_drive)
                # The first species fills all lanes, and each later one those of its level.
                if species > first_species:
                    lanes = masks[species - first_species - 1, atom, cell] >> shift
                else:
                    lanes = np.uint64(255)
                d = d + where_bits(lanes, splat(contrast[species]) - d)
                drive = drive + where_bits(lanes, its_drive - drive)

            line, z = divmod(cell, grid[2])
            x, y = divmod(line, grid[1])
            at = ((atom * nx + x) * rows + y) * pitch + z
            store(work, CONTRAST * field_size + at, d)
            store(work, SOURCE * field_size + at, drive)


@kernel
def _begin(work: np.ndarray, lines: np.ndarray, nz: int, squares: np.ndarray) -> None:
    """Start from δn = 0, where r is the drive less its mean. ``squares`` (WIDTH,) gets r·r."""
    field_size = work.size // (N_FIELDS * WIDTH)
    reference = load(work, SOURCE * field_size)  # measured from it, equal drives give exact zeros
    r_r = mean = zero = splat(0.0)
    for line in lines:
        for at in range(line, line + nz):
            mean = mean + (load(work, SOURCE * field_size + at) - reference)
    mean = mean / splat(len(lines) * nz)
    for line in lines:
        for at in range(line, line + nz):
            r = load(work, SOURCE * field_size + at) - reference - mean
            store(work, RESIDUAL * field_size + at, r)
            store(work, at, r)
            store(work, MEDIUM_PRODUCT * field_size + at, zero)
            store(work, CONTRAST_PRODUCT * field_size + at, zero)
            r_r = fma(r, r, r_r)
    store(squares, 0, r_r)


@kernel
def _overlaps(work: np.ndarray, lines: np.ndarray, nz: int, overlaps: np.ndarray) -> None:
    """Fill in r·z, z·d z and Σ d z, once field 0 holds z = X r."""
    field_size = work.size // (N_FIELDS * WIDTH)
    r_z = z_d_z = sum_d_z = splat(0.0)
    for line in lines:
        for at in range(line, line + nz):
            z = load(work, at)
            d_z = z * load(work, CONTRAST * field_size + at)
            r_z = fma(z, load(work, RESIDUAL * field_size + at), r_z)
            z_d_z = fma(z, d_z, z_d_z)
            sum_d_z = sum_d_z + d_z
    store(overlaps, _R_Z, r_z)
    store(overlaps, _Z_D_Z, z_d_z)
    store(overlaps, _SUM_D_Z, sum_d_z)


@kernel
def _advance(
    work: np.ndarray, lines: np.ndarray, nz: int, steps: np.ndarray, squares: np.ndarray
) -> None:
    """One step of the recurrences, which leaves the new r in field 0 and r·r in ``squares``.

        H₀ p ← r + shift + β H₀ p,    d p ← d z + β d p,    r ← r − α (H₀ p + d p),    τ ← τ − α d p

    The shift, −mean(d z), is the change of the constant c that keeps r neutral.
    """
    field_size = work.size // (N_FIELDS * WIDTH)
    minus_alpha = load(steps, _MINUS_ALPHA)
    beta = load(steps, _BETA)
    shift = load(steps, _SHIFT)
    r_r = splat(0.0)
    for line in lines:
        for at in range(line, line + nz):
            r = load(work, RESIDUAL * field_size + at)
            h_p = fma(beta, load(work, MEDIUM_PRODUCT * field_size + at), r + shift)
            d_z = load(work, CONTRAST * field_size + at) * load(work, at)
            d_p = fma(beta, load(work, CONTRAST_PRODUCT * field_size + at), d_z)
            r = fma(minus_alpha, h_p + d_p, r)
            store(work, MEDIUM_PRODUCT * field_size + at, h_p)
            store(work, CONTRAST_PRODUCT * field_size + at, d_p)
            source = fma(minus_alpha, d_p, load(work, SOURCE * field_size + at))
            store(work, SOURCE * field_size + at, source)
            store(work, RESIDUAL * field_size + at, r)
            store(work, at, r)
            r_r = fma(r, r, r_r)
    store(squares, 0, r_r)


@kernel
def solve_sources(work: np.ndarray, medium: Plan, tol: float, max_iterations: int) -> bool:
    """After ``fill_drives``, leave τ in work[0]; False unless every lane's |r| fell by ``tol``.

    ``medium`` is the convolution with X. The step lengths are

        β = r·z / (r·z)_previous,    α = r·z / (r·z + z·d z − β r·z / α_previous)
    """
    _, ny, nz = medium[0]
    field_size = work.size // (N_FIELDS * WIDTH)
    _, atoms, nx, rows, pitch, _ = work.shape
    lines = np.empty(atoms * nx * ny, np.int64)
    for i in range(len(lines)):
        lines[i] = (i // ny * rows + i % ny) * pitch
    n_sites = len(lines) * nz
    squares = np.empty(WIDTH)
    overlaps = np.empty((3, WIDTH))
    steps = np.empty((3, WIDTH))
    goal = np.empty(WIDTH)
    previous_r_z = np.empty(WIDTH)

    _begin(work, lines, nz, squares)
    for lane in range(WIDTH):
        goal[lane] = tol**2 * squares[lane]
    for iteration in range(max_iterations + 1):
        n_unconverged = 0
        for lane in range(WIDTH):
            n_unconverged += not squares[lane] <= goal[lane]  # so written, it counts a NaN too
        if n_unconverged == 0:
            for line in lines:
                for at in range(line, line + nz):
                    store(work, at, load(work, SOURCE * field_size + at))
            return True

        convolve_spectral(work, medium)
        _overlaps(work, lines, nz, overlaps)
        for lane in range(WIDTH):
            minus_alpha = beta = 0.0  # a finished lane stands still
            if squares[lane] > goal[lane]:
                r_z = overlaps[_R_Z, lane]
                curvature = r_z + overlaps[_Z_D_Z, lane]  # p·(H₀ + d) p
                if iteration:
                    beta = r_z / previous_r_z[lane]
                    curvature += beta * r_z / steps[_MINUS_ALPHA, lane]
                minus_alpha = -r_z / curvature
                previous_r_z[lane] = r_z
            steps[_MINUS_ALPHA, lane] = minus_alpha
            steps[_BETA, lane] = beta
            steps[_SHIFT, lane] = -overlaps[_SUM_D_Z, lane] / n_sites
        _advance(work, lines, nz, steps, squares)
    return False
