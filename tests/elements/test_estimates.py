import pickle

import ase.build
import numpy as np
import pytest
from ase.cluster import Octahedron

import hartree_sim as hs
from hartree_sim.elements.estimates import estimate_from
from hartree_sim.elements.specimens import specimen_of
from hartree_sim.elements.table import read_table
from hartree_sim.theory.fitted.parameters import arguments_of, terms_of
from tests.systems import RYDBERG, assert_close


def assert_same_terms(one, other, tolerance=1e-9):
    first, second = (terms_of(parameters, one.species) for parameters in (one, other))
    for name in ("a", "b", "K"):
        assert_close(getattr(first, name), getattr(second, name), tolerance)
    for (_, s), (_, other_s) in zip(first.shells, second.shells, strict=True):
        assert_close(s, other_s, tolerance)


def closed_form(parameters, size=8):
    model = hs.FittedModel(parameters.supercell(size), parameters)
    return hs.closed_form(model, hs.Alloy(parameters.concentrations))


def filled(atoms, species):
    atoms.symbols = np.random.default_rng(0).permutation(np.resize(species, len(atoms)))
    return atoms


@pytest.mark.parametrize(
    "spelling",
    [
        "Al-Co2-Ni2",
        "Al₂₀Co₄₀Ni₄₀",
        "(CoNi)80Al20",
        {"Al": 0.5, "co": 1, "NI": 1},
        {"Al": 20, "Co": 40, "Ni": 40},
    ],
)
def test_every_spelling_of_an_alloy_gives_one_estimate(spelling):
    assert_same_terms(hs.estimate("Al0.5CoNi"), hs.estimate(spelling))


@pytest.mark.parametrize(
    ("formula", "lattice", "measured"), [("CrMnFeCoNi", "fcc", 3.59), ("NbMoTaW", "bcc", 3.21)]
)
def test_the_assumed_cell_is_near_the_real_one(formula, lattice, measured):
    parameters = hs.estimate(formula)
    assert parameters.lattice == lattice
    assert parameters.lattice_constant == pytest.approx(measured, rel=0.01)
    for words in ("estimate", "valence electrons", "Vegard", "non-magnetic", "Bader", "±"):
        assert words in repr(parameters)


def test_what_is_given_wins():
    parameters = hs.estimate("NbMoTaW", "FCC", 4.05)
    assert (parameters.lattice, parameters.lattice_constant) == ("fcc", pytest.approx(4.05))
    assert "assumed" not in repr(parameters)
    same_volume = hs.estimate("NbMoTaW", "fcc").lattice_constant ** 3 / 4
    assert same_volume == pytest.approx(hs.estimate("NbMoTaW").lattice_constant ** 3 / 2)


def test_second_neighbours_act_on_bcc_alone_and_not_on_average():
    parameters = hs.estimate("Nb5Mo3W2")
    s2 = terms_of(parameters, parameters.species).s2
    assert np.abs(s2).max() > 1e-3
    assert_close(s2 @ [0.5, 0.3, 0.2], 0, 1e-12)
    assert hs.estimate("Nb5Mo3W2", "fcc").neighbours.s2 is None


@pytest.mark.parametrize("formula", ["Al0.3CoCrFeNi", "NbMoTaW"])
def test_the_lines_and_means_are_those_of_the_closed_form(formula):
    parameters = hs.estimate(formula)
    table = closed_form(parameters)
    a = np.array(list(parameters.a.values()))
    assert_close(a, -table.covariance / table.var_delta_n, 1e-7)
    assert_close(list(parameters.b.values()), table.mean_phi + a * table.mean_delta_n, 1e-7)
    assert_close(list(parameters.mean_phi.values()), table.mean_phi, 1e-9)
    assert table.concentration @ table.mean_phi == pytest.approx(0, abs=1e-9)
    assert table.uncertainty.tolist() == list(parameters.uncertainty.values())


def test_the_table_agrees_with_a_preset_from_other_cells():
    preset = hs.load_parameters("CoCrFeNi")
    estimate = hs.estimate(preset.concentrations, preset.lattice, preset.lattice_constant)
    assert_close(closed_form(estimate).mean_delta_n, closed_form(preset).mean_delta_n, 0.02)
    assert estimate.potential_offset == pytest.approx(preset.potential_offset, rel=0.03)
    assert preset.uncertainty is None


