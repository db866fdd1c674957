"""Direct convolution, transforms and iteration."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import hartree_sim as hs
from tests.systems import (
    TERNARY,
    assert_close,
    assert_same_fields,
    cubic,
    lopsided_model,
    noise,
    overfills,
    reference,
)

models = st.builds(
    lambda lattice, size, primitive, filling, local_kernel: hs.Model(
        hs.Supercell(lattice, size, primitive=primitive),
        filling,
        eta=2.0,
        local_kernel=local_kernel,
    ),
    st.sampled_from(["sc", "bcc", "fcc"]),
    st.tuples(st.integers(1, 7), st.integers(1, 6), st.integers(2, 9)),
    st.booleans(),
    st.floats(0.1, 0.9),
    st.floats(0, 2),
)


def test_reference_sites():
    sites, model = reference("sites_sc4_filling0.4"), cubic(4, filling=0.4)
    assert_close(model.cell.positions, sites[["x", "y", "z"]], 0)
    routes = [model.response().apply(sites.epsilon, method) for method in ("direct", "transform")]
    for fields in (*routes, hs.solve(model, sites.epsilon)):
        assert_close(fields.delta_n, sites.delta_n_linear, 1e-9)
        assert_close(fields.phi, sites.phi_linear, 1e-9)


@given(models)
def test_routes_agree_and_conserve_charge(model):
    epsilon = noise(9, model.cell.n_sites)
    direct = model.response().apply(epsilon, "direct")
    assert_same_fields(direct, model.response().apply(epsilon, "transform"), 1e-12)
    assert_close(hs.solve(model, epsilon[:2], tol=1e-12).phi, direct.phi[:2], 1e-9)
    assert_close(direct.delta_n.sum(axis=1), 0, 1e-12)
    assert_close(direct.phi.mean(axis=1), -epsilon.mean(axis=1), 1e-12)


@given(models, st.floats(-3, 3), st.tuples(*[st.integers(0, 5)] * 3))
def test_linearity_and_translation(model, factor, step):
    def shifted(values):
        return np.roll(values.reshape(*model.cell.size, -1), step, (0, 1, 2)).ravel()

    def phi(epsilon):
        return model.response().apply(epsilon, "direct").phi

    first, second = noise(2, model.cell.n_sites)
    assert_close(phi(first + factor * second), phi(first) + factor * phi(second), 1e-12)
    assert_close(phi(shifted(first)), shifted(phi(first)), 1e-12)


@overfills
@pytest.mark.filterwarnings("ignore:.*identical layers")
@given(models, st.permutations("ABC"), st.floats(-5, 5))
def test_relabelling_and_shifting_species_changes_nothing(model, order, shift):
    other = hs.Alloy(
        {name.lower(): TERNARY.concentrations[name] for name in order},
        {name.lower(): energy + shift for name, energy in TERNARY.energies.items()},
    )
    table = hs.closed_form(model, other).sort_values("species").drop(columns="species")
    assert_close(table, hs.closed_form(model, TERNARY).drop(columns="species"), 1e-11)


@pytest.mark.parametrize(
    "size", [(1, 1, 1), (2, 3, 5), (8, 7, 9), (11, 16, 1), (49, 1, 18), (2, 77, 25)]
)
def test_every_radix_on_a_kernel_without_symmetry(size):
    response = lopsided_model(size, eta=1.5).response()
    epsilon = noise(11, 2 * np.prod(size))
    batch, last = response.apply(epsilon, "transform"), response.apply(epsilon[-1], "transform")
    assert_same_fields(batch, response.apply(epsilon, "direct"), 1e-12)
    assert_close(batch.phi[-1], last.phi, 1e-12)


def test_iteration_count_does_not_grow_with_size():
    solutions = [hs.solve(cubic(size), noise(size**3)) for size in (10, 40)]
    assert solutions[1].iterations <= solutions[0].iterations + 1
    assert_same_fields(solutions[1], cubic(40).response().apply(noise(40**3)), 1e-9)
    history = solutions[1].history
    assert history[0] == 1
    assert history[-1] == solutions[1].residual <= 1e-10


def test_iteration_needs_no_response_and_reports_failure(monkeypatch):
    monkeypatch.delattr("hartree_sim.theory.screening.Screening.response_spectra")
    assert hs.solve(cubic(), np.zeros(125)).iterations == 0
    with pytest.raises(hs.ConvergenceError, match="after 3 iterations"):
        hs.solve(cubic(), noise(125), max_iterations=3)
