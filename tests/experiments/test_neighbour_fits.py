import re

import ase.io
import numpy as np
import pytest

import hartree_sim as hs
from hartree_sim.coulomb import choice
from hartree_sim.experiments.fitting import cells as fitted_cells
from tests.systems import COINAGE, PARAMETERS, assert_close, must_run, stretches, with_neighbours


def rms_error(parameters, cell):
    errors = hs.predict(parameters, cell.structure).sites.delta_n - cell.sites.delta_n
    return np.sqrt((errors**2).mean())


def synthetic(parameters, size, seed, scatter=0.0, **options):
    """A DFT result with the charges of ``parameters``, and Gaussian noise on them."""
    atoms = hs.predict(parameters, size=size, seed=seed, **options).to_atoms()
    errors = np.random.default_rng(seed).normal(0, scatter, len(atoms))
    atoms.arrays["delta_n"] = atoms.arrays["delta_n"] + errors - errors.mean()
    del atoms.arrays["phi"], atoms.arrays["initial_charges"]
    return hs.read_dft(atoms)


@pytest.mark.parametrize(
    ("fitted", "unseen", "target"),
    [
        ("CuZn_54", ["CuZn_54_other", "CuZn_54_Zn14", "CuZn_54_Zn40", "CuZn_B2"], 0.001),
        ("CuAu_108", ["CuAu_32"], 0.001),
        ("CoNi_108", ["CoNi_32"], 0.001),
        ("bader_CuAu_32", ["bader_CuAu_32_Cu12", "bader_CuAu_32_displaced"], 0.011),
    ],
)
@stretches
def test_cells_that_the_fit_never_saw(fitted, unseen, target):
    cell = hs.read_dft(fitted)
    full, lines = hs.fit(cell), hs.fit(cell, neighbours=False)
    assert max(rms_error(full.parameters, hs.read_dft(name)) for name in unseen) <= target
    assert list(full.errors.atoms_left_out) == [lines.cross_validated_rms, full.cross_validated_rms]
    assert full.cross_validated_rms < lines.cross_validated_rms
    assert full.lines.equals(lines.lines)
    assert (full.parameters.a, full.parameters.b) == (lines.parameters.a, lines.parameters.b)
    assert lines.parameters.neighbours is None


def test_gold_palladium_cross_validated(public):
    assert hs.fit(must_run(public, "AuPd_fcc64")).cross_validated_rms <= 0.0013


@pytest.mark.parametrize("size", [3, 5], ids=["factorised", "iterated"])
@stretches
def test_known_terms_are_recovered(size):
    cell = synthetic(COINAGE, size, seed=1)
    fitted, true = hs.fit(cell).parameters, COINAGE.neighbours
    assert dict(fitted.neighbours.a) == pytest.approx(true.a, abs=1e-3)
    assert abs(fitted.neighbours.K - true.K) < 1e-4
    other = synthetic(COINAGE, 2, seed=2, concentrations={"Cu": 0.7, "Au": 0.2, "Ag": 0.1})
    assert rms_error(fitted, other) < 1e-6
    assert_close(hs.predict(fitted, cell.structure).sites.phi, cell.sites.phi, 1e-5)


@pytest.mark.parametrize("s", [-0.9, 0.45], ids=["soft lines", "rising lines"])
def test_strong_terms_are_found_where_the_lines_alone_are_refused(s):
    true = with_neighbours([20, 18], [3, -3], -0.9, [[s, -s]] * 2)
    cell = synthetic(true, 3, seed=1, scatter=1e-3)
    with pytest.raises(hs.UnstableError):
        hs.fit(cell, neighbours=False)
    with pytest.warns(hs.HartreeWarning, match="lines alone are unstable"):
        assert rms_error(hs.fit(cell).parameters, synthetic(true, 3, seed=2)) < 1e-3


def test_charges_that_are_mere_noise_stay_refused():
    with pytest.raises(hs.UnstableError):
        hs.fit(synthetic(PARAMETERS, 3, seed=1, scatter=0.5))


