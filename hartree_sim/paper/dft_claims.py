"""Each DFT claim of Ho et al. beside our small cells and what is predicted from them.

A fit to one composition holds its parameters fixed, which all but builds in linear means and
constant slopes. Only cells of several compositions can test those, and we have them for CuZn.
"""

from collections.abc import Iterable, Iterator

import numpy as np
import pandas as pd

from hartree_sim.paper.claims import Claim
from hartree_sim.paper.dft_studies import (
    BINARIES,
    dft_delta,
    dft_doping,
    dft_histograms,
    dft_trends,
)
from hartree_sim.units import RYDBERG


def dft_claims() -> list[Claim]:
    trends = dft_trends()
    return [*_equiatomic(trends), *_binary_trends(trends), *_delta(), *_doping()]


def _misfit(rows: pd.DataFrame, column: str, degree: int) -> float:
    """The largest departure from a polynomial in p, as a share of the column's range."""
    curve = np.polyval(np.polyfit(rows.p, rows[column], degree), rows.p)
    return np.abs(rows[column] - curve).max() / np.ptp(rows[column])


def _worst(table: pd.DataFrame, columns: Iterable[str], degree: int) -> float:
    groups = table.groupby(["alloy", "species"])
    return max(_misfit(rows, column, degree) for column in columns for _, rows in groups)


def _slope_range(table: pd.DataFrame) -> float:
    return table.groupby(["alloy", "species"]).slope.agg(lambda m: np.ptp(m) / -m.mean()).max()


def _equiatomic(trends: pd.DataFrame) -> Iterator[Claim]:
    from scipy.signal import find_peaks

    cells = trends[trends.cell.isin([alloy.cells[0] for alloy in BINARIES.values()])]
    by_species = cells.set_index(["alloy", "species"])
    charges = [by_species.mean_delta_n[name, alloy.tracked] for name, alloy in BINARIES.items()]
    yield (
        "Au, Zn and Co are the cations of CuAu, CuZn and CoNi",
        "DFT: {:.3f}, {:.3f} and {:.3f} e; Bader charges reverse CuAu".format(*charges),
        max(charges) < 0,
    )
    yield (
        "DFT charges and potentials lie on qV lines",
        f"DFT: the weakest correlation is {cells.correlation.max():.4f}",
        cells.correlation.max() < -0.9,
    )
    peaks = []
    for name, sites in dft_histograms().query("source == 'predicted'").groupby("alloy", sort=False):
        edges = np.histogram_bin_edges(sites.delta_n, 100)
        counts = np.histogram(sites.delta_n[sites.species == BINARIES[name].tracked], edges)[0]
        peaks.append(len(find_peaks(counts, prominence=4 * np.sqrt(counts.max()))[0]))
    yield (
        "Finely binned, the charges have sharp peaks under a broad envelope",
        "predicted: {}, {} and {} peaks for those cations, in 100 bins".format(*peaks),
        max(peaks) > 1,
    )
    slope = -RYDBERG * cells[cells.alloy == "CuZn"].slope.mean()
    yield (
        "CuZn's slope is about −0.5 e/Ry (here: within 10%)",
        f"DFT: {-slope:.2f}, with zones smaller than the paper's",
        abs(slope / 0.5 - 1) < 0.1,
    )


def _binary_trends(trends: pd.DataFrame) -> Iterator[Claim]:
    brass = trends.query("alloy == 'CuZn' and source == 'DFT'")
    misfit = _worst(brass, ["mean_delta_n", "mean_phi"], 1)
    yield (
        "DFT means are linear in concentration (here: within 10% of their range)",
        f"DFT, CuZn at three compositions: within {misfit:.0%}",
        misfit < 0.1,
    )
    yield (
        "DFT slopes hardly depend on concentration (here: within 10%)",
        f"DFT, CuZn at three compositions: within {_slope_range(brass):.0%}",
        _slope_range(brass) < 0.1,
    )
    misfit = _worst(trends.query("source == 'predicted'"), ["var_delta_n", "var_phi"], 2)
    yield (
        "DFT variances are parabolic in concentration",
        f"predicted: within {misfit:.0%}; our cells are too small to measure them",
        None,
    )


def _delta() -> Iterator[Claim]:
    table = dft_delta()
    brass = table.query("alloy == 'CuZn' and source == 'DFT'")
    middle = brass[brass.p == 0.5].delta
    yield (
        "CuZn's delta is about 0.2 (here: within 10%)",
        f"DFT: {middle.mean():.3f}",
        abs(middle.mean() / 0.2 - 1) < 0.1,
    )
    for name, claim in (
        ("CuZn", "falls by about 3%"),
        ("CoNi", "falls by about 20%"),
        ("CuAu", "stays within 1%"),
    ):
        curve = table.query(f"alloy == '{name}' and source == 'predicted'").delta
        cells = table.query(f"alloy == '{name}' and source == 'DFT' and p == 0.5").delta
        yield (
            f"{name}'s delta {claim} with concentration",
            f"predicted at fixed parameters: {curve.iloc[-1] / curve.iloc[0] - 1:+.0%}; "
            f"our two equiatomic DFT cells differ by {np.ptp(cells) / cells.mean():.0%}",
            None,
        )


def _doping() -> Iterator[Claim]:
    table = dft_doping().query("source == 'predicted'")
    yield (
        "In CoCrFeNi, means are linear and slopes constant as Co replaces Ni",
        f"predicted: within {_worst(table, ['mean_delta_n'], 1):.0%} and "
        f"{_slope_range(table):.0%}; we have one composition",
        None,
    )
    steps = table.groupby("species")[["var_delta_n", "var_phi"]].diff().dropna().to_numpy()
    change = table.groupby("species").var_delta_n.agg(lambda v: v.iloc[-1] / v.iloc[0] - 1)
    share = max((steps < 0).mean(), (steps > 0).mean())
    yield (
        "In CoCrFeNi, the variances are broadly monotonic (here: 90% of the steps)",
        f"predicted: {share:.0%} of the steps go one way, by {change.mean():+.0%} in all",
        share >= 0.9,
    )
