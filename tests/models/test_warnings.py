from functools import partial

import pytest

import hartree_sim as hs
from tests.systems import binary, cubic


@pytest.mark.parametrize(
    "job", [hs.closed_form, hs.cumulants, partial(hs.simulate, realizations=99)]
)
def test_sites_filled_past_their_capacity_draw_a_warning(job):
    with pytest.warns(hs.HartreeWarning, match=r"outside \[0, 1\]"):
        job(cubic(), binary(8))


def test_the_full_problem_cannot_overfill_and_does_not_warn():
    sites = hs.simulate(cubic(4), binary(5), 2, sites="all", method="exact").sites
    assert sites.delta_n.abs().max() < 0.5


def test_one_layer_draws_a_warning(cli):
    assert "identical layers" in cli("simulate --size 16x16x1 --eta 2 --realizations 99")
    assert "identical layers" in cli("predict CuZn --size 16x1x16")
    assert "identical layers" not in cli("predict CuZn --size 16x2x16 --out thick")
