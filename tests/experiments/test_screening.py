import warnings

import numpy as np
import pandas as pd
import pytest

import hartree_sim as hs
from hartree_sim.kernels.threads import as_worker
from tests.systems import assert_close


@pytest.fixture(scope="module")
def everything():
    return hs.screen()


def by_closed_form(formula, lattice=None):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        parameters = hs.estimate(formula, lattice)
        model = hs.FittedModel(parameters.supercell(8), parameters)
        alloy = hs.Alloy(parameters.concentrations)
        tables = hs.closed_form(model, alloy), hs.closed_form(model, alloy, overall=True)
    return parameters, *tables, bool(caught)


def test_a_row_is_the_closed_form_of_the_estimate(everything):
    assert everything.alloy.is_unique
    assert len(everything) == 42_504
    for row in everything.sample(12, random_state=0).itertuples():
        parameters, species, overall, has_warned = by_closed_form(row.alloy)
        assert row.lattice == parameters.lattice
        assert row.lattice_constant == pytest.approx(parameters.lattice_constant)
        assert row.std_delta_n**2 == pytest.approx(overall.var_delta_n[0], rel=1e-8)
        assert row.std_phi**2 == pytest.approx(overall.var_phi[0], rel=1e-8)
        assert row.delta == pytest.approx(np.ptp(species.mean_delta_n), rel=1e-8)
        weighted = np.average(species.screening_constant, weights=species.mean_delta_n**2)
        assert row.screening_constant == pytest.approx(weighted, rel=1e-8)
        assert row.uncertainty == pytest.approx(species.uncertainty.max())
        assert (row.status != "ok") == has_warned


def test_every_alloy_is_stable_and_screens_like_a_metal(everything):
    assert set(everything.status) <= {"ok", "extrapolated"}
    # A point charge screened on its Wigner–Seitz sphere has 1, and on its neighbours 0.55.
    assert everything.screening_constant.between(0.4, 1).all()


def test_species_values():
    table = hs.screen("Nb,Mo,Ni", 2, lattice="fcc", by_species=True)
    assert table.species.tolist() == ["Nb", "Mo", "Nb", "Ni", "Mo", "Ni"]
    for alloy, rows in table.groupby("alloy"):
        expected = by_closed_form(alloy, "fcc")[1]
        columns = ["mean_delta_n", "mean_phi", "var_delta_n", "var_phi", "uncertainty"]
        assert_close(rows[columns], expected[columns], 1e-9)


def test_required_elements_need_not_be_listed():
    assert hs.screen(["co", "Ni", "Fe"], 3, including="Al Ni").alloy.tolist() == [
        "CoNiAl",
        "NiFeAl",
    ]
    assert hs.screen("CoNi", 2, including="CoNi").alloy.tolist() == ["CoNi"]
    assert not hs.screen(n_species=1).std_delta_n.round(12).any()


def test_threads_change_nothing_and_progress_is_told():
    calls = []
    threaded = hs.screen(n_species=4, progress=lambda *counts: calls.append(counts))
    with as_worker():
        pd.testing.assert_frame_equal(hs.screen(n_species=4), threaded, check_exact=True)
    assert calls[0] < calls[-1] == (10_626, 10_626)


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"elements": "NbMo"}, "Give n_species from 1 to 2"),
        ({"including": "AlTiV", "n_species": 2}, "from 3 to 24"),
        ({"elements": ["Fe", "Si"]}, "lacks Si"),
        ({"elements": 5}, "names no elements"),
        ({"lattice": "hcp"}, "lattice"),
        ({"n_species": 0}, "n_species"),
    ],
)
def test_refusals(options, cause):
    with pytest.raises(hs.InputError, match=cause):
        hs.screen(**options)


def test_the_figure_names_alloys_and_ranks_the_elements(everything):
    cloud, by_element = hs.plot_screen(everything).axes
    names = [text.get_text() for text in cloud.texts]
    assert len(names) >= 4
    assert set(names) <= set(everything.alloy)
    last = by_element.get_yticklabels()[-1].get_text()
    medians = {
        e: everything.std_delta_n[everything.alloy.str.contains(e)].median() for e in (last, "Pd")
    }
    assert medians[last] > medians["Pd"]
    assert len(hs.plot_screen(everything[:1]).axes[0].texts) == 1
