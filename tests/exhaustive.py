"""Expected wealth, found by playing every possible table."""

import itertools

import numpy as np
import pytest

from seqbet.designs.fold import fold
from seqbet.estimands.registry import estimand_of
from seqbet.reading.arguments import read_arguments


def expected_wealth(streams, **options):
    """`streams` yields every possible table's rows, with its chance."""
    chosen = read_arguments("y", options.pop("y", None), {"alpha": 0.3, **options})
    start = estimand_of(chosen).begin()
    chances, logs = np.transpose(
        [(chance, fold(start, rows, last=True).log_wealth) for chance, rows in streams]
    )
    assert chances.sum() == pytest.approx(1)
    assert logs.max() > 0.2  # so the bettor did bet
    return chances @ np.exp(logs)


def coins(chances):
    for flips in itertools.product([False, True], repeat=len(chances)):
        yield np.where(flips, chances, 1 - np.asarray(chances)).prod(), np.array(flips)
