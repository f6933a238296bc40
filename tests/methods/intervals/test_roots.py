import math

import pytest

from seqbet.methods.intervals.inversion import root_between

FUNCTIONS = {
    "smooth": (lambda x: math.expm1(5 * (x - 0.3)), 10),
    "flat, then steep": (lambda x: max(1e9 * (x - 0.3) * abs(x - 0.3) + 1e6 * (x - 0.3), -3), 50),
    "a jump": (lambda x: -1.0 if x < 0.3 else math.inf, 40),
}


@pytest.mark.parametrize("ends", [(0.0, 1.0), (1.0, 0.0), (0.0, 0.3)])
@pytest.mark.parametrize("name", FUNCTIONS)
def test_the_root_is_found_in_few_calls(name, ends):
    (f, most), calls = FUNCTIONS[name], []
    found = root_between(lambda x: calls.append(x) or f(x), *ends, 1e-11)
    assert found == pytest.approx(0.3, abs=2e-11)
    assert len(calls) <= most


def test_a_tolerance_finer_than_the_floats_still_ends():
    found = root_between(lambda x: -1.0 if x < 1e9 + 0.3 else 1.0, 1e9, 1e9 + 1, 1e-11)
    assert found == pytest.approx(1e9 + 0.3, abs=1e-6)
