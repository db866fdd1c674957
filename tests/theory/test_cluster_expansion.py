import itertools

import numpy as np
import pytest
from scipy.linalg import eigh, null_space

import hartree_sim as hs
from tests import dense
from tests.systems import (
    COINAGE,
    E_SQUARED,
    PARAMETERS,
    TWO_SHELLS,
    assert_close,
    noise,
    with_neighbours,
)

MOMENTS = ["mean_phi", "mean_delta_n", "var_phi", "covariance", "var_delta_n"]
SHARES = hs.Alloy({"Cu": 0.5, "Au": 0.25, "Ag": 0.25})


def equally_hard(s, *cell, s2=None):
    """Parameters without contrast, for which the expansion is exact."""
    return with_neighbours([19] * 3, [3, -2.5, 0.4], -0.5, s, *cell, s2=s2)


def enumerated(model, alloys, composition):
    """Every configuration's weight, species and (φ, δn), with an alloy for each site."""
    cell = model.cell
    solve = dense.fitted_solver(model.parameters.neighbours, cell.vectors, cell.positions)
    names = np.array(list(itertools.product(*(alloy.species for alloy in alloys))))
    weights = np.prod(
        [[a.concentrations[n] for n in column] for a, column in zip(alloys, names.T, strict=True)],
        axis=0,
    )
    if composition == "exact":
        for name, share in alloys[0].concentrations.items():
            weights *= (names == name).sum(axis=1) == share * len(alloys)
    return weights, names, np.array([solve(row)[::-1] for row in names])


def conditional_moments(weights, fields):
    """``MOMENTS`` of fields[configuration, (φ, δn)]."""
    covariance = np.cov(fields.T, aweights=weights, ddof=0)
    return [*np.average(fields, axis=0, weights=weights), *covariance.flat[[0, 1, 3]]]


@pytest.mark.parametrize(
    ("cell", "s", "composition"),
    [
        (hs.Supercell("fcc", (1, 1, 2), 3.9), 0.3 * noise(3, 3), "random"),
        (hs.Supercell("fcc", (1, 2, 3), 3.9, primitive=True), 0.3 * noise(3, 3), "random"),
        (hs.Supercell("fcc", (1, 1, 2), 3.9), [[0.2, -0.3, 0.1]] * 3, "exact"),
    ],
    ids=["pair terms", "bonded to its own image", "fixed counts"],
)
def test_equal_hardnesses_are_exact_by_enumeration(cell, s, composition):
    model = hs.FittedModel(cell, equally_hard(s))
    weights, names, fields = enumerated(model, [SHARES] * cell.n_sites, composition)
    for _, row in hs.closed_form(model, SHARES, composition=composition).iterrows():
        expected = conditional_moments(weights * (names[:, 0] == row.species), fields[:, :, 0])
        assert_close(list(row[MOMENTS]), expected, 1e-10)


@pytest.mark.parametrize("s2", [None, 0.2 * noise(3, 3).T], ids=["one shell", "two shells"])
def test_sublattices_by_enumeration(s2):
    crystal = hs.Crystal(3.1 * np.eye(3), [("P", (0, 0, 0)), ("Q", (0.5, 0.5, 0.5))], [])
    model = hs.FittedModel(
        hs.Supercell(crystal, (1, 1, 4)), equally_hard(0.3 * noise(3, 3), "bcc", 3.1, s2=s2)
    )
    alloys = {"P": hs.Alloy({"Cu": 0.3, "Au": 0.7}), "Q": SHARES}
    weights, names, fields = enumerated(model, list(alloys.values()) * 4, "random")
    for _, row in hs.closed_form(model, alloys).iterrows():
        site = "PQ".index(row.sublattice)
        expected = conditional_moments(
            weights * (names[:, site] == row.species), fields[:, :, site]
        )
        assert_close(list(row[MOMENTS]), expected, 1e-10)


def test_cumulants_by_enumeration():
    model = hs.FittedModel(
        hs.Supercell("fcc", (1, 1, 2), 3.9), equally_hard([[0.2, -0.3, 0.1]] * 3)
    )
    weights, names, fields = enumerated(model, [SHARES] * 8, "random")
    for row in hs.cumulants(model, SHARES).itertuples():
        apart = fields[:, int(row.quantity == "delta_n"), 0] - row.mean
        given_species = weights * (names[:, 0] == row.species)
        m1, m2, m3, m4 = np.average(np.power.outer(apart, range(1, 5)), 0, given_species)
        assert_close(
            [m1, m2, m3 / m2**1.5, m4 / m2**2 - 3],
            [0, row.variance, row.skewness, row.excess_kurtosis],
            1e-9,
        )


