"""A program written against release 1.2.0 or a later one keeps working.

The records of earlier releases also hold numbers, and have tests in their own folders.
"""

import json
from pathlib import Path

import pytest

from tests.release_1.test_offer import assert_same_arguments, assert_still_offered
from tests.release_1_2 import offer as offer_1_2
from tests.release_1_3 import offer as offer_1_3

OFFERS = (offer_1_2, offer_1_3)


def recorded(offer):
    return json.loads(Path(offer.__file__).with_name("offer.json").read_text())


def name_of(item):
    return item.__name__


@pytest.mark.parametrize(
    ("offer", "part"), [(offer, part) for offer in OFFERS for part in offer.PARTS], ids=name_of
)
def test_names_and_columns(offer, part):
    assert_still_offered(part(), recorded(offer)[part.__name__], part.__name__)


@pytest.mark.parametrize("offer", OFFERS, ids=name_of)
def test_signatures(offer):
    assert_same_arguments(offer.signatures(), recorded(offer)["signatures"])