def test_a_pure_metal_has_no_charge_and_no_error_bar():
    parameters = hs.estimate("Cu")
    assert parameters.uncertainty == {"Cu": 0}
    assert not hs.predict(parameters, size=2).sites.delta_n.any()


@pytest.mark.parametrize("lattice", ["fcc", "bcc"])
def test_a_structure_gives_its_own_composition_lattice_and_volume(lattice):
    constant = {"fcc": 3.6, "bcc": 2.86}[lattice]
    atoms = filled(
        ase.build.bulk("Fe", lattice, constant, cubic=True).repeat(4), ["Fe"] * 3 + ["Ni"]
    )
    expected = hs.estimate("Fe3Ni", lattice, constant)
    assert_same_terms(expected, hs.estimate(atoms))
    atoms.rattle(0.01)
    assert_same_terms(expected, hs.estimate(atoms))
    assert "from the structure" in repr(hs.estimate(atoms))


@pytest.mark.parametrize(
    "atoms",
    [
        ase.build.fcc111("Ni", (4, 4, 6), a=3.55, vacuum=8),
        ase.build.fcc111("Ni", (4, 4, 6), a=3.55, vacuum=8, periodic=True),
        Octahedron("Ni", 6, latticeconstant=3.55),
    ],
)
def test_vacuum_is_no_volume_and_a_surface_draws_a_warning(atoms):
    atoms = filled(atoms, ["Co", "Ni"])
    with pytest.warns(hs.HartreeWarning, match="surface"):
        parameters = hs.estimate(atoms)
    assert (parameters.lattice, parameters.lattice_constant) == ("fcc", pytest.approx(3.55))
    with pytest.warns(hs.HartreeWarning, match="surface"):
        hs.predict(parameters, atoms)


def test_hcp_keeps_its_axial_ratio_and_says_that_it_is_outside_the_data():
    atoms = filled(ase.build.bulk("Ti", "hcp", a=2.5, covera=1.59).repeat(3), ["Co", "Ni"])
    with pytest.warns(hs.HartreeWarning, match="hcp takes the terms of fcc"):
        parameters = hs.estimate(atoms)
    assert_close([parameters.lattice_constant, parameters.c_over_a], [2.5, 1.59], 1e-6)


def test_large_displacements_and_other_structures_draw_warnings():
    atoms = filled(ase.build.bulk("Ni", "fcc", 3.55, cubic=True).repeat(4), ["Co", "Ni"])
    parameters = hs.estimate(atoms)
    atoms.rattle(0.08)
    with pytest.warns(hs.HartreeWarning, match="displaced by about 0.1"):
        hs.predict(parameters, atoms)
    cubic = filled(ase.build.bulk("Ni", "bcc", 2.82, cubic=True).repeat(3), ["Co", "Ni"])
    with pytest.warns(hs.HartreeWarning, match="is for fcc, and these atoms form bcc"):
        hs.predict(parameters, cubic)
    with pytest.warns(hs.HartreeWarning, match="is for 50% of"):
        hs.predict(parameters, size=2, concentrations={"Co": 1, "Ni": 7})


def test_a_volume_or_a_pair_outside_the_data_draws_a_warning():
    with pytest.warns(hs.HartreeWarning, match=r"volume is \+1\d% from Vegard's"):
        hs.estimate("NbMoTaW", lattice_constant=3.38)
    table = read_table()
    cells = table.by_pair["cells"].copy()
    cells[np.ix_(*[table.rows_of(["Cu", "W"])] * 2)] = np.eye(2)
    least = np.where(np.array(table.elements) == "W", 15.0, 0)
    thin = table._replace(
        by_pair={**table.by_pair, "cells": cells},
        by_element={**table.by_element, "least_volume": least},
    )
    misfit, unseen = estimate_from(thin, specimen_of("Cu9W1", None, None)).notes["estimate"][
        "warnings"
    ]
    assert "holds W near this volume" in misfit
    assert "mixes Cu with W" in unseen
    absent = estimate_from(thin, specimen_of({"Cu": 1, "W": 0}, None, None))
    assert absent.notes["estimate"]["warnings"] == []


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (("FeSiMg",), "lacks Si, Mg. It has Al, Ti.* `fit`"),
        (({"Fe": 0.5, "fe": 0.5},), "twice"),
        (({"Fe": 0.5, "Ni": 0.6},), "sum to 1.1"),
        (("FeNi", "sc"), "lattice"),
        (("FeNi", "fcc", -3), "lattice_constant"),
        ((ase.Atoms("Fe"),), "lone atom"),
        ((7,), "formula"),
    ],
)
def test_refusals(arguments, cause):
    with pytest.raises(hs.InputError, match=cause):
        hs.estimate(*arguments)


