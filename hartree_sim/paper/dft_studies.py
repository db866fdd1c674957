"""The table behind each DFT figure of Ho et al. (section IV), at their cell sizes.

Rows whose ``source`` is "predicted" come from the presets, and so from cells of at most 108 atoms.
Those small cells' own values are the "DFT" rows. φ is about its cell average, as in the paper.
"""

from collections.abc import Callable, Iterable
from functools import cache
from typing import NamedTuple

import numpy as np
import pandas as pd

from hartree_sim.bundled import DATA
from hartree_sim.display import about_average
from hartree_sim.experiments.predicting.prediction import predict
from hartree_sim.experiments.sampling.simulation import simulate
from hartree_sim.experiments.site_tables import describe_sites
from hartree_sim.formats.charges.reading import read_dft
from hartree_sim.models.fitted import FittedModel
from hartree_sim.storage.parameter_files import load_parameters
from hartree_sim.theory.alloy import Alloy
from hartree_sim.theory.fitted.parameters import Parameters


class PaperAlloy(NamedTuple):
    """A real alloy of the paper, and the DFT cells that we have of it."""

    size: int  # cubes along an edge of the paper's supercell
    tracked: str  # the species whose concentration is the paper's p
    replaced: str  # the species that makes room for it
    cells: tuple[str, ...]  # ours; the preset is fitted to the first


BINARIES = {
    "CuAu": PaperAlloy(size=14, tracked="Au", replaced="Cu", cells=("CuAu_108", "CuAu_32")),
    "CuZn": PaperAlloy(
        size=16,
        tracked="Zn",
        replaced="Cu",
        cells=("CuZn_54", "CuZn_54_other", "CuZn_54_Zn14", "CuZn_54_Zn40"),
    ),
    "CoNi": PaperAlloy(size=15, tracked="Co", replaced="Ni", cells=("CoNi_108", "CoNi_32")),
}
QUATERNARY = PaperAlloy(size=15, tracked="Co", replaced="Ni", cells=("CoCrFeNi_108",))
_COLUMNS = ["species", "mean_delta_n", "mean_phi", "slope", "correlation", "var_delta_n", "var_phi"]
# The tracked species' share of the sites that it and the replaced one hold together.
_SHARES = (0.05, 0.1, 0.2, 0.3, 0.4, 0.5, 0.6, 0.7, 0.8, 0.9, 0.95)
_CONFIGURATIONS = 8  # for each point: one vector of lanes, which costs no more than one cell
HISTOGRAM_BINS = 100  # over both species of an alloy, as in the paper


def dft_histograms() -> pd.DataFrame:
    """Every site of one equiatomic cell of each binary (section IV A)."""
    parts = []
    for name, alloy in BINARIES.items():
        sites_by_source = {
            "predicted": predict(_preset(name), size=alloy.size).sites,
            "DFT": _dft_sites(alloy.cells[0]),
        }
        for source, sites in sites_by_source.items():
            columns = {
                "alloy": name,
                "source": source,
                "species": sites.species.astype(str),
                "delta_n": sites.delta_n,
                "phi": sites.phi - sites.phi.mean(),
            }
            parts.append(pd.DataFrame(columns))
    return pd.concat(parts, ignore_index=True)


def dft_trends() -> pd.DataFrame:
    """Each binary's statistics against its concentration p (section IV A)."""
    return pd.concat([_trends(name, alloy) for name, alloy in BINARIES.items()], ignore_index=True)


def dft_delta() -> pd.DataFrame:
    """The anion's mean charge minus the cation's, against p (section IV B)."""
    cells = dft_trends().groupby(["alloy", "source", "cell", "p"], sort=False)
    return cells.mean_delta_n.agg(np.ptp).reset_index(name="delta")


def dft_doping() -> pd.DataFrame:
    """The statistics of Co_p Cr_0.25 Fe_0.25 Ni_(0.5 − p) (section IV C)."""
    return _trends("CoCrFeNi", QUATERNARY).copy()  # the cached table must not be changed


def _preset(name: str) -> Parameters:
    """By its path, so that no file of that name in the working folder can stand in for it."""
    return load_parameters(DATA / f"{name}.toml")


def _dft_sites(cell: str) -> pd.DataFrame:
    """The species, δn and φ of each atom in one of the DFT cells that ship."""
    return read_dft(DATA / "dft" / f"{cell}.xyz").sites


@cache
def _trends(name: str, alloy: PaperAlloy) -> pd.DataFrame:
    """A row for each species, at each predicted concentration and then in each DFT cell."""
    parameters = _preset(name)
    model = FittedModel(parameters.supercell(alloy.size), parameters)
    assert parameters.concentrations is not None
    fitted = dict(parameters.concentrations)
    together = fitted[alloy.tracked] + fitted[alloy.replaced]

    parts = []
    for p in together * np.array(_SHARES):
        doped = Alloy(fitted | {alloy.tracked: p, alloy.replaced: together - p})
        parts.append(_predicted_statistics(model, doped).assign(p=p))
    for cell in alloy.cells:
        parts.append(_dft_statistics(cell, fitted.keys(), alloy.tracked))
    table = pd.concat(parts, ignore_index=True).assign(alloy=name, energy_unit="eV")
    return table[["alloy", "source", "cell", "p", *_COLUMNS, "energy_unit"]]


def _predicted_statistics(model: FittedModel, alloy: Alloy) -> pd.DataFrame:
    """Over all sites of a few cells at exact composition, as a DFT supercell has."""
    run = simulate(
        model, alloy, _CONFIGURATIONS, sites="all", composition="exact", keep_sites=False
    )
    table = about_average(run.statistics)[_COLUMNS]
    return table.assign(source="predicted", cell=f"{model.cell.n_sites} sites")


def _dft_statistics(cell: str, species: Iterable[str], tracked: str) -> pd.DataFrame:
    """Measured on the atoms of one of our DFT cells."""
    sites = _dft_sites(cell)
    unused_energies = dict.fromkeys(species, 0.0)
    table = describe_sites(sites, unused_energies)[_COLUMNS]
    return table.assign(source="DFT", cell=cell, p=(sites.species == tracked).mean())


DFT_STUDIES: dict[str, Callable[[], pd.DataFrame]] = {
    "dft_histograms": dft_histograms,
    "dft_trends": dft_trends,
    "dft_delta": dft_delta,
    "dft_doping": dft_doping,
}
