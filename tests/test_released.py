"""Programs written against a release get the same numbers."""

import functools
import json

import pytest

from tests.released import CALLS
from tests.scenarios import DATA

RECORDED = json.loads((DATA / "released_0_1_0.json").read_text(encoding="utf-8"))


@pytest.mark.parametrize("name", RECORDED)
def test_a_released_call_gives_the_same_numbers(name):
    # Vectorised sums are grouped differently on different processors.
    close = functools.partial(pytest.approx, rel=1e-8, abs=1e-10)
    expected = [close(each) if isinstance(each, float) else each for each in RECORDED[name]]
    assert CALLS[name]() == expected
