"""The charge statistics of every equimolar alloy of some elements."""

import itertools
import math
import re
from collections.abc import Iterable, Iterator

import numpy as np
import pandas as pd

from hartree_sim import checks, defaults
from hartree_sim.display import Progress
from hartree_sim.elements.formulas import parse_formula
from hartree_sim.elements.metals import METALS, WITH_SILICON, is_likely_bcc, require_elements
from hartree_sim.elements.ranges import Extrapolation
from hartree_sim.elements.specimens import lattice_constant_of
from hartree_sim.elements.table import COORDINATION, Mixtures, Table, table_of
from hartree_sim.errors import InputError
from hartree_sim.kernels.many_alloys import DELTA_N, PHI, Alloys, Moments
from hartree_sim.theory.fitted.many_alloys import coulomb_unit, moments_of, softest_wave
from hartree_sim.theory.screening import MARGINAL

# What each status but "ok" means, to end the sentence "3 rows are 'marginal': …".
STATUSES = {
    "extrapolated": "outside the table's DFT cells; estimate one of them to see why",
    "marginal": "close to a charge-density wave, where the closed form may be poor",
    "unstable": "past a charge-density wave, and without statistics",
}
_BATCH = 8192  # alloys at a time, which bounds the memory of their pair terms
_BYTES_PER_ROW = 400
_NO_CHARGE = 1e-18  # a mean square of δn that is rounding, as in a pure metal


def screen(
    elements: str | Iterable[str] | None = None,
    n_species: int = defaults.N_SPECIES,
    *,
    including: str | Iterable[str] = (),
    lattice: str | None = None,
    by_species: bool = False,
    charges: str = defaults.CHARGES,
    progress: Progress | None = None,
) -> pd.DataFrame:
    """Estimate the charge statistics of every equimolar alloy of ``n_species`` elements.

    A row is what ``closed_form`` gives for ``estimate`` of that alloy, at Vegard's volume. The
    screen knows nothing of which alloys form a solid solution: most of them do not.

    Parameters
    ----------
    elements : str or iterable of str, optional
        Those to choose from, as a list or as in ``"TiVNbMoTaW"``. By default all 24 metals.
    n_species : int
        The count of elements in each alloy.
    including : str or iterable of str
        Elements that every alloy must hold. They need not be among ``elements``.
    lattice : {"fcc", "bcc"}, optional
        By default, each alloy's own by the valence-electron rule.
    by_species : bool
        Give a row for each species of each alloy.
    charges : {"muffin-tin", "bader"}
        The kind of charge, as in ``estimate``.
    progress : callable, optional
        Called with (alloys done, alloys in all).

    Returns
    -------
    pandas.DataFrame
        A row per alloy: alloy, lattice, lattice_constant (Å); size_mismatch, the rms of the atomic
        radii about their mean, as a fraction; std_delta_n and std_phi (eV) over all atoms; delta,
        the largest mean charge less the smallest; screening_constant, by least squares over the
        species; uncertainty, the largest error bar of a mean charge; status; and energy_unit.

        ``by_species`` adds species, mean_delta_n, mean_phi, var_delta_n, var_phi and phi_average,
        which is 0 here, and makes uncertainty that species' own.

        The status is "ok"; "extrapolated", with no uncertainty, where ``estimate`` would warn;
        "marginal" where ``closed_form`` would; or "unstable", whose statistics are NaN.

    Raises
    ------
    InputError
        If the table lacks an element, or no alloy meets the request.
    TooLargeError
        If the rows would not fit in memory.

    Examples
    --------
    >>> import hartree_sim as hs
    >>> hs.screen(["Nb", "Mo", "Ta", "W"], 3, including="W").alloy.tolist()
    ['NbMoW', 'NbTaW', 'MoTaW']
    """
    table = table_of(charges)
    required = _symbols("including", including, table)
    pool = list(METALS) if elements is None else _symbols("elements", elements, table)
    pool += [name for name in required if name not in pool]
    n_species = checks.whole("n_species", n_species)
    if lattice is not None:
        lattice = checks.choice("lattice", lattice, COORDINATION)
    if not len(required) <= n_species <= len(pool):
        raise InputError(
            f"No alloy has {n_species} species, of {len(pool)} elements and with {len(required)} "
            f"of them required. Give n_species from {max(len(required), 1)} to {len(pool)}."
        )
    total = math.comb(len(pool) - len(required), n_species - len(required))
    rows = total * n_species if by_species else total
    checks.require_memory(_BYTES_PER_ROW * rows, f"{rows:,} rows", "Screen fewer elements.")

    parts = []
    done = 0
    for choices in _combinations(pool, required, n_species):
        parts.append(_batch(table, table.rows_of(pool)[choices], lattice, by_species))
        done += len(choices)
        if progress:
            progress(done, total)
    return pd.concat(parts, ignore_index=True).assign(energy_unit="eV")


def _symbols(argument: str, elements: str | Iterable[str], table: Table) -> list[str]:
    """Each element once, in the order given. An entry may hold several, as "NbMo" does."""
    entries = re.findall(r"[^,;\s]+", elements) if isinstance(elements, str) else elements
    if not isinstance(entries, Iterable):
        raise InputError(f"{argument} = {elements!r} names no elements. List them: ['Nb', 'Mo'].")
    symbols = []
    for entry in map(str, entries):
        symbol = entry.strip().capitalize()
        symbols += [symbol] if symbol in WITH_SILICON else list(parse_formula(entry))
    require_elements(symbols, table.elements)
    return list(dict.fromkeys(symbols))


