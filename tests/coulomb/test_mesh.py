import ase.io
import numpy as np
import pytest

import hartree_sim as hs
from hartree_sim.coulomb.mesh import MeshCoulomb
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
