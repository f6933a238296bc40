"""How a sound answer could still be misread. Nothing is wrong with the table, so it is no note."""

from collections.abc import Iterator

from seqbet.engine.comparison import Comparison
from seqbet.reports import agreement

# An estimate counts as taken at the stop until the rows have grown by this factor.
SOON_AFTER = 1.5


def cautions(comparison: Comparison) -> Iterator[str]:
    null = comparison.settings.null
    if _stopped_early(comparison):
        what = "effect" if null == 0 else f"gap from {comparison.words.setting_text(null)}"
        yield (
            f"At an early stop the estimated {what} tends to be too large, often 1.3 to 2.3 times "
            "the truth. Go by the interval."
        )
    if _is_opposed(comparison):
        null_text = comparison.words.setting_text(null)
        yield agreement.on_the_other_side(comparison.settings.alternative, null_text)
    yield from comparison.estimand.cautions(comparison)


def _is_opposed(comparison: Comparison) -> bool:
    settings = comparison.settings
    return comparison.betting.stop is None and agreement.is_far_on_the_other_side(
        settings.alternative, settings.null, comparison.estimate, comparison.interval
    )


def _stopped_early(comparison: Comparison) -> bool:
    """A test stops when chance has helped the effect along, and the estimate shares that luck."""
    estimand, stop = comparison.estimand, comparison.betting.stop
    if stop is None or stop.direction is None or comparison.warnings or comparison.has_turned:
        return False
    ran_its_course = estimand.horizon.share_done(comparison) >= 1
    one_look = estimand.design.looks == "once"
    return comparison.counts.n <= SOON_AFTER * stop.n and not (ran_its_course or one_look)
