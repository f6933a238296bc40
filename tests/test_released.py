"""Programs written against a release get the same numbers."""

import functools
import json

import pytest

from tests.releases import v0_1_0, v0_2_0, v0_3_0, v0_4_0
from tests.scenarios import DATA

CALLS = {"0_1_0": v0_1_0.CALLS, "0_2_0": v0_2_0.CALLS, "0_3_0": v0_3_0.CALLS, "0_4_0": v0_4_0.CALLS}
RECORDED = {
    version: json.loads((DATA / f"released_{version}.json").read_text(encoding="utf-8"))
    for version in CALLS
}
# Numbers that a release got wrong. The changelog says why.
CORRECTED = json.loads((DATA / "corrected.json").read_text(encoding="utf-8"))


@pytest.mark.parametrize(
    ("version", "name"), [(version, name) for version in RECORDED for name in RECORDED[version]]
)
def test_a_released_call_gives_the_same_numbers(version, name):
    # Vectorised sums are grouped differently on different processors.
    # The models also rest on SciPy's noncentral chi-square, whose last digits vary by release.
    rel = 1e-6 if version == "0_4_0" else 1e-8
    close = functools.partial(pytest.approx, rel=rel, abs=1e-10, nan_ok=True)
    recorded = CORRECTED.get(f"{version}: {name}", RECORDED[version][name])
    expected = [close(each) if isinstance(each, float) else each for each in recorded]
    assert CALLS[version][name]() == expected
