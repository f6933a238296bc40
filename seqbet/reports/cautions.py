"""How a sound answer could still be misread. Nothing is wrong with the table, so it is no note."""

from collections.abc import Iterator

from seqbet.analysis.comparison import Comparison
from seqbet.reports.agreement import has_turned
from seqbet.reports.digits import setting_text
from seqbet.reports.progress import share_done
from seqbet.reports.small_print import looks

# An estimate counts as taken at the stop until the rows have grown by this factor.
SOON_AFTER = 1.5
# With fewer rows than this in an arm, learning the range takes much of the evidence.
FEW_ROWS = 50
ON_FEW_ROWS = (
    "With so few rows, no known range and no horizon, even a large effect is often missed. For "
    "the next experiment, choose horizon= before you look; tight bounds= help less. Trying either "
    "on these rows voids the guarantee."
)


def cautions(comparison: Comparison) -> Iterator[str]:
    null = comparison.settings.null
    if _stopped_early(comparison):
        what = "effect" if null == 0 else f"gap from {setting_text(null, comparison)}"
        yield (
            f"At an early stop the estimated {what} tends to be too large, often 1.3 to 2.3 times "
            "the truth. Go by the interval."
        )
    if _has_few_rows(comparison):
        yield ON_FEW_ROWS


def _stopped_early(comparison: Comparison) -> bool:
    """A test stops when chance has helped the effect along, and the estimate shares that luck."""
    settings, stop = comparison.settings, comparison.betting.stop
    if stop is None or stop.direction is None or comparison.warnings or has_turned(comparison):
        return False
    ran_its_course = settings.horizon is not None and share_done(comparison) >= 1
    one_look = looks(comparison) == "once"
    return comparison.counts.n <= SOON_AFTER * stop.n and not (ran_its_course or one_look)


def _has_few_rows(comparison: Comparison) -> bool:
    settings = comparison.settings
    return (
        settings.guarantee == "exact if nothing changes"
        and settings.horizon is None
        and comparison.betting.stop is None
        and 0 < min(arm.n for arm in comparison.counts.arms) < FEW_ROWS
    )
