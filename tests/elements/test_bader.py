"""Estimates of Bader charges, through every experiment."""

from pathlib import Path

import ase.build
import ase.io
import numpy as np
import pandas as pd
import pytest
from ase.cluster import Octahedron

import hartree_sim as hs
from hartree_sim.coulomb.ewald import coulomb_matrix
from tests.systems import E_SQUARED, assert_close, assert_same_fields

NOBLE = ["Ag", "Au", "Cu", "Pd", "Pt"]


def bader(alloy, *arguments):
    return hs.estimate(alloy, *arguments, charges="bader")


def mixed(atoms, symbols=NOBLE, displacement=0.0):
    atoms.symbols = np.random.default_rng(0).permutation(np.resize(symbols, len(atoms)))
    atoms.rattle(displacement)
    return atoms


def fcc(size=3, a=3.97):
    return ase.build.bulk("Cu", "fcc", a, cubic=True).repeat(size)


SHAPES = {
    "hot": mixed(fcc(5), displacement=0.1),
    "vacancy": mixed(fcc())[1:],
    "slab": mixed(ase.build.fcc111("Cu", (4, 4, 4), a=3.97, vacuum=8), displacement=0.03),
    "steps": mixed(ase.build.fcc211("Cu", (6, 3, 4), a=3.97, vacuum=8)),
    "particle": mixed(Octahedron("Cu", 7, 2, latticeconstant=3.93)),
    "compound": ase.build.bulk("NiAl", "cesiumchloride", 2.89),
    "with silicon": mixed(fcc(3, 3.56), ["Co", "Cr", "Ni"] * 3 + ["Si"]),
}


@pytest.mark.parametrize("shape", SHAPES)
def test_any_shape_is_neutral_and_draws_no_warning(shape):
    parameters = bader(SHAPES[shape])
    prediction = hs.predict(parameters, SHAPES[shape])
    assert parameters.charges == "bader"
    assert abs(prediction.sites.delta_n.sum()) < 1e-10
    assert prediction.sites.delta_n.std() > 0.05
    assert (prediction.statistics.uncertainty > 0).all()


def test_charges_follow_electronegativity_where_muffin_tins_follow_size():
    def copper(charges):
        statistics = hs.predict(hs.estimate("Cu-Au", charges=charges), size=3).statistics
        return statistics.set_index("species").mean_delta_n["Cu"]

    assert copper("bader") < -0.1 < 0.1 < copper("muffin-tin")


def test_the_potential_is_the_coulomb_sum_of_the_charges():
    atoms = SHAPES["vacancy"]
    sites = hs.predict(bader(atoms), atoms).sites
    matrix = E_SQUARED * coulomb_matrix(atoms.cell.array, atoms.positions)
    assert_close(sites.phi, matrix @ sites.delta_n, 1e-7)

    particle = SHAPES["particle"]
    sites = hs.predict(bader(particle), particle).sites
    distances = particle.get_all_distances() + np.diag(np.full(len(particle), np.inf))
    assert_close(sites.phi, E_SQUARED / distances @ sites.delta_n, 1e-6)


def squeezed():
    atoms = mixed(fcc())
    atoms.positions[0] += 0.45 * (atoms.positions[1] - atoms.positions[0])
    return atoms


def with_a_loose_atom():
    atoms = SHAPES["particle"].copy()
    atoms.positions[atoms.positions[:, 0].argmax(), 0] += 4
    return atoms


@pytest.mark.parametrize(
    ("atoms", "warning"),
    [
        (mixed(fcc(a=3.0)), "times the sum of their radii"),
        (mixed(fcc(a=7.5)), "at least 1.30 times the sum"),
        (squeezed(), "have a shorter bond"),
        (with_a_loose_atom(), "1 of 201 atoms have fewer neighbours"),
    ],
)
def test_outside_the_data_there_is_a_warning_and_no_error_bar(atoms, warning):
    with pytest.warns(hs.HartreeWarning) as caught:
        prediction = hs.predict(bader("AgAuCuPdPt"), atoms)
    assert any(warning in str(each.message) for each in caught)
    assert prediction.statistics.uncertainty.isna().all()


def test_an_ideal_lattice_far_from_vegards_volume_is_an_extrapolation():
    with pytest.warns(hs.HartreeWarning, match="from Vegard's"):
        assert np.isnan(bader("Cu-Au", "fcc", 4.3).uncertainty["Cu"])


def test_silicon_is_known_only_among_metals():
    for alloy in ("Ni1Si9", ase.build.bulk("Si")):
        with pytest.warns(hs.HartreeWarning) as caught:
            assert np.isnan(bader(alloy).uncertainty["Si"])
        assert any("0% silicon" in str(each.message) for each in caught)
    parameters = bader("Ni3Si")
    model = hs.FittedModel(parameters.supercell(3), parameters)
    table = hs.scan(model, hs.Alloy(parameters.concentrations), {"concentration.Si": [0.2, 0.9]})
    assert list(table.status[::2]) == ["ok", "extrapolated"]


def test_silicon_is_counted_over_all_sublattices():
    atoms = [hs.Atom("P", (0, 0, 0)), hs.Atom("Q", (0.5, 0.5, 0.5))]
    cell = hs.Supercell(hs.Crystal(2.87 * np.eye(3), atoms, []), 3)
    alloys = {"P": hs.Alloy({"Si": 1}), "Q": hs.Alloy({"Ni": 0.4, "Si": 0.6})}
    with pytest.warns(hs.HartreeWarning, match="80% silicon"):
        hs.simulate(hs.FittedModel(cell, bader("Ni-Si")), alloys, 2)