def test_a_dilute_species_does_not_spoil_the_rest():
    shares = {"concentrations": {"Cu": 0.95, "Au": 0.04, "Ag": 0.01}}
    result = hs.fit(synthetic(COINAGE, 3, seed=1, scatter=1e-3, **shares))
    assert result.sites.predicted.isna().sum() == 1  # nothing else can speak for the lone silver
    assert rms_error(result.parameters, synthetic(COINAGE, 3, seed=2, **shares)) < 1e-3


@stretches
def test_whole_cells_are_left_out_too():
    cells = [hs.read_dft(name) for name in ("CuZn_54_Zn14", "CuZn_54_Zn40", "CuZn_54")]
    errors = hs.fit(cells).errors.set_index("model")
    by_hand = [
        rms_error(hs.fit(cells[:i] + cells[i + 1 :], neighbours=False).parameters, cell) ** 2
        for i, cell in enumerate(cells)
    ]
    assert errors.cells_left_out.lines == pytest.approx(np.sqrt(np.mean(by_hand)))
    assert errors.cells_left_out.neighbours < errors.cells_left_out.lines
    assert errors.chosen.neighbours


def test_terms_stay_stable_at_wavevectors_that_the_cell_lacks():
    """Three primitive cells a side miss the zone corner, where these true terms are unstable."""
    true = with_neighbours([13, 13], [1, -1], 0.5, [[0, 0]] * 2, "bcc", 2.9)
    cell = hs.Supercell("bcc", 3, 2.9, primitive=True)
    names = np.random.default_rng(0).choice(true.species, 27)
    atoms = hs.predict(
        true, ase.Atoms(names, cell.positions, cell=cell.vectors, pbc=True)
    ).to_atoms()
    with pytest.raises(hs.UnstableError):
        hs.predict(true, size=4)
    assert hs.predict(hs.fit(hs.read_dft(atoms)).parameters, size=4).sites.delta_n.abs().max() < 3


def test_the_command_prints_both_errors(cli):
    output = cli("fit CuZn_54 --out fit")
    assert re.search(
        r"alone: 0.001[12] e .*out\s+with neighbour terms: 0.0007\d e .*chosen", output
    )
    assert hs.load_parameters("fit/parameters.toml").neighbours
    cli("fit CuZn_54 --no-neighbours --out lines")
    cli("fit --run lines/run.json --out again")
    assert hs.load_parameters("again/parameters.toml").neighbours is None


def test_one_slab_predicts_another_and_a_bulk_fit_says_that_it_cannot():
    """The truth has a constant in s, which only missing neighbours reveal."""
    true = with_neighbours([40, 55], [6, -7], 0, [[-0.7, 0.2]] * 2)
    unaware = hs.Parameters(true.a, true.b, neighbours=true.neighbours)

    def slab(seed):
        atoms = hs.predict(true, size=(3, 3, 2), seed=seed).to_atoms()
        atoms.pbc = [True, True, False]
        return hs.read_dft(hs.predict(unaware, atoms).to_atoms())

    fitted, other = hs.fit(slab(1)).parameters, slab(2)
    assert fitted.least_coordination == 8
    assert rms_error(fitted, other) < 1e-5
    with pytest.warns(hs.HartreeWarning, match="36 of 72 atoms lack neighbours"):
        assert rms_error(hs.fit(synthetic(true, 3, seed=1)).parameters, other) > 0.005
    with pytest.warns(hs.HartreeWarning, match="no atom with fewer than 8"):
        hs.predict(fitted, other.structure, periodic="none")


def test_the_bader_slab_gains_from_its_surface_term():
    errors = hs.fit(hs.read_dft("bader_CuAu_slab")).errors.atoms_left_out
    assert errors[1] < 0.6 * errors[0]


def test_a_large_displaced_cell_is_fitted_on_the_mesh(monkeypatch):
    monkeypatch.setattr(fitted_cells, "_LARGEST_DENSE_DISPLACED", 0)
    monkeypatch.setitem(choice._LARGEST_MATRIX, 3, 0)
    true = with_neighbours([21, 18], [3, -2.5], -0.3, [[0.1, -0.1]] * 2)
    atoms = hs.predict(true, size=2).to_atoms()
    atoms.rattle(0.05)
    cell = hs.read_dft(hs.predict(true, atoms).to_atoms())
    assert cell.coulomb.method == "mesh"
    assert abs(hs.fit(cell).parameters.neighbours.K + 0.3) < 1e-3
