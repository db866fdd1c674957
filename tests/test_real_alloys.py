import ase
import numpy as np
import pandas as pd
import pytest
from scipy.stats import linregress

import hartree_sim as hs
from hartree_sim.formats.dft import DFTResult
from hartree_sim.lattice.structure import as_structure
from hartree_sim.theory.parameters import arguments_of
from tests import dense
from tests.systems import PARAMETERS, assert_close, assert_same_fields, noise

RYDBERG, E_SQUARED = 13.605693123, 14.399645


def brass(size=3, displacement=0.0):
    cell, random = PARAMETERS.supercell(size), np.random.default_rng(0)
    positions = random.permutation(cell.positions) + displacement * noise(cell.n_sites, 3)
    return ase.Atoms(
        random.choice(["Cu", "Zn"], cell.n_sites), positions, cell=cell.vectors, pbc=True
    )


def as_dft(parameters, structure=None, **options):
    result = hs.predict(parameters, structure, **options)
    sites = result.sites[["species", "delta_n", "phi"]].astype({"species": str})
    return DFTResult(
        sites.assign(phi=sites.phi - sites.phi.mean()), as_structure(result.to_atoms())
    )


def must_run(public, name):
    folder = public / "must" / name
    return hs.read_dft(next(folder.glob("o_n*")), folder / "position.dat")


@pytest.mark.parametrize(("displacement", "method"), [(0, "transform"), (0.2, "matrix")])
def test_prediction_solves_the_equations(displacement, method):
    atoms = brass(displacement=displacement)
    result = hs.predict(PARAMETERS, atoms)
    a, b = ([table[name] for name in atoms.symbols] for table in (PARAMETERS.a, PARAMETERS.b))
    coulomb = E_SQUARED * dense.ewald(atoms.cell.array, atoms.positions)
    delta_n, shift = dense.constrained(np.diag(a) + coulomb, np.array(b))
    assert result.method == method
    assert_close(result.sites[["x", "y", "z"]], atoms.positions, 0)
    assert_close(result.sites.delta_n, delta_n, 1e-9)
    assert_close(result.sites.phi, coulomb @ delta_n + shift, 1e-8)
    assert result.electrostatic_energy == pytest.approx(delta_n @ coulomb @ delta_n / 2)
    assert_close(result.to_atoms().get_initial_charges(), -delta_n, 1e-9)
    in_ry = hs.predict(PARAMETERS, atoms, units="Ry")
    assert_close(in_ry.sites.phi * RYDBERG, result.sites.phi, 1e-9)
    assert_close(in_ry.statistics.slope, result.statistics.slope * RYDBERG, 1e-9)


def test_equal_hardnesses_are_the_semiclassical_theory():
    cell = hs.Supercell("fcc", 4, 3.9)
    model = hs.Model(cell, hopping=3, coupling=E_SQUARED, approximation="semiclassical")
    hardness = -1 / model.response().summary().A
    parameters = hs.Parameters({"A": hardness, "B": hardness}, {"A": -1, "B": 1})
    alloy = hs.Alloy({"A": 0.5, "B": 0.5}, {"A": 1, "B": -1})
    runs = [hs.simulate(model, alloy, 20, sites="all")]
    with pytest.warns(hs.HartreeWarning, match="ignored"):
        runs.append(hs.simulate(hs.FittedModel(cell, parameters), alloy, 20, sites="all"))
    assert_same_fields(runs[0].sites, runs[1].sites, 1e-9)
    assert_close(runs[1].statistics.slope, hs.closed_form(model, alloy).slope, 1e-9)


def test_iteration_count_stays_small():
    assert max(hs.predict(hs.load_parameters("AuPd"), size=n).iterations for n in (4, 24)) <= 15


@pytest.mark.parametrize("displacement", [0, 0.01])
def test_indefinite_parameters_are_refused_even_where_symmetry_hides_the_mode(displacement):
    atoms = brass(2, displacement)
    atoms.symbols[:] = "Cu"
    with pytest.raises(hs.UnstableError, match="indefinite"):
        hs.predict(hs.Parameters({"Cu": 5}, {"Cu": 1}), atoms)


def test_a_soft_but_dilute_species_is_not_refused():
    atoms = brass()
    atoms.symbols[:] = ["Zn"] + ["Cu"] * 53
    result = hs.predict(hs.Parameters({"Cu": 25, "Zn": 8}, {"Cu": 0, "Zn": 1}), atoms)
    assert result.sites.delta_n[0] > 1 / 8


