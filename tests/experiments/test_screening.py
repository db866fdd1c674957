import itertools
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import hartree_sim as hs
from hartree_sim.elements.metals import METALS
from hartree_sim.kernels.threads import as_worker
from tests.systems import assert_close


@pytest.fixture(scope="module")
def everything():
    return hs.screen()


def by_closed_form(formula, lattice=None, charges="muffin-tin"):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        parameters = hs.estimate(formula, lattice, charges=charges)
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
        ({"including": "Re", "excluding": "Re"}, "both included and excluded"),
        ({"elements": "CoNi", "alloys": ["CoNi"]}, "Leave elements and n_species out"),
        ({"alloys": []}, "No alloy is left"),
        ({"alloys": pd.DataFrame({"formula": ["CoNi"]})}, "a table's column"),
        ({"alloys": "missing.csv"}, "Cannot read"),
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


def test_no_name_in_the_figure_covers_another(everything):
    for table in (everything, hs.screen("TiVNbMoTaW", 5), hs.screen("CrMnFeCoNiCu", 3)):
        figure = hs.plot_screen(table)
        figure.draw_without_rendering()
        boxes = [text.get_window_extent() for text in figure.axes[0].texts]
        assert len(boxes) >= 4
        assert not any(one.overlaps(other) for one, other in itertools.combinations(boxes, 2))
    assert {"median", "middle 80%"} <= {text.get_text() for text in figure.legends[0].texts}


@pytest.mark.parametrize("charges", ["muffin-tin", "bader"])
def test_a_listed_alloy_is_the_closed_form_of_its_estimate(charges):
    formulas = ["Al0.3CoCrFeNi", "VCoNi", "Ti90Al10", "Al97Cu3", "Nb1 Mo1 Ta1 W1", "VCoNi"]
    table = hs.screen(alloys=formulas, charges=charges)
    assert table.alloy.tolist() == formulas
    for row in table.itertuples():
        parameters, species, overall, has_warned = by_closed_form(row.alloy, charges=charges)
        assert row.lattice == parameters.lattice
        assert row.lattice_constant == pytest.approx(parameters.lattice_constant)
        assert row.std_delta_n**2 == pytest.approx(overall.var_delta_n[0], rel=5e-3)
        assert (row.status != "ok") == has_warned == pd.notna(row.reason)
        if row.lattice != "hcp":  # which the screen takes for fcc
            within = species.concentration @ species[["var_delta_n", "var_phi"]]
            assert row.std_delta_n_within**2 == pytest.approx(within.var_delta_n, rel=1e-6)
            assert row.std_phi_within**2 == pytest.approx(within.var_phi, rel=1e-6)


def test_the_descriptors_weigh_each_element_by_its_share():
    row = hs.screen(alloys=["Cu3Au"]).iloc[0]
    radii = np.cbrt([METALS["Cu"].volume] * 3 + [METALS["Au"].volume])
    assert row.size_mismatch == pytest.approx(radii.std() / radii.mean())
    assert hs.screen(alloys=["Al0.5CoNi"]).valence_electrons[0] == pytest.approx(20.5 / 2.5)


@pytest.mark.parametrize("by_species", [False, True])
def test_what_cannot_be_estimated_keeps_its_row_and_says_why(by_species):
    column = pd.Series(["CoCrMg", None, "CoNi", "Ti-6Al-4V", np.nan], index=[7, 3, 5, 1, 0])
    table = hs.screen(alloys=column, by_species=by_species).query("status != 'ok'")
    assert table.alloy.tolist() == ["CoCrMg", "", "Ti-6Al-4V", ""]
    assert table.std_delta_n.isna().all()
    for reason, words in zip(table.reason, ["lacks Mg", "empty", "weight", "empty"], strict=True):
        assert words in reason
    assert list(hs.screen(alloys=["Mg"], by_species=by_species)) == list(table)


