"""Densities whose parts are known in closed form."""

import numpy as np
import pytest
from ase import Atoms
from scipy.integrate import quad
from scipy.optimize import minimize_scalar

from analysis.gpaw import partitions
from tests.systems import assert_close

LENGTH, WIDTH = 7.5, 2.5
# The lattice is orthorhombic, and this cell of it is sheared.
VECTORS = np.array([[LENGTH, WIDTH, 0], [0, WIDTH, 0], [0, WIDTH, WIDTH]])


def sampled(function, shape=(120, 40, 56)):
    points = np.indices(shape).reshape(3, -1).T / shape @ VECTORS
    return partitions.Density(function(*points.T).reshape(shape), VECTORS)


def along_x(*peaks):
    """The density is f(x) g(y) g(z), so its basins end on the planes where f is least."""

    def f(x):
        return sum(h * np.exp(6 * np.cos(2 * np.pi * (x - at) / LENGTH) - 6) for at, h in peaks)

    def g(y):
        return (1 + 0.8 * np.cos(2 * np.pi * y / WIDTH)) / WIDTH

    def between(low, high):
        return quad(f, low, high)[0]

    return f, between, sampled(lambda x, y, z: f(x) * g(y) * g(z))


def atoms_at(*places):
    return Atoms(f"Cu{len(places)}", [(x, 0, 0) for x in places], cell=VECTORS, pbc=True)


def least(f, low, high):
    return minimize_scalar(f, bounds=(low, high), method="bounded").x


def test_voronoi_cells_end_halfway():
    _, between, density = along_x((0, 9), (3, 2))
    electrons = partitions.voronoi_electrons(atoms_at(0, 3), density)
    assert_close(electrons, [between(-2.25, 1.5), between(1.5, 5.25)], 2e-3)


def test_muffin_tins_touch_and_share_the_rest_equally():
    wavenumber = 2 * np.pi / LENGTH
    density = sampled(lambda x, y, z: 1 + 0.5 * np.cos(wavenumber * x))
    kr = wavenumber * WIDTH / 2  # each atom's nearest neighbour is its own image
    in_sphere = 0.5 * 4 * np.pi * (np.sin(kr) - kr * np.cos(kr)) / wavenumber**3
    electrons = partitions.muffin_tin_electrons(atoms_at(0, LENGTH / 2), density)
    assert_close(electrons, LENGTH * WIDTH**2 / 2 + np.array([in_sphere, -in_sphere]), 5e-3)


def test_bader_basins_end_where_the_flux_is_zero():
    pytest.importorskip("baderkit", reason="the extra gpaw is absent")
    f, between, density = along_x((0, 9), (3, 2))
    first, second = least(f, 0, 3), least(f, 3, LENGTH)
    basins = partitions.bader_basins(atoms_at(0, 3), density)
    assert_close(basins.electrons, [between(second - LENGTH, first), between(first, second)], 3e-3)
    assert basins.non_nuclear == 0


def test_a_basin_without_a_nucleus_is_recorded_and_shared_smoothly():
    pytest.importorskip("baderkit", reason="the extra gpaw is absent")
    f, between, density = along_x((-2.3, 9), (0, 2), (2.3, 9))
    edge = least(f, 0, 2.3)
    # The middle maximum lies a little nearer to the second atom.
    basins = partitions.bader_basins(atoms_at(-2.32, 2.3), density)
    assert basins.non_nuclear == pytest.approx(between(-edge, edge), abs=0.01)
    assert_close(basins.electrons, [between(-LENGTH / 2, -0.01), between(-0.01, LENGTH / 2)], 5e-3)
