"""A result that is made from a path of looks, with no `Comparison` behind it."""

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest

import seqbet as sb
from seqbet.reports.looks import LookPath, LooksReport, PlainWords
from seqbet.settings import Settings

ENDS = np.array([[-1.0, 3.0], [0.25, 1.75], [0.5, 1.5]])


def result_of(wealth):
    looks, settings = len(wealth), Settings(x="y")
    trail = LookPath(
        n=np.array([10, 20, 30])[:looks],
        at=pd.Index(["a", "b", "c"])[:looks],
        estimate=np.ones(looks),
        log_wealth=np.log(wealth),
        p_value=1 / np.maximum.accumulate(wealth),
        side=np.ones(looks),
        intervals=ENDS.__getitem__,
    )
    report = LooksReport.of(
        trail,
        settings,
        words=PlainWords(settings=settings, topic="y by dose", effect="slope"),
        n=32,
        unit="row",
        estimate=1.0,
        estimate_line="slope = 1",
        guarantee="large sample",
        estimand="slope",
        method="by hand",
        findings=(),
        sides=2,
    )
    return sb.SequentialResult._of(report, nu=0.5)


def test_the_verdict_is_that_of_the_first_look_past_the_threshold():
    result = result_of([2.0, 40.0, 25.0])
    assert (result.direction, result.stopping_time, result.stopped_at) == ("greater", 20, "b")
    assert (result.e_value, result.p_value) == pytest.approx((25, 1 / 40))
    assert result.path["rejected"].tolist() == [False, True, True]
    assert result.tidy()[["conf_low", "conf_high", "n"]].iloc[0].tolist() == [0.5, 1.5, 32]
    assert "after 20 rows: the slope is above 0." in str(result)
    assert "the slope is above 0" in result._repr_html_()


def test_intervals_end_with_the_last_look():
    result = result_of([2.0, 40.0, 25.0])
    assert result.intervals()["conf_low"].tolist() == [-1, 0.25, 0.5]
    assert result.intervals(1)["n"].tolist() == [30]


@pytest.mark.parametrize("kind", ["wealth", "interval"])
@pytest.mark.parametrize(("wealth", "title"), [([], "No evidence yet"), ([2.0, 40.0], "Rejected")])
def test_it_has_the_usual_plots(kind, wealth, title):
    ax = result_of(wealth).plot(kind)
    assert title in ax.get_title()
    plt.close(ax.figure)
