import itertools

import ase
import numpy as np
import pandas as pd
import pytest
from scipy.stats import chi2

import hartree_sim as hs
from hartree_sim.ensembles.disorder.choice import configurations_of
from hartree_sim.ensembles.disorder.ordering.arrangements import Arrangements
from hartree_sim.ensembles.disorder.ordering.chain import Chain
from hartree_sim.theory.alloy import SpeciesTable
from tests.systems import assert_close

ENERGIES = {"Cu": 0.3, "Zn": -0.3}
THIRDS = dict.fromkeys(["Co", "Cr", "Ni"], 1 / 3)


def binary(alpha, share=0.5):
    return hs.Alloy({"Cu": share, "Zn": 1 - share}, ENERGIES, {"Cu-Zn": alpha})


def shell_matrices(cell, count):
    """By brute force over the images, with none of the package's neighbour code."""
    shifts = np.array(list(itertools.product(range(-2, 3), repeat=3))) @ cell.vectors
    apart = cell.positions[:, None, None] - cell.positions[:, None] + shifts
    distances = np.linalg.norm(apart, axis=-1).round(6)
    return [(distances == radius).sum(axis=-1) for radius in np.unique(distances)[1 : count + 1]]


def draws(cell, alloy, count):
    """species[realization, site] of the seed 0."""
    return configurations_of(SpeciesTable(cell, alloy, "random"), 0).draw(0, count)


def alphas(species, bonds, a, b):
    """α = 1 − P(b | a)/p_b in each of species[realization, site], for one shell's matrix."""
    neighbours_of_a = (species == a) @ bonds
    probability = (neighbours_of_a * (species == b)).sum(axis=1) / neighbours_of_a.sum(axis=1)
    return 1 - probability / (species == b).mean()


