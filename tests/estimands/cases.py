"""A table with every kind of outcome, and the calls that read it."""

import numpy as np
import pytest

from seqbet.engine.whole_table import arrange, read_whole
from seqbet.estimands.registry import estimand_of
from seqbet.reading.arguments import read_arguments
from worlds.tables import unbounded_columns

table = unbounded_columns

ARMS = {"control": "A", "treatment": "B"}
SPEND = {"x": "spend ~ arm", "bounds": None, **ARMS}
RATIO = {"x": "clicks / views ~ arm", "bounds": None, **ARMS}
CALLS = {
    "arms": SPEND,
    "adjusted": {**SPEND, "allocation": 0.5, "covariates": "before"},
    "lift": {**SPEND, "relative": True},
    "ratio": RATIO,
    "ratio's lift": {**RATIO, "relative": True},
    "rate's lift": {"x": "bought ~ arm", "relative": True, **ARMS},
    "pairs": {"x": "spend", "y": "before", "bounds": None},
    "one sample": {"x": "spend", "mu": 1.5, "bounds": None},
    "greater": {"x": "spend", "mu": 1.5, "bounds": (0, np.inf), "alternative": "greater"},
    "one ratio": {"x": "clicks / views", "mu": 0.2, "bounds": None},
}


def each_call(*quick):
    """Every call with and without a horizon. Only the `quick` pairs are in the default suite."""
    return pytest.mark.parametrize(
        ("call", "horizon"),
        [
            pytest.param(call, horizon, marks=() if (call, horizon) in quick else pytest.mark.slow)
            for call in CALLS
            for horizon in (None, 300)
        ],
    )


def dealt(rows, x, y=None, **options):
    columns, resolved, arms = read_whole(rows, read_arguments(x, y, options))
    usable, resolved = arrange(columns, resolved, arms)
    estimand = estimand_of(resolved)
    return estimand.game(), estimand.begin().build(usable.rows, True)[1]
