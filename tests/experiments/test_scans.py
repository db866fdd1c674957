from pathlib import Path

import numpy as np
import pytest

import hartree_sim as hs
from hartree_sim.experiments.scanning import points
from hartree_sim.theory.bands.lindhard import Bands
from tests.systems import BINARY, BY_SUBLATTICE, assert_close, cubic, lopsided_model

SHARES = np.linspace(0, 1, 5)


def test_isoelectronic_binary_follows_the_papers_laws():
    table = hs.scan(cubic(), BINARY, {"concentration.A": SHARES}).query("species == 'A'")
    summary = cubic().response().summary()
    assert_close(table.mean_delta_n, 2 * (1 - SHARES) * summary.M_ii, 1e-14)
    assert_close(table.var_phi, 4 * SHARES * (1 - SHARES) * summary.sum_Mtilde2, 1e-14)
    assert_close(table.slope, summary.slope, 1e-14)


def test_bispecific_doping_leaves_the_other_species_alone():
    alloy = hs.Alloy(dict.fromkeys("abcd", 0.25), {"a": 4, "b": 2, "c": 1, "d": 0})
    table = hs.scan(cubic(), alloy, {"concentration.c": SHARES / 2}, balance="d")
    assert (table[table.species.isin(["a", "b"])].concentration == 0.25).all()
    assert_close(table[table.species == "d"].energy, -1.5 - SHARES / 2, 1e-14)
    with pytest.raises(hs.InputError, match="Narrow the range"):
        hs.scan(cubic(), alloy, {"concentration.c": [0.6]}, balance="d")


def test_nonisoelectronic_doping_has_a_linear_mu():
    table = hs.scan(cubic(), BINARY, {"concentration.A": SHARES}, filling_range=(0.7, 0.75))[::2]
    assert_close(np.diff(table.mu, 2), 0, 1e-14)
    assert_close(table.filling.iloc[[0, -1]], [0.7, 0.75], 1e-13)


def test_each_response_is_computed_once(monkeypatch):
    calls, original = [], Bands.susceptibility
    monkeypatch.setattr(Bands, "susceptibility", lambda *a: calls.append(1) or original(*a))
    table = hs.scan(cubic(), BINARY, {"w": [0.5, 1, 2], "filling": [0.2, 0.4], "energy.A": [1, 3]})
    assert len(calls) == 2
    assert_close(table.energy.abs(), table.w, 1e-14)


def test_unstable_points_are_flagged_and_the_scan_goes_on():
    critical = 1 / (1 - cubic(8).stability_margin)
    table = hs.scan(cubic(8), BINARY, {"coupling": [2 * critical, 0.95 * critical, 1]})[::2]
    assert list(table.status) == ["unstable", "marginal", "ok"]
    assert list(table.slope.isna()) == [True, False, False]


def test_cells_sublattices_and_simulation():
    table = hs.scan(cubic(), BINARY, {"lattice": ["fcc"], "size": [(2, 3, 4)]}, realizations=500)
    assert_close(table.slope, hs.simulate(cubic((2, 3, 4), "fcc"), BINARY, 500).statistics.slope, 0)
    doped = hs.scan(lopsided_model(), BY_SUBLATTICE, {"concentration.D": [0.1]})
    assert_close(doped.concentration, [0.2, 0.3, 0.5, 0.1, 0.9], 1e-15)


def test_an_interrupted_scan_resumes_to_the_same_table(cli, monkeypatch):
    command = "scan --vary size=3,3x3x4 --vary coupling=1,50 --vary w=0.5,1 --realizations 200"
    cli(f"{command} --out whole")
    calls, original = [], points.simulate

    def third_is_interrupted(*args, **options):
        calls.append(1)
        if len(calls) == 3:
            raise KeyboardInterrupt
        return original(*args, **options)

    monkeypatch.setattr(points, "simulate", third_is_interrupted)
    assert "--resume" in cli(f"{command} --out parts", status=130)
    with Path("parts/.partial/points.jsonl").open("a") as file:
        file.write('{"point": 4, "tab')
    cli("scan --resume --out parts")
    assert len(calls) == 5  # of four stable points, only the interrupted one ran twice
    assert Path("parts/scan.csv").read_text() == Path("whole/scan.csv").read_text()


def test_points_without_states_or_past_the_linear_theory_are_flagged():
    table = hs.scan(cubic(temperature=0.3), BINARY, {"mu": [-50, 0], "w": [1, 8]})[::2]
    assert list(table.status) == ["no states", "no states", "ok", "overfilled"]
    assert list(table.slope.isna()) == [True, True, False, False]


@pytest.mark.parametrize("method", ["exact", "Exact"])
def test_a_nonlinear_point_is_not_overfilled_in_any_spelling(method):
    assert set(hs.scan(cubic(3), BINARY, {"w": [8]}).status) == {"overfilled"}
    table = hs.scan(cubic(3), BINARY, {"w": [8]}, realizations=1, method=method)
    assert set(table.status) == {"ok"}
