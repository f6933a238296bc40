"""Which values are ties, and which are not."""

import numpy as np
import pytest

from seqbet.designs.rows import Rows
from seqbet.estimands.tallies.round_off import tidied, without_round_off

MARKS = np.arange(-300.0, 301.0)
DRAWS = np.random.default_rng(0).lognormal(size=100_000)
COPIES = {
    "a product": (MARKS / 10, MARKS * 0.1),
    "a difference": (MARKS / 10, (100 + MARKS / 10) - 100),
    "a zero": (np.zeros(201), MARKS[200:401] * 0.1 - MARKS[200:401] / 10),
    "a zero among halves": (np.array([0, 0.5]), np.array([3 * 0.1 - 0.3, 0.5])),
    "thirds": (MARKS / 3, MARKS * (1 / 3)),
    "tiny": (MARKS / 1e30, MARKS * 1e-30),
    "float32 prices": (MARKS + 0.99, np.float32(MARKS + 0.99).astype(float)),
    "float32 thirds": (MARKS[200:400] / 3, np.float32(MARKS[200:400] / 3).astype(float)),
    "float32 products": (MARKS / 10, (np.float32(MARKS) * np.float32(0.1)).astype(float)),
}
DISTINCT = {
    "ids": 9e15 + MARKS,
    "counts past float32": 2.0**24 + MARKS,
    "times": 1.7e9 + MARKS * 1e-6,
    "amounts": 1e6 + MARKS / 100,
    "tiny": (MARKS + 301) * 1e-300,
    "as small as round-off": np.logspace(-19, -14, 500),
    "near one": 1 - np.logspace(-3, -14, 50),
    "the ends": np.array([-np.inf, -1e308, 0, 5e-324, 1e308, np.inf]),
}


@pytest.mark.parametrize("name", COPIES)
def test_copies_are_ties(name):
    np.testing.assert_array_equal(*map(without_round_off, COPIES[name]))


@pytest.mark.parametrize("name", DISTINCT)
def test_distinct_values_keep_their_order(name):
    values = DISTINCT[name]
    assert (np.diff(without_round_off(values)) > 0).all()
    rows = tidied(Rows(values[1:], values[:-1]))
    assert (rows.x > rows.y).all()


@pytest.mark.parametrize("copy", [np.nextafter(DRAWS, 99), np.float32(DRAWS).astype(float)])
def test_a_pair_of_copies_is_tied_whatever_its_digits(copy):
    rows = tidied(Rows(DRAWS, copy))
    assert (rows.x != rows.y).mean() < 0.001
    assert abs(np.sign(rows.x - rows.y).sum()) < 20


def test_reported_values_move_only_to_short_decimals():
    assert without_round_off(
        np.array([0.1 + 0.2, np.float32(19.95), 1 / 3]), reported=True
    ).tolist() == [
        0.3,
        19.95,
        1 / 3,
    ]
