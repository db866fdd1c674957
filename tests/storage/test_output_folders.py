from pathlib import Path


def test_other_runs_and_strangers_files_are_safe(cli):
    command = "simulate --size 3 --realizations 100 --out run"
    cli(f"{command} --csv")
    before = {path: path.read_bytes() for path in Path("run").iterdir()}
    assert "holds another run" in cli(f"{command} --seed 1", status=2)
    assert "holds another run" in cli("response --out run", status=2)
    assert before == {path: path.read_bytes() for path in Path("run").iterdir()}
    Path("run/notes.txt").write_text("mine")
    cli("response --size 3 --out run --overwrite")
    names = {path.name for path in Path("run").iterdir()}
    assert names == {"notes.txt", "run.json", "summary.csv", "response.csv", "response.png"}
    Path("sites.csv").write_text("mine")
    assert "sites.csv exists" in cli("predict CuZn --out .", status=2)
