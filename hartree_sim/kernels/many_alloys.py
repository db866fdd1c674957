"""The closed form of many fitted alloys on one cubic lattice, a few microseconds to each.

Symbols and equation numbers are those of docs/theory/fitted-closed-form.md. With one atom in the
unit cell, a spectrum has one value on each star of wavevectors, and a kernel one on each orbit of
sites. The first star is k = 0 and the first orbit the site itself. Fields are in the order (φ, δn).
Shells are the nearest neighbours, and then the second ones if the alloys have terms for them.
"""

from typing import NamedTuple

import numpy as np

from hartree_sim.kernels.compiler import helper, kernel

PHI = 0
DELTA_N = 1
_MOST_ITERATIONS = 500


class LatticeSums(NamedTuple):
    """All that the alloys share."""

    V_k: np.ndarray  # (stars,)
    W_k: np.ndarray  # (shells, stars)
    star_shares: np.ndarray  # (stars,): of all wavevectors
    W: np.ndarray  # (shells, orbits)
    orbit_sizes: np.ndarray  # (orbits,)
    to_kernel: np.ndarray  # (stars, orbits): a kernel is spectrum @ to_kernel
    to_spectrum: np.ndarray  # (orbits, stars)


class Alloys(NamedTuple):
    """Concentrations and the terms of (F1), for alloys with the same count of species."""

    p: np.ndarray  # (alloys, species)
    a: np.ndarray  # (alloys, species)
    b: np.ndarray  # (alloys, species)
    K: np.ndarray  # (alloys,)
    s: np.ndarray  # (alloys, shells, species, neighbour)


class Moments(NamedTuple):
    """The results. Those of an unstable alloy are left as they were."""

    mean: np.ndarray  # (alloys, species, field)
    covariance: np.ndarray  # (alloys, species, field, field)
    margin: np.ndarray  # (alloys,)


class _Alloy(NamedTuple):
    """The working arrays of one alloy."""

    F_k: np.ndarray  # (field, stars): Y and X
    F: np.ndarray  # (field, orbits)
    FW: np.ndarray  # (shells, field, orbits)
    d: np.ndarray  # (species,)
    g: np.ndarray
    level: np.ndarray
    u: np.ndarray
    t: np.ndarray  # (shells, species)
    q: np.ndarray  # (shells, species, neighbour)
    one_site: np.ndarray  # (field, γ, orbits): Φ
    psi: np.ndarray  # (β, γ, orbits)
    direct: np.ndarray  # (orbits,): ⟨ψ_lj²⟩
    exchange: np.ndarray  # (orbits,): ⟨ψ_lj ψ_jl⟩
    exchange_k: np.ndarray  # (stars,)
    product_k: np.ndarray  # (stars,)


@kernel
def fill_moments(
    sums: LatticeSums, alloys: Alloys, has_shift: bool, start: int, stop: int, out: Moments
) -> None:
    """Each species' means and covariances, for the alloys from ``start`` to ``stop``."""
    stars, orbits = sums.to_kernel.shape
    _, shells, species, _ = alloys.s.shape
    work = _Alloy(
        F_k=np.empty((2, stars)),
        F=np.empty((2, orbits)),
        FW=np.empty((shells, 2, orbits)),
        d=np.empty(species),
        g=np.empty(species),
        level=np.empty(species),
        u=np.empty(species),
        t=np.empty((shells, species)),
        q=np.empty((shells, species, species)),
        one_site=np.empty((2, species, orbits)),
        psi=np.empty((species, species, orbits)),
        direct=np.empty(orbits),
        exchange=np.empty(orbits),
        exchange_k=np.empty(stars),
        product_k=np.empty(stars),
    )
    for n in range(start, stop):
        p = alloys.p[n]
        out.margin[n] = _find_medium(sums, p, alloys.a[n], alloys.K[n], work)
        if out.margin[n] <= 0:
            continue
        _fill_kernels(sums, has_shift, work)
        feedback = _feedback(sums, p, work)
        out.margin[n] = min(out.margin[n], 1 - feedback)
        if out.margin[n] <= 0:
            continue
        mean_source = _fill_sources(sums, p, alloys.b[n], alloys.s[n], work)
        _fill_one_site(work)
        _fill_pair_sources(sums, p, work)
        for alpha in range(species):
            # (F19). A uniform source moves no charge, and raises φ by itself.
            out.mean[n, alpha, PHI] = mean_source + work.one_site[PHI, alpha, 0]
            out.mean[n, alpha, DELTA_N] = work.one_site[DELTA_N, alpha, 0]
            _fill_covariance(sums, p, feedback, alpha, work, out.covariance[n, alpha])


