import itertools

import numpy as np
import pytest
from scipy import stats

import hartree_sim as hs
from tests.systems import (
    BINARY,
    BY_SUBLATTICE,
    TERNARY,
    assert_close,
    cubic,
    lopsided_model,
    overfills,
)

MOMENTS = ["mean_phi", "mean_delta_n", "var_phi", "covariance", "var_delta_n"]


def enumerated(model, alloys, composition):
    """Every configuration: its weight, species and fields, with alloys given site by site."""
    rows = np.array(list(itertools.product(*(range(len(a.species)) for a in alloys))))
    shares = [np.array(list(a.concentrations.values())) for a in alloys]
    energies = [np.array(list(a.energies.values())) for a in alloys]
    weights = np.prod([p[column] for p, column in zip(shares, rows.T, strict=True)], axis=0)
    if composition == "exact":
        for alloy, p in zip(alloys, shares, strict=True):
            own = rows[:, [a is alloy for a in alloys]]
            for species, share in enumerate(p):
                weights *= (own == species).sum(axis=1) == round(share * own.shape[1])
    epsilon = [(e - p @ e)[column] for p, e, column in zip(shares, energies, rows.T, strict=True)]
    return weights, rows, model.response().apply(np.transpose(epsilon))


def weighted_moments(x, y, weights):
    covariance = np.cov(x, y, aweights=weights, ddof=0)
    return [
        np.average(x, weights=weights),
        np.average(y, weights=weights),
        *covariance.flat[[0, 1, 3]],
    ]


@pytest.mark.parametrize("composition", ["random", "exact"])
def test_closed_form_by_enumeration(composition):
    model = cubic((1, 2, 5), eta=1.5)
    weights, rows, fields = enumerated(model, [TERNARY] * 10, composition)
    x, y = fields.phi[:, 0], fields.delta_n[:, 0]
    for species, row in hs.closed_form(model, TERNARY, composition=composition).iterrows():
        own = weights * (rows[:, 0] == species)
        assert_close(list(row[MOMENTS]), weighted_moments(x, y, own), 1e-12)
        assert_close([row.slope, row.intercept], np.polyfit(x, y, 1, w=np.sqrt(own)), 1e-10)
        turned = (x + 1j * y) * np.exp(-1j * np.arctan(row.slope))
        expected = weighted_moments(turned.real, turned.imag, own)[2::2]
        assert_close([row.var_along, row.var_across], expected, 1e-12)
    overall = hs.closed_form(model, TERNARY, composition=composition, overall=True)
    assert_close(overall[MOMENTS].iloc[0], weighted_moments(x, y, weights), 1e-12)


@pytest.mark.parametrize("composition", ["random", "exact"])
def test_sublattices_by_enumeration(composition):
    model = lopsided_model((1, 2, 2), eta=1.5)
    alloys = {"P": hs.Alloy({"C": 0.25, "D": 0.75}, {"C": 2, "D": 0}), "Q": BINARY}
    weights, rows, fields = enumerated(model, list(alloys.values()) * 4, composition)
    table = hs.closed_form(model, alloys, composition=composition)
    for i, (site, species) in enumerate(np.ndindex(2, 2)):
        own = weights * (rows[:, site] == species)
        expected = weighted_moments(fields.phi[:, site], fields.delta_n[:, site], own)
        assert_close(table[MOMENTS].iloc[i], expected, 1e-12)


def test_cumulants_by_enumeration():
    model = cubic((1, 2, 4), eta=1.5)
    weights, rows, fields = enumerated(model, [TERNARY] * 8, "random")
    for row in hs.cumulants(model, TERNARY).itertuples():
        own = weights * (rows[:, 0] == TERNARY.species.index(row.species))
        apart = getattr(fields, row.quantity)[:, 0] - row.mean
        m1, m2, m3, m4 = (np.average(apart**n, weights=own) for n in range(1, 5))
        expected = [0, row.variance, row.skewness, row.excess_kurtosis]
        assert_close([m1, m2, m3 / m2**1.5, m4 / m2**2 - 3], expected, 1e-10)


@pytest.mark.parametrize(
    ("model", "alloy"), [(cubic(15), BINARY), (lopsided_model((5, 5, 5)), BY_SUBLATTICE)]
)
@overfills
def test_exact_distributions_fit_a_histogram_that_the_gaussian_fails(model, alloy):
    sites = hs.simulate(model, alloy).sites.query("species == 'B'")
    for quantity in ("delta_n", "phi"):
        law = hs.distribution(model, alloy, quantity, bins=100).query("species == 'B'")
        counts = np.histogram(sites[quantity], [*law.lower, law.upper.iloc[-1]])[0]
        p_values = []
        for density in (law.density, law.gaussian):
            expected = (len(sites) * density * (law.upper - law.lower)).to_numpy()
            ample = expected > 20
            chi_squared = ((counts - expected)[ample] ** 2 / expected[ample]).sum()
            p_values.append(stats.chi2.sf(chi_squared, ample.sum()))
        assert p_values[0] > 1e-3
        assert p_values[1] < 1e-30


def test_an_absent_species_and_a_clean_alloy_are_valid():
    model, alloy = cubic(), hs.Alloy({"A": 0, "B": 1}, {"A": 2, "B": 0.3})
    summary, table = model.response().summary(), hs.closed_form(model, alloy)
    assert_close(table.mean_delta_n, [1.7 * summary.M_ii, 0], 1e-15)
    assert_close(table.slope, summary.slope, 1e-14)
    assert not table.var_phi.any()
    for sites in ("origin", "all"):
        measured = hs.simulate(model, alloy, 10, sites=sites).statistics
        assert measured["count"][0] == 0
        assert_close(measured.var_phi, [np.nan, 0], 0)


def test_bivariate_normal_takes_phi_first():
    row = hs.closed_form(cubic(), BINARY).iloc[0]
    law = hs.bivariate_normal(row)
    assert_close([*law.mean, *law.cov.flat[[0, 1, 3]]], list(row[MOMENTS]), 1e-15)