@pytest.mark.parametrize(
    ("cell", "alloy"),
    [
        (hs.Supercell("bcc", 3), binary(-0.1)),
        (hs.Supercell("bcc", (1, 3, 6)), binary([0.05, None, 0.1])),
        (hs.Supercell("fcc", 5, primitive=True), binary(0.1, 0.25)),
        (hs.Supercell("hcp", 4), binary([-0.1, 0.05])),
        (hs.Supercell("sc", 6), binary([None, 0.1])),
        (hs.Supercell("fcc", 3), hs.Alloy(THIRDS, None, {"Cr-Cr": 0.25, "Co-Ni": [0.05, -0.05]})),
    ],
)
def test_the_mean_order_is_the_request(cell, alloy):
    species = draws(cell, alloy, 400_000 // cell.n_sites)
    shells = shell_matrices(cell, 3)
    assert np.ptp((species == 0).sum(axis=1)) == 0
    for pair, values in alloy.short_range_order.items():
        a, b = map(alloy.species.index, pair.split("-"))
        for bonds, alpha in zip(shells, np.atleast_1d(values), strict=False):
            if alpha is not None:
                assert alphas(species, bonds, a, b).mean() == pytest.approx(alpha, abs=0.002)


def test_against_full_enumeration():
    """Cells with equally many unlike bonds are equally likely; the second shell sorts them."""
    cell = hs.Supercell("sc", (2, 3, 3))
    every = np.array([np.isin(range(18), ones) for ones in itertools.combinations(range(18), 9)])
    shells = shell_matrices(cell, 2)

    def classes(species):
        return pd.DataFrame([((species == 0) @ w * (species == 1)).sum(axis=1) for w in shells]).T

    exact = classes(every).value_counts()
    drawn = classes(draws(cell, binary(-0.15), 16000)).value_counts()
    expected = exact / exact.groupby(level=0).transform("sum")
    expected = expected.mul(drawn.groupby(level=0).sum(), level=0).loc[lambda n: n > 10]
    misfit = ((drawn.reindex(expected.index, fill_value=0) - expected) ** 2 / expected).sum()
    assert len(expected) > 20
    assert chi2.sf(misfit, len(expected) - expected.index.get_level_values(0).nunique()) > 1e-3


def test_the_equations_of_the_manual():
    """The chain visits each excess (M1) as often as the penalty (M2) and (M3) say."""
    cell = hs.Supercell("sc", (2, 2, 3))
    alpha = -0.2
    J = -0.3
    every = np.array([np.isin(range(12), ones) for ones in itertools.combinations(range(12), 6)])
    bonds = (every @ shell_matrices(cell, 1)[0] * ~every).sum(axis=1)
    random_count = 12 * 6 * 0.5 * 0.5
    x = bonds - (1 - alpha) * random_count
    sigma = np.clip(0.003 * random_count, 0.4 * 12**0.5, 12**0.5)
    weights = np.exp(-J * x - x**2 / (2 * sigma**2))

    chain = Chain(SpeciesTable(cell, binary(alpha), "exact").orders[0])
    state = chain.shuffled(np.uint64(1))
    trace = chain.advance(np.uint64(2), state, np.array([J]), sweeps=100_000, records=50_000)
    for excess in np.unique(x):
        probability = weights[x == excess].sum() / weights.sum()
        assert np.isclose(trace, excess).mean() == pytest.approx(probability, abs=0.01)


@pytest.mark.parametrize("alpha", [-0.15, 0.15])
def test_longer_equilibration_changes_nothing(alpha):
    cell = hs.Supercell("bcc", 6)
    part = Arrangements(SpeciesTable(cell, binary(alpha), "exact").orders[0], 0, 0)
    signs = np.tile([1, -1], cell.n_sites // 2)
    wave = signs if alpha < 0 else np.cos(2 * np.pi * cell.positions[:, 0] / 6)
    second = shell_matrices(cell, 2)[1]
    samples = []
    for factor in (1, 8):
        part.schedule = part.schedule._replace(sweeps=factor * part.schedule.sweeps)
        species = np.array([part.draw(400 * factor + i).species[:-1] for i in range(400)])
        samples.append(
            [alphas(species, second, 0, 1), (species @ wave) ** 2]
        )  # the slowest to settle
    means = np.mean(samples, axis=-1)
    variances = np.var(samples, axis=-1)
    assert np.abs((means[0] - means[1]) / np.sqrt(variances.sum(axis=0) / 400)).max() < 4


def test_error_bars_are_calibrated():
    model = hs.Model(hs.Supercell("bcc", 4), filling=0.3)
    runs = [
        hs.simulate(model, binary(-0.1), 32, seed, "all", keep_sites=False) for seed in range(150)
    ]
    table = pd.concat(run.statistics[:1].join(run.short_range_order.iloc[:1, -2:]) for run in runs)
    for name in ("mean_delta_n", "var_delta_n", "slope", "alpha"):
        assert table[name].std() / np.sqrt((table[f"{name}_se"] ** 2).mean()) == pytest.approx(
            1, abs=0.2
        )


@pytest.mark.parametrize("sites", ["origin", "all"])
def test_a_cell_depends_on_seed_and_index_alone(sites, tmp_path, monkeypatch):
    model = hs.Model(hs.Supercell("fcc", 7), filling=0.3)
    alloy = binary(-0.1)
    one = hs.simulate(model, alloy, 100, 3, sites, threads=1)
    monkeypatch.setattr("hartree_sim.storage.checkpoints._INTERVALS", (0, 0))

    def interrupt(done, total):
        raise KeyboardInterrupt

    options = {"realizations": 100, "seed": 3, "sites": sites}
    with pytest.raises(KeyboardInterrupt):
        hs.simulate_to(tmp_path, model, alloy, progress=interrupt, **options)
    hs.simulate_to(tmp_path, model, alloy, resume=True, threads=2, **options)
    stored = hs.load_run(tmp_path)
    for name in ("statistics", "short_range_order"):
        pd.testing.assert_frame_equal(getattr(stored, name), getattr(one, name), check_exact=True)
    assert stored.options["composition"] == "exact"
    rows = one.sites[one.sites.realization == 77]
    assert list(stored.realization(77).species[rows.site]) == list(rows.species)


def test_unequal_coordination_and_a_second_sublattice():
    lieb = [hs.Atom("net", point) for point in ([0, 0, 0], [0.5, 0, 0], [0, 0.5, 0])]
    crystal = hs.Crystal(np.eye(3), [*lieb, hs.Atom("other", [0.5] * 3)], [])
    cell = hs.Supercell(crystal, 8)
    sites = hs.realization(cell, {"net": binary(-0.2), "other": hs.Alloy(THIRDS)})
    net = sites[sites.sublattice == "net"]
    atoms = ase.Atoms(list(net.species), cell.positions[net.site], cell=cell.vectors, pbc=True)
    table = hs.short_range_order(atoms, shells=1).query("species != neighbour")
    assert_close(table.alpha, -0.2, 0.01)
    assert (sites.species == "Co").sum() == 171


@pytest.mark.parametrize(
    ("lattice", "alloy", "message"),
    [
        ("fcc", lambda: binary(-0.4), "between -0.333 and 0.8"),
        ("bcc", lambda: binary(-0.2, 0.125), "between -0.143 and"),
        ("fcc", lambda: binary(-0.3, 0.375), "range from 0 to Cu-Zn = -0.24"),
        ("bcc", lambda: binary([-0.5, -0.5]), "cannot be reached"),
        (
            "fcc",
            lambda: hs.Alloy(THIRDS, None, {"Co-Cr": -0.2, "Cr-Ni": -0.2, "Cr-Cr": 0.1}),
            "must be 0.1",
        ),
        (
            "fcc",
            lambda: hs.Alloy(THIRDS, None, {"Co-Fe": 0.1}),
            "no pair of the species Co, Cr, Ni",
        ),
        ("fcc", lambda: hs.Alloy(THIRDS, None, {"Co-Cr": 0.1, "cr-co": 0.2}), "twice"),
    ],
)
def test_refusals_give_the_range(lattice, alloy, message):
    with pytest.raises(hs.InputError, match=message):
        hs.realization(hs.Supercell(lattice, 4), alloy())


@pytest.mark.parametrize(
    ("lattice", "alloy", "message"),
    [
        ("bcc", binary(-0.5), "long-range order"),
        ("bcc", binary(-1), "long-range order"),
        ("fcc", binary(-0.3), "long-range order"),
        ("fcc", binary(0.4), "separate into phases"),
        ("fcc", binary(0.3, 0.02), "separate into phases"),
    ],
)
def test_order_that_is_no_longer_short_range_is_named(lattice, alloy, message):
    cell = hs.Supercell(lattice, 8)
    with pytest.warns(hs.HartreeWarning, match=message):
        sites = hs.realization(cell, alloy)
    atoms = ase.Atoms(list(sites.species), cell.positions, cell=cell.vectors, pbc=True)
    reached = hs.short_range_order(atoms).query("species != neighbour").alpha.iloc[0]
    assert reached == pytest.approx(alloy.short_range_order["Cu-Zn"], abs=0.03)
