"""Warren–Cowley parameters, measured in a structure or reached by an ensemble."""

import warnings
from collections.abc import Sequence

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from hartree_sim import checks
from hartree_sim.ensembles.disorder.ordering.trial_run import TOLERANCE
from hartree_sim.ensembles.moments import Moments
from hartree_sim.errors import HartreeWarning, InputError
from hartree_sim.structures.boundaries import with_boundaries
from hartree_sim.structures.neighbours.neighbourhood import Neighbourhood, stated_cutoffs
from hartree_sim.structures.neighbours.shell_pairs import warren_cowley
from hartree_sim.structures.neighbours.shells import MOST_SHELLS
from hartree_sim.structures.other_libraries import AnyStructure, as_structure
from hartree_sim.structures.sanity import refuse_impossible
from hartree_sim.theory.alloy import Alloy, SpeciesTable
from hartree_sim.theory.order.requests import targets_of

_ENOUGH_CELLS = 8  # for a standard error to be judged by
_STANDARD_ERRORS = 4  # that a mean α may miss by, so that chance seldom draws a warning


def short_range_order(
    structure: AnyStructure,
    *,
    shells: int = 3,
    cutoffs: Sequence[float] | None = None,
    periodic: str | None = None,
) -> pd.DataFrame:
    """Measure the Warren–Cowley parameters α = 1 − P(neighbour | species) / p_neighbour.

    Below 0, a pair is commoner than at random. The structure may be ideal or relaxed, and of any
    size, even smaller than a shell.

    Parameters
    ----------
    structure : Structure, ase.Atoms, or a pymatgen Structure or Molecule
        With one species on each site.
    shells : int, default 3
        How many shells of neighbours to measure, up to 8.
    cutoffs : sequence of float, optional
        The end of each shell in Å, in place of `shells`. By default the ends are inferred.
    periodic : {"xyz", "xy", "xz", "yz", "none"}, optional
        The cell vectors that are periodic, as in `predict`. By default, the structure's own.

    Returns
    -------
    pandas.DataFrame
        A row per shell and ordered pair: ``shell``, from 1; ``species``; ``neighbour``; ``alpha``;
        and the shell's mean ``distance`` in Å and mean ``coordination``.

    Raises
    ------
    InputError
        If the structure has partial occupancies, overlapping atoms or only one periodic direction;
        or if `shells` or `cutoffs` are not usable.

    Warns
    -----
    HartreeWarning
        If the end of the first shell or the boundaries had to be guessed, or if fewer shells can be
        told apart than were asked for.

    Examples
    --------
    >>> import hartree_sim as hs
    >>> from ase.build import bulk
    >>> table = hs.short_range_order(bulk("CuZn", "cesiumchloride", a=2.95))
    >>> table.query("species == 'Cu' and neighbour == 'Zn'").alpha.tolist()
    [-1.0, 1.0, 1.0]
    """
    if checks.whole("shells", shells) > MOST_SHELLS:
        raise InputError(f"shells = {shells} is too many. Ask for {MOST_SHELLS} at most.")
    structure = with_boundaries(as_structure(structure), periodic)
    refuse_impossible(structure)
    neighbourhood = Neighbourhood(structure, stated_cutoffs(None, cutoffs))
    table = measured_order(neighbourhood, structure.species, shells)
    if message := neighbourhood.warning():
        # Its remedy is the argument cutoff, which this function has only in the plural.
        warnings.warn(message.replace("cutoff", "cutoffs"), HartreeWarning, stacklevel=2)
    n_found = table.shell.nunique()
    if cutoffs is None and n_found < shells:
        warnings.warn(
            f"Only {n_found} of {shells} shells can be told apart in this structure. For more, "
            "give their ends as cutoffs.",
            HartreeWarning,
            stacklevel=2,
        )
    return table


def measured_order(neighbourhood: Neighbourhood, species: ArrayLike, count: int) -> pd.DataFrame:
    """The table of ``short_range_order`` for up to ``count`` shells, given ``species`` (N,)."""
    codes, names = pd.factorize(species)
    n_atoms = len(codes)
    pair_counts, radii = neighbourhood.pair_counts(codes, len(names), count)
    shares = np.bincount(codes, minlength=len(names)) / n_atoms
    table = _pair_labels(list(names), n_shells=len(pair_counts))
    shell_index = table.shell - 1
    return table.assign(
        alpha=warren_cowley(pair_counts, shares).ravel(),
        distance=radii[shell_index],
        coordination=pair_counts.sum(axis=(1, 2))[shell_index] / n_atoms,
    )


def reached_order(species: SpeciesTable, moments: Moments) -> pd.DataFrame:
    """An ensemble's mean α for every pair, out to the last shell that was asked for.

    ``moments`` are those of α[shell, species, neighbour], flattened, one sublattice after another.
    """
    sublattices = species.cell.crystal.sublattices
    parts = []
    for sublattice, alloy, order in zip(sublattices, species.alloys, species.orders, strict=True):
        requested = _requested_alphas(alloy, order.names, order.n_shells)
        is_present = np.outer(order.counts, order.counts) > 0  # both species have atoms
        part = _pair_labels(order.names, order.n_shells).assign(
            sublattice=sublattice,
            requested=requested.ravel(),
            is_present=np.tile(is_present.ravel(), order.n_shells),
        )
        if len(part):
            parts.append(part)
    table = pd.concat(parts, ignore_index=True)
    table = table.assign(alpha=moments.mean, alpha_se=moments.standard_errors)
    table = table[table.is_present]

    miss = (table.alpha - table.requested).abs()
    allowed = TOLERANCE + _STANDARD_ERRORS * table.alpha_se
    if moments.count >= _ENOUGH_CELLS and (miss > allowed).any():
        warnings.warn(
            f"The cells fall {miss.max():.2g} short of the short-range order that was asked for. "
            "The run's short_range_order says what they reached.",
            HartreeWarning,
            stacklevel=4,
        )
    columns = ["shell", "species", "neighbour", "requested", "alpha", "alpha_se"]
    if len(sublattices) > 1:
        columns.insert(0, "sublattice")
    return table[columns].reset_index(drop=True)


def _requested_alphas(alloy: Alloy, names: Sequence[str], n_shells: int) -> np.ndarray:
    """α[shell, species, neighbour] as it was asked for, with NaN for what was left free."""
    requested = np.full((n_shells, len(names), len(names)), np.nan)
    for shell, first, second, alpha in targets_of(alloy.short_range_order, names):
        if shell < n_shells:  # a request that had to be dropped adds no shell
            requested[shell, first, second] = alpha
            requested[shell, second, first] = alpha
    return requested


def _pair_labels(names: Sequence[str], n_shells: int) -> pd.DataFrame:
    """The labels of an array [shell, species, neighbour], flattened. Shells count from 1."""
    axes = {"shell": np.arange(n_shells) + 1, "species": names, "neighbour": names}
    return pd.MultiIndex.from_product(axes.values(), names=list(axes)).to_frame(index=False)
