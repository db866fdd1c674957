"""The table behind each model figure of Ho et al."""

import itertools
from collections.abc import Callable
from functools import cache
from typing import Any

import numpy as np
import pandas as pd

from hartree_sim.experiments.analytic.closed_forms import (
    bivariate_normal,
    closed_form,
    distribution,
)
from hartree_sim.experiments.analytic.impurity import impurity_profile
from hartree_sim.experiments.sampling.simulation import simulate
from hartree_sim.experiments.scanning.scans import scan
from hartree_sim.lattice.supercell import Supercell
from hartree_sim.models.band import Model
from hartree_sim.theory.alloy import Alloy
from hartree_sim.theory.distributions import FIELDS

BINARY = Alloy({"A": 0.5, "B": 0.5}, {"A": 1, "B": -1})
QUATERNARY = Alloy(dict.fromkeys("ABCD", 0.25), {"A": 4, "B": 2, "C": 1, "D": 0})
TRENDS = ("mean_phi", "mean_delta_n", "slope", "var_along", "var_across")
_SAMPLED_FILLINGS = (0.25, 0.5)
_TREND_FILLINGS = (0.1, 0.2, 0.3, 0.4, 0.5)
_BINS = 100


@cache
def paper_model(filling: float = 0.5) -> Model:
    return Model(Supercell("sc", 15), filling)


def sampled_sites(filling: float) -> pd.DataFrame:
    """The origin of 10⁶ random configurations of the ±1 binary."""
    return simulate(paper_model(filling), BINARY).sites


def histograms() -> pd.DataFrame:
    parts = []
    for filling in _SAMPLED_FILLINGS:
        sites = sampled_sites(filling)
        for quantity in FIELDS:
            exact = distribution(paper_model(filling), BINARY, quantity, bins=2 * _BINS)
            for name, part in exact.groupby("species"):
                values = sites[quantity][sites.species == name]
                counts, _ = np.histogram(values, [*part.lower, part.upper.iloc[-1]])
                sampled = counts / len(values) / (part.upper - part.lower)
                parts.append(part.assign(filling=filling, sampled=sampled))
        for energy, name in zip((1.0, -1.0), BINARY.species, strict=True):
            share = {"sampled": (sites.epsilon == energy).mean(), "density": 0.5}
            row = {"species": name, "quantity": "epsilon", "value": energy, "filling": filling}
            parts.append(pd.DataFrame([row | share]))
    return pd.concat(parts, ignore_index=True)


def qv() -> pd.DataFrame:
    """The first 20,000 points at each filling, beside the line fitted to all 10⁶."""
    parts = []
    for filling in _SAMPLED_FILLINGS:
        run = simulate(paper_model(filling), BINARY)
        assert run.sites is not None
        lines = run.statistics[["species", "mean_phi", "mean_delta_n", "slope", "intercept"]]
        points = run.sites.head(20_000).astype({"species": str})
        parts.append(points.merge(lines, on="species", how="left").assign(filling=filling))
    return pd.concat(parts, ignore_index=True)


def bivariate() -> pd.DataFrame:
    """Densities on a 100 × 100 grid that is sheared to follow each species' line."""
    parts = []
    for filling in _SAMPLED_FILLINGS:
        sites = sampled_sites(filling)
        for _, row in closed_form(paper_model(filling), BINARY).iterrows():
            own = sites[sites.species == row.species]
            offset = own.delta_n - (row.slope * own.phi + row.intercept)
            density, *edges = np.histogram2d(own.phi, offset, _BINS, density=True)
            phi, offset = np.meshgrid(*((e[1:] + e[:-1]) / 2 for e in edges), indexing="ij")
            points = np.column_stack(
                [phi.ravel(), (offset + row.slope * phi + row.intercept).ravel()]
            )
            table = pd.DataFrame(points, columns=["phi", "delta_n"])
            densities = {"sampled": density.ravel(), "normal": bivariate_normal(row).pdf(points)}
            parts.append(table.assign(filling=filling, species=row.species, **densities))
    return pd.concat(parts, ignore_index=True)


def _collapsed(alloy: Alloy, doped: str, balance: str) -> pd.DataFrame:
    """Trends, and each divided by its size at the alloy's own composition."""
    middle, key = alloy.concentrations[doped], f"concentration.{doped}"
    grid: dict[str, Any] = {"filling": _TREND_FILLINGS, key: np.linspace(0, 2 * middle, 21)}
    table = scan(paper_model(), alloy, grid, balance=balance)
    reference = table[np.isclose(table[key], middle)].set_index(["species", "filling"])
    for name in TRENDS:
        own, other = reference[name][doped], reference[name][balance]
        scale = ((own - other) / 2 if name.startswith("mean") else own).abs()
        table[f"{name}_scaled"] = table[name] / table.filling.map(scale)
    return table


