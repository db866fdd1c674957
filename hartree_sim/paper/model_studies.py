"""The table behind each model figure of Ho et al. Sections and appendices are theirs."""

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

# The paper's two alloys, the statistics whose trends it follows, and its fillings.
BINARY = Alloy({"A": 0.5, "B": 0.5}, {"A": 1, "B": -1})
QUATERNARY = Alloy(dict.fromkeys("ABCD", 0.25), {"A": 4, "B": 2, "C": 1, "D": 0})
TRENDS = ("mean_phi", "mean_delta_n", "slope", "var_along", "var_across")
SAMPLED_FILLINGS = (0.25, 0.5)
_TREND_FILLINGS = (0.1, 0.2, 0.3, 0.4, 0.5)
_DOPED_FILLINGS = (0.7, 0.75)  # at the two ends of non-isoelectronic doping

_FINE_FILLINGS = np.linspace(0.05, 0.5, 19)  # above one half, the band's symmetry repeats them
_CONCENTRATIONS = 21  # points of a concentration scan; odd, so that its middle is one of them
_HISTOGRAM_BINS = 200  # fine enough to show the horns
_BIVARIATE_BINS = 100  # along each axis, which leaves about fifty points to a bin
_QV_POINTS = 20_000  # more than a figure draws


@cache
def paper_model(filling: float = 0.5) -> Model:
    """The 15³ cubic lattice with t = 1 and η = π/5. It is cached, and its response with it."""
    return Model(Supercell("sc", 15), filling)


def sampled_sites(filling: float) -> pd.DataFrame:
    """The origin of 10⁶ random configurations of the ±1 binary."""
    return simulate(paper_model(filling), BINARY).sites


def histograms() -> pd.DataFrame:
    """Sampled densities of δn and φ beside the exact laws, and the shares of ε (section II D)."""
    parts = []
    for filling in SAMPLED_FILLINGS:
        sites = sampled_sites(filling)
        for quantity in FIELDS:
            exact = distribution(paper_model(filling), BINARY, quantity, bins=_HISTOGRAM_BINS)
            for name, law in exact.groupby("species"):
                values = sites[quantity][sites.species == name]
                counts, _ = np.histogram(values, bins=[*law.lower, law.upper.iloc[-1]])
                sampled = counts / len(values) / (law.upper - law.lower)
                parts.append(law.assign(filling=filling, sampled=sampled))
        for name, energy in (("A", 1.0), ("B", -1.0)):
            row = {
                "species": name,
                "quantity": "epsilon",
                "value": energy,
                "filling": filling,
                "sampled": (sites.epsilon == energy).mean(),
                "density": BINARY.concentrations[name],
            }
            parts.append(pd.DataFrame([row]))
    return pd.concat(parts, ignore_index=True)


def qv() -> pd.DataFrame:
    """The first 20,000 points at each filling, beside the line fitted to all 10⁶ (section II D)."""
    parts = []
    for filling in SAMPLED_FILLINGS:
        run = simulate(paper_model(filling), BINARY)
        assert run.sites is not None
        lines = run.statistics[["species", "mean_phi", "mean_delta_n", "slope", "intercept"]]
        points = run.sites.head(_QV_POINTS).astype({"species": str})
        parts.append(points.merge(lines, on="species", how="left").assign(filling=filling))
    return pd.concat(parts, ignore_index=True)


def bivariate() -> pd.DataFrame:
    """The sampled joint density of φ and δn, beside the bivariate normal (section III D)."""
    parts = []
    for filling in SAMPLED_FILLINGS:
        sites = sampled_sites(filling)
        for _, statistics in closed_form(paper_model(filling), BINARY).iterrows():
            parts.append(_joint_densities(sites, statistics, filling))
    return pd.concat(parts, ignore_index=True)


def _joint_densities(sites: pd.DataFrame, statistics: pd.Series, filling: float) -> pd.DataFrame:
    """One species' densities on a square grid that is sheared to follow its line; φ is slowest.

    A shear keeps areas, so the density in (φ, δn − line) is that in (φ, δn).
    """
    slope = statistics.slope
    intercept = statistics.intercept
    sample = sites[sites.species == statistics.species]
    from_line = sample.delta_n - (slope * sample.phi + intercept)
    density, phi_edges, offset_edges = np.histogram2d(
        sample.phi, from_line, _BIVARIATE_BINS, density=True
    )
    phi, offset = np.meshgrid(_centres(phi_edges), _centres(offset_edges), indexing="ij")
    delta_n = offset + slope * phi + intercept
    points = np.column_stack([phi.ravel(), delta_n.ravel()])
    return pd.DataFrame(points, columns=["phi", "delta_n"]).assign(
        filling=filling,
        species=statistics.species,
        sampled=density.ravel(),
        normal=bivariate_normal(statistics).pdf(points),
    )


def _centres(edges: np.ndarray) -> np.ndarray:
    """The middle of each bin."""
    return (edges[1:] + edges[:-1]) / 2


def _collapsed(alloy: Alloy, doped: str, balance: str) -> pd.DataFrame:
    """Trends at five fillings as ``doped`` replaces ``balance``, and each rescaled.

    A column ``<trend>_scaled`` is divided by its size at the alloy's own composition and the same
    filling. For a mean, that size is half the difference between the two species.
    """
    middle = alloy.concentrations[doped]
    key = f"concentration.{doped}"
    vary: dict[str, Any] = {
        "filling": _TREND_FILLINGS,
        key: np.linspace(0, 2 * middle, _CONCENTRATIONS),
    }
    table = scan(paper_model(), alloy, vary, balance=balance)
    at_middle = table[np.isclose(table[key], middle)].set_index(["species", "filling"])
    for name in TRENDS:
        size_by_filling = at_middle[name][doped]
        if name.startswith("mean"):
            size_by_filling = (size_by_filling - at_middle[name][balance]) / 2
        table[f"{name}_scaled"] = table[name] / table.filling.map(size_by_filling.abs())
    return table


