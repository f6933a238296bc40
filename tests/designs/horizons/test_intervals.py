"""A horizon's interval and verdict, on long batches, in families, and with no rows."""

import dask.dataframe as dd
import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import seqbet as sb
from tests.contract.tables import DESIGNS, table
from tests.helpers import ALTERNATIVES, assert_agrees_with_verdict, assert_same, ends, fed, slow_but
from worlds.experiments import experiment
from worlds.summaries import aggregate

SEEDS = st.integers(0, 2**32)
HORIZONS = {
    "rows": st.sampled_from([120, 1, 20, 200, 5000]),
    "date": st.sampled_from(["2026-01-08", "2026-01-02", "2026-01-05 12:00", "2026-03-01"]),
}
ORDERED = {name: {**each, "order": "day"} for name, each in DESIGNS.items() if name != "one period"}
each_design = pytest.mark.parametrize("design", slow_but(ORDERED, "blocks", "paired", "periods"))
each_clock = pytest.mark.parametrize("clock", HORIZONS)


def test_a_cut_just_after_the_second_arm_appears_leaves_the_interval_alone():
    rows = pd.DataFrame(experiment(np.random.default_rng(0), 400, share=0.1))
    rows.loc[:46, "arm"] = False
    rows.loc[47:56:3, ["arm", "y"]] = True, 1.0
    watch = sb.monitor("y ~ arm", allocation=0.1, horizon=400)
    assert ends(fed(watch, rows, [57])) == pytest.approx(ends(fed(watch, rows, [])), abs=1e-8)


@pytest.mark.parametrize("horizon", [60_000, "2026-01-10"])
@pytest.mark.parametrize("design", slow_but(["blocks", "known allocation", "periods"], "blocks"))
def test_long_batches(design, horizon):
    rows, options = table(0, 70_000, effect=0.01), {**ORDERED[design], "horizon": horizon}
    result = fed(sb.monitor(**options), rows, [777, 45_001])
    whole = sb.sequential_test(rows, **options)
    assert_same(result, whole)
    width = whole.conf_high - whole.conf_low
    assert -width / 100 <= whole.conf_low - result.conf_low < width / 5
    assert -width / 100 <= result.conf_high - whole.conf_high < width / 5


@each_clock
@pytest.mark.parametrize("count", slow_but([None, "units"], None))
@settings(max_examples=2)
@given(SEEDS, st.integers(2, 3), st.sampled_from([None, "new"]), st.data())
def test_partitions_change_no_family(clock, count, seed, partitions, treatment, data):
    rows, horizon = table(seed, 500), data.draw(HORIZONS[clock])
    options = {"group": "three", "treatment": treatment, "by": "city", "order": "day", "rng": 0}
    ours, expected = (
        sb.sequential_family(each, "y", **options, count=count, horizon=horizon)
        for each in (dd.from_pandas(rows, npartitions=partitions), rows)
    )
    exact = ours.columns.drop(["conf_low", "conf_high", "notes"])
    pd.testing.assert_frame_equal(ours[exact], expected[exact])
    holds_mu = (expected["conf_low"] <= 0) & (expected["conf_high"] >= 0)
    assert (holds_mu != expected["rejected"]).all()


@pytest.mark.parametrize("alternative", ALTERNATIVES)
def test_the_interval_agrees_with_verdicts_that_are_close(alternative):
    rows = experiment(np.random.default_rng(0), 600)
    options = {"x": "y ~ arm", "horizon": 400, "alternative": alternative}
    results = [sb.sequential_test(rows, mu=mu, **options) for mu in np.linspace(-0.2, 0.2, 21)]
    assert {result.rejected for result in results} == {False, True}
    for result in results:
        assert_agrees_with_verdict(result)


@pytest.mark.parametrize("horizon", [100, "2026-01-08"])
@each_design
def test_no_rows(design, horizon):
    options = {**ORDERED[design], "horizon": horizon}
    if "~" in options["x"]:
        options |= {"control": "old", "treatment": "new"}
    for result in sb.sequential_test(table(0, 9)[:0], **options), sb.monitor(**options).result():
        assert (result.e_value, result.p_value, result.n, len(result.path)) == (1, 1, 0, 0)
        assert_agrees_with_verdict(result)
        assert "0% of the way" in " ".join(str(result).split())


def test_every_interval_agrees_with_the_verdict_at_its_time():
    rng, verdicts = np.random.default_rng(0), 0
    for _ in range(15):
        days = aggregate(experiment(rng, 2800, effect=0.06), 200)
        result = sb.sequential_test(days, "y ~ arm", count="units", order="day", horizon=2800)
        assert (result.intervals()["conf_low"] > 0).tolist() == result.path["rejected"].tolist()
        verdicts += result.rejected
    assert verdicts > 5
