import numpy as np
import pandas as pd
import pytest
from scipy.optimize import brentq

import hartree_sim as hs
from hartree_sim.ensembles.disorder.choice import configurations_of
from hartree_sim.theory.order.linear_moments import identity_errors
from tests.systems import assert_close, lopsided

BAND = hs.Model(hs.Supercell("fcc", 6), filling=0.3)


def band_alloy(order, share=0.25):
    request = None if order is None else {"A-B": order}
    return hs.Alloy({"A": share, "B": 1 - share}, {"A": 0.3, "B": -0.3}, request)


def preset(name, order):
    parameters = hs.load_parameters(name)
    alloy = hs.Alloy(parameters.concentrations, short_range_order=order)
    return hs.FittedModel(parameters.supercell(6), parameters), alloy


def test_the_equations_of_the_manual():
    """(S5), (S9) and (S10) for a binary on the cubic lattice, where S_k ∝ 1/(1 + J W_k)."""
    size = 6
    alpha = -0.1
    model = hs.Model(hs.Supercell("sc", size), filling=0.3)
    alloy = band_alloy(alpha)
    k = 2 * np.pi / size * np.indices((size, size, size)).reshape(3, -1).T[1:]  # S_0 = 0
    W = np.cos(k).mean(axis=1)

    def factor(J):
        """S_k over the number of sites, so that a sum over k is a mean."""
        return 1 / (1 + J * W) / (1 / (1 + J * W)).sum()

    S = factor(brentq(lambda J: W @ factor(J) - alpha, 0, 0.99, xtol=1e-14))  # (S2)
    table = model.response().table()
    by_species = hs.closed_form(model, alloy)
    overall = hs.closed_form(model, alloy, overall=True)
    for field, kernel in (("delta_n", table.M), ("phi", table.Mtilde)):
        M = np.cos(k @ model.cell.positions.T) @ kernel.to_numpy()
        assert_close(by_species[f"mean_{field}"], by_species.energy * (M @ S), 1e-9)
        assert_close(overall[f"var_{field}"], alloy.w**2 * (M**2 @ S), 1e-9)


@pytest.mark.parametrize("overall", [False, True])
def test_the_order_of_a_shuffle_gives_the_exact_composition(overall):
    shuffled = hs.closed_form(BAND, band_alloy(None), composition="exact", overall=overall)
    ordered = hs.closed_form(BAND, band_alloy(-1 / (BAND.cell.n_sites - 1)), overall=overall)
    columns = ["mean_delta_n", "mean_phi"]
    if overall:
        columns += ["var_delta_n", "var_phi", "slope"]
    assert_close(ordered[columns], shuffled[columns], 1e-9)
    assert ordered.var_phi.isna().all() != overall


@pytest.mark.parametrize(
    ("model", "alloy", "tolerance"),
    [
        (BAND, band_alloy(-0.1, 0.5), 0.002),
        (BAND, band_alloy([0.1, -0.05]), 0.005),
        (hs.Model(hs.Supercell("hcp", 7), filling=0.3), band_alloy(-0.1), 0.005),
        (*preset("CuAu", {"Cu-Au": -0.1}), 0.002),
        (*preset("CoCrFeNi", {"Cr-Cr": 0.2, "Fe-Ni": -0.1}), 0.005),
    ],
)
def test_the_closed_form_against_explicit_cells(model, alloy, tolerance):
    run = hs.simulate(model, alloy, 256, sites="all", keep_sites=False)
    means = run.statistics.mean_delta_n
    assert_close(hs.closed_form(model, alloy).mean_delta_n, means, tolerance * means.abs().max())
    variance = hs.closed_form(model, alloy, overall=True).var_delta_n[0]
    assert variance == pytest.approx(run.overall.var_delta_n[0], rel=2 * tolerance)


def test_perfect_order_gives_the_charges_of_b2():
    model, alloy = preset("CuZn", {"Cu-Zn": -1})
    with pytest.warns(hs.HartreeWarning, match="long-range order"):
        table = hs.closed_form(model, alloy).set_index("species")
    b2 = hs.predict(model.parameters, hs.read_structure("CuZn_B2")).statistics.set_index("species")
    assert table.mean_delta_n["Cu"] == pytest.approx(b2.mean_delta_n["Cu"], rel=0.01)


@pytest.mark.parametrize(
    "system",
    [
        "cscl --size 4 --short-range-order A-B=0.1",
        "--parameters CuZn --size 5 --short-range-order Cu-Zn=-0.1,0.05",
    ],
)
def test_validate_checks_the_exact_identities(cli, system):
    cli(f"validate {system} --realizations 10000 --out one")
    table = pd.read_csv("one/validation.csv")
    assert table.check.str.contains("measured structure factor").sum() == 2
    cli("validate one/run.json --out two")
    pd.testing.assert_frame_equal(pd.read_csv("two/validation.csv"), table)


def test_the_identities_hold_where_the_atoms_of_a_sublattice_differ():
    crystal = lopsided()
    atoms = [hs.Atom("P", atom.position, atom.levels) for atom in crystal.atoms]
    cell = hs.Supercell(hs.Crystal(crystal.vectors, atoms, crystal.hoppings), 4)
    engine = hs.Model(cell, filling=0.4).engine
    species = engine.species(band_alloy(None), "exact")
    configurations = configurations_of(species, 0).draw(0, 3)
    response = engine.electrons.response
    energies = species.energies()
    fields = response.apply(energies[configurations])
    errors = identity_errors(response.spectra, energies, species, configurations, fields)
    assert_close(list(errors.values()), 0, 1e-12)


def test_scans_vary_the_order_and_flag_its_limits(cli):
    options = "--parameters Cu3Au5 --size 4"
    cli(f"scan {options} --vary short_range_order.Cu-Au=-0.3,-0.1,0.1,0.5 --out run")
    table = pd.read_csv("run/scan.csv").query("species == 'Cu'")
    assert list(table.status) == ["unreachable", "ok", "ok", "ordered"]
    assert (np.diff(table.mean_delta_n.abs()[1:]) < 0).all()


def test_predict_arranges_and_reports(cli):
    pairs = "--short-range-order Cr-Cr=0.2 --short-range-order Co-Ni=free,0.1"
    output = cli(f"predict CoCrFeNi --size 6 {pairs} --out run")
    assert "Short-range order" in output
    reported = pd.read_csv("run/short_range_order.csv", index_col=[0, 1, 2]).alpha
    measured = hs.short_range_order(hs.read_structure("run/structure.extxyz"), shells=2)
    assert_close(reported, measured.alpha, 1e-12)
    assert_close([reported[1, "Cr", "Cr"], reported[2, "Co", "Ni"]], [0.2, 0.1], 0.002)


@pytest.mark.parametrize("job", [hs.distribution, hs.cumulants, hs.effective_medium])
def test_theories_of_independent_sites_refuse(job):
    with pytest.raises(hs.InputError, match="assumes independent sites"):
        job(BAND, band_alloy(-0.1))