def test_muffin_tin_warnings_and_refusals_point_to_bader_charges():
    for shape in ("slab", "hot"):
        with pytest.warns(hs.HartreeWarning) as caught:
            hs.estimate(SHAPES[shape])
        assert any("charges 'bader'" in str(each.message) for each in caught)
    with pytest.raises(hs.InputError, match="bader"):
        hs.estimate("CoCrNiSi0.3")
    with pytest.raises(hs.InputError, match="muffin-tin"):
        hs.estimate("CoCrNi", charges="voronoi")


def test_export_refuses_them():
    with pytest.raises(hs.InputError, match="CPA counts muffin-tin charges"):
        hs.must_qv_block(bader("Cu-Zn"), potential_offset=1.0)


def test_frames_and_the_calculator_give_the_charges_of_predict(tmp_path):
    frames = [mixed(fcc(), displacement=sigma) for sigma in (0.02, 0.08)]
    ase.io.write(tmp_path / "md.xyz", frames)
    parameters = bader(frames[0])
    calculator = hs.Calculator(parameters)
    for atoms, frame in zip(
        frames, hs.predict_frames(parameters, tmp_path / "md.xyz"), strict=True
    ):
        sites = hs.predict(parameters, atoms).sites
        assert_same_fields(frame.sites, sites, 1e-6)
        assert_close(calculator.get_charges(atoms), -sites.delta_n, 1e-12)


@pytest.mark.parametrize(
    ("formula", "lattice"),
    [("CrMnFeCoNi", "fcc"), ("AlNbTiV", "bcc"), ("Al0.5CuPt", "fcc"), ("HfTiZrAl0.5", "hcp")],
)
def test_the_closed_form_agrees_with_explicit_cells(formula, lattice):
    parameters = bader(formula, lattice)
    model = hs.FittedModel(parameters.supercell(8), parameters)
    alloy = hs.Alloy(parameters.concentrations)
    theory = hs.closed_form(model, alloy)
    explicit = hs.simulate(model, alloy, 24, sites="all", keep_sites=False).statistics
    assert_close(theory.mean_delta_n, explicit.mean_delta_n, 0.01)
    for column in ("var_delta_n", "var_phi"):
        assert_close(np.sqrt(theory[column] / explicit[column]), 1, 0.1)


def test_the_screen_is_the_closed_form_of_each_alloy():
    table = hs.screen("Si,Nb,Ni,Cu", 3, by_species=True, charges="bader")
    for alloy, rows in table.groupby("alloy"):
        parameters = bader(alloy)
        model = hs.FittedModel(parameters.supercell(8), parameters)
        theory = hs.closed_form(model, hs.Alloy(parameters.concentrations))
        assert_close(rows.mean_delta_n, theory.mean_delta_n, 2e-3)


def test_parameters_keep_their_flows_in_a_file_of_either_unit(tmp_path):
    parameters = bader(SHAPES["slab"])
    expected = hs.predict(parameters, SHAPES["slab"]).sites
    for units in ("eV", "Ry"):
        hs.save_parameters(parameters, tmp_path / f"{units}.toml", units=units)
        stored = hs.load_parameters(tmp_path / f"{units}.toml")
        assert stored.charges == "bader"
        assert_same_fields(hs.predict(stored, SHAPES["slab"]).sites, expected, 1e-12)

    damaged = (tmp_path / "eV.toml").read_text().replace("radius =", "radii =")
    (tmp_path / "eV.toml").write_text(damaged)
    with pytest.raises(hs.InputError, match="Estimate the alloy again"):
        hs.load_parameters(tmp_path / "eV.toml")


@pytest.mark.parametrize(
    "command",
    [
        "predict CoCrNi --size 3",
        "simulate --parameters CoCrNi --size 4 --realizations 8",
        "validate --parameters CoCrNi --size 4 --realizations 10000",
        "scan --parameters CoCrNi --size 4 --vary concentration.Cr=0.2,0.4",
        "screen Co,Cr,Ni,Si --n-species 3",
    ],
)
def test_every_command_takes_them_and_says_so(cli, command):
    assert "Bader charges" in cli(f"{command} --charges bader --out first")
    run = "" if "--parameters" in command else "--run"
    cli(f"{command.split()[0]} --out again {run} first/run.json")
    for table in Path("first").glob("*.csv"):
        pd.testing.assert_frame_equal(pd.read_csv(table), pd.read_csv(Path("again") / table.name))


def test_the_kind_of_charge_chooses_an_estimate_and_changes_no_file(cli):
    assert "estimate" in cli("predict CuZn --charges bader --size 2")  # and not the preset
    hs.save_parameters(hs.estimate("CoNi"), "mine.toml")
    assert "Leave it out" in cli("predict mine.toml --charges bader --out other", status=2)
    assert "--parameters" in cli("simulate --charges bader --out other", status=2)


@pytest.mark.parametrize(("cell", "kind"), [("bader_CuAu_32", "bader"), ("CoNi_32", "muffin-tin")])
def test_fit_shows_which_kind_of_charge_a_file_holds(cli, cell, kind):
    dft = hs.read_dft(cell)
    delta_n = hs.predict(hs.estimate(dft.structure, charges=kind), dft.structure).sites.delta_n
    error = np.sqrt(np.mean((delta_n - dft.sites.delta_n) ** 2))
    assert f"miss them by\n    {error:.2g} e rms ({kind}) and " in cli(
        f"fit {cell} --no-neighbours"
    )


def test_a_refused_fit_points_to_the_estimate():
    atoms = SHAPES["compound"].copy()
    atoms.arrays["delta_n"] = np.array([1.6, -1.6])
    with pytest.raises(hs.InputError, match=r"do not vary.* --charges bader"):
        hs.fit(hs.read_dft(atoms))
    atoms.symbols = "MgO"
    with pytest.raises(hs.InputError, match=r"16 atoms or more\.$"):
        hs.fit(hs.read_dft(atoms))
