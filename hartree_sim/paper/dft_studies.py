"""The table behind each DFT figure of Ho et al., at their cell sizes.

Rows whose ``source`` is "predicted" come from the presets, and so from cells of at most 108 atoms.
Those small cells' own values are the "DFT" rows. φ is about its cell average, as in the paper.
"""

from collections.abc import Callable
from functools import cache
from typing import NamedTuple

import numpy as np
import pandas as pd

from hartree_sim.bundled import DATA
from hartree_sim.experiments.predicting.prediction import predict
from hartree_sim.experiments.sampling.simulation import simulate
from hartree_sim.experiments.site_tables import describe_sites
from hartree_sim.formats.charges.reading import read_dft
from hartree_sim.models.fitted import FittedModel
from hartree_sim.storage.parameter_files import load_parameters
from hartree_sim.theory.alloy import Alloy


class PaperAlloy(NamedTuple):
    size: int  # cubes along an edge of the paper's supercell
    tracked: str  # the species whose concentration is the paper's p
    cells: tuple[str, ...]  # ours; the preset is fitted to the first


BINARIES = {
    "CuAu": PaperAlloy(14, "Au", ("CuAu_108", "CuAu_32")),
    "CuZn": PaperAlloy(16, "Zn", ("CuZn_54", "CuZn_54_other", "CuZn_54_Zn14", "CuZn_54_Zn40")),
    "CoNi": PaperAlloy(15, "Co", ("CoNi_108", "CoNi_32")),
}
_QUATERNARY = PaperAlloy(15, "Co", ("CoCrFeNi_108",))
_COLUMNS = ["species", "mean_delta_n", "mean_phi", "slope", "correlation", "var_delta_n", "var_phi"]
_SHARES = (0.05, 0.1, 0.2, 0.3, 0.4, 0.5, 0.6, 0.7, 0.8, 0.9, 0.95)
_CONFIGURATIONS = 8


def dft_histograms() -> pd.DataFrame:
    """Every site of one equiatomic cell of each binary."""
    parts = []
    for name, alloy in BINARIES.items():
        cells = {
            "predicted": predict(load_parameters(DATA / f"{name}.toml"), size=alloy.size).sites,
            "DFT": _our_cell(alloy.cells[0]),
        }
        for source, sites in cells.items():
            columns = {"species": sites.species.astype(str), "delta_n": sites.delta_n}
            columns["phi"] = sites.phi - sites.phi.mean()
            parts.append(pd.DataFrame({"alloy": name, "source": source, **columns}))
    return pd.concat(parts, ignore_index=True)


def dft_trends() -> pd.DataFrame:
    return pd.concat([_trends(name, alloy) for name, alloy in BINARIES.items()], ignore_index=True)


def dft_delta() -> pd.DataFrame:
    """The anion's mean charge minus the cation's."""
    cells = dft_trends().groupby(["alloy", "source", "cell", "p"], sort=False)
    return cells.mean_delta_n.agg(np.ptp).reset_index(name="delta")


def dft_doping() -> pd.DataFrame:
    """Co_p Cr_0.25 Fe_0.25 Ni_(0.5 − p)."""
    return _trends("CoCrFeNi", _QUATERNARY).copy()


def _our_cell(name: str) -> pd.DataFrame:
    return read_dft(DATA / "dft" / f"{name}.xyz").sites


@cache
def _trends(name: str, alloy: PaperAlloy) -> pd.DataFrame:
    """The tracked species replaces its one partner: nickel, in the quaternary."""
    parameters = load_parameters(DATA / f"{name}.toml")
    model, parts = FittedModel(parameters.supercell(alloy.size), parameters), []
    shares = dict(parameters.concentrations or {})
    partner = "Ni" if len(shares) > 2 else next(s for s in shares if s != alloy.tracked)
    room = shares[alloy.tracked] + shares[partner]
    for p in room * np.array(_SHARES):
        doped = Alloy(shares | {alloy.tracked: p, partner: room - p})
        run = simulate(
            model, doped, _CONFIGURATIONS, sites="all", composition="exact", keep_sites=False
        )
        table = run.statistics.assign(mean_phi=run.statistics.mean_phi - run.overall.mean_phi[0])
        parts.append(
            table[_COLUMNS].assign(source="predicted", cell=f"{model.cell.n_sites} sites", p=p)
        )
    for cell in alloy.cells:
        sites = _our_cell(cell)
        table = describe_sites(sites, dict.fromkeys(shares, 0.0))[_COLUMNS]
        parts.append(
            table.assign(source="DFT", cell=cell, p=(sites.species == alloy.tracked).mean())
        )
    table = pd.concat(parts, ignore_index=True).assign(alloy=name, energy_unit="eV")
    return table[["alloy", "source", "cell", "p", *_COLUMNS, "energy_unit"]]


DFT_STUDIES: dict[str, Callable[[], pd.DataFrame]] = {
    study.__name__: study for study in (dft_histograms, dft_trends, dft_delta, dft_doping)
}