def binary_trends() -> pd.DataFrame:
    return _collapsed(BINARY, "A", "B")


def quaternary_trends() -> pd.DataFrame:
    return _collapsed(QUATERNARY, "C", "D")


def filling_trends() -> pd.DataFrame:
    return scan(paper_model(), BINARY, {"filling": np.linspace(0.05, 0.5, 19)})


def semiclassical() -> pd.DataFrame:
    grid: dict[str, Any] = {
        "approximation": ["quantum", "semiclassical"],
        "filling": np.linspace(0.05, 0.5, 19),
    }
    return scan(paper_model(), BINARY, grid)


def nonisoelectronic() -> pd.DataFrame:
    grid = {"concentration.A": np.linspace(0, 1, 21)}
    return scan(paper_model(), BINARY, grid, filling_range=(0.7, 0.75))


def _green(model: Model, sites: tuple[int, ...] = (0,)) -> pd.DataFrame:
    """G in units of the half-bandwidth 6t."""
    half_width = 6 * model.hopping
    table = model.green_function(half_width * np.linspace(-1.5, 1.5, 301), sites)
    return table.assign(
        energy=table.energy / half_width,
        real=table.real * half_width,
        imaginary=table.imaginary * half_width,
        size=model.cell.size[0],
        eta=model.eta,
        hopping=model.hopping,
    )


def nonisoelectronic_dos() -> pd.DataFrame:
    table = paper_model().green_function(np.linspace(-8, 8, 321))
    low, high = (paper_model(filling).mu for filling in (0.7, 0.75))
    return table.assign(dos=-table.imaginary / np.pi, mu_first=low, mu_last=high)


def green_size_and_eta() -> pd.DataFrame:
    parts = []
    for size, spacings in itertools.product((5, 15, 25), (0.1, 1.5, 5)):
        model = Model(Supercell("sc", size), eta=spacings * 2 * np.pi / size)
        parts.append(_green(model).assign(spacings=spacings))
    return pd.concat(parts, ignore_index=True)


def green_distance() -> pd.DataFrame:
    return _green(paper_model(), sites=(0, 1, 3, 5))


def green_hopping() -> pd.DataFrame:
    cases = ((1, np.pi / 5), (0.1, np.pi / 5), (0.1, np.pi / 50))
    models = (paper_model().replace(hopping=t, eta=eta) for t, eta in cases)
    return pd.concat(map(_green, models), ignore_index=True)


def _in_both_spaces(table: pd.DataFrame, names: list[str]) -> pd.DataFrame:
    """Kernels against distance, and their Fourier series on the supercell's k_x axis."""
    shells = table[(table.dx >= table.dy) & (table.dy >= table.dz) & (table.dz >= 0)]
    wavevectors = np.linspace(-np.pi, np.pi, 121)
    series = np.cos(np.outer(wavevectors, table.dx)) @ table[names].to_numpy()
    spectra = pd.DataFrame(series, columns=names).assign(kx=wavevectors)
    parts = [shells[["distance", *names]].assign(space="real"), spectra.assign(space="k")]
    return pd.concat(parts, ignore_index=True)


def nonlocal_response() -> pd.DataFrame:
    table = paper_model().response().table()
    return _in_both_spaces(table.assign(B=table.chi.where(table.distance > 0, 0)), ["B"])


def response() -> pd.DataFrame:
    return _in_both_spaces(paper_model().response().table(), ["M", "Mtilde"])


def friedel() -> pd.DataFrame:
    model = Model(Supercell("sc", 96), 0.005, temperature=0.01, coupling=0)
    profile = impurity_profile(model)
    near = profile[profile.distance.between(2, 16)]
    return near[(near.dx >= near.dy) & (near.dy >= near.dz) & (near.dz >= 0)].sort_values(
        "distance"
    )


MODEL_STUDIES: dict[str, Callable[[], pd.DataFrame]] = {
    study.__name__: study
    for study in (
        *(histograms, qv, bivariate, binary_trends, quaternary_trends, filling_trends),
        *(semiclassical, nonisoelectronic, nonisoelectronic_dos),
        *(green_size_and_eta, green_distance, green_hopping, nonlocal_response, response, friedel),
    )
}
