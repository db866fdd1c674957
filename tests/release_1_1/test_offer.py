"""A program written against release 1.1.0 keeps working, and gets the same numbers."""

import json
from pathlib import Path

import pytest

from tests.release_1.test_offer import assert_same_arguments, assert_still_offered
from tests.release_1_1 import offer

RECORDED = json.loads(Path(__file__).with_name("offer.json").read_text())


# Surfaces and small cells draw warnings, which have tests of their own.
@pytest.mark.filterwarnings("ignore::hartree_sim.HartreeWarning")
@pytest.mark.parametrize("part", offer.PARTS, ids=lambda part: part.__name__)
def test_names_columns_and_numbers(part, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    offer.write_inputs()
    assert_still_offered(part(), RECORDED[part.__name__], part.__name__)


def test_signatures():
    assert_same_arguments(offer.signatures(), RECORDED["signatures"])
