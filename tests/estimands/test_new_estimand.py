"""A new estimand needs no change elsewhere: its own class, a registry line and a schema entry."""

import attrs
import dask.dataframe as dd
import numpy as np
import pandas as pd
import pytest

import seqbet as sb
from seqbet.designs.payoffs import Together
from seqbet.engine.saved import records
from seqbet.engine.saved.records import Saved
from seqbet.estimands.estimand import Estimand
from seqbet.estimands.registry import TERMS
from seqbet.estimands.scores.bounded import BoundedScore
from seqbet.methods.contract import OnPart, Opposed, start
from tests.helpers import assert_level, assert_same, ends, fed, runs_for


@attrs.frozen
class Above:
    limit: float
    plain: BoundedScore = attrs.field(factory=BoundedScore)

    def update(self, rows):
        plain, scored = self.plain.update(attrs.evolve(rows, x=1.0 * (rows.x > self.limit)))
        return Above(self.limit, plain), scored


class InPercent(Estimand):
    """Its interval is not in its score's units."""

    def score(self):
        return Above(*self.settings.term_arguments)

    def in_data_units(self, intervals, n, facts):
        return 100 * intervals


class EitherTail(Estimand):
    """Two games whose wealths add, and no interval."""

    has_interval = False

    def score(self):
        return Above(1.0)

    def builder(self):
        return Together((self.design.builder(Above(1.0)), self.design.builder(Above(-1.0))))

    def bettor(self, method, game):
        def on(part, side):
            own = attrs.evolve(game, alternative=side)
            return OnPart(part, side, self.horizon.bettor(start(method, own), own, share=0.5))

        return Opposed(on(0, "greater"), on(1, "less"))


@pytest.fixture(autouse=True)
def registered(monkeypatch):
    monkeypatch.setitem(TERMS, "percent_above", InPercent)
    monkeypatch.setitem(TERMS, "tails", EitherTail)
    saved = Saved("above", Above, "limit plain")
    monkeypatch.setitem(records.BY_NAME, saved.name, saved)
    monkeypatch.setitem(records.BY_CLASS, Above, saved)


def table(rng, n, spread=1.0):
    arm = rng.random(n) < 0.5
    return pd.DataFrame({"arm": arm, "y": rng.normal(0, np.where(arm, spread, 1.0))})


ROWS = table(np.random.default_rng(0), 1500, spread=2.0)
each_horizon = pytest.mark.parametrize("horizon", [None, 1500])


@each_horizon
@pytest.mark.parametrize("x", ["percent_above(y, 1) ~ arm", "tails(y) ~ arm"])
def test_it_works_in_monitors_on_dask_and_in_print(x, horizon, tmp_path):
    whole = sb.sequential_test(ROWS, x, horizon=horizon)
    watched = fed(sb.monitor(x, horizon=horizon), ROWS, [3, 700], tmp_path / "watch.json")
    assert_same(watched, whole)
    assert_same(sb.sequential_test(dd.from_pandas(ROWS, npartitions=3), x, horizon=horizon), whole)
    for result in (whole, watched):
        assert str(result).startswith("verdict:     Rejected")
        assert result.tidy()["guarantee"].item() == "exact if nothing changes"


def test_an_interval_in_other_units():
    result = sb.sequential_test(ROWS, "percent_above(y, 1) ~ arm")
    plain = sb.sequential_test(ROWS.assign(y=ROWS["y"] > 1), "y ~ arm")
    assert result.log_e_value == plain.log_e_value
    assert ends(result) == pytest.approx([100 * end for end in ends(plain)])


def test_wealths_add_and_there_is_no_interval():
    result = sb.sequential_test(ROWS, "tails(y) ~ arm")
    parts = [
        sb.sequential_test(ROWS.assign(y=ROWS["y"] > at), "y ~ arm", alternative=side)
        for at, side in ((1, "greater"), (-1, "less"))
    ]
    assert result.e_value == pytest.approx(np.mean([part.e_value for part in parts]))
    assert result.notes == ()
    assert np.isnan(ends(result)).all()
    assert "interval:" not in str(result)
    with pytest.raises(ValueError, match="no interval"):
        result.plot("interval")


def test_added_wealths_keep_the_level_with_a_horizon():
    options = {"x": "tails(y) ~ arm", "horizon": 200, "rng": 0, "progress": False}
    assert_level(sb.simulate(table, n=200, runs=runs_for(0.05), **options))


def test_options_that_do_not_apply_are_refused():
    with pytest.raises(ValueError, match=r"relative cannot be used with tails\(\)"):
        sb.sequential_test(ROWS, "tails(y) ~ arm", relative=True)
