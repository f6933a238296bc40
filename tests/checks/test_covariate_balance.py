"""A covariate that predicts the arm."""

import numpy as np
import pandas as pd
import pytest

import seqbet as sb
from seqbet.checks.split import CovariateBalance
from seqbet.designs.rows import RowCounts, Rows
from seqbet.reading.selection import UsableRows
from tests.checks.helpers import assert_rare, warned, warnings_everywhere
from tests.helpers import slow_but
from worlds.experiments import with_covariates

N = 2000
TIME = np.arange(N) / N
# Each gives a covariate, and the rows that it makes likelier to be treated.
LEANS = {
    "normal": lambda rng: (x := rng.normal(size=N), x > 0),
    "heavy tails": lambda rng: (x := rng.standard_cauchy(N) ** 3, x > 0),
    "spread": lambda rng: (x := rng.normal(size=N), abs(x) > 0.7),
    "mostly zero": lambda rng: (x := (rng.random(N) < 0.2) * rng.lognormal(0, 2, N), x > 0),
    "missing": lambda rng: (x := np.where(rng.random(N) < 0.3, np.nan, TIME), np.isnan(x)),
    "categories": lambda rng: (x := rng.choice(list("abcdefgh"), N), np.isin(x, list("aceg"))),
}


def leaning(kind):
    rng = np.random.default_rng(0)
    x, likelier = LEANS[kind](rng)
    chance = np.where(likelier, 0.6, 0.3)
    noise = {f"z{i}": rng.normal(size=N) for i in range(10)}
    return with_covariates(rng, chance, x=x, **noise) | {"p": chance}, ["x", *noise]


@pytest.mark.parametrize("kind", LEANS)
def test_the_covariate_is_named_unless_the_chances_are_given(kind):
    table, names = leaning(kind)
    (text,) = warned(sb.sequential_test, table, "y ~ arm", covariates=names)
    assert "predicted from 'x', so" in text
    assert warned(sb.sequential_test, table, "y ~ arm", covariates=names, allocation="p") == []


@pytest.mark.parametrize("kind", ["missing", "categories"])
def test_it_is_the_same_everywhere(kind, tmp_path):
    table, names = leaning(kind)
    options = {"covariates": names[:2], "bounds": None}
    assert "predicted from 'x'" in warnings_everywhere(table, "y ~ arm", tmp_path, **options)
    family = sb.sequential_family(table, "y", group="arm", **options)
    assert "predicted from 'x'" in family["notes"].item()


def test_a_true_overall_split_does_not_excuse_it():
    table, _ = leaning("normal")
    (text,) = warned(sb.sequential_test, table, "y ~ arm", covariates="x", allocation=0.45)
    assert "predicted from 'x'" in text


def test_later_rows_do_not_clear_it():
    rng = np.random.default_rng(1)
    later = with_covariates(rng, 0.45, x=rng.normal(size=100 * N))
    table = pd.concat([pd.DataFrame(leaning("normal")[0]), pd.DataFrame(later)])
    assert "predicted" in warned(sb.sequential_test, table, "y ~ arm", covariates="x")[0]


RAMP = np.select([TIME < 0.2, TIME < 0.5], [0.01, 0.1], 0.5)
# Each gives the chances, whether they are declared, and the covariates.
SOUND = {
    "a drift and a ramp-up": lambda rng: (RAMP, False, TIME, TIME + rng.normal(0, 0.1, N)),
    "rare and 90:10": lambda rng: (0.1, False, 1.0 * (rng.random(N) < 0.005), rng.pareto(0.5, N)),
    "categories": lambda rng: (0.5, False, rng.integers(0, 3, N), rng.zipf(1.3, N) % 512),
    "strata": lambda rng: (0.05 + 0.3 * (k := rng.integers(0, 4, N)), True, k, k + TIME),
    "many": lambda rng: (0.5, False, *rng.lognormal(size=(30, N))),
}


def alarm(chances, declared, *covariates, rng):
    """An alarm never clears, so this is whether any look would have shown one."""
    allocation = chances if declared else None
    rows = Rows(TIME, None, rng.random(N) < chances, allocation, covariates)
    batch = UsableRows(rows, pd.RangeIndex(N), RowCounts(), rows)
    return any(CovariateBalance.of(len(covariates)).after_rows(batch, None).alarms)


@pytest.mark.parametrize("kind", slow_but(SOUND, "a drift and a ramp-up", "strata"))
def test_random_arms_are_rarely_doubted(kind):
    assert_rare(lambda rng: alarm(*SOUND[kind](rng), rng=rng))
