"""A program written against release 1.0.0 keeps working, and gets the same numbers."""

import json
from pathlib import Path

import pytest

from tests.release_1 import offer

RECORDED = json.loads(Path(__file__).with_name("offer.json").read_text())
ROOT_OF_ROUNDING = 1e-7  # the standard error of an exact quantity, such as a fitted line


def assert_still_offered(now, then, where):
    """Keys may be added, and what was empty may be filled."""
    if isinstance(then, dict):
        for key, value in then.items():
            assert key in now, f"{where} lost {key}"
            assert_still_offered(now[key], value, f"{where}: {key}")
    elif isinstance(then, list):
        assert len(now) == len(then), where
        assert_still_offered(dict(enumerate(now)), dict(enumerate(then)), where)
    elif isinstance(then, float) and "_se: " in where and then < ROOT_OF_ROUNDING:
        assert now < ROOT_OF_ROUNDING, where
    elif isinstance(then, float):
        assert now == pytest.approx(then, rel=1e-7, abs=1e-9, nan_ok=True), where
    elif then is not None:
        assert now == then, where


@pytest.mark.parametrize("part", offer.PARTS, ids=lambda part: part.__name__)
def test_names_columns_and_numbers(part, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    offer.write_inputs()
    assert_still_offered(part(), RECORDED[part.__name__], part.__name__)


def assert_same_arguments(current, recorded):
    """Arguments keep their place and default, or gain a default. New ones are optional."""
    current, recorded = (
        {name: [entry for entry in entries if entry[0][0] != "_"] for name, entries in part.items()}
        for part in (current, recorded)
    )  # a result's own constructor may take private members
    for name, then in recorded.items():
        required = [entry[0] for entry in then if entry[2] is None]
        now = [[*entry[:2], None] if entry[0] in required else entry for entry in current[name]]
        positional = [entry for entry in then if entry[1] == "POSITIONAL_OR_KEYWORD"]
        assert now[: len(positional)] == positional, name
        assert all(entry in now for entry in then), name
        assert all(entry[2] is not None for entry in now if entry not in then), name


def test_signatures():
    assert_same_arguments(offer.signatures(), RECORDED["signatures"])