@helper
def _find_medium(sums: LatticeSums, p: np.ndarray, a: np.ndarray, K: float, work: _Alloy) -> float:
    """X_k, d and g by (F5) and (F6). Returns the first two parts of the margin (F23)."""
    X_k = work.F_k[DELTA_N]
    X_k[0] = 0
    hardness = 0.0
    for alpha in range(len(p)):
        hardness += p[alpha] * a[alpha]
    for _ in range(_MOST_ITERATIONS):
        margin = 1.0
        X_ii = 0.0
        for star in range(1, len(X_k)):
            stiffness = hardness + sums.V_k[star] + K * sums.W_k[0, star]
            margin = min(margin, stiffness / hardness)
            X_k[star] = 1 / stiffness
            X_ii += sums.star_shares[star] * X_k[star]
        scattered = total = 0.0
        for alpha in range(len(p)):
            work.d[alpha] = a[alpha] - hardness
            work.g[alpha] = 1 / (1 + X_ii * work.d[alpha])
            margin = min(margin, 1 / work.g[alpha])
            scattered += p[alpha] * work.d[alpha] * work.g[alpha]
            total += p[alpha] * work.g[alpha]
        if margin <= 0 or abs(scattered / total) <= 1e-13 * hardness:
            return margin
        hardness += scattered / total
    return 0.0  # it fails to converge only at the edge of a charge-density wave


@helper
def _transform(values: np.ndarray, matrix: np.ndarray, out: np.ndarray) -> None:
    """out = values @ matrix."""
    for column in range(len(out)):
        out[column] = 0
    for row in range(len(values)):
        value = values[row]
        for column in range(len(out)):
            out[column] += value * matrix[row, column]


@helper
def _fill_kernels(sums: LatticeSums, has_shift: bool, work: _Alloy) -> None:
    """Y_k by (F4), and the kernels F and F W of both fields."""
    work.F_k[PHI, 0] = 1 if has_shift else 0
    for star in range(1, len(sums.V_k)):
        work.F_k[PHI, star] = sums.V_k[star] * work.F_k[DELTA_N, star]
    for field in range(2):
        _transform(work.F_k[field], sums.to_kernel, work.F[field])
        for shell in range(len(work.FW)):
            for star in range(len(sums.V_k)):
                work.product_k[star] = work.F_k[field, star] * sums.W_k[shell, star]
            _transform(work.product_k, sums.to_kernel, work.FW[shell, field])


@helper
def _feedback(sums: LatticeSums, p: np.ndarray, work: _Alloy) -> float:
    """f of (F21)."""
    spread = scattering = 0.0
    for j in range(1, len(sums.orbit_sizes)):
        spread += sums.orbit_sizes[j] * work.F[DELTA_N, j] ** 2
    for alpha in range(len(p)):
        scattering += p[alpha] * (work.d[alpha] * work.g[alpha]) ** 2
    return spread * scattering


@helper
def _split_shell(sums: LatticeSums, p: np.ndarray, s: np.ndarray, shell: int, work: _Alloy) -> None:
    """One shell's t and q by (F7). Its s̄ joins the level, as in (F8)."""
    species = range(len(p))
    coordination = sums.W_k[shell, 0]
    for alpha in species:
        mean_s = 0.0
        for beta in species:
            mean_s += p[beta] * s[shell, alpha, beta]
        work.level[alpha] += coordination * mean_s
        for beta in species:
            work.q[shell, alpha, beta] = s[shell, alpha, beta] - mean_s
    for beta in species:
        work.t[shell, beta] = 0
        for alpha in species:
            work.t[shell, beta] += p[alpha] * work.g[alpha] * work.q[shell, alpha, beta]
        for alpha in species:
            work.q[shell, alpha, beta] -= work.t[shell, beta]


