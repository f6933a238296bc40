"""Where the verdict, the estimate and the interval seem to disagree, and why.

A verdict remembers the wealth's peak, while the estimate is of all the rows. The interval is of all
the rows too, but it comes from the default bets, and with a horizon it remembers as well.
"""

import math
from collections.abc import Iterator

from seqbet.engine.comparison import Comparison
from seqbet.support.notes import Note

# The kinds of note that a scorecard would otherwise repeat.
TURNED, FADED, HOLDS_NULL, LEAVES_OUT_NULL = "turned", "faded", "holds null", "leaves out null"
LOOK = "Look at the test's plot('interval') before you act."
OTHER_BETS = (
    "because it comes from the default mixture's bets and not from this method's. Go by the "
    "verdict."
)


def turn(comparison: Comparison) -> str:
    """What has happened since a verdict that `has_turned`."""
    return f"the estimate has {_move(comparison)} since"


def _move(comparison: Comparison) -> str:
    mu = comparison.settings.null
    if comparison.settings.margin is not None:
        return "left the margin"
    if comparison.estimate == mu:
        return f"come back to {comparison.words.setting_text(mu)}"
    return "changed sign" if mu == 0 else f"crossed {comparison.words.setting_text(mu)}"


def is_far_on_the_other_side(
    alternative: str, mu: float, estimate: float, interval: tuple[float, float]
) -> bool:
    """Whether a one-sided test's estimate opposes it by more than the margin of error."""
    low, high = interval
    if alternative == "less":
        return estimate - mu > high - estimate > 0
    return alternative == "greater" and mu - estimate > estimate - low > 0


def on_the_other_side(alternative: str, null: str) -> str:
    sought, found = ("above", "below") if alternative == "greater" else ("below", "above")
    return (
        f"The estimate is far on the other side, {found} {null}. This test looks only {sought} it, "
        "so it can give no verdict on that. Do not read it as a lack of evidence."
    )


def on_interval(comparison: Comparison) -> Iterator[Note]:
    """Explain an interval that is empty, or that leaves out the estimate."""
    low, high = comparison.interval
    if math.isnan(low):
        yield Note(
            "The interval is empty: no single effect fits all the rows, so it has probably "
            "changed over time. Look at the estimate period by period."
        )
    elif _clearly_outside(comparison.estimate, low, high):
        yield Note(
            "The estimate lies outside the interval: the earlier and the later rows point to "
            "different effects, by chance or because it has changed. Look at the estimate period "
            "by period."
        )


def _clearly_outside(value: float, low: float, high: float) -> bool:
    """An estimate on a bound can be a rounding error beyond the interval's end."""
    return (value < low or value > high) and not any(
        math.isclose(value, end) for end in (low, high)
    )


def on_verdict(comparison: Comparison) -> Iterator[Note]:
    """Explain a verdict that the estimate or the interval does not bear out."""
    explain = _on_rejection if comparison.settings.margin is None else _on_equivalence
    return explain(comparison, *comparison.interval)


def on_no_verdict(comparison: Comparison) -> Iterator[Note]:
    """Explain an interval that seems to settle what the test has not."""
    (low, high), (least, most) = comparison.interval, comparison.margins
    if least < low and high < most:
        yield Note(
            "The interval lies inside the margin although equivalence is not shown, because it "
            "comes from other bets than the test's. Go by the verdict."
        )
    elif comparison.settings.margin is None and (low > most or high < least):
        null = comparison.words.setting_text(least)
        yield Note(
            f"The interval leaves out {null} although there is no verdict, {OTHER_BETS}",
            kind=LEAVES_OUT_NULL,
        )


def _on_equivalence(comparison: Comparison, low: float, high: float) -> Iterator[Note]:
    least, most = comparison.margins
    if comparison.has_turned:
        yield Note(
            "The estimate has left the margin since equivalence was shown. The effect may have "
            f"changed, or the verdict may have been a false alarm. {LOOK}"
        )
    elif low < least or high > most:
        yield Note(
            "The interval reaches past the margin. It is two-sided, and so stricter than the "
            "test, which is one-sided at each margin. "
            "Collect more rows if you need the interval inside too."
        )


def _on_rejection(comparison: Comparison, low: float, high: float) -> Iterator[Note]:
    stop, mu = comparison.betting.stop, comparison.settings.null
    assert stop is not None
    null = comparison.words.setting_text(mu)
    if high < mu if stop.direction == "greater" else low > mu:
        yield Note(
            "The effect has changed sign since the test rejected. Do not act on the direction "
            "before you have looked at the test's plot('interval').",
            kind=TURNED,
        )
    elif comparison.has_turned:
        yield Note(
            f"The estimate has {_move(comparison)} since the test rejected. The effect may have "
            f"faded or reversed, or the rejection may have been a false alarm. {LOOK}",
            kind=TURNED,
        )
    elif low <= mu <= high and not comparison.above_threshold:
        yield Note(
            f"The evidence has faded since the test rejected, and the interval includes {null} "
            "again. A rejection remembers the peak, so the effect may be small or wearing off, or "
            f"earlier rows may have changed. {LOOK}",
            kind=FADED,
        )
    elif low <= mu <= high:
        yield Note(
            f"The interval includes {null} although the test rejected, {OTHER_BETS}",
            kind=HOLDS_NULL,
        )
