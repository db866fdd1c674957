import ase.io
import numpy as np
import pytest
import scipy.linalg
import scipy.special
from ase.neighborlist import neighbor_list

import hartree_sim as hs
from hartree_sim.coulomb.matrix import MatrixCoulomb
from hartree_sim.coulomb.mesh import MeshCoulomb
from hartree_sim.coulomb.short_range import Clusters, ShortRangeSum
from hartree_sim.structures.neighbours.bonds import BondRange
from hartree_sim.structures.other_libraries import as_structure
from hartree_sim.structures.structure import Structure
from tests import dense
from tests.systems import E_SQUARED, SHEAR, assert_close, run_python

pytestmark = pytest.mark.filterwarnings("ignore:.*lack neighbours")
GOLD = hs.load_parameters("CuAu")  # the preset with the largest charges


def rattled(size, kind):
    atoms = hs.predict(GOLD, size=size).to_atoms()
    atoms.rattle(0.08)
    strain = np.array([[1, 0, 0], [0.1, 1, 0], [0.05, -0.1, 1]])
    atoms.set_cell(atoms.cell.array @ strain, scale_atoms=True)
    if kind == "bulk":
        atoms.cell = SHEAR @ atoms.cell.array
    elif kind == "slab":
        atoms.cell[1] += 3 * atoms.cell[0]
        atoms.pbc = [True, True, False]
    elif kind == "vacuum":
        atoms.cell[2] += [0, 0, 20]
    elif kind == "ball":
        radii = np.linalg.norm(atoms.positions - atoms.positions.mean(axis=0), axis=1)
        atoms = atoms[radii < 1.9 * size]
        atoms.pbc, atoms.cell = False, np.zeros(3)
    return atoms


@pytest.mark.parametrize(
    ("size", "kind"),
    [
        (1, "bulk"),
        ((3, 5, 6), "bulk"),
        ((5, 6, 2), "slab"),
        ((2, 2, 25), "slab"),
        (4, "vacuum"),
        (2, "ball"),
        (8, "ball"),
    ],
)
def test_the_mesh_agrees_with_the_matrix(size, kind):
    matrix, mesh = (hs.predict(GOLD, rattled(size, kind), method=m) for m in ("matrix", "mesh"))
    assert (matrix.method, mesh.method) == ("matrix", "mesh")
    assert_close(mesh.sites.delta_n, matrix.sites.delta_n, 1e-6)
    assert_close(mesh.sites.phi, matrix.sites.phi, 2e-5)


def test_madelung_constants_on_the_mesh():
    salt = hs.Supercell("sc", (4, 6, 2), 2.8)
    signs = (-1) ** np.rint(salt.positions.sum(axis=1) / 2.8)
    for pbc, sites, constant in (
        ((True, True, True), slice(None), 1.747564594633),
        ((True, True, False), slice(None, None, 2), 1.615542626713),
    ):
        structure = Structure.of(
            salt.vectors, salt.positions[sites], ["A"] * len(signs[sites]), pbc
        )
        potential = MeshCoulomb(structure)(signs[sites]) * 2.8 / E_SQUARED
        assert_close(potential, -constant * signs[sites], 3e-6)


@pytest.mark.parametrize(
    ("size", "kind"), [(14, "bulk"), ((36, 36, 2), "slab"), ((30, 30, 2), "vacuum"), (16, "ball")]
)
def test_iterations_stay_few_in_large_cells(size, kind):
    result = hs.predict(GOLD, rattled(size, kind))
    assert result.method == "mesh"
    assert result.iterations <= 25


def test_pieces_that_do_not_touch_share_their_charge():
    ball = rattled(3, "ball")
    atoms = ball + ase.Atoms("Au", [[30, 0, 0]]) + ase.Atoms(ball.symbols, ball.positions - 25)
    lines = hs.Parameters(GOLD.a, GOLD.b)
    inverse = 1 / (atoms.get_all_distances() + np.diag([np.inf] * len(atoms)))
    a, b = ([table[name] for name in atoms.symbols] for table in (lines.a, lines.b))
    expected, _ = dense.constrained(np.diag(a) + E_SQUARED * inverse, np.array(b))
    assert_close(hs.predict(lines, atoms, method="mesh").sites.delta_n, expected, 1e-6)


def test_the_thread_count_changes_no_bit():
    script = (
        "import hashlib, hartree_sim as hs\n"
        "gold = hs.load_parameters('CuAu'); atoms = hs.predict(gold, size=17).to_atoms()\n"
        "atoms.rattle(0.05)\n"
        "print(hashlib.sha256(hs.predict(gold, atoms).sites.phi.to_numpy()).hexdigest())"
    )
    assert run_python(script, NUMBA_NUM_THREADS="1") == run_python(script, NUMBA_NUM_THREADS="3")


def test_a_cell_that_is_nearly_all_vacuum_is_refused_before_its_grid_is_made():
    atoms = rattled(8, "ball")
    atoms.pbc, atoms.cell = True, [9000] * 3
    with pytest.raises(hs.TooLargeError, match="most of it is vacuum"):
        hs.predict(GOLD, atoms)


@pytest.mark.parametrize(
    ("size", "kind"), [(1, "bulk"), (3, "bulk"), ((3, 3, 2), "slab"), (3, "ball")]
)
@pytest.mark.parametrize("strength", [0, 0.3, -0.3])
def test_the_bound_lies_below_every_neutral_mode_and_not_far(size, kind, strength):
    atoms = rattled(size, kind)
    coulomb = MatrixCoulomb(as_structure(atoms))
    interaction = coulomb.with_bonds(strength, BondRange(2**0.5)) if strength else coulomb
    neutral = scipy.linalg.null_space(np.ones((1, len(atoms))))
    images = np.array([interaction(mode.copy()) for mode in neutral.T])
    lowest = np.linalg.eigvalsh(images @ neutral)[0]
    assert -min(GOLD.neighbours.a.values()) < interaction.floor < lowest


def test_close_pairs_and_soft_atoms_are_still_refused():
    atoms = rattled(3, "bulk")
    atoms.positions[1] = atoms.positions[0] + [0.5, 0, 0]
    with pytest.raises(hs.UnstableError):
        hs.predict(GOLD, atoms, method="mesh")


@pytest.mark.parametrize("cutoff", [3.0, 11.0])
def test_the_near_sum_against_a_list_of_pairs(cutoff):
    atoms = rattled((2, 3, 4), "bulk")
    charges = np.random.default_rng(0).normal(size=len(atoms))
    alpha = 3.7 / cutoff
    i, j, r = neighbor_list("ijd", atoms, cutoff)
    expected = np.bincount(i, scipy.special.erfc(alpha * r) / r * charges[j])
    clusters = Clusters(atoms.cell.array, atoms.positions, density=0.07)
    assert_close(ShortRangeSum.ewald(clusters, cutoff, alpha)(charges), expected, 1e-8)