@helper
def _fill_sources(
    sums: LatticeSums, p: np.ndarray, b: np.ndarray, s: np.ndarray, work: _Alloy
) -> float:
    """t, q and u by (F7) to (F12). Returns the mean source ω̄."""
    species = range(len(p))
    for alpha in species:
        work.level[alpha] = b[alpha]
    for shell in range(len(s)):
        _split_shell(sums, p, s, shell, work)

    X_ii = work.F[DELTA_N, 0]
    mean_source = 0.0
    for alpha in species:
        from_bonds = 0.0  # (X W)_ii t
        for shell in range(len(s)):
            from_bonds += work.FW[shell, DELTA_N, 0] * work.t[shell, alpha]
        isolated = work.g[alpha] * (X_ii * work.level[alpha] + from_bonds)
        work.u[alpha] = work.level[alpha] - work.d[alpha] * isolated
        mean_source += p[alpha] * work.u[alpha]
    cavity_field = -X_ii * mean_source  # since the whole row of X sums to 0
    for alpha in species:
        work.u[alpha] -= work.d[alpha] * work.g[alpha] * cavity_field + mean_source
    return mean_source


@helper
def _fill_one_site(work: _Alloy) -> None:
    """Φ of (F13), for each γ on a site of each orbit."""
    fields, species, orbits = work.one_site.shape
    for field in range(fields):
        for gamma in range(species):
            for j in range(orbits):
                work.one_site[field, gamma, j] = work.F[field, j] * work.u[gamma]
            for shell in range(len(work.t)):
                t = work.t[shell, gamma]
                for j in range(orbits):
                    work.one_site[field, gamma, j] += work.FW[shell, field, j] * t


@helper
def _fill_pair_sources(sums: LatticeSums, p: np.ndarray, work: _Alloy) -> None:
    """ψ of (F14), and its two averages in (F20)."""
    species = range(len(p))
    psi = work.psi
    for beta in species:
        for gamma in species:
            psi[beta, gamma, 0] = 0
            for j in range(1, len(sums.orbit_sizes)):
                bonded = 0.0
                for shell in range(len(work.q)):
                    bonded += sums.W[shell, j] * work.q[shell, beta, gamma]
                induced = work.d[beta] * work.one_site[DELTA_N, gamma, j]
                psi[beta, gamma, j] = work.g[beta] * (bonded - induced)
    for j in range(len(sums.orbit_sizes)):
        direct = exchange = 0.0
        for beta in species:
            for gamma in species:
                weighted = p[beta] * p[gamma] * psi[beta, gamma, j]
                direct += weighted * psi[beta, gamma, j]
                exchange += weighted * psi[gamma, beta, j]
        work.direct[j] = direct
        work.exchange[j] = exchange
    _transform(work.exchange, sums.to_spectrum, work.exchange_k)


@helper
def _fill_covariance(
    sums: LatticeSums, p: np.ndarray, feedback: float, alpha: int, work: _Alloy, out: np.ndarray
) -> None:
    """out[field, field] by (F16) to (F20), on a site that holds α. x is φ, and y is δn."""
    Y = work.F[PHI]
    X = work.F[DELTA_N]
    scattering = work.g[alpha] * work.d[alpha]
    all_pairs = 0.0
    for j in range(len(X)):
        all_pairs += sums.orbit_sizes[j] * work.direct[j]

    xx = xy = yy = 0.0
    for j in range(1, len(X)):
        dressed_x = Y[j] - Y[0] * scattering * X[j]
        dressed_y = X[j] - X[0] * scattering * X[j]
        for gamma in range(len(p)):
            incoming = work.psi[alpha, gamma, j]
            outgoing = work.psi[gamma, alpha, j]
            x = work.one_site[PHI, gamma, j] + Y[0] * incoming + dressed_x * outgoing
            y = work.one_site[DELTA_N, gamma, j] + X[0] * incoming + dressed_y * outgoing
            weight = sums.orbit_sizes[j] * p[gamma]
            xx += weight * x * x
            xy += weight * x * y
            yy += weight * y * y
        weight = sums.orbit_sizes[j] * (all_pairs - work.direct[j]) / (1 - feedback)
        xx += weight * dressed_x * dressed_x
        xy += weight * dressed_x * dressed_y
        yy += weight * dressed_y * dressed_y

    # The exchange term is a convolution. Taking a kernel's own site out shifts its whole spectrum.
    for star in range(len(sums.V_k)):
        X_off_site = work.F_k[DELTA_N, star] - X[0]
        dressed_x = work.F_k[PHI, star] - Y[0] - Y[0] * scattering * X_off_site
        dressed_y = X_off_site - X[0] * scattering * X_off_site
        weight = sums.star_shares[star] * work.exchange_k[star]
        xx += weight * dressed_x * dressed_x
        xy += weight * dressed_x * dressed_y
        yy += weight * dressed_y * dressed_y
    out[PHI, PHI] = xx
    out[PHI, DELTA_N] = out[DELTA_N, PHI] = xy
    out[DELTA_N, DELTA_N] = yy
