"""A result's notes: those of the checks, and those that help to read it."""

import math
from collections.abc import Iterator

from seqbet.engine.comparison import Comparison
from seqbet.methods import FTRL, OFTRL
from seqbet.reading.labels import default_control
from seqbet.reports import agreement
from seqbet.support.notes import Note

ARM_NAMES = {"arm", "group", "variant", "treated", "treatment"}
NEARLY_BROKE = math.log(0.01)


def notes_of(comparison: Comparison) -> list[Note]:
    """The warnings come first."""
    estimand = comparison.estimand
    found = sorted(comparison.findings, key=lambda note: not note.is_warning)
    found += map(Note, [*estimand.horizon.notes(comparison), *estimand.design.notes(comparison)])
    found += map(Note, _on_reading(comparison))
    # Evidence that is in doubt needs no interpreting.
    found += () if comparison.warnings else _on_evidence(comparison)
    return [*found, *map(Note, comparison.counts.remarks)]


def _on_reading(comparison: Comparison) -> Iterator[str]:
    settings, counts = comparison.settings, comparison.counts
    low, high = settings.bounds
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


def _on_evidence(comparison: Comparison) -> Iterator[Note]:
    betting = comparison.betting
    broke = (
        isinstance(comparison.settings.method, FTRL | OFTRL) and betting.log_wealth < NEARLY_BROKE
    )
    if comparison.estimand.has_interval:
        yield from agreement.on_interval(comparison)
        if betting.stop is not None:
            yield from agreement.on_verdict(comparison)
        elif not broke:
            yield from agreement.on_no_verdict(comparison)
    if broke:
        yield Note(
            "This method has lost nearly all its wealth, as the paper's barrier methods do when "
            "the effect is small or absent, and more rows are unlikely to help. Use the default "
            "method, or 'newton_barrier', for the next experiment. Do not try another on this "
            "one: that can double the error rate."
        )
