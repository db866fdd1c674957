import ase.io
import numpy as np
import pytest

import hartree_sim as hs
from hartree_sim.bundled import DATA
from hartree_sim.theory.fitted.parameters import arguments_of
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


def intercepts(parameters):
    rows = hs.must_qv_block(parameters, ["Zn", "Cu"], zero_slopes=True).splitlines()
    assert rows[3].endswith(":: 0.000000 0.000000")
    return RYDBERG * np.array(rows[4].split("::")[1].split(), float)


def test_zero_slopes_take_each_species_mean_potential():
    atoms, preset = ase.io.read(DATA / "dft" / "CuZn_54.xyz"), hs.load_parameters("CuZn")
    means = [atoms.arrays["phi"][atoms.symbols == name].mean() for name in ("Zn", "Cu")]
    assert_close(intercepts(preset), means, 1e-5)
    without_means = hs.Parameters(**arguments_of(preset) | {"mean_phi": None})
    assert_close(intercepts(without_means), means, 0.1)  # one small cell, against the ensemble
    with pytest.raises(hs.InputError, match="Add mean_phi"):
        intercepts(hs.Parameters(preset.a, preset.b, potential_offset=16))
