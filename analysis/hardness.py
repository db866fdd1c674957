"""Does the spread of δn rank the measured hardness of single-phase alloys?

    python analysis/hardness.py MPEA_dataset.csv

The file is the data set of Borg et al., in the repository CitrineInformatics/MPEA_dataset.
"""

import sys
import warnings

import numpy as np
import pandas as pd
from scipy.stats import rankdata

import hartree_sim as hs

RESAMPLES = 4000
KINDS = ("muffin-tin", "bader")
MISMATCH = "size mismatch"
TITLES = {"FORMULA": "alloy", "PROPERTY: Microstructure": "phase", "PROPERTY: HV": "hardness"}


def measured(path: str, phase: str) -> pd.DataFrame:
    """Each formula's median Vickers hardness, over the samples of that one phase."""
    samples = pd.read_csv(path).rename(columns=TITLES).dropna(subset="hardness")
    return samples[samples.phase == phase.upper()].groupby("alloy")[["hardness"]].median()


def with_descriptors(alloys: pd.DataFrame, lattice: str) -> pd.DataFrame:
    """Those alloys for which both tables have the elements."""
    for charges in KINDS:
        table = hs.screen(alloys=alloys.index, lattice=lattice, charges=charges).set_index("alloy")
        columns = {
            MISMATCH: table.size_mismatch,
            "valence electrons": table.valence_electrons,
            f"{charges}, all atoms": table.std_delta_n,
            f"{charges}, within a species": table.std_delta_n_within,
        }
        alloys = alloys.assign(**columns).dropna()
    return alloys


def spearman(columns: np.ndarray) -> np.ndarray:
    """Of hardness with each descriptor: as it is, less the mismatch's, and at equal mismatch.

    ``columns`` (alloys, 1 + descriptors) start with the hardness and the mismatch. The last of the
    three is the partial correlation of the ranks.
    """
    r = np.corrcoef(rankdata(columns, axis=0), rowvar=False)
    with np.errstate(divide="ignore", invalid="ignore"):  # for the mismatch itself
        partial = (r[0] - r[0, 1] * r[1]) / np.sqrt((1 - r[0, 1] ** 2) * (1 - r[1] ** 2))
    partial[1] = np.nan
    return np.array([r[0], r[0] - r[0, 1], partial])[:, 1:]


def with_intervals(alloys: pd.DataFrame) -> pd.DataFrame:
    """95% intervals, from resampling whole sets of elements: a series in x is one experiment."""
    elements = alloys.index.str.findall("[A-Z][a-z]?").map(lambda names: "".join(sorted(names)))
    systems = [rows.to_numpy() for _, rows in alloys.groupby(elements)]
    draws = np.random.default_rng(0).integers(len(systems), size=(RESAMPLES, len(systems)))
    resampled = [spearman(np.vstack([systems[n] for n in draw])) for draw in draws]
    # A sample that ranks exactly as the mismatch does adds nothing to it, and has a NaN.
    low, high = np.quantile(np.nan_to_num(resampled), [0.025, 0.975], axis=0)
    cells = np.vectorize("{:.2f} ({:.2f} to {:.2f})".format)(spearman(alloys.to_numpy()), low, high)
    titles = ["Spearman", "less the mismatch's", "at equal mismatch"]
    table = pd.DataFrame(cells.T, alloys.columns[1:], titles)
    table.loc[MISMATCH, titles[1:]] = ""
    return table.rename_axis(f"{len(alloys)} alloys of {len(systems)} sets of elements")


if __name__ == "__main__":
    if len(sys.argv) != 2:
        sys.exit(__doc__)
    warnings.simplefilter("ignore", hs.HartreeWarning)  # of amounts that nearly sum to 100
    for lattice in ("fcc", "bcc"):
        alloys = with_descriptors(measured(sys.argv[1], lattice), lattice)
        has_aluminium = alloys.index.str.contains("Al")
        for title, rows in ((lattice, alloys), (f"{lattice}, no Al", alloys[~has_aluminium])):
            print(f"{title}:\n{with_intervals(rows).to_string()}\n")