@pytest.mark.parametrize("units", ["eV", "Ry"])
def test_an_estimate_survives_a_file_and_a_pickle(tmp_path, units):
    original = hs.estimate("NbMoTaW")
    hs.save_parameters(original, tmp_path / "p.toml", units=units)
    for copy in (hs.load_parameters(tmp_path / "p.toml"), pickle.loads(pickle.dumps(original))):
        assert_same_terms(original, copy)
        assert (copy.uncertainty, copy.notes) == (original.uncertainty, original.notes)


def test_a_file_comes_before_a_preset_and_that_before_a_formula(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    assert hs.load_parameters("CuZn").uncertainty is None
    assert_same_terms(hs.load_parameters("Cu-Zn"), hs.estimate("CuZn"))
    hs.save_parameters(hs.load_parameters("AuPd"), "NbMoTaW")
    assert hs.load_parameters("NbMoTaW").species == ("Au", "Pd")
    with pytest.raises(hs.InputError, match=r"Did you mean 'CuZn'.*Zm is not an element"):
        hs.load_parameters("CuZm")


def test_the_block_for_must_passes_through_the_mean_potentials():
    parameters = hs.estimate("NbMoTaW")
    rows = hs.must_qv_block(parameters).splitlines()[3:]
    slopes, intercepts = (np.array(row.split("::")[1].split(), float) for row in rows)
    table = closed_form(parameters)
    potentials = RYDBERG * (slopes * table.mean_delta_n + intercepts)
    assert_close(potentials, table.mean_phi + parameters.potential_offset, 1e-4)


def scanned(parameters, cell=None, **vary):
    model = hs.FittedModel(cell or parameters.supercell(4), parameters)
    vary = {"concentration.Nb": [0.1, 0.9], **vary}
    return hs.scan(model, hs.Alloy(parameters.concentrations), vary)


@pytest.mark.parametrize("constant", [None, 3.22])
def test_a_scan_follows_the_volume_unless_it_was_given(constant):
    table = scanned(hs.estimate("NbMo", lattice_constant=constant))
    for share, rows in table.groupby("concentration.Nb"):
        expected = hs.estimate({"Nb": share, "Mo": 1 - share}, "bcc", constant)
        assert_close(rows.lattice_constant, expected.lattice_constant, 1e-12)
        assert_close(rows.mean_delta_n, closed_form(expected, 4).mean_delta_n, 1e-12)
    assert table.lattice_constant.nunique() == (1 if constant else 2)


def test_a_scan_obeys_a_cell_or_a_range_of_spacings():
    parameters = hs.estimate("NbMo")
    assert_close(scanned(parameters, hs.Supercell("bcc", 4, 3.2)).lattice_constant, 3.2, 1e-12)
    table = scanned(parameters, lattice_constant=[3.2, 3.6])
    assert table.groupby("lattice_constant").status.unique().map(list).tolist() == [
        ["ok"],
        ["extrapolated"],
    ]


def test_a_scan_keeps_terms_that_were_edited():
    original = hs.estimate("NbMo")
    terms = hs.NeighbourTerms(**arguments_of(original.neighbours) | {"b": {"Nb": 0, "Mo": 0}})
    edited = hs.Parameters(**arguments_of(original) | {"neighbours": terms})
    table = scanned(edited)
    assert (table.status == "extrapolated").all()
    assert table.mean_delta_n.abs().max() < 0.5 * scanned(original).mean_delta_n.abs().max()


@pytest.mark.parametrize("s2", [None, {"Nb": {"Nb": 0, "Mo": 0}, "Mo": {"Nb": 0, "Mo": 0}}])
def test_an_edit_of_the_second_neighbours_is_kept_too(s2):
    original = hs.estimate("NbMo")
    terms = hs.NeighbourTerms(**arguments_of(original.neighbours) | {"s2": s2})
    edited = hs.Parameters(**arguments_of(original) | {"neighbours": terms})
    assert (scanned(edited).status == "extrapolated").all()
