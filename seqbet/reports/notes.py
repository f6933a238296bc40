"""Notes that help to read a result. Those that doubt its guarantee are in `diagnostics`."""

import math
from collections.abc import Iterator

from seqbet.analysis.comparison import Comparison
from seqbet.methods import FTRL, OFTRL
from seqbet.reading.labels import default_control
from seqbet.reports import agreement
from seqbet.reports.horizon_notes import on_the_horizon

ARM_NAMES = {"arm", "group", "variant", "treated", "treatment"}
NEARLY_BROKE = math.log(0.01)


def lesser_notes(comparison: Comparison) -> tuple[str, ...]:
    found = [note.text for note in comparison.findings if not note.is_warning]
    found += on_the_horizon(comparison)
    # Evidence that is in doubt needs no interpreting.
    on_evidence = () if comparison.warnings else _on_evidence(comparison)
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
    betting = comparison.betting
    broke = (
        isinstance(comparison.settings.method, FTRL | OFTRL) and betting.log_wealth < NEARLY_BROKE
    )
    yield from agreement.on_interval(comparison)
    if betting.stop is not None:
        yield from agreement.on_verdict(comparison)
    elif not broke:
        yield from agreement.on_no_verdict(comparison)
    if broke:
        yield (
            "This method has lost nearly all its wealth, as the paper's barrier methods do when "
            "the effect is small or absent, and more rows are unlikely to help. Use the default "
            "method, or 'newton_barrier', for the next experiment. Do not try another on this "
            "one: that can double the error rate."
        )
