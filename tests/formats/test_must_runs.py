"""Real outputs of MuST, which also prints its own regression of each species."""

from pathlib import Path

import pytest

import hartree_sim as hs
from tests.systems import RYDBERG, assert_close

RUNS = Path(__file__).with_name("samples") / "must"


def read_run(name):
    return hs.read_dft(RUNS / name / "o_n000000_cell", RUNS / name / "position.dat")


def musts_own_lines(name):
    """Mean dQ, mean Vmad, A and B of the last iteration, by species."""
    text = (RUNS / name / "o_n000000_cell").read_text()
    rows = [row.split() for row in text.rpartition("Atom Type")[2].splitlines()[2:4]]
    return {row[0]: [float(field) for field in row[2:6]] for row in rows}


def test_the_block_repeats_musts_own_regression():
    expected = musts_own_lines("CuZn_16")
    parameters = hs.fit(read_run("CuZn_16"), neighbours=False).parameters
    rows = hs.must_qv_block(parameters, list(expected)).splitlines()
    slopes, intercepts = ([float(v) for v in row.split("::")[1].split()] for row in rows[3:])
    _, _, A, B = zip(*expected.values(), strict=True)
    # The table's five decimals, over a spread of 0.01 e, leave a slope three.
    assert_close(slopes, A, 1e-3)
    assert_close(intercepts, B, 1e-4)


def test_the_sites_are_those_of_the_last_iteration():
    run = read_run("CuZn_16")
    means = run.sites.groupby("species", observed=True)[["delta_n", "phi"]].mean()
    for name, (charge, potential, _, _) in musts_own_lines("CuZn_16").items():
        assert means.delta_n[name] == pytest.approx(charge, abs=1e-5)
        in_ry = (means.phi[name] + run.potential_offset) / RYDBERG
        assert in_ry == pytest.approx(potential, abs=1e-5)


def test_an_ordered_cell_is_read_but_has_no_slope():
    run = read_run("CuZn_B2")
    assert_close(run.sites.delta_n, [0.1295, -0.1295], 1e-4)
    with pytest.raises(hs.InputError, match="random supercell"):
        hs.fit(run)


def test_a_diverged_cpa_run_says_so():
    with pytest.warns(hs.HartreeWarning, match="not converged"):
        run = read_run("CuZn_CPA_diverged")
    assert run.sites.delta_n.tolist() == [-1.72705, 1.72705]
    assert run.structure is None  # a CPA site is no atom
