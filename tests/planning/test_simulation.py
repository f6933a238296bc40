import inspect
import typing

import numpy as np
import pandas as pd
import pytest

import seqbet as sb
from seqbet.support import threads
from worlds.experiments import experiment

OPTIONS = {"n": 600, "runs": 20, "x": "y ~ arm"}


def sample(rng, n):
    return experiment(rng, n, effect=0.12)


def test_each_row_is_what_sequential_test_says_of_that_table():
    tables = []

    def recorded(rng, n):
        tables.append(sample(rng, n))
        return tables[-1]

    methods, alphas = ["mixture", "ons", "oj23"], [0.1, 0.01]
    runs = sb.simulate(recorded, methods=methods, alpha=alphas, rng=0, threads=1, **OPTIONS)
    assert list(runs) == ["run", "method", "alpha", "rejected", "stopping_time", "final_rejected"]
    assert (len(tables), len(runs)) == (20, 120)
    assert 0 < runs["rejected"].sum() < runs["final_rejected"].sum()
    for row in runs.itertuples():
        result = sb.sequential_test(tables[row.run], "y ~ arm", method=row.method, alpha=row.alpha)
        assert result.stopping_time == (row.stopping_time if row.rejected else None)
        assert row.final_rejected or not row.rejected


def test_the_seed_alone_decides_the_outcome():
    first = sb.simulate(sample, rng=1, threads=1, **OPTIONS)
    pd.testing.assert_frame_equal(sb.simulate(sample, rng=1, threads=5, **OPTIONS), first)
    pd.testing.assert_frame_equal(
        sb.simulate(sample, rng=np.random.default_rng(1), **OPTIONS), first
    )
    assert not sb.simulate(sample, rng=2, **OPTIONS).equals(first)


def test_methods_are_named_by_their_settings_or_by_the_user():
    def names(methods):
        return sb.simulate(sample, methods=methods, **OPTIONS)["method"].unique().tolist()

    assert names([sb.FTRL(), sb.OFTRL(0.5, "lagged")]) == ["ftrl", "oftrl(eta=0.5, hint='lagged')"]
    assert names("ons") == ["ons"]
    assert names({"mine": sb.Mixture(0.1)}) == ["mine"]


def test_only_a_long_run_shows_a_bar(capsys, monkeypatch):
    monkeypatch.setattr(threads, "SECONDS_BEFORE_BAR", 3600)
    sb.simulate(sample, **OPTIONS)
    monkeypatch.setattr(threads, "SECONDS_BEFORE_BAR", 0)
    sb.simulate(sample, progress=False, **OPTIONS)
    assert capsys.readouterr().err == ""
    sb.simulate(sample, **OPTIONS)
    assert "simulating" in capsys.readouterr().err


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"runs": 0}, "runs must be at least 1"),
        ({"n": 1.5}, "n must be a whole number"),
        ({"alpha": [0.05, 2]}, "alpha must lie"),
        ({"alpha": []}, "alpha is empty"),
        ({"methods": ["ftrl", sb.FTRL()]}, "same name"),
        ({"method": "ftrl"}, "Did you mean 'methods'"),
        ({"threads": 0}, "threads must"),
        ({"bounds": (0, 0.5)}, "outside bounds"),
    ],
)
def test_bad_arguments(options, message):
    with pytest.raises((TypeError, ValueError), match=message):
        sb.simulate(sample, **{**OPTIONS, **options})


def test_tables_of_different_layouts_each_get_their_own_design():
    tables = []

    def either(rng, n):
        table = pd.DataFrame(sample(rng, n))
        tables.append(table.sort_values("arm", kind="stable") if len(tables) % 2 else table)
        return tables[-1]

    for row in sb.simulate(either, rng=0, threads=1, **OPTIONS).itertuples():
        result = sb.sequential_test(tables[row.run], "y ~ arm")
        assert result.stopping_time == (row.stopping_time if row.rejected else None)


@pytest.mark.parametrize("call", [sb.simulate, sb.plan])
def test_help_shows_a_short_signature_whose_types_resolve(call):
    assert len(str(inspect.signature(call))) < 700
    assert typing.get_type_hints(call)["return"] is pd.DataFrame
