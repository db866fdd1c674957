import numpy as np
import pandas as pd
import pytest

import hartree_sim as hs
from tests import dense
from tests.systems import (
    COINAGE,
    E_SQUARED,
    PARAMETERS,
    TWO_SHELLS,
    assert_close,
    assert_same_fields,
    noise,
    with_neighbours,
)


def test_equal_hardnesses_are_the_semiclassical_theory():
    cell = hs.Supercell("fcc", 4, 3.9)
    model = hs.Model(cell, hopping=3, coupling=E_SQUARED, approximation="semiclassical")
    hardness = -1 / model.response().summary().A
    parameters = hs.Parameters({"A": hardness, "B": hardness}, {"A": -1, "B": 1})
    alloy = hs.Alloy({"A": 0.5, "B": 0.5}, {"A": 1, "B": -1})
    runs = [hs.simulate(model, alloy, 20, sites="all")]
    with pytest.warns(hs.HartreeWarning, match="ignored"):
        runs.append(hs.simulate(hs.FittedModel(cell, parameters), alloy, 20, sites="all"))
    assert_same_fields(runs[0].sites, runs[1].sites, 1e-9)
    assert_close(runs[1].statistics.slope, hs.closed_form(model, alloy).slope, 1e-9)


TWO_SUBLATTICES = hs.Crystal(3.1 * np.eye(3), [("P", (0, 0, 0)), ("Q", (0.5, 0.5, 0.5))], [])


@pytest.mark.parametrize("composition", ["random", "exact"])
@pytest.mark.parametrize(
    ("cell", "parameters", "alloy"),
    [
        (COINAGE.supercell((2, 1, 3)), COINAGE, hs.Alloy({"Ag": 0.25, "Cu": 0.5, "Au": 0.25})),
        (COINAGE.supercell(2), COINAGE, hs.Alloy({"Au": 1})),
        (
            hs.Supercell(TWO_SUBLATTICES, (3, 2, 4)),
            with_neighbours([21, 60, 12], [3, -2, 0], -0.4, noise(3, 3), "bcc", 3.1),
            {"P": hs.Alloy({"Cu": 0.5, "Au": 0.5}), "Q": hs.Alloy({"Ag": 0.75, "Cu": 0.25})},
        ),
        (
            hs.Supercell(TWO_SUBLATTICES, (3, 1, 4)),
            TWO_SHELLS,
            {"P": hs.Alloy({"Cu": 0.5, "Au": 0.5}), "Q": hs.Alloy({"Ag": 0.75, "Cu": 0.25})},
        ),
    ],
    ids=["ternary", "pure", "sublattices", "two shells"],
)
def test_every_lane_matches_a_dense_solve(cell, parameters, alloy, composition):
    model = hs.FittedModel(cell, parameters)
    solve = dense.fitted_solver(parameters.neighbours, cell.vectors, cell.positions)
    run = hs.simulate(model, alloy, 75, sites="all", composition=composition)
    for index, rows in run.sites.groupby("realization"):
        assert list(rows.species) == list(run.realization(index).species)
        assert_close([rows.delta_n, rows.phi], solve(list(rows.species)), 1e-8)
    origin = hs.simulate(model, alloy, 75, composition=composition).sites
    assert_close(origin.phi, run.sites.phi[run.sites.site.isin(origin.site)], 0)
    streamed = hs.simulate(model, alloy, **run.options | {"keep_sites": False})
    pd.testing.assert_frame_equal(streamed.statistics, run.statistics, check_exact=True)


def test_a_soft_species_is_solved_while_dilute_and_refused_once_it_orders():
    soft = hs.Parameters({"Cu": 25, "Zn": 8}, {"Cu": 0, "Zn": 1})
    model = hs.FittedModel(PARAMETERS.supercell(3), soft)
    run = hs.simulate(
        model, hs.Alloy({"Cu": 0.98, "Zn": 0.02}), 5, sites="all", composition="exact"
    )
    assert run.statistics.mean_delta_n[1] > 1 / 8
    with pytest.raises(hs.UnstableError, match="indefinite"):
        hs.simulate(model, hs.Alloy({"Cu": 0.02, "Zn": 0.98}), 5)


@pytest.mark.parametrize("size", [1, (1, 1, 2), 2])
def test_tiny_cells_converge_although_their_iteration_ends_abruptly(size):
    parameters = with_neighbours([22, 20], [2, -2], 0.1, [[0.02, -0.02]] * 2, "bcc", 2.9)
    model, alloy = (
        hs.FittedModel(parameters.supercell(size), parameters),
        hs.Alloy({"Cu": 0.5, "Au": 0.5}),
    )
    sites = hs.simulate(model, alloy, 100_000, sites="all").sites
    assert_close(sites.groupby("realization").delta_n.sum(), 0, 1e-12)


@pytest.mark.parametrize("sites", ["origin", "all"])
def test_the_overall_energy_is_the_mean_over_the_sampled_sites(sites):
    faces = [("face", position) for position in 0.5 * (1 - np.eye(3))]
    cell = hs.Supercell(hs.Crystal(3.9 * np.eye(3), [("corner", (0, 0, 0)), *faces], []), 2)
    model = hs.FittedModel(cell, hs.Parameters({"A": 20, "B": 22}, {"A": 1, "B": -2}))
    alloy = {"corner": hs.Alloy({"A": 1}), "face": hs.Alloy({"B": 1})}
    run = hs.simulate(model, alloy, 2, sites=sites)
    assert run.overall.energy[0] == pytest.approx(run.sites.epsilon.mean())
    assert hs.closed_form(model, alloy, overall=True).energy[0] == pytest.approx((3 * 2 - 1) / 4)
