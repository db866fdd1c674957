"""A program written against release 1.3.0 keeps working."""

import json
from pathlib import Path

import pytest

from tests.release_1.test_offer import assert_same_arguments, assert_still_offered
from tests.release_1_3 import offer

RECORDED = json.loads(Path(__file__).with_name("offer.json").read_text())


@pytest.mark.parametrize("part", offer.PARTS, ids=lambda part: part.__name__)
def test_names_and_columns(part):
    assert_still_offered(part(), RECORDED[part.__name__], part.__name__)


def test_signatures():
    assert_same_arguments(offer.signatures(), RECORDED["signatures"])
