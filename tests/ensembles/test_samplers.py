import multiprocessing
import sys

import numba
import numpy as np
import pandas as pd
import pytest
from scipy import stats

import hartree_sim as hs
from tests.systems import (
    BINARY,
    BY_SUBLATTICE,
    PARAMETERS,
    TERNARY,
    assert_close,
    cubic,
    lopsided_model,
    overfills,
)

MANY = hs.Alloy({f"S{i}": (i + 1) / 78 for i in range(12)}, {f"S{i}": np.sin(i) for i in range(12)})


@pytest.mark.parametrize("method", ["direct", "transform"])
@pytest.mark.parametrize("sites", ["origin", "all"])
@pytest.mark.parametrize(
    ("model", "alloy", "composition"),
    [
        (cubic(4, "bcc"), BINARY, "random"),
        (cubic((8, 7, 6), coupling=0, approximation="semiclassical"), TERNARY, "random"),
        (cubic(5), MANY, "exact"),
        (lopsided_model(), BY_SUBLATTICE, "random"),
        (lopsided_model(), {"P": hs.Alloy({"X": 1}), "Q": TERNARY}, "exact"),
    ],
)
@overfills
def test_rows_regenerate_and_give_the_statistics(model, alloy, composition, sites, method):
    run = hs.simulate(model, alloy, 203, 7, sites, composition, method)
    for index in (0, 77, 202):
        whole, rows = run.realization(index), run.sites[run.sites.realization == index]
        fields = model.response().apply(whole.epsilon)
        assert list(rows.species) == list(whole.species[rows.site])
        assert_close(rows.delta_n, fields.delta_n[rows.site], 1e-12)
        assert_close(rows.phi, fields.phi[rows.site], 1e-12)
    keys = [name for name in ("sublattice", "species") if name in run.sites]
    expected = run.sites.groupby(keys, observed=True).delta_n.agg(["count", "mean", "var"])
    measured = run.statistics.set_index(keys).loc[expected.index]
    assert_close(measured[["count", "mean_delta_n", "var_delta_n"]], expected, 1e-12)
    assert_close(run.overall.covariance, run.sites.phi.cov(run.sites.delta_n), 1e-12)
    streamed = hs.simulate(model, alloy, **run.options | {"keep_sites": False})
    pd.testing.assert_frame_equal(streamed.statistics, run.statistics, check_exact=True)


@pytest.mark.parametrize("composition", ["random", "exact"])
def test_draws_have_the_right_shares_and_no_correlation(composition):
    sites = hs.simulate(cubic(10), TERNARY, 640, sites="all", composition=composition).sites
    codes = sites.species.cat.codes.to_numpy().reshape(640, 1000)
    shares = np.array([0.2, 0.3, 0.5])
    for first, second in (
        (codes[::2], codes[1::2]),
        (codes[:320], codes[320:]),
        (codes.T[::2], codes.T[1::2]),
    ):
        pairs = np.bincount((3 * first + second).ravel())
        assert stats.chisquare(pairs, first.size * np.outer(shares, shares).ravel()).pvalue > 1e-3
    assert ((codes == 0).sum(axis=1) == 200).all() == (composition == "exact")


def test_a_dilute_species_is_drawn_at_its_concentration():
    alloy = hs.Alloy({"A": 1e-4, "B": 1 - 1e-4}, {"A": 1, "B": 0})
    run = hs.simulate(cubic(10), alloy, 100_000, sites="all", keep_sites=False)
    assert abs(run.statistics["count"][0] - 10_000) < 400


@pytest.mark.parametrize(
    ("sites", "composition", "realizations"),
    [("origin", "random", 10_000), ("all", "random", 400), ("all", "exact", 400)],
)
def test_z_scores_have_unit_variance(sites, composition, realizations):
    model, seeds = cubic(5), 300
    runs = (
        hs.simulate(model, TERNARY, realizations, s, sites, composition, keep_sites=False)
        for s in range(seeds)
    )
    scores = pd.concat(run.comparison for run in runs).groupby(["species", "quantity"]).z
    assert_close(scores.var(), 1, 4 * np.sqrt(2 / seeds))
    assert_close(scores.mean(), 0, 4 / np.sqrt(seeds))


def test_a_tiny_spread_beside_a_large_mean_keeps_its_digits():
    run = hs.simulate(
        cubic(6, temperature=1e7, approximation="classical"), BINARY, 50_000, composition="exact"
    )
    expected = run.sites.groupby("species", observed=True).delta_n.var()
    assert (expected < 1e-12 * run.statistics.mean_delta_n[0] ** 2).all()
    np.testing.assert_allclose(run.statistics.var_delta_n, expected, rtol=1e-6)


@pytest.mark.parametrize(
    ("model", "alloy", "options"),
    [
        (cubic(6), TERNARY, {"realizations": 100_001}),
        (cubic(12), BINARY, {"realizations": 7000, "sites": "all", "keep_sites": False}),
        (cubic(7), BINARY, {"realizations": 3, "sites": "all", "method": "exact"}),
        (cubic(6), BINARY, {"realizations": 3, "sites": "all", "method": "local", "radius": 2}),
        (
            hs.FittedModel(PARAMETERS.supercell(20), PARAMETERS),
            hs.Alloy({"Cu": 0.3, "Zn": 0.7}),
            {"realizations": 9},
        ),
    ],
)
def test_one_seed_gives_the_same_bits_on_any_thread_count(model, alloy, options):
    one, three = (hs.simulate(model, alloy, threads=threads, **options) for threads in (1, 3))
    pd.testing.assert_frame_equal(one.statistics, three.statistics, check_exact=True)
    assert one.sites is None or one.sites.equals(three.sites)
    assert not hs.simulate(model, alloy, seed=1, **options).statistics.equals(one.statistics)


def small_statistics():
    return hs.simulate(cubic(), BINARY, 100_000, threads=2).statistics


@pytest.mark.skipif(sys.platform != "linux", reason="fork is safe on Linux only")
@pytest.mark.filterwarnings("ignore:.*fork:DeprecationWarning")
def test_kernels_run_after_a_fork_and_never_start_numbas_pool():
    expected = small_statistics()
    with multiprocessing.get_context("fork").Pool(1) as pool:
        assert pool.apply_async(small_statistics).get(60).equals(expected)
    with pytest.raises(ValueError, match="not initialized"):
        numba.threading_layer()
