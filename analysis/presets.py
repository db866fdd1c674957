"""Fit the presets of data/ again, and print their errors on cells that they never saw.

AuPd comes from a run by the developers of MuST: name its folder as the one argument to include it.
"""

import sys
from pathlib import Path

import numpy as np

import hartree_sim as hs

DATA = Path(__file__).parents[1] / "data"
OURS = "Fitted to an LSMS cell of this project; data/dft/README.md has its method and limits"
THEIRS = (
    "Fitted to an LSMS run by the MuST developers (mstsuite/MuST, commit bf830353, BSD 3-Clause)"
)
CELLS = {
    "CuZn": ("CuZn_54", "CuZn_54_other", "CuZn_54_Zn14", "CuZn_54_Zn40", "CuZn_B2"),
    "CuAu": ("CuAu_108", "CuAu_32"),
    "CoNi": ("CoNi_108", "CoNi_32"),
    "CoCrFeNi": ("CoCrFeNi_108",),
    None: ("bader_CuAu_32", "bader_CuAu_32_Cu12", "bader_CuAu_32_displaced"),
}


def report(cell: hs.DFTResult, unseen: list[str], preset: str | None, credit: str) -> None:
    fits = hs.fit(cell, neighbours=False), hs.fit(cell)
    print(
        "|", cell.source, "| cross-validated |", *(f"{f.cross_validated_rms:.5f} |" for f in fits)
    )
    for other in map(hs.read_dft, unseen):
        errors = (
            hs.predict(f.parameters, other.structure).sites.delta_n - other.sites.delta_n
            for f in fits
        )
        print(
            f"| | {other.source} | {' | '.join(f'{np.sqrt((e**2).mean()):.5f}' for e in errors)} |"
        )
    if preset:
        given = {k: v for k, v in vars(fits[1].parameters).items() if k != "species"}
        given["notes"] = {"credit": credit, **given["notes"]}
        hs.save_parameters(hs.Parameters(**given), DATA / f"{preset}.toml")


print("| fitted on | predicted | lines alone | with neighbours |\n|---|---|---|---|")
for name, (fitted, *others) in CELLS.items():
    report(hs.read_dft(fitted), others, name, OURS)
for folder in map(Path, sys.argv[1:]):
    report(hs.read_dft(folder / "o_n00000_AuPd", folder / "position.dat"), [], "AuPd", THEIRS)
