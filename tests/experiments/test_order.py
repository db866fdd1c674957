import ase.build
import numpy as np
import pytest
from ase.cluster import Icosahedron, Octahedron

import hartree_sim as hs
from tests.systems import assert_close


def unlike(atoms, **options):
    table = hs.short_range_order(atoms, **options)
    return table.query("species == 'Cu' and neighbour == 'Au'").reset_index()


def ordered(lattice, symbols, stretch=1.0):
    atoms = ase.build.bulk("Cu", lattice, a={"bcc": 2.95, "fcc": 3.8}[lattice], cubic=True)
    atoms.symbols = symbols
    atoms.set_cell(atoms.cell * np.array([1, 1, stretch]), scale_atoms=True)
    return atoms


def random_alloy(atoms):
    atoms.symbols = np.random.default_rng(0).choice(["Cu", "Au", "Ni"], len(atoms))
    return atoms


@pytest.mark.parametrize(("repeat", "displacement"), [(1, 0), ((1, 2, 5), 0), (1, 0.04), (4, 0.1)])
@pytest.mark.parametrize(
    ("unit", "alpha", "coordination"),
    [
        (ordered("bcc", "CuAu"), [-1, 1, 1], [8, 6, 12]),
        (ordered("fcc", "AuCu3"), [-1 / 3, 1, -1 / 3], [12, 6, 24]),
        (ordered("fcc", "AuCu2Au", 0.93), [-1 / 3, 1, -1 / 3], [12, 6, 24]),
    ],
    ids=["B2", "L1_2", "L1_0"],
)
def test_ordered_compounds_in_any_cell(unit, alpha, coordination, repeat, displacement):
    atoms = unit.repeat(repeat)
    atoms.rattle(displacement)
    table = unlike(atoms)
    assert_close(table.alpha, alpha, 1e-12)
    assert_close(table.coordination, coordination, 1e-12)


@pytest.mark.parametrize(
    ("unit", "displacement", "coordination"),
    [
        (ase.build.bulk("Cu", "bcc", a=2.95), 0.13, [8, 6, 12]),
        (ase.build.bulk("Cu", "fcc", a=3.6), 0.1, [12, 6, 24]),
        (ase.build.bulk("Cu", "sc", a=2.6), 0.08, [6, 12, 8]),
        (ase.build.bulk("Cu", "hcp", a=2.66, covera=1.856), 0.05, [12, 6, 2]),
        (ase.build.bulk("Cu", "diamond", a=5.4), 0.03, [4, 12, 12]),
    ],
)
def test_displacements_do_not_merge_shells(unit, displacement, coordination):
    atoms = random_alloy(unit.repeat(6))
    ideal = unlike(atoms)
    atoms.rattle(displacement)
    assert_close(ideal.coordination, coordination, 1e-12)
    assert_close(unlike(atoms).alpha, ideal.alpha, 1e-12)


def test_a_cluster_is_counted_without_images():
    atoms = random_alloy(Octahedron("Cu", 5, latticeconstant=3.6))
    atoms.rattle(0.03)
    is_bonded = np.abs(atoms.get_all_distances() - 2.55) < 0.5
    from_copper, is_gold = is_bonded[atoms.numbers == 29], atoms.numbers == 79
    expected = 1 - from_copper[:, is_gold].sum() / from_copper.sum() / is_gold.mean()
    assert unlike(atoms).alpha[0] == pytest.approx(expected)


def test_twins_and_single_layers_keep_their_own_shells():
    twinned = random_alloy(Icosahedron("Cu", 4, latticeconstant=3.6))
    assert unlike(twinned).coordination[2] > 10  # hcp's third shell would hold two
    layer = random_alloy(ase.build.fcc111("Cu", (4, 4, 1), vacuum=8))
    assert list(unlike(layer).coordination) == [6, 6, 6]


@pytest.mark.filterwarnings("ignore:.* is a guess")  # its g(r) has hardly any minimum
def test_a_liquid_has_one_shell():
    positions = np.random.default_rng(0).uniform(-1, 1, (512, 3)) + 2.5 * np.argwhere(
        np.ones([8] * 3)
    )
    atoms = random_alloy(ase.Atoms("Cu512", positions, cell=[20] * 3, pbc=True))
    with pytest.warns(hs.HartreeWarning, match="Only 1 of 3 shells"):
        assert len(unlike(atoms)) == 1


@pytest.mark.parametrize(("lattice", "cutoff"), [("bcc", 4.3), ("fcc", 3.8)])
@pytest.mark.filterwarnings("ignore")
def test_against_icet(lattice, cutoff):
    icet = pytest.importorskip("icet")
    from mchammer.observers import ShortRangeOrderObserver

    unit = ase.build.bulk("Cu", lattice, a=3.0)
    atoms = unit.repeat(5)
    atoms.symbols = np.random.default_rng(0).choice(["Cu", "Au", "Ni"], 125, p=[0.5, 0.3, 0.2])
    space = icet.ClusterSpace(unit, [cutoff], ["Cu", "Au", "Ni"])
    theirs = ShortRangeOrderObserver(space, atoms, cutoff).get_observable(atoms)
    assert_close(unlike(atoms).alpha, [theirs[f"sro_Au_Cu_{n}"] for n in (1, 2, 3)], 1e-12)
