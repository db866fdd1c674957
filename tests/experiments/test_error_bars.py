"""A ± is the table's error, and is given only where the table's cells cover the atoms."""

import json
from pathlib import Path

import ase.build
import numpy as np
import pandas as pd
import pytest

import hartree_sim as hs
from tests.systems import PARAMETERS, brass

ignores_warnings = pytest.mark.filterwarnings("ignore::hartree_sim.HartreeWarning")


def alloyed(atoms):
    atoms.symbols = np.random.default_rng(0).permutation(np.resize(["Co", "Ni"], len(atoms)))
    return atoms


def bulk(constant=3.53, displacement=0.0):
    atoms = alloyed(ase.build.bulk("Ni", "fcc", constant, cubic=True).repeat(3))
    atoms.rattle(displacement)
    return atoms


UNCOVERED = {
    "slab": alloyed(ase.build.fcc111("Ni", (3, 4, 4), a=3.53, vacuum=8)),
    "displaced": bulk(displacement=0.03),
    "stretched": bulk(constant=3.75),
}


@pytest.mark.parametrize("name", UNCOVERED)
def test_no_bars_are_printed_or_stored_where_they_do_not_hold(cli, name):
    UNCOVERED[name].write("atoms.xyz", write_info=False)
    output = cli("predict atoms.xyz --out run")
    assert "±" not in output
    assert "do not hold" in output
    assert pd.read_csv("run/statistics.csv").uncertainty.isna().all()
    record = json.loads(Path("run/run.json").read_text(), parse_constant=pytest.fail)
    assert "uncertainty" not in record["inputs"]["parameters"]
    assert "An estimate" in cli("predict --run run/run.json --out again")

    with pytest.warns(hs.HartreeWarning):
        assert hs.predict(hs.estimate("CoNi"), UNCOVERED[name]).statistics.uncertainty.isna().all()


def test_bars_are_given_for_an_ideal_cell():
    assert (
        hs.predict(hs.estimate("CoNi"), bulk(displacement=0.005)).statistics.uncertainty > 0
    ).all()


def test_the_displaced_cell_of_brass_draws_a_warning():
    with pytest.warns(hs.HartreeWarning, match="displaced by about 0.05"):
        hs.estimate(hs.read_dft("CuZn_54_displaced").structure)


@ignores_warnings
def test_tables_of_statistics_have_no_bars_for_an_extrapolation():
    parameters = hs.estimate("NbMo")
    model = hs.FittedModel(parameters.supercell(3), parameters)
    assert hs.closed_form(model, hs.Alloy({"Nb": 0.9, "Mo": 0.1})).uncertainty.isna().all()
    scan = hs.scan(model, hs.Alloy(parameters.concentrations), {"lattice_constant": [3.2, 3.6]})
    for table in (scan, hs.screen(n_species=2)):
        assert set(table.status) == {"ok", "extrapolated"}
        assert table.uncertainty.isna().equals(table.status == "extrapolated")


@pytest.mark.parametrize("size", [2, 9])
def test_the_scatter_is_that_of_an_ensemble_of_such_cells(size):
    """The ensemble has its own draws and solver. The larger cell is scaled from a smaller one."""
    parameters = hs.estimate("Nb2MoTa")
    model = hs.FittedModel(parameters.supercell(size), parameters)
    run = hs.simulate(
        model, hs.Alloy(parameters.concentrations), 256, sites="all", composition="exact"
    )
    means = run.sites.groupby(["species", "realization"], observed=True).delta_n.mean()
    expected = means.groupby("species", observed=True).std()
    scatter = hs.predict(parameters, size=size).scatter
    assert scatter.to_dict() == pytest.approx(
        expected.to_dict(), rel=0.33
    )  # 3σ of 50 and 256 cells


def test_only_a_cell_that_was_filled_at_random_has_a_scatter(cli):
    assert "scatter" in cli("predict NbMoTaW --size 2 --out random")
    assert (pd.read_csv("random/statistics.csv").scatter > 0.01).all()
    assert "scatter" in repr(hs.predict(PARAMETERS, size=2))
    assert "scatter" not in cli("predict CuZn_54 --out given")
    assert hs.predict(PARAMETERS, brass()).scatter is None
