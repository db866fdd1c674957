import pytest

import hartree_sim as hs
from tests.systems import E_SQUARED, assert_close, assert_same_fields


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
