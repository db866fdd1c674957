"""The rows of a screen, for a batch of alloys with the same count of species."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd

from hartree_sim.elements.metals import WITH_SILICON
from hartree_sim.elements.ranges import Extrapolation
from hartree_sim.elements.specimens import lattice_constant_of
from hartree_sim.elements.table import Mixtures, Table
from hartree_sim.kernels.many_alloys import DELTA_N, PHI, Alloys, Moments
from hartree_sim.theory.fitted.many_alloys import coulomb_unit, moments_of, softest_wave
from hartree_sim.theory.screening import MARGINAL

# What each status but "ok" means, to end the sentence "3 rows are 'marginal': …".
STATUSES = {
    "extrapolated": "outside the table's DFT cells; the column reason says how",
    "marginal": "close to a charge-density wave, where the closed form may be poor",
    "unstable": "past a charge-density wave, and without statistics",
    "refused": "no formula of the table's elements; the column reason says why",
}
_OF_ALLOY = (
    *("alloy", "lattice", "lattice_constant", "size_mismatch", "std_delta_n", "std_phi", "delta"),
    *("screening_constant", "uncertainty", "status"),
)
_OF_SPECIES = ("species", "mean_delta_n", "mean_phi", "var_delta_n", "var_phi", "phi_average")
_LAST = ("energy_unit", "std_delta_n_within", "std_phi_within", "valence_electrons", "reason")
_NO_CHARGE = 1e-18  # a mean square of δn that is rounding, as in a pure metal


class Batch(NamedTuple):
    """Alloys at Vegard's volume."""

    places: np.ndarray  # (alloys,): in the whole screen
    names: np.ndarray  # (alloys,)
    lattices: np.ndarray  # (alloys,): fcc, bcc or hcp
    members: np.ndarray  # (alloys, species): rows of the table
    shares: np.ndarray  # (alloys, species)


def rows_of(table: Table, batch: Batch, by_species: bool) -> list[pd.DataFrame]:
    """A table for each lattice, with the alloys' places as its index."""
    parts = []
    for lattice in np.unique(batch.lattices).tolist():
        chosen = Batch(*(array[batch.lattices == lattice] for array in batch))
        volume = (chosen.shares * _of_metals(table, "volume")[chosen.members]).sum(axis=1)
        cubic = "bcc" if lattice == "bcc" else "fcc"  # hcp takes the terms of fcc
        mixtures = Mixtures(cubic, chosen.members, chosen.shares, volume)
        terms = table.terms(mixtures)
        moments = moments_of(cubic, terms, table.has_shift)
        outside = Extrapolation.of(table, mixtures, lattice).by_reason()
        is_extrapolated = np.any(list(outside.values()), axis=0)
        uncertainty = np.where(is_extrapolated[:, None], np.nan, table.uncertainty(mixtures))
        columns = {
            "alloy": chosen.names,
            "lattice": lattice,
            "lattice_constant": lattice_constant_of(lattice, volume),
            **_descriptors(table, mixtures),
            **_statistics(mixtures, moments),
            "uncertainty": uncertainty.max(axis=1),
            **_statuses(cubic, terms, moments, outside),
        }
        part = pd.DataFrame(columns, index=chosen.places)
        if by_species:
            part = part.loc[chosen.places.repeat(chosen.members.shape[1])]
            part = part.assign(**_species_columns(table, mixtures, moments))
            part["uncertainty"] = uncertainty.ravel()
        parts.append(part)
    return parts


def joined(parts: Sequence[pd.DataFrame], by_species: bool) -> pd.DataFrame:
    """In the order of their places, with every column."""
    rows = pd.concat(parts).sort_index(kind="stable").reset_index(drop=True)
    columns = [*_OF_ALLOY, *(_OF_SPECIES if by_species else ()), *_LAST]
    return rows.assign(energy_unit="eV").reindex(columns=columns)


def _of_metals(table: Table, quantity: str) -> np.ndarray:
    """A field of ``Metal``, for each of the table's elements."""
    return np.array([getattr(WITH_SILICON[name], quantity) for name in table.elements])


def _descriptors(table: Table, mixtures: Mixtures) -> dict[str, np.ndarray]:
    """The two by which metallurgists judge whether a solid solution forms, and which."""
    radii = np.cbrt(_of_metals(table, "volume"))[mixtures.members]
    misfits = radii / mixtures.mean(radii)[:, None] - 1
    return {
        "size_mismatch": np.sqrt(mixtures.mean(misfits**2)),
        "valence_electrons": mixtures.mean(_of_metals(table, "valence")[mixtures.members]),
    }


def _statistics(mixtures: Mixtures, moments: Moments) -> dict[str, np.ndarray]:
    mean = mixtures.mean
    unit = coulomb_unit(mixtures.volume)
    delta_n = moments.mean[..., DELTA_N]
    phi = _about_cell_average(mixtures, moments)
    # Over all atoms, the variance is that between the species plus that within them.
    between = mean(delta_n**2)
    within = mean(moments.covariance[..., DELTA_N, DELTA_N])
    phi_within = mean(moments.covariance[..., PHI, PHI])
    return {
        "std_delta_n": np.sqrt(between + within),
        "std_phi": unit * np.sqrt(mean(phi**2) + phi_within),
        "std_delta_n_within": np.sqrt(within.clip(min=0)),
        "std_phi_within": unit * np.sqrt(phi_within.clip(min=0)),
        "delta": np.ptp(delta_n, axis=1),
        # φ̄ = −α δn̄, in units of e²/S.
        "screening_constant": -mean(phi * delta_n)
        / np.where(between > _NO_CHARGE, between, np.nan),
    }


def _species_columns(table: Table, mixtures: Mixtures, moments: Moments) -> dict[str, np.ndarray]:
    unit = coulomb_unit(mixtures.volume)[:, None]
    columns = {
        "species": np.array(table.elements, dtype=object)[mixtures.members],
        "mean_delta_n": moments.mean[..., DELTA_N],
        "mean_phi": unit * _about_cell_average(mixtures, moments),
        "var_delta_n": moments.covariance[..., DELTA_N, DELTA_N],
        "var_phi": unit**2 * moments.covariance[..., PHI, PHI],
        "phi_average": np.zeros(mixtures.shares.shape),
    }
    return {name: values.ravel() for name, values in columns.items()}


def _about_cell_average(mixtures: Mixtures, moments: Moments) -> np.ndarray:
    """Each species' mean φ, in units of e²/S."""
    phi = moments.mean[..., PHI]
    return phi - mixtures.mean(phi)[:, None]


def _statuses(
    lattice: str, terms: Alloys, moments: Moments, outside: dict[str, np.ndarray]
) -> dict[str, np.ndarray]:
    """The gravest that applies to each alloy, and its reason."""
    has_soft_species = terms.a.min(axis=1) + softest_wave(lattice, terms.K) <= 0
    is_marginal = (moments.margin < MARGINAL) | has_soft_species
    cases = [
        ("unstable", "It is past a charge-density wave.", ~(moments.margin > 0)),
        ("marginal", "It is close to a charge-density wave.", is_marginal),
        *(("extrapolated", reason, applies) for reason, applies in outside.items()),
        ("ok", np.nan, np.ones_like(is_marginal)),
    ]
    statuses, reasons, conditions = zip(*cases, strict=True)
    first = np.argmax(conditions, axis=0)
    return {"status": np.array(statuses, object)[first], "reason": np.array(reasons, object)[first]}
