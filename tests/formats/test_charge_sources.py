"""Where charges stand in several places, the user's are read, or the user is asked."""

from pathlib import Path

import ase.io
import pandas as pd
import pytest
from ase.calculators.singlepoint import SinglePointCalculator
from pymatgen.io.ase import AseAtomsAdaptor

import hartree_sim as hs
from tests.systems import assert_close

SAMPLES = Path(__file__).with_name("samples")
BOTH = SAMPLES / "predicted_then_dft.xyz"
DFT = ase.io.read(BOTH).get_initial_charges()


def gain_of_gold(cell):
    return cell.sites.query("species == 'Au'").delta_n.mean()


def computed(guess=None):
    """The cell as a DFT code leaves it."""
    predicted = ase.io.read(BOTH)
    atoms = ase.Atoms(predicted.symbols, predicted.positions, cell=predicted.cell, pbc=True)
    atoms.set_initial_charges(guess)
    atoms.calc = SinglePointCalculator(atoms, charges=DFT)
    return atoms


def test_dft_charges_beside_our_old_prediction_are_a_question(cli):
    refusal = cli("fit", BOTH, status=2)
    for words in (
        "by delta_n, Au loses 0.33",
        "by initial_charges, Au gains 0.214",
        "--charge-column",
    ):
        assert words in refusal
    assert "Au gains 0.21 " in cli("fit --charge-column initial_charges --out run", BOTH)
    assert "Au gains 0.21 " in cli("fit --run run/run.json --out again")
    assert "Did you mean" in cli("fit --charge-column initial_charge", BOTH, status=2)


@pytest.mark.parametrize("stored_as", [None, "cell.xyz", "cell.traj", "pymatgen"])
def test_so_are_a_calculators_results_wherever_the_atoms_have_been(tmp_path, stored_as):
    atoms = hs.predict(hs.load_parameters("CuAu"), computed()).to_atoms()
    atoms.calc = SinglePointCalculator(atoms, charges=DFT)
    if stored_as == "cell.traj":  # which keeps no delta_n, so that the result stands alone
        atoms.write(tmp_path / stored_as)
        assert gain_of_gold(hs.read_dft(tmp_path / stored_as)) == pytest.approx(0.214, abs=1e-3)
        return
    source, column = atoms, "charges"
    if stored_as == "pymatgen":
        source, column = AseAtomsAdaptor.get_structure(atoms), "final_charge"
    elif stored_as:
        source, column = tmp_path / stored_as, "charge"
        atoms.write(source)
    with pytest.raises(hs.InputError, match=f"disagree.*--charge-column {column}"):
        hs.read_dft(source)
    assert_close(hs.read_dft(source, charge_column=column).sites.delta_n, -DFT, 1e-7)


def test_our_potentials_go_when_the_user_overwrites_our_charges():
    atoms = hs.predict(hs.load_parameters("CuAu"), computed()).to_atoms()
    assert "own prediction" in hs.read_dft(atoms).reading
    atoms.arrays["delta_n"] = -DFT
    cell = hs.read_dft(atoms, charge_column="delta_n")
    assert_close(cell.sites.phi, hs.read_dft(computed()).sites.phi, 1e-9)


@pytest.mark.parametrize("guess", [None, DFT[::-1]])
def test_a_starting_guess_gives_way_to_its_result(tmp_path, guess):
    atoms = computed(guess)
    atoms.write(tmp_path / "cell.xyz")
    for source in (atoms, tmp_path / "cell.xyz", AseAtomsAdaptor.get_structure(atoms)):
        assert_close(hs.read_dft(source).sites.delta_n, -DFT, 1e-7)


def test_charges_that_no_calculation_started_from_are_no_guess():
    attached_later = computed()
    attached_later.set_initial_charges(0.5 * DFT)
    ours = computed(DFT)
    hs.Calculator(hs.load_parameters("CuAu"), atoms=ours).get_charges(ours)
    for atoms in (attached_later, ours):
        with pytest.raises(hs.InputError, match="disagree"):
            hs.read_dft(atoms)


@pytest.mark.parametrize("change", ["numbers", "positions", "cell"])
def test_stale_results_are_refused(change):
    atoms = computed()
    if change == "numbers":
        atoms.numbers[:] = atoms.numbers[::-1].copy()
        with pytest.raises(hs.InputError, match="stale"):
            hs.read_dft(AseAtomsAdaptor.get_structure(atoms))
    else:
        getattr(atoms, change)[0, 0] += 0.1
    with pytest.raises(hs.InputError, match=f"The {change} .* stale"):
        hs.read_dft(atoms)


def test_pymatgen_may_sort_its_sites_or_hold_charges_as_oxidation_states():
    structure = AseAtomsAdaptor.get_structure(computed())
    structure.sort()
    assert gain_of_gold(hs.read_dft(structure)) == pytest.approx(0.214, abs=1e-3)
    structure.add_oxidation_state_by_site(structure.site_properties["final_charge"])
    structure.remove_site_property("final_charge")
    assert gain_of_gold(hs.read_dft(structure)) == pytest.approx(0.214, abs=1e-3)


def test_columns_of_a_table_must_agree_too(tmp_path):
    path = tmp_path / "table.csv"
    table = pd.DataFrame({"species": list(computed().symbols), "delta_n": -DFT})
    for same in ({"net_charge": DFT.round(2)}, {"charge": DFT}, {"Q": 11 - DFT}, {"q": 0}):
        table.assign(**same).to_csv(path, index=False)
        assert_close(hs.read_dft(path).sites.delta_n, -DFT, 1e-12)
    table.assign(**{"Net charge (e)": 2 * DFT, "mine": -3 * DFT}).to_csv(path, index=False)
    with pytest.raises(hs.InputError, match="disagree"):
        hs.read_dft(path)
    for column, factor in (("net_charge", 2), ("mine", 3)):
        assert_close(hs.read_dft(path, charge_column=column).sites.delta_n, -factor * DFT, 1e-12)


def test_a_ruled_table_of_bader_charges(cli):
    files = (SAMPLES / "ruled_ACF.dat", SAMPLES / "ruled_POSCAR")
    cell = hs.read_dft(*files, valence={"Cu": 11, "Au": 11})
    assert gain_of_gold(cell) == pytest.approx(0.22, abs=0.005)
    refusal = cli("fit --structure", *files[::-1], status=2)
    assert "--valence Cu=...,Au=..." in refusal
    assert "Give the structure" not in refusal
    assert "--structure" in cli("fit --valence Cu=11,Au=11", files[0], status=2)
