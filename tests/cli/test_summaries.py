import re

import ase.build
import numpy as np
import pandas as pd
import pytest

import hartree_sim as hs
from hartree_sim.cli.summaries import order_scores


def test_a_random_cell_gets_its_result_and_one_line_on_order(cli):
    output = cli("predict CoCrFeNi --out run")
    assert len(output.splitlines()) < 18
    assert "none beyond chance" in output
    for row in pd.read_csv("run/statistics.csv").itertuples():
        printed = re.search(rf"{row.species} +25.0% +(\S+) +\S+ +(\S+)", output).groups()
        assert float(printed[0]) == pytest.approx(row.mean_delta_n, abs=5e-4)
        assert float(printed[1]) == pytest.approx(row.var_delta_n**0.5, abs=5e-5)
    assert len(pd.read_csv("run/short_range_order.csv")) == 16


@pytest.mark.parametrize(
    ("arguments", "title"),
    [
        ("CuZn CuZn_B2 --size 4", "stands out"),
        ("CuZn CuZn_B2", "too few atoms to tell"),
        ("CuZn CuZn_54 --cutoffs 2.7,3.5", "Short-range order (Warren"),
        ("CuZn --size 4 --short-range-order Cu-Zn=0", "Short-range order (Warren"),
    ],
)
def test_order_is_shown_if_it_stands_out_or_was_asked_for(cli, arguments, title):
    assert title in cli(f"predict {arguments}")


def test_the_scores_of_shuffled_cells_are_standard():
    atoms = ase.build.bulk("Cu", "fcc", 3.6, cubic=True).repeat(5)
    names = np.repeat(["Cu", "Ni", "Co"], [250, 150, 100])
    counts = pd.Series(names).value_counts().rename_axis("species").reset_index()
    rng = np.random.default_rng(0)
    scores = []
    for _ in range(60):
        atoms.symbols = rng.permutation(names)
        scores.append(order_scores(hs.short_range_order(atoms, shells=1), counts))
    assert np.mean(scores) == pytest.approx(0, abs=0.1)
    assert np.std(scores) == pytest.approx(1, abs=0.2)


def test_help_shows_a_start_for_a_real_alloy(cli):
    assert "hartree-sim predict NbMoTaW" in cli("--help")
