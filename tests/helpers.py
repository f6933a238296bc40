"""What many tests share: methods, slow cases, Monte Carlo tolerances, comparisons of results."""

import itertools
import math

import attrs
import numpy as np
import pandas as pd
import pytest
from scipy import stats

import seqbet as sb

ALTERNATIVES = ["two-sided", "greater", "less"]


@attrs.frozen
class Follower:
    """A user's bettor that stakes 0.6 on the last round happening again."""

    one_sided: bool = False
    theta: float = 0.0

    def update(self, g):
        theta = -0.6 * np.sign(g)
        return Follower(self.one_sided, max(theta, 0.0) if self.one_sided else theta)


def methods(alternative="two-sided", effect=0.01):
    """Every method, by name."""
    return {
        **{name: name for name in ("mixture", "ftrl", "oftrl", "ons", "co96", "oj23")},
        "newton_barrier": "newton_barrier",
        "lagged": sb.OFTRL(hint="lagged"),
        "implicit": sb.OFTRL(hint="implicit"),
        "aimed": sb.Mixture(effect=-effect if alternative == "less" else effect),
        "own": Follower(one_sided=alternative != "two-sided"),
    }


METHODS = list(methods())
STREAMING = [name for name in METHODS if name not in ("co96", "oj23")]


def slow_but(cases, *quick):
    """Parameters, of which all but the `quick` ones are left to `pytest -m slow`."""
    cases = list(cases)
    assert all(case in cases for case in quick), "a quick case is not among the cases"
    return [
        pytest.param(
            *(case if isinstance(case, tuple) else [case]),
            marks=() if case in quick else pytest.mark.slow,
        )
        for case in cases
    ]


# The chance that a correct procedure is found to be significantly above its limit.
FALSE_ALARM = 1e-4
# The chance that a procedure at twice its limit passes, however few the runs.
FALSE_PASS = 0.05


def runs_for(limit):
    """Enough runs that a rate at `limit` passes `assert_rate_at_most` all but surely."""
    spreads = np.sqrt([rate * (1 - rate) for rate in (limit, min(2 * limit, 1))])
    return math.ceil((stats.norm.isf([FALSE_ALARM, FALSE_PASS]) @ spreads / limit) ** 2)


def assert_rate_at_most(events, limit):
    """The rate is not significantly above `limit`, and is significantly below twice that.

    So too small a sample fails. A rate far below its limit needs fewer runs than `runs_for`.
    """
    events = np.asarray(events, dtype=bool)
    seen, runs = events.sum(), len(events)
    allowed = stats.binom.isf(FALSE_ALARM, runs, limit)
    assert seen <= allowed, f"{events.mean():.3f} is significantly above {limit}"
    assert stats.binom.cdf(seen, runs, min(2 * limit, 1)) <= FALSE_PASS, (
        f"{seen} of {runs} cannot tell {limit:g} from twice that; {runs_for(limit)} runs would"
    )


def assert_mean_at_most(values, limit):
    """As `assert_rate_at_most`, for a mean."""
    mean, error = np.mean(values), stats.sem(np.asarray(values, dtype=float))
    assert mean <= limit + stats.norm.isf(FALSE_ALARM) * error, (
        f"{mean:.3f} is significantly above {limit}"
    )
    assert mean + stats.norm.isf(FALSE_PASS) * error < 2 * limit, (
        f"{len(values)} runs with mean {mean:.3f} cannot tell {limit:g} from twice that"
    )


def assert_level(runs):
    """`runs` comes from `simulate` on a true null."""
    for (_, alpha), part in runs.groupby(["method", "alpha"]):
        assert_rate_at_most(part["rejected"], alpha)
        assert_rate_at_most(part["final_rejected"], alpha)


def ever_misses(result, truth, points=8):
    table = result.intervals(points)
    return not ((table["conf_low"] <= truth) & (truth <= table["conf_high"])).all()


def verdict(result):
    names = "rejected", "direction", "stopping_time", "stopped_at", "log_e_value", "p_value", "n"
    return {name: getattr(result, name) for name in names}


def assert_same(result, expected):
    """The same verdict to the last bit, and the same estimate and arms."""
    assert verdict(result) == verdict(expected)
    assert result.estimate == pytest.approx(expected.estimate, abs=1e-12, nan_ok=True)
    pd.testing.assert_frame_equal(result.arms, expected.arms)


def assert_starts(longer, shorter):
    pd.testing.assert_frame_equal(shorter, longer.iloc[: len(shorter)], check_exact=True)


def fed(watch, rows, cuts, file=None):
    for start, end in itertools.pairwise([0, *sorted(cuts), len(rows)]):
        watch = watch.update(rows.iloc[start:end])
        if file is not None:
            watch.save(file)
            watch = sb.Monitor.load(file)
    return watch.result()


def ends(result):
    return [result.conf_low, result.conf_high]


def assert_agrees_with_verdict(result):
    """With no horizon, the interval follows today's wealth, which may have fallen back."""
    ruled_out = result.rejected if result.horizon else result.e_value >= 1 / result.alpha
    assert (result.conf_low <= result.mu <= result.conf_high) != ruled_out