def test_fit_recovers_parameters_over_several_compositions():
    cells = [as_dft(PARAMETERS, size=3, concentrations={"Cu": p, "Zn": 1 - p}) for p in (0.3, 0.7)]
    result = hs.fit(cells)
    fitted = result.parameters
    assert dict(fitted.a) == pytest.approx(PARAMETERS.a)
    assert fitted.b["Cu"] - fitted.b["Zn"] == pytest.approx(3.6)
    assert (fitted.lattice, fitted.lattice_constant) == ("bcc", pytest.approx(2.9))
    assert result.cross_validated_rms < 1e-8
    means = cells[1].sites.groupby("species").delta_n.mean()
    assert_close(result.statistics.query("cell == 1").delta, means.Cu - means.Zn, 1e-12)


def test_fit_errors_are_those_of_least_squares():
    sites = as_dft(PARAMETERS, brass()).sites
    sites["phi"] += 0.02 * noise(54)
    line = hs.fit(DFTResult(sites)).lines.set_index("species").loc["Cu"]
    expected = linregress(*sites.query("species == 'Cu'")[["delta_n", "phi"]].to_numpy().T)
    assert [-line.a, line.b, line.a_se, line.b_se] == pytest.approx(
        [expected.slope, expected.intercept, expected.stderr, expected.intercept_stderr]
    )


def test_a_lone_atom_takes_the_pooled_slope(cli):
    atoms = brass()
    atoms.symbols[0] = "Ag"
    parameters = hs.Parameters({**PARAMETERS.a, "Ag": 20}, {**PARAMETERS.b, "Ag": 0})
    as_dft(parameters, atoms).sites.to_csv("table.csv", index=False)
    assert "Ag has too few" in cli("fit table.csv --out fit")
    fitted = hs.load_parameters("fit/parameters.toml")
    assert fitted.notes["pooled"] == ["Ag"]
    assert 22 < fitted.a["Ag"] < 25


@pytest.mark.parametrize(
    ("name", "preset", "expected"),
    [
        ("AuPd_fcc64", "AuPd", [[-1.3199, -0.1457], [-1.1666, 0.1207]]),
        ("CuZn_bcc16", "CuZn", [[-1.6619, 0.1275], [-1.7752, -0.1396]]),
    ],
)
def test_known_lines_and_presets(public, name, preset, expected):
    result = hs.fit(must_run(public, name), units="Ry")
    assert_close(result.lines[["a", "b"]] * [-1, 1], expected, 1e-4)
    assert dict(hs.load_parameters(preset).a) == pytest.approx(result.parameters.a, abs=1e-5)


def test_charges_follow_from_positions_alone(public):
    dft = must_run(public, "AuPd_fcc64")
    predicted = hs.predict(hs.load_parameters("AuPd"), dft.structure).sites
    assert np.sqrt(((predicted.delta_n - dft.sites.delta_n) ** 2).mean()) < 0.003


def test_ordered_brass_from_the_random_cells_parameters():
    atoms = ase.Atoms("CuZn", scaled_positions=[[0] * 3, [0.5] * 3], cell=[5.53 * 0.529177] * 3)
    assert_close(hs.predict(hs.load_parameters("CuZn"), atoms).sites.delta_n, [0.136, -0.136], 5e-4)


def test_the_must_block_reproduces_the_raw_potentials(public):
    dft = must_run(public, "AuPd_fcc64")
    rows = hs.must_qv_block(hs.fit(dft).parameters, ["Pd", "Au"]).splitlines()
    slope, intercept = (float(row.split("::")[1].split()[1]) for row in rows[3:])
    gold = dft.sites[dft.sites.species == "Au"]
    assert dft.potential_offset / RYDBERG == pytest.approx(1.37113, abs=1e-5)
    assert_close(
        slope * gold.delta_n + intercept, (gold.phi + dft.potential_offset) / RYDBERG, 0.01
    )


@pytest.mark.parametrize("units", ["eV", "Ry"])
def test_parameters_round_trip(tmp_path, units):
    original = hs.load_parameters("AuPd")
    hs.save_parameters(original, tmp_path / "p.toml", units=units)
    flat = [
        pd.json_normalize(arguments_of(p))
        for p in (original, hs.load_parameters(tmp_path / "p.toml"))
    ]
    pd.testing.assert_frame_equal(*flat, rtol=1e-14)