def test_the_equations_of_the_manual():
    """Unequal hardnesses and all neighbour terms, with dense matrices and no transform."""
    a = np.array([16.0, 30.0, 21.0])
    b = np.array([3.0, -2.5, 0.4])
    s = 0.3 * noise(3, 3)
    cell = hs.Supercell("fcc", (1, 2, 3), 3.9, primitive=True)  # bonded to its own images
    model = hs.FittedModel(cell, with_neighbours(a, b, -0.5, s))
    p = np.array(list(SHARES.concentrations.values()))
    V = E_SQUARED * dense.ewald(cell.vectors, cell.positions, 8)
    W = dense.neighbour_matrix(cell.vectors, cell.positions)
    one = np.eye(cell.n_sites)
    off_site = 1 - one

    hardness = p @ a
    for _ in range(40):
        H = hardness * one + V - 0.5 * W
        X = np.array([dense.constrained(H, source)[0] for source in one])  # (F3)
        d = a - hardness
        g = 1 / (1 + X[0, 0] * d)  # (F5)
        hardness += p @ (d * g) / (p @ g)  # (F6)
    Y = V @ X + (one - H @ X).mean(axis=0)  # (F4)
    F = np.array([Y, X])

    t = (p * g) @ (s - (s @ p)[:, None])  # (F7)
    q = s - (s @ p)[:, None] - t
    level = b + W[0].sum() * (s @ p) + W[0, 0] * np.diag(q)  # (F8)
    n = g * (X[0, 0] * level + (X @ W)[0, 0] * t)  # (F11)
    omega = p @ (level - d * n)
    u = level - d * (n + g * X[0, 1:].sum() * omega) - omega  # (F12)
    Phi = F[..., None] * u + (F @ W)[..., None] * t  # (F13), as [field, i, j, γ]
    psi = g[:, None] * (W[..., None, None] * q - d[:, None] * Phi[1, :, :, None])  # (F14)
    psi *= off_site[..., None, None]  # [l, j, β, γ]
    direct = np.einsum("b,c,ljbc,ljbc->lj", p, p, psi, psi)
    exchange = np.einsum("b,c,ljbc,jlcb->lj", p, p, psi, psi)
    f = (X[0, 1:] ** 2).sum() * (p @ (d * g) ** 2)  # (F21)

    for alpha, row in hs.closed_form(model, SHARES).iterrows():  # site i is 0
        dressed = (F[:, 0] - F[:, 0, :1] * g[alpha] * d[alpha] * X[0]) * off_site[0]  # (F16)
        v = Phi[:, 0] + F[:, :1, :1] * psi[0, :, alpha] + dressed[..., None] * psi[:, 0, :, alpha]
        R = dressed @ (np.diag(direct @ off_site[0]) / (1 - f) + exchange) @ dressed.T  # (F20)
        mean = F[:, 0].sum(axis=1) * omega + Phi[:, 0, 0, alpha]  # (F19)
        covariance = np.einsum("c,fjc,gjc->fg", p, v[:, 1:], v[:, 1:]) + R
        assert_close(list(row[MOMENTS]), [*mean, *covariance.flat[[0, 1, 3]]], 1e-10)


@pytest.mark.parametrize("s2", [None, [[-0.1, 0.2], [0.3, 0.05]]], ids=["one shell", "two shells"])
def test_one_impurity_is_exact_at_any_hardness(s2):
    parameters = with_neighbours([15, 40], [3, -3], -0.5, [[0.2, -0.3], [0.1, 0.3]], s2=s2)
    cell = parameters.supercell(3)
    solve = dense.fitted_solver(parameters.neighbours, cell.vectors, cell.positions)
    table = hs.closed_form(hs.FittedModel(cell, parameters), hs.Alloy({"Cu": 1, "Au": 0}))
    assert_close(
        table.loc[1, ["mean_delta_n", "mean_phi"]].astype(float),
        np.array(solve(["Au"] + ["Cu"] * 107))[:, 0],
        1e-10,
    )
    assert not table.var_delta_n.any()
    assert table.slope.notna().all()


