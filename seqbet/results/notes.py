"""Notes that help to read a result. Those that doubt its guarantee are in `diagnostics`."""

import math
from collections.abc import Iterator

from seqbet.comparison import Comparison
from seqbet.methods import FTRL, OFTRL
from seqbet.reading.labels import default_control
from seqbet.results.digits import setting_text
from seqbet.results.horizon_notes import on_the_horizon

ARM_NAMES = {"arm", "group", "variant", "treated", "treatment"}
NEARLY_BROKE = math.log(0.01)


def lesser_notes(comparison: Comparison) -> tuple[str, ...]:
    found = [note.text for note in comparison.findings if not note.doubt]
    found += on_the_horizon(comparison)
    # Evidence that is in doubt needs no interpreting.
    on_evidence = () if comparison.doubts else _on_evidence(comparison)
    return *found, *_on_reading(comparison), *on_evidence, *comparison.counts.remarks


def _on_reading(comparison: Comparison) -> Iterator[str]:
    settings, counts = comparison.settings, comparison.counts
    low, high = settings.bounds
    if comparison.listed:
        unpaired = {0: "every row has a partner", 1: "1 row has no partner and was not used"}.get(
            comparison.unplayed, f"{comparison.unplayed:,} rows have no partner and were not used"
        )
        yield (
            "The table lists one arm and then the other, so the arms were paired in order, as two "
            f"separate samples; {unpaired}. That assumes no drift over time. Pass order= "
            "with the time of arrival to allow drift and use every row."
        )
    if str(settings.y).casefold() in ARM_NAMES and default_control([settings.x]) is None:
        yield (
            f"Column {settings.y!r} was tested as the second outcome of a pair. If it names the "
            f"arms, write '{settings.x} ~ {settings.y}' instead."
        )
    if counts.capped:
        values = "1 value was" if counts.capped == 1 else f"{counts.capped:,} values were"
        yield (
            f"{values} capped to bounds=({low:g}, {high:g}). What is tested is the mean of the "
            "capped outcome, so report it as that."
        )


def _on_evidence(comparison: Comparison) -> Iterator[str]:
    settings, betting = comparison.settings, comparison.betting
    low, high = comparison.interval
    if math.isnan(low):
        yield (
            "The interval is empty: no single effect fits all the rows, so it has probably "
            "changed over time. Look at the estimate period by period."
        )
    if isinstance(settings.method, FTRL | OFTRL) and betting.log_wealth < NEARLY_BROKE:
        yield (
            "This method has lost nearly all its wealth, as the paper's barrier methods do when "
            "the effect is small or absent, and more rows are unlikely to help. Use the default "
            "method, or 'newton_barrier', for the next experiment. Do not try another on this "
            "one: that can double the error rate."
        )
    elif betting.stop is not None:
        yield from _on_disagreement(comparison, low, high)


def _on_disagreement(comparison: Comparison, low: float, high: float) -> Iterator[str]:
    """Explain a rejection that the interval does not bear out."""
    settings, stop = comparison.settings, comparison.betting.stop
    assert stop is not None
    mu, margin = settings.null, settings.margin
    null = setting_text(mu, comparison)
    if margin is not None:
        if low < mu - margin or high > mu + margin:
            yield (
                "The interval reaches past the margin. It is two-sided, and so stricter than the "
                "test, which is one-sided at each margin. "
                "Collect more rows if you need the interval inside too."
            )
    elif settings.horizon is not None:
        return  # its interval remembers the peak, as the verdict does
    elif high < mu if stop.direction == "greater" else low > mu:
        yield (
            "The effect has changed sign since the test rejected. Do not act on the direction "
            "before you have looked at the test's plot('interval')."
        )
    elif low <= mu <= high and not comparison.above_threshold:
        yield (
            f"The evidence has faded since the test rejected, and the interval includes {null} "
            "again. A rejection remembers the peak, so the effect may be small or wearing off, or "
            "earlier rows may have changed. Look at the test's plot('interval') before you act."
        )
    elif low <= mu <= high:
        yield (
            f"The interval includes {null} although the test rejected, because it comes from the "
            "default mixture's bets and not from this method's. Go by the verdict."
        )
