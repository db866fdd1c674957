"""Each DFT claim of Ho et al. beside our small cells and what is predicted from them.

A fit to one composition holds its parameters fixed, which all but builds in linear means and
constant slopes. Only cells of several compositions can test those, and we have them for CuZn.
"""

from collections.abc import Iterable, Iterator

import numpy as np
import pandas as pd

from hartree_sim.paper.claims import ABOUT, STRONG_CORRELATION, Claim, polynomial_misfit
from hartree_sim.paper.dft_studies import (
    BINARIES,
    HISTOGRAM_BINS,
    dft_delta,
    dft_doping,
    dft_histograms,
    dft_trends,
)
from hartree_sim.units import RYDBERG

# What the paper finds that each binary's delta does as p grows.
_DELTA_TRENDS = {
    "CuZn": "falls by about 3%",
    "CoNi": "falls by about 20%",
    "CuAu": "stays within 1%",
}


def dft_claims() -> list[Claim]:
    """All of them, in the order of docs/paper.md."""
    trends = dft_trends()
    return [*_equiatomic(trends), *_binary_trends(trends), *_delta(), *_doping()]


def _worst_misfit(table: pd.DataFrame, columns: Iterable[str], degree: int) -> float:
    """The largest departure of any species' column from a polynomial in p, over its range."""
    curves = table.groupby(["alloy", "species"])
    return max(
        polynomial_misfit(rows.p, rows[column], degree) / np.ptp(rows[column])
        for column in columns
        for _, rows in curves
    )


def _slope_range(table: pd.DataFrame) -> float:
    """The widest range of any species' slope over p, as a share of its mean size."""
    slopes = table.groupby(["alloy", "species"]).slope
    return slopes.agg(lambda slope: np.ptp(slope) / -slope.mean()).max()


def _relative_change(values: pd.Series) -> float:
    """From the first value to the last."""
    return values.iloc[-1] / values.iloc[0] - 1


def _count_peaks(sites: pd.DataFrame, species: str) -> int:
    """Peaks in one species' histogram of δn that stand out by four times its counting noise."""
    from scipy.signal import find_peaks

    edges = np.histogram_bin_edges(sites.delta_n, HISTOGRAM_BINS)
    counts, _ = np.histogram(sites.delta_n[sites.species == species], edges)
    peaks, _ = find_peaks(counts, prominence=4 * np.sqrt(counts.max()))
    return len(peaks)


def _equiatomic(trends: pd.DataFrame) -> Iterator[Claim]:
    """The binaries at equal shares (section IV A), mostly on the cells that the presets fit."""
    fitted_cells = [alloy.cells[0] for alloy in BINARIES.values()]
    cells = trends[trends.cell.isin(fitted_cells)]
    mean_charge = cells.set_index(["alloy", "species"]).mean_delta_n
    charges = [mean_charge[name, alloy.tracked] for name, alloy in BINARIES.items()]
    yield Claim(
        "Au, Zn and Co are the cations of CuAu, CuZn and CoNi",
        computed="DFT: {:.3f}, {:.3f} and {:.3f} e; Bader charges reverse CuAu".format(*charges),
        holds=max(charges) < 0,
    )

    weakest = cells.correlation.max()
    yield Claim(
        "DFT charges and potentials lie on qV lines",
        computed=f"DFT: the weakest correlation is {weakest:.4f}",
        holds=weakest < STRONG_CORRELATION,
    )

    predicted = dft_histograms().query("source == 'predicted'")
    peaks = [
        _count_peaks(sites, BINARIES[name].tracked)
        for name, sites in predicted.groupby("alloy", sort=False)
    ]
    yield Claim(
        "Finely binned, the charges have sharp peaks under a broad envelope",
        computed="predicted: {}, {} and {} peaks for those cations, in 100 bins".format(*peaks),
        holds=max(peaks) > 1,
    )

    slope = RYDBERG * cells[cells.alloy == "CuZn"].slope.mean()  # e/Ry
    yield Claim(
        "CuZn's slope is about −0.5 e/Ry (here: within 10%)",
        computed=f"DFT: {slope:.2f}, with zones smaller than the paper's",
        holds=abs(slope / -0.5 - 1) < ABOUT,
    )


def _binary_trends(trends: pd.DataFrame) -> Iterator[Claim]:
    """How the binaries' statistics depend on concentration (section IV A)."""
    brass = trends.query("alloy == 'CuZn' and source == 'DFT'")
    from_line = _worst_misfit(brass, ["mean_delta_n", "mean_phi"], degree=1)
    yield Claim(
        "DFT means are linear in concentration (here: within 10% of their range)",
        computed=f"DFT, CuZn at three compositions: within {from_line:.0%}",
        holds=from_line < ABOUT,
    )

    slope_range = _slope_range(brass)
    yield Claim(
        "DFT slopes hardly depend on concentration (here: within 10%)",
        computed=f"DFT, CuZn at three compositions: within {slope_range:.0%}",
        holds=slope_range < ABOUT,
    )

    predicted = trends.query("source == 'predicted'")
    from_parabola = _worst_misfit(predicted, ["var_delta_n", "var_phi"], degree=2)
    yield Claim(
        "DFT variances are parabolic in concentration",
        computed=f"predicted: within {from_parabola:.0%}; our cells are too small to measure them",
        holds=None,
    )


def _delta() -> Iterator[Claim]:
    """The difference between the two species' mean charges (section IV B)."""
    table = dft_delta()
    equiatomic = table.query("source == 'DFT' and p == 0.5")
    brass = equiatomic[equiatomic.alloy == "CuZn"].delta.mean()
    yield Claim(
        "CuZn's delta is about 0.2 (here: within 10%)",
        computed=f"DFT: {brass:.3f}",
        holds=abs(brass / 0.2 - 1) < ABOUT,
    )

    predicted = table.query("source == 'predicted'")
    for name, trend in _DELTA_TRENDS.items():
        change = _relative_change(predicted[predicted.alloy == name].delta)
        cells = equiatomic[equiatomic.alloy == name].delta
        yield Claim(
            f"{name}'s delta {trend} with concentration",
            computed=(
                f"predicted at fixed parameters: {change:+.0%}; "
                f"our two equiatomic DFT cells differ by {np.ptp(cells) / cells.mean():.0%}"
            ),
            holds=None,
        )


def _doping() -> Iterator[Claim]:
    """Co replacing Ni in the high-entropy alloy (section IV C)."""
    table = dft_doping().query("source == 'predicted'")
    from_line = _worst_misfit(table, ["mean_delta_n"], degree=1)
    yield Claim(
        "In CoCrFeNi, means are linear and slopes constant as Co replaces Ni",
        computed=(
            f"predicted: within {from_line:.0%} and {_slope_range(table):.0%}; "
            "we have one composition"
        ),
        holds=None,
    )

    by_species = table.groupby("species")
    steps = by_species[["var_delta_n", "var_phi"]].diff().dropna().to_numpy()
    one_way = max((steps < 0).mean(), (steps > 0).mean())
    change = by_species.var_delta_n.agg(_relative_change).mean()
    yield Claim(
        "In CoCrFeNi, the variances are broadly monotonic (here: 90% of the steps)",
        computed=f"predicted: {one_way:.0%} of the steps go one way, by {change:+.0%} in all",
        holds=one_way >= 0.9,
    )
