import gftool
import numpy as np
import pytest

import hartree_sim as hs
from tests.systems import TERNARY, assert_close, binary, cubic, overfills, reference


@pytest.mark.parametrize(
    "row",
    list(reference("effective_medium_sc9").query("method in ('cpa', 'qv', 'edmft')").itertuples()),
)
def test_reference_media(row):
    medium = hs.effective_medium(cubic(9, filling=row.filling), binary(row.w), row.method).iloc[0]
    assert_close(
        [medium.mean_delta_n, medium.std_delta_n], [row.mean_delta_n, row.std_delta_n], 1e-6
    )


@pytest.mark.parametrize(
    "model",
    [cubic(7), cubic(4, "bcc", filling=0.3, local_kernel=0.8), cubic(3, "fcc", temperature=0.4)],
)
def test_weak_edmft_is_the_semiclassical_theory(model):
    weak = hs.Alloy(TERNARY.concentrations, {k: 1e-5 * e for k, e in TERNARY.energies.items()})
    columns = ["mean_delta_n", "var_delta_n", "var_phi", "slope"]
    expected = hs.closed_form(model.replace(approximation="semiclassical"), weak)[columns]
    np.testing.assert_allclose(
        hs.effective_medium(model, weak, tol=1e-13)[columns], expected, rtol=1e-3
    )


@overfills
def test_cpa_agrees_with_gftool():
    model, energies = cubic(60, filling=0.3), np.linspace(-8, 8, 17)
    table = hs.medium_green_function(model, TERNARY, "cpa", energies=energies).query(
        "species == 'all'"
    )
    species, z = hs.closed_form(model, TERNARY), energies + 1j * model.eta

    def bare(z):
        return gftool.sc_gf_z(z, half_bandwidth=6)

    arrays = species.energy.to_numpy(), species.concentration.to_numpy()
    expected = bare(z - gftool.cpa.solve_root(z, *arrays, bare, tol=1e-10))
    assert_close(table["real"] + 1j * table.imaginary, expected, 1e-6)


def test_a_whole_float_counts_as_an_iteration_limit():
    as_float = hs.medium_green_function(cubic(4), TERNARY, energies=[0], max_iterations=1e3)
    as_int = hs.medium_green_function(cubic(4), TERNARY, energies=[0], max_iterations=1000)
    assert as_float.equals(as_int)
