import numpy as np
import pytest

import hartree_sim as hs
from tests import dense
from tests.systems import (
    BINARY,
    assert_close,
    assert_same_fields,
    cubic,
    lopsided_model,
    noise,
    reference,
)


@pytest.mark.parametrize("method", ["exact", "local"])
def test_reference_sites(method):
    sites = reference("sites_sc4_filling0.4")
    solution = hs.solve_nonlinear(cubic(4, filling=0.4), sites.epsilon, method)
    assert_close(solution.delta_n, sites.delta_n_nonlinear, 1e-8)
    assert_close(solution.phi, sites.phi_nonlinear, 1e-8)


@pytest.mark.parametrize(
    ("method", "options"),
    [("exact", {"phase": 0.8}), ("local", {"temperature": 0.3}), ("local", {"coupling": 0})],
)
def test_the_solution_satisfies_the_hartree_equations(method, options):
    model, epsilon = lopsided_model(local_kernel=0.5, **options), 3 * noise(48)
    result = hs.solve_nonlinear(model, epsilon, method)
    potential = epsilon + result.phi + 0.5 * result.delta_n
    assert_close(
        result.delta_n, dense.charges(model, potential) - dense.charges(model, 0 * epsilon), 1e-9
    )
    coulomb = model.coupling * dense.ewald(model.cell.vectors, model.cell.positions)
    assert np.ptp(result.phi - coulomb @ result.delta_n) < 1e-10
    assert abs(result.delta_n.sum() if model.coupling else result.phi.max()) < 1e-9


@pytest.mark.parametrize("method", ["exact", "local"])
def test_classical_sites_fill_by_the_fermi_function(method):
    epsilon = 2 * noise(64)
    result = hs.solve_nonlinear(cubic(4, temperature=1, approximation="classical"), epsilon, method)
    assert_close(result.delta_n, 1 / (np.exp(epsilon + result.phi) + 1) - 0.5, 1e-9)


def test_the_linear_theory_errs_at_second_order():
    model = cubic(6)
    signs = hs.realization(model.cell, BINARY, composition="exact").epsilon.to_numpy()

    def error(w):
        full = hs.solve_nonlinear(model, w * signs, tol=1e-13).delta_n
        return np.linalg.norm(full - model.response().apply(w * signs).delta_n) / np.linalg.norm(
            full
        )

    assert error(0.04) / error(0.02) == pytest.approx(4, rel=0.01)


def test_local_zones_converge_to_diagonalisation():
    model = cubic(12, filling=0.25)
    epsilon = hs.realization(model.cell, BINARY).epsilon
    exact = hs.solve_nonlinear(model, epsilon, tol=1e-7).delta_n
    errors = [
        np.std(hs.solve_nonlinear(model, epsilon, "local", radius=radius).delta_n - exact)
        for radius in (2, 5, None)
    ]
    assert errors[0] > errors[1] > errors[2]
    assert errors[2] < 1e-4


def test_ensembles_and_validation_use_the_full_solution():
    model = cubic(4)
    run = hs.simulate(model, BINARY, 2, sites="all", method="exact")
    epsilon = run.realization(0).epsilon
    full = hs.solve_nonlinear(model, epsilon)
    assert_same_fields(run.sites[:64], full, 1e-10)
    error = np.linalg.norm(model.response().apply(epsilon).delta_n - full.delta_n)
    reported = hs.validate(model, BINARY, nonlinear="exact").set_index("check").error
    assert reported["linearisation: delta_n, rms"] == pytest.approx(
        error / np.linalg.norm(full.delta_n)
    )


def test_failures_say_what_to_change():
    with pytest.raises(hs.TooLargeError, match="Use method 'local'"):
        hs.solve_nonlinear(cubic(20), np.zeros(8000))
    with pytest.raises(hs.ConvergenceError, match="Raise max_iterations"):
        hs.solve_nonlinear(cubic(4), noise(64), max_iterations=2)
    with pytest.raises(hs.ConvergenceError, match="Raise max_iterations"):
        hs.effective_medium(cubic(4), BINARY, max_iterations=2)