@pytest.mark.parametrize("composition", ["random", "exact"])
@pytest.mark.parametrize(
    "parameters",
    [
        COINAGE,
        TWO_SHELLS,
        with_neighbours([16, 32], [3, -3], 0.1, [[0.1, -0.1], [0, 0]], "bcc", 2.93),
    ],
    ids=["strong terms", "two shells", "twofold hardness"],
)
def test_unequal_hardnesses_meet_the_stated_tolerance(parameters, composition):
    model = hs.FittedModel(parameters.supercell(5), parameters)
    table = hs.validate(
        model, hs.Alloy(parameters.concentrations), composition=composition, realizations=50_000
    )
    assert set(table.verdict) == {"pass"}
    assert table.check.str.contains("approximate").sum() == 4


def test_the_distribution_follows_the_sampled_one_better_than_a_gaussian():
    model = hs.FittedModel(PARAMETERS.supercell(6), PARAMETERS)
    alloy = hs.Alloy({"Cu": 0.8, "Zn": 0.2})
    sites = hs.simulate(model, alloy, 2000, sites="all").sites.query("species == 'Cu'")
    for quantity in ("delta_n", "phi"):
        law = hs.distribution(model, alloy, quantity).query("species == 'Cu'")
        sampled = np.sort(sites[quantity]).searchsorted(law.upper) / len(sites)
        gaussian = (law.gaussian * (law.upper - law.lower)).cumsum()
        assert np.abs(law.cumulative - sampled).max() < np.abs(gaussian - sampled).max() / 5


def test_the_response_is_the_mean_over_configurations():
    lines = hs.Parameters(
        {"Cu": 18, "Zn": 28}, {"Cu": 0, "Zn": 0}, concentrations={"Cu": 0.5, "Zn": 0.5}
    )
    cell = hs.Supercell("bcc", 3, 2.9)
    random = np.random.default_rng(0)
    coulomb = E_SQUARED * dense.ewald(cell.vectors, cell.positions, 4)
    source = -np.eye(54)[0]  # a unit site energy at the origin
    charges = [
        dense.constrained(np.diag(random.choice([18, 28], 54)) + coulomb, source)[0]
        for _ in range(4000)
    ]
    response = hs.FittedModel(cell, lines).response()
    assert_close(
        response.table().M, np.mean(charges, axis=0), 4 * np.std(charges, axis=0).max() / 4000**0.5
    )
    assert response.table().Mtilde.sum() == pytest.approx(-1)


@pytest.mark.parametrize("hardnesses", [(20, 25), (9.2, 11.2), (12, 48)])
def test_the_margin_of_unequal_sublattices_is_that_of_the_softest_neutral_mode(hardnesses):
    crystal = hs.Crystal(2.9 * np.eye(3), [("P", (0, 0, 0)), ("Q", (0.5, 0.5, 0.5))], [])
    cell = hs.Supercell(crystal, 2)
    lines = hs.Parameters({"Cu": hardnesses[0], "Zn": hardnesses[1]}, {"Cu": 1, "Zn": 0})
    engine = hs.FittedModel(cell, lines).engine
    species = engine.species({"P": hs.Alloy({"Cu": 1}), "Q": hs.Alloy({"Zn": 1})}, "random")
    hardness = np.diag(np.tile(hardnesses, 8))
    stiffness = hardness + E_SQUARED * dense.ewald(cell.vectors, cell.positions, 4)
    neutral = null_space(np.ones((1, cell.n_sites)))
    ratios, _ = eigh(neutral.T @ stiffness @ neutral, neutral.T @ hardness @ neutral)  # (F23)
    assert_close(engine.scan_columns(species)["stability_margin"], ratios.min(), 1e-10)


def test_instability_is_refused_warned_of_and_flagged():
    soft = hs.Parameters({"Cu": 25, "Zn": 8}, {"Cu": 0, "Zn": 1})
    model = hs.FittedModel(PARAMETERS.supercell(4), soft)
    with pytest.raises(hs.UnstableError, match="mean medium"):
        hs.closed_form(model, hs.Alloy({"Cu": 0.05, "Zn": 0.95}))
    with pytest.warns(hs.HartreeWarning, match="clusters of Zn"):
        hs.closed_form(model, hs.Alloy({"Cu": 0.95, "Zn": 0.05}))
    table = hs.scan(model, hs.Alloy({"Cu": 0.5, "Zn": 0.5}), {"concentration.Zn": [0, 0.05, 0.95]})
    assert list(table.status[::2]) == ["ok", "marginal", "unstable"]
    assert list(table.slope[::2].isna()) == [False, False, True]
