import tomllib

import numpy as np
import pandas as pd
import pytest

import hartree_sim as hs
from hartree_sim.storage import parameter_files, schemas
from hartree_sim.storage.parameter_files import parameter_table
from tests.systems import COINAGE, RYDBERG, TWO_SHELLS, assert_close


@pytest.mark.parametrize("units", ["eV", "Ry"])
@pytest.mark.parametrize("original", [COINAGE, TWO_SHELLS, hs.load_parameters("AuPd")])
def test_parameters_round_trip(tmp_path, original, units):
    hs.save_parameters(original, tmp_path / "p.toml", units=units)
    loaded = hs.load_parameters(tmp_path / "p.toml")
    flat = [pd.json_normalize(parameter_table(p)) for p in (original, loaded)]
    pd.testing.assert_frame_equal(*flat, rtol=1e-14)


def test_no_key_of_a_file_is_left_without_a_decision_on_its_unit():
    """A round trip would not notice a new energy that is never converted."""
    pure_numbers = {"c_over_a", "concentrations", "uncertainty", "least_coordination", "next_shell"}
    fractional = {"positions"}
    labels = {"format_version", "units", "lattice", "charges", "flows"}  # the last is always in Å
    converted = {
        *parameter_files._ENERGY_KEYS,
        *parameter_files._LENGTH_KEYS,
        *parameter_files._SUBTABLES,
    }
    for table in (schemas.ParameterFile, schemas._NeighbourTable, schemas._UnitCell):
        assert set(table.model_fields) <= converted | pure_numbers | fractional | labels


def test_neighbour_terms_are_written_in_the_files_units(tmp_path):
    hs.save_parameters(COINAGE, tmp_path / "p.toml", units="Ry")
    table = tomllib.loads((tmp_path / "p.toml").read_text())["neighbours"]
    in_ev = RYDBERG * np.array([table["K"], table["s"]["Cu"]["Au"], table["a"]["Ag"]])
    assert_close([*in_ev, table["next_shell"]], [-0.5, -0.2, 19.5, 2**0.5], 1e-9)
