import ase.build
import numpy as np
import pytest
from ase.cluster import Octahedron

import hartree_sim as hs
from hartree_sim.structures.other_libraries import as_structure
from hartree_sim.structures.views import view_of
from tests.systems import assert_close, stretches

pytestmark = pytest.mark.filterwarnings("ignore:.*lack neighbours")
GOLD = hs.load_parameters("CuAu")
BOND = 3.87 / 2**0.5


def discs(figure):
    return figure.axes[0].collections[0]


def mixed(atoms):
    atoms.symbols = np.random.default_rng(0).choice(["Cu", "Au"], len(atoms))
    return atoms


@pytest.mark.parametrize("noise", [0, 0.15])
@pytest.mark.parametrize(("is_cubic", "per_layer"), [(True, 72), (False, 36)])
def test_a_bulk_cell_shows_one_whole_layer(is_cubic, per_layer, noise):
    atoms = ase.build.bulk("Cu", "fcc", 3.87, cubic=is_cubic).repeat(6)
    ideal = atoms.get_scaled_positions()
    atoms.rattle(noise)
    atoms.wrap()
    view = view_of(as_structure(atoms), BOND, axis=1)
    assert len(view.atoms) == per_layer
    assert np.ptp(ideal[view.atoms, 1]) < 1e-9


@pytest.mark.parametrize("is_periodic", [False, True])
def test_a_slab_shows_its_top_even_if_it_is_wrapped_or_turned(is_periodic):
    atoms = ase.build.fcc100("Cu", (5, 5, 6), a=3.87, vacuum=8, periodic=is_periodic)
    atoms.positions[:, 2] += 12
    atoms.wrap()
    atoms.rotate(40, (1, 2, 0), rotate_cell=True)
    view = view_of(as_structure(atoms), BOND)
    assert (atoms.get_tags()[view.atoms[-25:]] == 1).all()
    assert_close(np.ptp(view.points[-25:], axis=0), 4 * BOND, 1e-9)


@pytest.mark.parametrize(("quantity", "units"), [("delta_n", "eV"), ("phi", "Ry")])
def test_each_disc_has_the_value_of_its_atom(quantity, units):
    prediction = hs.predict(GOLD, mixed(Octahedron("Cu", 5, latticeconstant=3.87)), units=units)
    shown = discs(prediction.plot("map", quantity=quantity))
    sites = prediction.sites.round({"x": 6, "y": 6})
    sites["phi"] -= prediction.statistics.phi_average[0]
    tops = sites.sort_values("z").groupby(["x", "y"])[quantity].last()
    assert len(shown.get_offsets()) == len(tops)
    assert_close(shown.get_array(), tops[map(tuple, shown.get_offsets().round(6))], 0)


def test_a_wide_layer_is_cut_to_stay_legible():
    figure = hs.predict(GOLD, size=(90, 90, 2)).plot("map")
    assert 6000 < len(discs(figure).get_offsets()) < 7000
    assert "the middle of" in figure.axes[0].get_title()


@stretches
def test_a_lone_atom_and_a_bad_choice():
    prediction = hs.predict(GOLD, ase.Atoms("Cu"))
    assert [text.get_text() for text in prediction.plot("map").axes[0].texts] == ["Cu"]
    with pytest.raises(hs.InputError, match="quantity"):
        prediction.plot("map", quantity="charge")