def _combinations(pool: list[str], required: list[str], n_species: int) -> Iterator[np.ndarray]:
    """Batches (alloys, species) of places in ``pool``, ascending in each row."""
    fixed = tuple(pool.index(name) for name in required)
    free = [place for place in range(len(pool)) if place not in fixed]
    combinations = itertools.combinations(free, n_species - len(fixed))
    while True:
        batch = [fixed + chosen for chosen in itertools.islice(combinations, _BATCH)]
        if not batch:
            return
        yield np.sort(batch, axis=1)


def _batch(
    table: Table, members: np.ndarray, lattice: str | None, by_species: bool
) -> pd.DataFrame:
    """The rows of the alloys ``members`` (alloys, species), in that order."""
    metals = [WITH_SILICON[name] for name in table.elements]
    volume = np.array([metal.volume for metal in metals])[members].mean(axis=1)
    valence = np.array([metal.valence for metal in metals])[members].mean(axis=1)
    lattices = np.where(is_likely_bcc(valence), "bcc", "fcc")
    if lattice is not None:
        lattices[:] = lattice
    shares = np.full(members.shape, 1 / members.shape[1])

    parts = []
    for name in np.unique(lattices).tolist():
        places = np.flatnonzero(lattices == name)
        mixtures = Mixtures(name, members[places], shares[places], volume[places])
        terms = table.terms(mixtures)
        moments = moments_of(name, terms)
        part = pd.DataFrame(_alloy_columns(table, mixtures, moments), index=places)
        is_extrapolated = Extrapolation.of(table, mixtures).any()
        uncertainty = np.where(is_extrapolated[:, None], np.nan, table.uncertainty(mixtures))
        part["uncertainty"] = uncertainty.max(axis=1)
        part["status"] = _statuses(name, terms, moments, is_extrapolated)
        if by_species:
            part = part.loc[places.repeat(members.shape[1])]
            part = part.assign(**_species_columns(table, mixtures, moments))
            part["uncertainty"] = uncertainty.ravel()
        parts.append(part)
    return pd.concat(parts).sort_index(kind="stable")


def _alloy_columns(table: Table, mixtures: Mixtures, moments: Moments) -> dict[str, object]:
    mean = mixtures.mean
    delta_n = moments.mean[..., DELTA_N]
    phi = _about_cell_average(mixtures, moments)
    mean_square = mean(delta_n**2)
    # Over all atoms, the variance is that between the species plus that within them.
    var_delta_n = mean_square + mean(moments.covariance[..., DELTA_N, DELTA_N])
    var_phi = mean(phi**2) + mean(moments.covariance[..., PHI, PHI])
    # φ̄ = −α δn̄, in units of e²/S.
    alpha = -mean(phi * delta_n) / np.where(mean_square > _NO_CHARGE, mean_square, np.nan)
    radii = np.cbrt([WITH_SILICON[name].volume for name in table.elements])[mixtures.members]
    return {
        "alloy": ["".join(names) for names in _names(table, mixtures).tolist()],
        "lattice": mixtures.lattice,
        "lattice_constant": lattice_constant_of(mixtures.lattice, mixtures.volume),
        "size_mismatch": radii.std(axis=1) / radii.mean(axis=1),
        "std_delta_n": np.sqrt(var_delta_n),
        "std_phi": coulomb_unit(mixtures.volume) * np.sqrt(var_phi),
        "delta": np.ptp(delta_n, axis=1),
        "screening_constant": alpha,
    }


def _species_columns(table: Table, mixtures: Mixtures, moments: Moments) -> dict[str, np.ndarray]:
    unit = coulomb_unit(mixtures.volume)[:, None]
    columns = {
        "species": _names(table, mixtures),
        "mean_delta_n": moments.mean[..., DELTA_N],
        "mean_phi": unit * _about_cell_average(mixtures, moments),
        "var_delta_n": moments.covariance[..., DELTA_N, DELTA_N],
        "var_phi": unit**2 * moments.covariance[..., PHI, PHI],
        "phi_average": np.zeros(mixtures.shares.shape),
    }
    return {name: values.ravel() for name, values in columns.items()}


def _names(table: Table, mixtures: Mixtures) -> np.ndarray:
    return np.array(table.elements, dtype=object)[mixtures.members]


def _about_cell_average(mixtures: Mixtures, moments: Moments) -> np.ndarray:
    """Each species' mean φ, in units of e²/S."""
    phi = moments.mean[..., PHI]
    return phi - mixtures.mean(phi)[:, None]


def _statuses(
    lattice: str, terms: Alloys, moments: Moments, is_extrapolated: np.ndarray
) -> np.ndarray:
    """The gravest that applies to each alloy."""
    has_soft_species = terms.a.min(axis=1) + softest_wave(lattice, terms.K) <= 0
    conditions = {
        "unstable": ~(moments.margin > 0),
        "marginal": (moments.margin < MARGINAL) | has_soft_species,
        "extrapolated": is_extrapolated,
    }
    return np.select(list(conditions.values()), list(conditions), "ok")