def binary_trends() -> pd.DataFrame:
    """Isoelectronic doping of the binary (section III E)."""
    return _collapsed(BINARY, doped="A", balance="B")


def quaternary_trends() -> pd.DataFrame:
    """C replaces D in the quaternary, at fixed shares of A and B (section III F)."""
    return _collapsed(QUATERNARY, doped="C", balance="D")


def filling_trends() -> pd.DataFrame:
    """The equiatomic binary against filling: what rescales its trends (section III E)."""
    return scan(paper_model(), BINARY, {"filling": _FINE_FILLINGS})


def semiclassical() -> pd.DataFrame:
    """``filling_trends`` in full and with B = 0 (section V B)."""
    vary: dict[str, Any] = {
        "approximation": ["quantum", "semiclassical"],
        "filling": _FINE_FILLINGS,
    }
    return scan(paper_model(), BINARY, vary)


def nonisoelectronic() -> pd.DataFrame:
    """Doping of the binary with μ linear in concentration (appendix F)."""
    vary = {"concentration.A": np.linspace(0, 1, _CONCENTRATIONS)}
    return scan(paper_model(), BINARY, vary, filling_range=_DOPED_FILLINGS)


def nonisoelectronic_dos() -> pd.DataFrame:
    """The clean density of states, and the μ at each end of that doping (appendix F)."""
    table = paper_model().green_function(np.linspace(-8, 8, 321))
    first, last = _DOPED_FILLINGS
    return table.assign(
        dos=-table.imaginary / np.pi,
        mu_first=paper_model(first).mu,
        mu_last=paper_model(last).mu,
    )


def _green(model: Model, sites: tuple[int, ...] = (0,)) -> pd.DataFrame:
    """G of a cubic lattice, with energies in units of the half-bandwidth 6t."""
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


def green_size_and_eta() -> pd.DataFrame:
    """The local G at three sizes, with η at three multiples of the k-spacing (appendix D 1)."""
    parts = []
    for size, spacings in itertools.product((5, 15, 25), (0.1, 1.5, 5)):
        model = Model(Supercell("sc", size), eta=spacings * 2 * np.pi / size)
        parts.append(_green(model).assign(spacings=spacings))
    return pd.concat(parts, ignore_index=True)


def green_distance() -> pd.DataFrame:
    """G_j0 at four distances along a cube's edge (appendix D 1)."""
    return _green(paper_model(), sites=(0, 1, 3, 5))


def green_hopping() -> pd.DataFrame:
    """The local G of a narrower band, with η kept and with η scaled alike (appendix D 1)."""
    parts = []
    for hopping, eta in ((1, np.pi / 5), (0.1, np.pi / 5), (0.1, np.pi / 50)):
        parts.append(_green(paper_model().replace(hopping=hopping, eta=eta)))
    return pd.concat(parts, ignore_index=True)


def _cubic_wedge(table: pd.DataFrame) -> pd.DataFrame:
    """The rows with dx ≥ dy ≥ dz ≥ 0, from which cubic symmetry gives all others."""
    return table[(table.dx >= table.dy) & (table.dy >= table.dz) & (table.dz >= 0)]


def _in_both_spaces(table: pd.DataFrame, names: list[str]) -> pd.DataFrame:
    """The kernels ``names`` against distance, and their Fourier series along the k_x axis."""
    in_real_space = _cubic_wedge(table)[["distance", *names]].assign(space="real")
    wavevectors = np.linspace(-np.pi, np.pi, 121)
    series = np.cos(np.outer(wavevectors, table.dx)) @ table[names].to_numpy()
    in_k_space = pd.DataFrame(series, columns=names).assign(kx=wavevectors, space="k")
    return pd.concat([in_real_space, in_k_space], ignore_index=True)


def nonlocal_response() -> pd.DataFrame:
    """B_ij, which is χ_ij without its on-site part, and B_k, at half filling (appendix D 2)."""
    table = paper_model().response().table()
    off_site = table.chi.where(table.distance > 0, 0)
    return _in_both_spaces(table.assign(B=off_site), ["B"])


def response() -> pd.DataFrame:
    """M and M̃ in both spaces, at half filling (appendix D 5)."""
    return _in_both_spaces(paper_model().response().table(), ["M", "Mtilde"])


def friedel() -> pd.DataFrame:
    """One impurity's δn beside the continuum formula (appendix A).

    That formula needs a parabolic band, a sharp Fermi surface and no screening. Hence the low
    filling, the low temperature with the large cell that it takes, and λ = 0.
    """
    model = Model(Supercell("sc", 96), filling=0.005, temperature=0.01, coupling=0)
    profile = impurity_profile(model)
    near = profile[profile.distance.between(2, 16)]
    return _cubic_wedge(near).sort_values("distance")


MODEL_STUDIES: dict[str, Callable[[], pd.DataFrame]] = {
    "histograms": histograms,
    "qv": qv,
    "bivariate": bivariate,
    "binary_trends": binary_trends,
    "quaternary_trends": quaternary_trends,
    "filling_trends": filling_trends,
    "semiclassical": semiclassical,
    "nonisoelectronic": nonisoelectronic,
    "nonisoelectronic_dos": nonisoelectronic_dos,
    "green_size_and_eta": green_size_and_eta,
    "green_distance": green_distance,
    "green_hopping": green_hopping,
    "nonlocal_response": nonlocal_response,
    "response": response,
    "friedel": friedel,
}
