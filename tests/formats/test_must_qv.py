import pytest

import hartree_sim as hs
from tests.systems import RYDBERG, assert_close, must_run


def test_the_must_block_reproduces_the_raw_potentials(public):
    dft = must_run(public, "AuPd_fcc64")
    rows = hs.must_qv_block(hs.fit(dft).parameters, ["Pd", "Au"]).splitlines()
    slope, intercept = (float(row.split("::")[1].split()[1]) for row in rows[3:])
    gold = dft.sites[dft.sites.species == "Au"]
    assert dft.potential_offset / RYDBERG == pytest.approx(1.37113, abs=1e-5)
    assert_close(
        slope * gold.delta_n + intercept, (gold.phi + dft.potential_offset) / RYDBERG, 0.01
    )
