"""Alloys, crystals and reference tables that several test modules use."""

import itertools
import os
import subprocess
import sys
from pathlib import Path

import ase.io
import numpy as np
import pandas as pd
import pytest

import hartree_sim as hs
from hartree_sim.formats.charges.reading import DFTResult
from hartree_sim.structures.other_libraries import as_structure

BINARY = hs.Alloy({"A": 0.5, "B": 0.5}, {"A": 1, "B": -1})
TERNARY = hs.Alloy({"A": 0.2, "B": 0.3, "C": 0.5}, {"A": 2, "B": 0.5, "C": -1})
BY_SUBLATTICE = {"P": TERNARY, "Q": hs.Alloy({"D": 0.7, "A": 0.3}, {"D": 0, "A": 1})}
PARAMETERS = hs.Parameters(
    {"Cu": 22.0, "Zn": 25.0},
    {"Cu": 1.7, "Zn": -1.9},
    lattice="bcc",
    lattice_constant=2.9,
    concentrations={"Cu": 0.5, "Zn": 0.5},
)


def reference(name):
    """Values from an independent dense NumPy calculation."""
    return pd.read_csv(Path(__file__).parent / "reference" / f"{name}.csv")


def binary(w):
    return hs.Alloy(BINARY.concentrations, {"A": w, "B": -w})


def cubic(size=5, lattice="sc", **options):
    return hs.Model(hs.Supercell(lattice, size), **options)


def lopsided(phase=0.0):
    """A triclinic crystal with no symmetry: two orbitals on P, one on Q."""
    vectors = [[1.3, 0.1, 0], [0.4, 1.2, 0.1], [-0.2, 0.3, 1.4]]
    atoms = [hs.Atom("P", (0, 0, 0), (0.3, -0.4)), hs.Atom("Q", (0.45, 0.6, 0.35), (0.1,))]
    hoppings = [(0, 1, (0, 0, 0), 0.2), (0, 2, (0, 0, 0), -0.9), (1, 2, (0, -1, 0), 0.6)]
    hoppings += [(2, 0, (2, 0, 1), -0.3 * np.exp(1j * phase)), (0, 1, (0, 1, 0), 0.25)]
    for orbital, axis in itertools.product(range(3), range(3)):
        hoppings.append((orbital, orbital, np.eye(3)[axis], -1 + 0.2 * orbital + 0.1 * axis))
    return hs.Crystal(vectors, atoms, hoppings)


def lopsided_model(size=(3, 2, 4), phase=0.0, **options):
    return hs.Model(hs.Supercell(lopsided(phase), size), filling=0.4, **options)


def noise(*shape):
    return np.random.default_rng(0).uniform(-1, 1, shape)


def assert_close(actual, expected, tolerance):
    np.testing.assert_allclose(actual, expected, rtol=0, atol=tolerance)


def assert_same_fields(one, other, tolerance):
    assert_close(one.delta_n, other.delta_n, tolerance)
    assert_close(one.phi, other.phi, tolerance)


SHEAR = np.array([[1, 0, 0], [5, 1, 0], [-3, 4, 1]])


def run_python(script, **environment):
    command = [sys.executable, "-c", script]
    return subprocess.check_output(command, env=os.environ | environment, text=True)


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


RYDBERG, E_SQUARED = 13.605693123, 14.399645


def with_neighbours(a, b, K, s, lattice="fcc", lattice_constant=3.87, s2=None):
    """Parameters for the species Cu, Au and Ag, as far as ``a`` goes, in equal shares."""
    names = ["Cu", "Au", "Ag"][: len(a)]

    def named(values):
        return dict(zip(names, values, strict=True))

    a = named(a)
    b = named(b)
    next_shell = 2 / 3**0.5 if lattice == "bcc" else 2**0.5
    s2 = None if s2 is None else named(map(named, s2))
    terms = hs.NeighbourTerms(a, b, K, named(map(named, s)), next_shell, s2=s2)
    cell = {"lattice": lattice, "lattice_constant": lattice_constant}
    return hs.Parameters(
        a, b, neighbours=terms, concentrations=dict.fromkeys(a, 1 / len(a)), **cell
    )


COINAGE = with_neighbours(
    [21, 18, 19.5], [3, -2.5, 0.4], -0.5, [[0.1, -0.2, 0.05], [0.15, -0.05, 0], [0.2, -0.1, -0.1]]
)
TWO_SHELLS = with_neighbours(
    a=[21, 18, 19.5],
    b=[3, -2.5, 0.4],
    K=-0.2,
    s=[[0.1, -0.2, 0.05], [0.15, -0.05, 0], [0.2, -0.1, -0.1]],
    s2=[[-0.1, 0.15, 0], [0.05, 0.2, -0.15], [0.1, -0.05, 0.1]],
    lattice="bcc",
    lattice_constant=3.1,
)


# For toy crystals whose disorder is too strong for the linear theory to be physical.
overfills = pytest.mark.filterwarnings("ignore:The linear theory fills")
# For fits that are tried, on purpose, at other compositions than their own.
stretches = pytest.mark.filterwarnings("ignore:The fit saw")
