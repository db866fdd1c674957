import ase.build
import numpy as np
import pandas as pd
import pytest
from ase.cluster import Octahedron
from pymatgen.core import Lattice, Molecule, Structure

import hartree_sim as hs
from tests.systems import assert_close, run_python

BRASS = hs.load_parameters("CuZn")


def shuffled(atoms):
    atoms.symbols = np.random.default_rng(0).permutation(np.resize(["Cu", "Zn"], len(atoms)))
    return atoms


@pytest.fixture
def atoms():
    return shuffled(ase.build.bulk("Cu", "bcc", 2.93, cubic=True).repeat(3))


def converted(atoms, **options):
    lattice = Lattice(atoms.cell.array, pbc=tuple(atoms.pbc))
    return Structure(
        lattice, list(atoms.symbols), atoms.positions, coords_are_cartesian=True, **options
    )


def test_a_structure_goes_wherever_atoms_do(atoms):
    structure = converted(atoms)
    structure.add_oxidation_state_by_element({"Cu": 1, "Zn": -1})
    expected = hs.predict(BRASS, atoms).sites
    assert_close(hs.predict(BRASS, structure).sites.delta_n, expected.delta_n, 1e-9)
    (frame,) = hs.predict_frames(BRASS, [structure])
    assert_close(frame.sites.phi, expected.phi, 1e-8)
    pd.testing.assert_frame_equal(hs.short_range_order(structure), hs.short_range_order(atoms))
    assert hs.estimate(structure).b == pytest.approx(dict(hs.estimate(atoms).b))


def test_site_properties_are_read_as_charges(atoms):
    sites = hs.predict(BRASS, atoms).sites
    result = hs.read_dft(converted(atoms, site_properties={"charge": list(-sites.delta_n)}))
    assert_close(result.sites.delta_n, sites.delta_n, 1e-12)
    assert_close(result.sites.phi, sites.phi - sites.phi.mean(), 1e-8)


@pytest.mark.filterwarnings("ignore:.*lack neighbours")
def test_a_molecule_is_a_cluster_and_an_open_lattice_a_slab(atoms):
    particle = shuffled(Octahedron("Cu", 3, latticeconstant=3.6))
    molecule = hs.predict(BRASS, Molecule(list(particle.symbols), particle.positions))
    assert molecule.geometry.periodic == "none"
    assert_close(molecule.sites.delta_n, hs.predict(BRASS, particle).sites.delta_n, 1e-9)
    atoms.pbc = (True, False, True)
    assert hs.predict(BRASS, converted(atoms)).geometry.periodic == "xz"


def test_partial_occupancies_are_sampled():
    site = {"Cu+": 0.25, "Cu2+": 0.25, "Zn": 0.5}
    structure = Structure(Lattice.cubic(2.92635), [site] * 2, [[0, 0, 0], [0.5] * 3])
    sites = hs.predict(BRASS, structure, size=4).sites
    assert sites.species.value_counts().to_dict() == {"Cu": 64, "Zn": 64}
    with pytest.raises(hs.InputError, match="Va"):
        hs.predict(BRASS, Structure(Lattice.cubic(2.9), [{"Cu": 0.8}], [[0, 0, 0]]))


def test_pymatgen_is_no_dependency():
    run_python(
        "import sys; sys.modules['pymatgen'] = None; import hartree_sim as hs; "
        "[getattr(hs, name) for name in hs.__all__]"
    )
