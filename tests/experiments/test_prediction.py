import ase
import numpy as np
import pytest

import hartree_sim as hs
from tests import dense
from tests.systems import (
    COINAGE,
    E_SQUARED,
    PARAMETERS,
    RYDBERG,
    TWO_SHELLS,
    assert_close,
    assert_same_fields,
    brass,
    must_run,
    noise,
)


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


def test_charges_follow_from_positions_alone(public):
    dft = must_run(public, "AuPd_fcc64")
    predicted = hs.predict(hs.load_parameters("AuPd"), dft.structure).sites
    assert np.sqrt(((predicted.delta_n - dft.sites.delta_n) ** 2).mean()) < 0.003


def test_ordered_brass_from_the_random_cells_lines(public):
    lines = hs.fit(must_run(public, "CuZn_bcc16"), neighbours=False).parameters
    atoms = ase.Atoms(
        "CuZn", scaled_positions=[[0] * 3, [0.5] * 3], cell=[5.53 * 0.529177] * 3, pbc=True
    )
    assert_close(hs.predict(lines, atoms).sites.delta_n, [0.136, -0.136], 5e-4)


@pytest.mark.parametrize(
    ("displacement", "method", "tolerance"), [(0, "transform", 1e-9), (1e-3, "matrix", 2e-3)]
)
@pytest.mark.parametrize(
    ("parameters", "spacing"), [(COINAGE, 3.8), (TWO_SHELLS, 3.05)], ids=["one shell", "two shells"]
)
def test_neighbour_terms_solve_their_equations(
    parameters, spacing, displacement, method, tolerance
):
    cell = hs.Supercell(parameters.lattice, (2, 2, 3), spacing)  # not the parameters' own
    random = np.random.default_rng(0)
    names = random.choice(parameters.species, cell.n_sites)
    sites = random.permutation(cell.positions)
    displaced = sites + displacement * noise(cell.n_sites, 3)
    result = hs.predict(parameters, ase.Atoms(names, displaced, cell=cell.vectors, pbc=True))
    delta_n, phi = dense.fitted_solver(parameters.neighbours, cell.vectors, sites)(names)
    assert result.method == method
    assert_close(result.sites.delta_n, delta_n, tolerance)
    assert_close(result.sites.phi, phi, 10 * tolerance)


def test_a_large_cell_is_solved_in_another_order_to_the_same_charges(monkeypatch):
    frames = [hs.predict("CuAu", size=6).to_atoms()[::-1] for _ in range(2)]
    for seed, atoms in enumerate(frames):
        atoms.rattle(0.05, seed=seed)
    expected = list(hs.predict_frames("CuAu", frames))[-1]
    monkeypatch.setattr("hartree_sim.experiments.predicting.predictor._FITS_THE_CACHE", 0)
    reordered = list(hs.predict_frames("CuAu", frames))[-1]
    assert_same_fields(reordered.sites, expected.sites, 1e-6)
    assert reordered.iterations == expected.iterations
