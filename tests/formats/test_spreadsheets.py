import numpy as np
import pandas as pd

import hartree_sim as hs
from hartree_sim.formats.output.spreadsheets import read_csv, write_csv


def test_species_stay_text_in_a_spreadsheet(tmp_path):
    names = ["=1+1", "+", "-A", "@x", "1E5", "MAR1", "'q", "NA", "Cu"]
    alloy = hs.Alloy(dict.fromkeys(names, 1 / 9), dict.fromkeys(names, 0))
    write_csv(hs.closed_form(hs.Model(hs.Supercell("sc", 3)), alloy), tmp_path / "t.csv")
    written = [row.split(",")[0] for row in (tmp_path / "t.csv").read_text().splitlines()[1:]]
    assert written == [f"'{name}" for name in names[:-2]] + names[-2:]
    assert list(read_csv(tmp_path / "t.csv").species) == names


def test_a_long_table_is_written_as_pandas_writes_it(tmp_path):
    random = np.random.default_rng(0)
    values = random.normal(size=70_000) * 10.0 ** random.integers(-20, 20, 70_000)
    values[:6] = 0, -0.0, 3, np.nan, np.inf, 1e-4
    names = pd.Categorical(random.choice(["Cu", 'a,"b"', "α"], len(values)))
    table = pd.DataFrame({"site": range(len(values)), "species": names, "phi": values})
    write_csv(table, tmp_path / "ours.csv")
    table.to_csv(tmp_path / "theirs.csv", index=False)
    assert (tmp_path / "ours.csv").read_bytes() == (tmp_path / "theirs.csv").read_bytes()
