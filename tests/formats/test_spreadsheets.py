import hartree_sim as hs
from hartree_sim.formats.spreadsheets import read_csv, write_csv


def test_species_stay_text_in_a_spreadsheet(tmp_path):
    names = ["=1+1", "+", "-A", "@x", "1E5", "MAR1", "'q", "NA", "Cu"]
    alloy = hs.Alloy(dict.fromkeys(names, 1 / 9), dict.fromkeys(names, 0))
    write_csv(hs.closed_form(hs.Model(hs.Supercell("sc", 3)), alloy), tmp_path / "t.csv")
    written = [row.split(",")[0] for row in (tmp_path / "t.csv").read_text().splitlines()[1:]]
    assert written == [f"'{name}" for name in names[:-2]] + names[-2:]
    assert list(read_csv(tmp_path / "t.csv").species) == names
