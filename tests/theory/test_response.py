import numpy as np
import pytest
from scipy.integrate import quad

import hartree_sim as hs
from hartree_sim.theory.bands.smearing import FermiDirac, Lorentzian
from tests import dense
from tests.systems import assert_close, assert_same_fields, cubic, lopsided_model, noise, reference


@pytest.mark.parametrize("row", list(reference("response_summary").itertuples()))
def test_reference_summaries(row):
    smearing = {"eta": row.eta} if np.isnan(row.temperature) else {"temperature": row.temperature}
    options = {k: getattr(row, k) for k in ("filling", "coupling", "local_kernel", "approximation")}
    model = hs.Model(hs.Supercell(row.lattice, row.size, primitive=True), **options, **smearing)
    summary = model.response().summary()
    assert_close(summary, [getattr(row, name) for name in summary.index], 1e-8)


def test_reference_kernels():
    expected = reference("response_sc15_half_filling").set_index(["dx", "dy", "dz"])
    table = cubic(15).response().table().round({"dx": 9, "dy": 9, "dz": 9})
    assert_close(
        table.set_index(["dx", "dy", "dz"]).loc[expected.index, expected.columns], expected, 1e-8
    )


def test_local_response_is_the_real_axis_integral():
    k = 2 * np.pi * np.arange(15) / 15
    band, model = -2 * sum(np.ix_(*[np.cos(k)] * 3)), cubic(15)

    def integrand(omega):
        return -(np.mean(1 / (omega + 1j * np.pi / 5 - band)) ** 2).imag / np.pi

    expected = quad(integrand, -np.inf, model.mu, epsabs=1e-12, limit=200)[0]
    assert_close(model.response().summary().A, expected, 1e-9)


@pytest.mark.parametrize("reach", [0.1, 3, 100, 3000])
@pytest.mark.parametrize("smearing", [Lorentzian(0.3), FermiDirac(0.3)])
def test_poles_reproduce_the_occupation(smearing, reach):
    x, (heights, weights) = reach * np.linspace(-1, 1, 801) ** 3, smearing.poles(reach)
    assert_close(
        0.5 + (1 / (1j * heights - x[:, None])).real @ weights, smearing.occupation(x), 1e-10
    )


@pytest.mark.parametrize(
    "model",
    [
        cubic((3, 4, 2), filling=0.3),
        cubic(2, "fcc", temperature=0.4, local_kernel=0.5),
        lopsided_model((3, 2, 3), local_kernel={"P": 0.7}),
        lopsided_model((3, 2, 3), phase=0.8, temperature=0.3, coupling=0.6),
    ],
    ids=["sc", "fcc", "two orbitals", "no time reversal"],
)
def test_finite_differences_of_a_diagonalised_cell(model):
    chi, cell = dense.susceptibility(model), model.cell
    for name in cell.crystal.sublattices:
        origin = [atom.sublattice for atom in cell.crystal.atoms].index(name)
        assert_close(model.response().table(name).chi, chi[origin], 1e-8)
    epsilon, coulomb = (
        noise(cell.n_sites),
        model.coupling * dense.ewald(cell.vectors, cell.positions),
    )
    local = np.diag(np.resize(model.engine.electrons.local_kernel, cell.n_sites))
    delta_n, shift = dense.constrained(coulomb + local - np.linalg.inv(chi), -epsilon)
    fields = model.response().apply(epsilon)
    assert_close(fields.delta_n, delta_n, 1e-7)
    assert_close(fields.phi, coulomb @ delta_n + shift, 1e-7)


def test_semiclassical_keeps_each_atoms_own_response():
    full = lopsided_model(phase=0.8)
    table = full.replace(approximation="semiclassical").response().table()
    assert_close(table.chi, [full.response().summary().A] + [0] * (len(table) - 1), 1e-13)


@pytest.mark.parametrize("approximation", ["quantum", "semiclassical"])
def test_a_doubled_cell_gives_the_same_answers(approximation):
    hoppings = [(0, 1, (0, 0, 0), -1), (1, 0, (0, 0, 1), -1)]
    hoppings += [(i, i, step, -1) for i in (0, 1) for step in ((1, 0, 0), (0, 1, 0))]
    doubled = hs.Crystal(np.diag([1, 1, 2]), [("P", (0, 0, 0)), ("Q", (0, 0, 0.5))], hoppings)
    options = {"filling": 0.4, "local_kernel": 3.0, "approximation": approximation}
    one = cubic((4, 5, 6), **options).response()
    two = hs.Model(hs.Supercell(doubled, (4, 5, 3)), **options).response()
    assert_close(two.summary("Q"), one.summary(), 1e-12)
    assert_same_fields(one.apply(noise(120)), two.apply(noise(120)), 1e-12)


def test_classical_and_semiclassical_slopes_are_the_local_response():
    classical = cubic(filling=0.3, temperature=2, approximation="classical").response().summary()
    assert_close(classical[["A", "slope"]], -0.3 * 0.7 / 2, 1e-12)
    semiclassical = cubic(approximation="semiclassical").response().summary()
    assert_close(semiclassical.slope, semiclassical.A, 1e-13)


def test_without_coupling_there_is_no_constraint():
    table = cubic(coupling=0).response().table()
    assert_close(table.M, table.chi, 1e-15)
    assert not table.Mtilde.any()


def test_mu_filling_and_eta_rules():
    model = cubic(15, filling=0.2, hopping=0.5)
    assert model.replace(mu=model.mu).filling == pytest.approx(0.2, abs=1e-14)
    assert model.eta == pytest.approx(np.pi / 10)
    assert cubic(30, eta="grid").eta == pytest.approx(np.pi / 10)
    assert cubic(30).eta == pytest.approx(np.pi / 5)


def test_instability_is_refused_by_wavevector_and_warned_of():
    stable = cubic(8)
    critical = 1 / (1 - stable.stability_margin)
    with pytest.warns(hs.HartreeWarning, match="margin is only 0.05"):
        stable.replace(coupling=0.95 * critical).response()
    unstable = stable.replace(coupling=1.01 * critical)
    for job in (unstable.response, lambda: hs.solve(unstable, noise(512))):
        with pytest.raises(hs.UnstableError, match=r"k = π·\(1, 1, 1\)"):
            job()


def test_green_function_inverts_the_hamiltonian():
    table = cubic(5).green_function([0.7], sites=[0, 1])
    local, neighbour = table["real"] + 1j * table.imaginary
    assert (0.7 + 1j * np.pi / 5) * local + 6 * neighbour == pytest.approx(1)


@pytest.mark.parametrize(("lattice", "filling"), [("sc", 0.005), ("fcc", 0.00125)])
def test_friedel_oscillations_at_low_filling(lattice, filling):
    cell = hs.Supercell(lattice, 96, primitive=True)
    profile = hs.impurity_profile(hs.Model(cell, filling, temperature=0.01, coupling=0), 0.5)
    near = profile[profile.distance.between(3, 9)]
    misfit = np.linalg.norm(near.delta_n - near.friedel) / np.linalg.norm(near.friedel)
    assert misfit < 0.15  # the band is not quite parabolic at k_F = 0.67