def test_excluding(everything):
    table = hs.screen(excluding=["Re", "ir", "Mg"])
    expected = everything[~everything.alloy.str.contains("Re|Ir")].reset_index(drop=True)
    pd.testing.assert_frame_equal(table, expected)
    listed = hs.screen(alloys=["MoRe", "MoW", "NbW", "?"], including="Mo", excluding="Re")
    assert listed.alloy.tolist() == ["MoW", "?"]


@pytest.mark.parametrize(
    "content",
    [
        "id,phase,FORMULA\n1,FCC,Al0.3 Co1 Ni1\n2,BCC,\n3,FCC,CoCrMg\n",
        "\ufeffsep=;\nname;HV\nAl0,3CoNi;1,5\n;2\nCoCrMg;3\n",
        'Al0.3CoNi\t200\r\n\t1\r\n"CoCrMg"\t300\r\n',
        "# my alloys\nAl0,3CoNi\nto do\n\nCoCrMg\n",
        "Table S1: alloys\n\nid,formula\n1,Al0.3CoNi\n2,\n3,CoCrMg\n",
        "Sample;;Results\nid;alloy;HV\nalloy 1;Al0,3CoNi;1\nalloy 2;;2\nalloy 3;CoCrMg;3\n",
        "sample\nAl0.3CoNi\nto do\nCoCrMg",
    ],
)
def test_files_of_formulas(tmp_path, content):
    (tmp_path / "alloys.csv").write_text(content, encoding="utf-8")
    table = hs.screen(alloys=tmp_path / "alloys.csv")
    assert table.status.tolist() == ["ok", "refused", "refused"]
    assert table.std_delta_n[0] == pytest.approx(hs.screen(alloys="Al0.3CoNi").std_delta_n[0])


@pytest.mark.parametrize(
    "content",
    [
        "ref,material,kind\nA,brass,copper alloy\nB,CoNi,solid solution\n",
        ",material,kind\n0,brass,copper alloy\n1,CoNi,solid solution\n",
    ],
)
def test_a_row_that_speaks_of_an_alloy_is_no_header(tmp_path, content):
    (tmp_path / "alloys.csv").write_text(content)
    assert hs.screen(alloys=tmp_path / "alloys.csv").alloy.tolist() == ["brass", "CoNi"]


def test_the_command_asks_for_a_column_that_it_cannot_tell(cli):
    Path("two.csv").write_text("nominal,measured\nCoNi,Co48Ni52\nCuAu,Cu3Au\n=1+1,\n")
    assert "'nominal', 'measured'" in cli("screen --alloys two.csv", status=2)
    assert "--alloys two.csv" in cli("screen two.csv", status=2)
    assert "no fraction" in cli("screen --max-size-mismatch 4", status=2)
    cli("screen --alloys two.csv --column Nominal --max-size-mismatch 4% --out first")
    assert pd.read_csv("first/screen.csv").alloy.tolist() == ["CoNi", "'=1+1"]
    Path("two.csv").unlink()
    cli("screen --run first/run.json --out again")
    assert Path("again/screen.csv").read_text() == Path("first/screen.csv").read_text()


def test_formulas_on_the_command_line(cli):
    cli("screen --out run --alloys", ",".join(["Al0,3CoNi", "Ni3(Al,Ti)", *["Co2Ni1"] * 60]))
    assert pd.read_csv("run/screen.csv").alloy[:3].tolist() == ["Al0,3CoNi", "Ni3(Al,Ti)", "Co2Ni1"]


@pytest.mark.filterwarnings("ignore::hartree_sim.HartreeWarning")
def test_a_published_table(public):
    path = public / "mpea" / "MPEA_dataset.csv"
    table = hs.screen(alloys=path)
    assert table.alloy.tolist() == pd.read_csv(path).FORMULA.str.strip().tolist()
    assert table.reason[table.status == "refused"].str.contains("lacks").all()
