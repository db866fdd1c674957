import json
import shutil
from pathlib import Path

import pandas as pd
import pytest

import hartree_sim as hs
from tests.systems import TWO_SHELLS, assert_close, stretches

VERSION_1 = Path(__file__).parents[1] / "format_1"
VERSION_2 = VERSION_1.with_name("format_2")
VERSION_3 = VERSION_1.with_name("format_3")
VERSION_4 = VERSION_1.with_name("format_4")
VERSION_5 = VERSION_1.with_name("format_5")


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


def test_format_2_still_opens_and_repeats(cli):
    stored = hs.load_run(VERSION_2 / "run")
    assert stored.alloy.short_range_order == {"Cu-Zn": (-0.1, None, 0.05)}
    for name in ("run.toml", "run/run.json"):
        cli("simulate --overwrite --out again", VERSION_2 / name)
        repeated = hs.load_run("again")
        assert list(repeated.sites.species) == list(stored.sites.species)
        assert_close(repeated.sites.phi, stored.sites.phi, 1e-8)
        assert_close(repeated.short_range_order.alpha, stored.short_range_order.alpha, 1e-12)
    cli("fit --out fit --run", VERSION_2 / "fit/run.json")
    old, new = (hs.load_parameters(place / "fit/parameters.toml") for place in (VERSION_2, Path()))
    assert new.neighbours.a == pytest.approx(dict(old.neighbours.a), rel=1e-4)


def test_format_3_repeats_with_the_table_that_it_stored(cli):
    cli("scan --out scan", VERSION_3 / "scan/run.json")
    cli("scan --out bcc_scan", VERSION_3 / "bcc_scan/run.json")  # with no second neighbours
    cli("predict --out predict --run", VERSION_3 / "predict/run.json")
    for name in ("scan/scan.csv", "bcc_scan/scan.csv", "predict/sites.csv"):
        stored = pd.read_csv(VERSION_3 / name)
        pd.testing.assert_frame_equal(pd.read_csv(name)[list(stored)], stored, atol=1e-8)
    cli("screen --out screen --run", VERSION_3 / "screen/run.json")
    assert pd.read_csv("screen/screen.csv").species.tolist() == ["Co", "Ni", "Ni", "Cu"]
    estimate = hs.load_parameters(VERSION_3 / "estimate.toml")
    assert list(estimate.uncertainty) == ["Co", "Ni"]
    assert "Vegard" in repr(estimate)


def test_format_4_keeps_second_neighbours():
    stored = hs.load_parameters(VERSION_4 / "two_shells.toml")
    charges = [hs.predict(each, size=3).sites.delta_n for each in (stored, TWO_SHELLS)]
    assert_close(*charges, 1e-9)


def test_a_format_4_scan_repeats_with_the_table_that_it_stored(cli):
    cli("scan --out scan", VERSION_4 / "scan/run.json")
    stored = pd.read_csv(VERSION_4 / "scan/scan.csv")
    pd.testing.assert_frame_equal(pd.read_csv("scan/scan.csv")[list(stored)], stored, atol=1e-8)


def test_a_format_2_scan_still_resumes(cli):
    shutil.copytree(VERSION_2 / "scan_checkpoint", "parts/.partial")
    cli("scan --resume --out parts")
    cli("scan parts/run.json --out whole")
    pd.testing.assert_frame_equal(pd.read_csv("parts/scan.csv"), pd.read_csv("whole/scan.csv"))


@pytest.mark.parametrize(
    ("folder", "tolerance"),
    [
        (VERSION_1 / "checkpoint", 1e-12),
        (VERSION_1 / "fitted_checkpoint", 1e-9),
        (VERSION_2 / "ordered_checkpoint", 1e-9),
    ],
)
@stretches
def test_an_old_checkpoint_still_resumes(cli, folder, tolerance):
    shutil.copytree(folder, "run/.partial")
    cli("simulate --resume --out run")
    run = hs.load_run("run")
    expected = hs.simulate(run.model, run.alloy, **run.options).statistics
    assert_close(
        run.statistics.select_dtypes("number"), expected.select_dtypes("number"), tolerance
    )


def test_a_newer_format_is_refused(cli):
    Path("new.toml").write_text("format_version = 99\nnovelty = 1")
    assert "Upgrade" in cli("simulate new.toml", status=2)


def test_a_format_1_fit_repeats_without_neighbour_terms_and_may_be_rerun_in_place(cli):
    cli("fit CuZn_54 --no-neighbours --out old")
    record = json.loads(Path("old/run.json").read_text()) | {"format_version": 1}
    del record["inputs"]["neighbours"]
    Path("old/run.json").write_text(json.dumps(record))
    cli("fit --run old/run.json --out again")
    assert hs.load_parameters("again/parameters.toml").neighbours is None
    cli("fit CuZn_54 --out old")


def test_format_5_repeats_both_kinds_of_charge_with_the_tables_that_it_stored(cli):
    for name in ("bader_scan", "muffin_tin_scan"):
        cli(f"scan --out {name}", VERSION_5 / name / "run.json")
    cli("predict --out bader_slab --run", VERSION_5 / "bader_slab/run.json")
    for name in ("bader_scan/scan.csv", "muffin_tin_scan/scan.csv", "bader_slab/sites.csv"):
        stored = pd.read_csv(VERSION_5 / name)
        pd.testing.assert_frame_equal(pd.read_csv(name)[list(stored)], stored, atol=1e-8)
    assert hs.load_parameters(VERSION_5 / "bader.toml").charges == "bader"
