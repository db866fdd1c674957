"""Tables keep the equations' own φ, and all that is shown counts it from its average."""

import re
import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import hartree_sim as hs
from tests.systems import PARAMETERS, RYDBERG, assert_close

MODEL = hs.FittedModel(PARAMETERS.supercell(3), PARAMETERS)
RICH = {"Cu": 5 / 6, "Zn": 1 / 6}


def printed(output, species, column):
    """The numbers in one column of the rows that name ``species``."""
    rows = [line.split() for line in output.splitlines() if re.search(rf" {species}  ", line)]
    return [float(row[row.index(species) + column]) for row in rows]


def test_every_table_has_the_average_over_its_atoms():
    prediction = hs.predict(PARAMETERS, size=3, concentrations=RICH, units="Ry")
    assert_close(prediction.statistics.phi_average, prediction.sites.phi.mean(), 1e-12)
    assert prediction.statistics.phi_average[0] * RYDBERG > 1

    run = hs.simulate(MODEL, hs.Alloy(RICH), 64, sites="all", composition="exact")
    for table in (run.statistics, run.overall):
        assert_close(table.phi_average, run.sites.phi.mean(), 1e-9)
    for overall in (False, True):
        table = hs.closed_form(MODEL, hs.Alloy(RICH), composition="exact", overall=overall)
        assert_close(table.phi_average, run.sites.phi.mean(), 0.01)
    assert_close(hs.fit(hs.read_dft("CuZn_54"), neighbours=False).statistics.phi_average, 0, 1e-12)


def test_sublattices_count_by_their_atoms():
    atoms = [hs.Atom("P", (0, 0, 0)), *(hs.Atom("Q", p) for p in 0.5 * (1 - np.eye(3)))]
    model = hs.FittedModel(hs.Supercell(hs.Crystal(3.6 * np.eye(3), atoms, []), 2), PARAMETERS)
    alloys = {"P": hs.Alloy({"Zn": 1}), "Q": hs.Alloy({"Cu": 0.75, "Zn": 0.25})}
    run = hs.simulate(model, alloys, 8, sites="all", composition="exact")
    assert_close(run.statistics.phi_average, run.sites.phi.mean(), 1e-9)


def test_a_pure_metal_is_shown_without_a_potential(cli):
    output = cli("scan --parameters CuAu --size 3 --vary concentration.Cu=0.5,1 --out run")
    table = pd.read_csv("run/scan.csv")
    assert table.query("species == 'Cu'").mean_phi.iloc[-1] > 4
    assert printed(output, "Cu", 3)[-1] == pytest.approx(0, abs=1e-9)
    curves = [line.get_ydata() for line in hs.plot_scan(table).axes[0].lines]
    assert any(len(y) == 2 and abs(y[-1]) < 1e-9 for y in curves)


def test_fit_and_predict_print_the_same_potentials_of_a_cell(cli):
    fitted = cli("fit CuZn_54_Zn14 --out fit")
    predicted = cli("predict CuZn CuZn_54_Zn14 --out predict")
    for species in ("Cu", "Zn"):
        assert_close(printed(predicted, species, 4), printed(fitted, species, 4)[0], 0.03)


def test_figures_and_summaries_count_from_the_average(cli):
    prediction = hs.predict(PARAMETERS, size=3, concentrations=RICH)
    centred = prediction.sites.phi - prediction.sites.phi.mean()
    axes = prediction.plot().axes[0]
    assert_close(np.sort(axes.collections[0].get_offsets()[:, 0]), np.sort(centred), 1e-12)
    x, y = axes.lines[0].get_data()
    copper = prediction.sites.species == "Cu"
    assert_close(
        y, np.polyval(np.polyfit(centred[copper], prediction.sites.delta_n[copper], 1), x), 1e-9
    )
    shown = prediction.plot("map", quantity="phi").axes[0].collections[0].get_array()
    assert np.isin(shown.round(9), centred.round(9)).all()
    assert printed(repr(prediction), "Cu", 4) == [pytest.approx(centred[copper].mean(), rel=1e-3)]

    hs.save_parameters(PARAMETERS, "brass.toml")
    output = cli("simulate --parameters brass.toml --size 3 --concentrations Cu=5,Zn=1")
    copper, zinc = (float(value) for value in re.findall(r"mean_phi +(\S+)", output))
    assert 5 * copper + zinc == pytest.approx(0, abs=1e-4)


def test_a_run_of_an_earlier_format_gains_the_column(cli):
    shutil.copytree(Path(__file__).parents[1] / "format_1/fitted_checkpoint", "run/.partial")
    cli("simulate --resume --out run")
    whole = hs.load_run("run").statistics
    whole.drop(columns="phi_average").to_csv("run/statistics.csv", index=False)
    assert_close(hs.load_run("run").statistics.phi_average, whole.phi_average, 1e-12)
