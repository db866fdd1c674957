import pandas as pd
import pytest

import hartree_sim as hs
from hartree_sim.theory.parameters import arguments_of


@pytest.mark.parametrize("units", ["eV", "Ry"])
def test_parameters_round_trip(tmp_path, units):
    original = hs.load_parameters("AuPd")
    hs.save_parameters(original, tmp_path / "p.toml", units=units)
    flat = [
        pd.json_normalize(arguments_of(p))
        for p in (original, hs.load_parameters(tmp_path / "p.toml"))
    ]
    pd.testing.assert_frame_equal(*flat, rtol=1e-14)
