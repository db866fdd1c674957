from pathlib import Path

import pandas as pd

from hartree_sim.paper.studies import STUDIES


def test_reproduce_writes_every_figure_and_the_documented_claims(cli):
    cli("reproduce --out paper")
    for name in set(STUDIES) - {"claims"}:
        assert Path("paper", f"{name}.png").stat().st_size > 10_000
        assert len(pd.read_csv(f"paper/{name}.csv")) > 30
    page = (Path(__file__).parents[2] / "docs/theory/paper.md").read_text(encoding="utf-8")
    for row in pd.read_csv("paper/claims.csv").itertuples(index=False):
        assert f"| {' | '.join(row)} |" in page
