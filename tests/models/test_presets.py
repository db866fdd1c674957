import numpy as np
import pytest

import hartree_sim as hs
from hartree_sim.theory.fitted.cluster_expansion import ClusterExpansion
from tests.systems import COINAGE, E_SQUARED, assert_same_fields, must_run

PRESETS = ["AuPd", "CoCrFeNi", "CoNi", "CuAu", "CuZn"]


@pytest.mark.parametrize("name", PRESETS)
def test_a_preset_is_the_fit_of_its_cell(name, request):
    preset = hs.load_parameters(name)
    if name == "AuPd":
        cell = must_run(request.getfixturevalue("public"), "AuPd_fcc64")
    else:
        cell = hs.read_dft(preset.notes["source"][0])
    refitted = hs.fit(cell).parameters
    assert dict(preset.a) == pytest.approx(refitted.a, abs=1e-9)
    assert dict(preset.b) == pytest.approx(refitted.b, abs=1e-9)
    assert_same_fields(*(hs.predict(p, size=3).sites for p in (preset, refitted)), 1e-4)


@pytest.mark.parametrize("name", PRESETS)
def test_a_preset_passes_validation(name):
    preset = hs.load_parameters(name)
    model = hs.FittedModel(preset.supercell(5), preset)
    table = hs.validate(model, hs.Alloy(preset.concentrations), realizations=20_000)
    assert set(table.verdict) == {"pass"}


@pytest.mark.parametrize("name", ["CuZn", "CuAu", "CoNi"])
def test_the_screening_constant_is_that_of_the_dft_cell(name):
    preset = hs.load_parameters(name)
    cell = hs.read_dft(preset.notes["source"][0])
    means = cell.sites.groupby("species", sort=False).mean()
    radius = (3 * np.linalg.det(cell.structure.vectors) / len(cell.sites) / 4 / np.pi) ** (1 / 3)
    table = hs.closed_form(
        hs.FittedModel(preset.supercell(8), preset), hs.Alloy(preset.concentrations)
    )
    # The mean of one cell of N atoms scatters by about 1/√N of the spread of φ.
    scatter = cell.sites.groupby("species", sort=False).phi.std() / len(cell.sites) ** 0.5
    predicted = -table.screening_constant.to_numpy() * E_SQUARED * means.delta_n / radius
    assert (np.abs(predicted - means.phi) < 3 * scatter).all()


def test_validation_fails_a_closed_form_that_is_off(monkeypatch):
    original = ClusterExpansion.site_moments

    def inflated(self, atom):
        moments = original(self, atom)
        return moments._replace(covariance=1.1 * moments.covariance)

    monkeypatch.setattr(ClusterExpansion, "site_moments", inflated)
    table = hs.validate(
        hs.FittedModel(COINAGE.supercell(4), COINAGE),
        hs.Alloy(COINAGE.concentrations),
        realizations=10_000,
    )
    failed = table.check[table.verdict == "fail"]
    assert list(failed.str.contains("spreads|k-space")) == [True] * 3
