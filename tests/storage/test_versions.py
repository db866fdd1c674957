import json
import shutil
from pathlib import Path

import pytest

import hartree_sim as hs
from tests.systems import assert_close

VERSION_1 = Path(__file__).parents[1] / "format_1"


def test_format_1_still_opens_and_repeats(cli):
    stored = hs.load_run(VERSION_1 / "run")
    assert (stored.model.filling, stored.options["seed"], len(stored.sites)) == (0.4, 11, 432)
    cli("simulate --out again", VERSION_1 / "run.toml")
    cli("simulate --out recorded", VERSION_1 / "run" / "run.json")
    for name in ("again", "recorded"):
        repeated = hs.load_run(name)
        assert list(repeated.sites.species) == list(stored.sites.species)
        assert_close(repeated.sites.phi, stored.sites.phi, 1e-12)
    assert hs.load_parameters(VERSION_1 / "parameters.toml").a["Cu"] == pytest.approx(22)


@pytest.mark.parametrize(
    ("name", "tolerance"), [("checkpoint", 1e-12), ("fitted_checkpoint", 1e-9)]
)
def test_a_format_1_checkpoint_still_resumes(cli, name, tolerance):
    shutil.copytree(VERSION_1 / name, "run/.partial")
    cli("simulate --resume --out run")
    run = hs.load_run("run")
    expected = hs.simulate(run.model, run.alloy, **run.options).statistics
    assert_close(
        run.statistics.select_dtypes("number"), expected.select_dtypes("number"), tolerance
    )


def test_a_newer_format_is_refused(cli):
    Path("new.toml").write_text("format_version = 3\nnovelty = 1")
    assert "Upgrade" in cli("simulate new.toml", status=2)


def test_a_format_1_fit_repeats_without_neighbour_terms_and_may_be_rerun_in_place(cli):
    cli("fit CuZn_54 --no-neighbours --out old")
    record = json.loads(Path("old/run.json").read_text()) | {"format_version": 1}
    del record["inputs"]["neighbours"]
    Path("old/run.json").write_text(json.dumps(record))
    cli("fit --run old/run.json --out again")
    assert hs.load_parameters("again/parameters.toml").neighbours is None
    cli("fit CuZn_54 --out old")
