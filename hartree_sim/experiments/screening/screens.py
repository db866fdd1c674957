"""The charge statistics of many alloys, a row each."""

import os
from collections.abc import Iterable

import numpy as np
import pandas as pd

from hartree_sim import checks, defaults
from hartree_sim.display import Progress
from hartree_sim.elements.metals import METALS
from hartree_sim.elements.table import COORDINATION, table_of
from hartree_sim.errors import InputError
from hartree_sim.experiments.screening.candidates import equimolar, listed, symbols_in
from hartree_sim.experiments.screening.rows import joined, rows_of
from hartree_sim.formats.text.formula_lists import formulas_in
from hartree_sim.formats.text.lines import PathLike

_BYTES_PER_ROW = 400


def screen(
    elements: str | Iterable[str] | None = None,
    n_species: int = defaults.N_SPECIES,
    *,
    alloys: "Iterable[str] | PathLike | None" = None,
    including: str | Iterable[str] = (),
    excluding: str | Iterable[str] = (),
    lattice: str | None = None,
    by_species: bool = False,
    charges: str = defaults.CHARGES,
    progress: Progress | None = None,
) -> pd.DataFrame:
    """Estimate the charge statistics of listed alloys, or of every equimolar one of some elements.

    A row is what ``closed_form`` gives for ``estimate`` of that alloy, at Vegard's volume. The
    screen knows nothing of which alloys form a solid solution: most of them do not.

    Parameters
    ----------
    elements : str or iterable of str, optional
        Those to choose from, as a list or as in ``"TiVNbMoTaW"``. By default all 24 metals.
    n_species : int
        The count of elements in each alloy.
    alloys : iterable of str, or a path, optional
        In place of those two, any formulas, such as a column of a table. Their rows are in the same
        order. A path names a CSV file with one column of formulas, or a list with one to a line.
    including : str or iterable of str
        Elements that every alloy must hold. They need not be among ``elements``.
    excluding : str or iterable of str
        Elements that no alloy may hold.
    lattice : {"fcc", "bcc"}, optional
        By default, each alloy's own: by the valence-electron rule, or a listed one's host.
    by_species : bool
        Give a row for each species of each alloy.
    charges : {"muffin-tin", "bader"}
        The kind of charge, as in ``estimate``.
    progress : callable, optional
        Called with (alloys done, alloys in all).

    Returns
    -------
    pandas.DataFrame
        A row per alloy:

        - alloy, lattice, lattice_constant (Å) and energy_unit, which is eV;
        - size_mismatch, the rms of the atomic radii about their mean, as a fraction; and
          valence_electrons, for each atom;
        - std_delta_n and std_phi, **over all atoms**: mostly the differences between the species;
        - std_delta_n_within and std_phi_within, **within a species**: of each atom about the mean
          of its own;
        - delta, the largest mean charge less the smallest; uncertainty, their largest error bar;
        - screening_constant, by least squares over the species;
        - status, and the reason for any but "ok".

        ``by_species`` adds species, mean_delta_n, mean_phi, var_delta_n, var_phi and phi_average,
        which is 0 here, and makes uncertainty that species' own.

        The status is "ok"; "extrapolated", with no uncertainty, where ``estimate`` would warn;
        "marginal" where ``closed_form`` would; "unstable", whose statistics are NaN; or "refused",
        with no numbers at all, for a listed entry that is no formula of the table's elements.

    Raises
    ------
    InputError
        If the table lacks one of ``elements``, or no alloy meets the request.
    TooLargeError
        If the rows would not fit in memory.

    Examples
    --------
    >>> import hartree_sim as hs
    >>> hs.screen(["Nb", "Mo", "Ta", "W"], 3, including="W").alloy.tolist()
    ['NbMoW', 'NbTaW', 'MoTaW']
    >>> hs.screen(alloys=["Al0.3CoCrFeNi", "CoCrMg"]).status.tolist()
    ['ok', 'refused']
    """
    table = table_of(charges)
    required = symbols_in("including", including)
    excluded = symbols_in("excluding", excluding)
    if both := [name for name in required if name in excluded]:
        raise InputError(f"{', '.join(both)} is both included and excluded. Choose one of the two.")
    n_species = checks.whole("n_species", n_species)
    if lattice is not None:
        lattice = checks.choice("lattice", lattice, COORDINATION)

    if alloys is None:
        pool = list(METALS) if elements is None else symbols_in("elements", elements)
        pool = [name for name in dict.fromkeys(pool + required) if name not in excluded]
        candidates = equimolar(table, pool, required, n_species)
    elif elements is None and n_species == defaults.N_SPECIES:
        candidates = listed(table, _formulas(alloys), required, excluded)
    else:
        raise InputError("alloys have their own elements. Leave elements and n_species out.")
    rows = candidates.total * n_species if by_species else candidates.total
    checks.require_memory(_BYTES_PER_ROW * rows, f"{rows:,} rows", "Screen fewer elements.")

    parts = [] if candidates.refused is None else [candidates.refused]
    done = 0
    for batch in candidates.batches:
        if lattice is not None:
            batch = batch._replace(lattices=np.full(len(batch.places), lattice))
        parts += rows_of(table, batch, by_species)
        done += len(batch.places)
        if progress:
            progress(done, candidates.total)
    return joined(parts, by_species)


def _formulas(alloys: "Iterable[str] | PathLike") -> list[str]:
    """As text. A table's empty cell is an empty one."""
    if isinstance(alloys, str | os.PathLike):
        return formulas_in(os.fspath(alloys))
    if isinstance(alloys, pd.DataFrame | dict) or not isinstance(alloys, Iterable):
        raise InputError(
            f"alloys is a {type(alloys).__name__}. Give a list of formulas, or a table's column."
        )
    return ["" if pd.isna(entry) is True else str(entry) for entry in alloys]
