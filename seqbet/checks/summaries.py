"""A standard deviation or a standard error passed as `variance`.

A rate gives it away, since its mean fixes its variance. Otherwise the periods' effects must
scatter as the mistaken reading says and not as the stated one does, by a likelihood ratio. The
column's name moves the odds that this takes.
"""

import math
import re
from collections.abc import Callable, Iterator

import attrs
import numpy as np

from seqbet.analysis.diagnostics.early_totals import FirstPeriods
from seqbet.analysis.diagnostics.first_rows import FirstRows
from seqbet.checks.aggregates import LIKELY
from seqbet.designs.facts import Facts
from seqbet.reading.decimals import rounding_slack
from seqbet.reading.selection import UsableRows
from seqbet.settings import Settings
from seqbet.support.arrays import Floats
from seqbet.support.notes import Note

ODDS, ODDS_IF_NAMED = 2000.0, 0.1
# Readings closer than this factor cannot be told from an effect that varies a little.
LEAST_FACTOR = 3.0
# One sample's scatter may be a drift or a cycle, which takes a while to show.
FEWEST_PERIODS = {1: 14, 2: 4}
_OF_VARIANCES = re.compile(r"var|sq|pow|2$")


@attrs.frozen
class Mistake:
    """`to_variance` takes the column's values and the counts."""

    what: str
    names: str
    to_variance: Callable[[Floats, Floats], Floats]

    def is_named(self, column: object) -> bool:
        words = re.sub(r"(?<=[a-z])(?=[A-Z])|[\W_]+", " ", str(column)).lower()
        return bool(re.search(rf"\b({self.names})\b", words)) and not _OF_VARIANCES.search(words)


MISTAKES = (
    Mistake(
        "a standard deviation",
        r"sd|std(?! err)|st ?dev|stddev|sigma|deviation",
        lambda value, _: value**2,
    ),
    Mistake(
        "a standard error",
        r"se|sem|std ?err(or)?|standard error",
        lambda value, count: count * value**2,
    ),
    Mistake(
        "the variance of the mean",
        r"(?!)",
        lambda value, count: count * value,
    ),
)


@attrs.frozen(eq=False)
class WrongVariance(FirstRows):
    periods: FirstPeriods = FirstPeriods()

    def after_rows(self, batch: UsableRows, settings: Settings) -> "WrongVariance":
        check = FirstRows.after_rows(self, batch, settings)
        return attrs.evolve(check, periods=self.periods.after(batch.rows))

    def notes(self, facts: Facts) -> Iterator[Note]:
        settings = facts.settings
        if not self.arms:
            return
        (zero, one), kept = settings.span, 1 if settings.cumulative else None
        # Only the first of running rows is as it was written: the rest have been differenced.
        count, mean, value = np.hstack([arm[:, :kept] for arm in self.arms])
        rows = np.array([count, zero + (one - zero) * mean, (one - zero) ** 2 * value])
        rows = rows[:, (count > 1) & (value > 0) & (rows[2] < 1e100)]
        if not rows.size:
            return
        found = [each for each in MISTAKES if _fits_a_rate(each, *rows)]
        sign = "read so, it gives the variance of a rate with each row's mean"
        if not found:
            found = [each for each in MISTAKES if self._log_odds(each, settings) > 0]
            sign = "the periods' means scatter as if it did"
            named = [each for each in found if each.is_named(settings.variance)]
            if named:
                found, sign = named, "its name says so, and the data do not say otherwise"
        if not found:
            return
        too_small = bool(found[0].to_variance(rows[2], rows[0]).sum() > rows[2].sum())
        harm = "makes false positives common" if too_small else "costs power"
        held = " or ".join(each.what for each in found)
        yield Note(
            f"Column {settings.variance!r} seems to hold {held}: "
            f"{sign}. That {harm}. Pass the variance among the row's units, as VAR_SAMP gives: the "
            "square of a standard deviation, or the count times the square of a standard error.",
            is_warning=too_small,
        )

    def _log_odds(self, mistake: Mistake, settings: Settings) -> float:
        """How far the evidence for a mistake is past what it takes."""
        arms, unit = len(self.arms), (settings.span[1] - settings.span[0]) ** 2
        effects = self.periods.effects(arms)[0]
        reread = self.periods.effects(arms, lambda v, n: mistake.to_variance(v * unit, n) / unit)[0]
        # One sample's steps are free of a slow drift, and two arms' effects are free of any.
        stated, other = (e.steps() if arms == 1 else e.scatter() for e in (effects, reread))
        factor = stated.ratio / other.ratio if stated.ratio and other.ratio else 1.0
        if mistake.is_named(settings.variance):
            return stated.log_odds(factor) - math.log(ODDS_IF_NAMED)
        telling = (
            len(effects) >= FEWEST_PERIODS[arms]
            and other.misfit < LIKELY
            and (factor < 1 / LEAST_FACTOR or (factor > LEAST_FACTOR and effects.is_erratic()))
        )
        return stated.log_odds(factor) - math.log(ODDS) if telling else -math.inf


def _fits_a_rate(mistake: Mistake, count: Floats, mean: Floats, value: Floats) -> bool:
    """Whether the reading gives every row a rate's variance, as a share or in percent."""
    slack = np.minimum(rounding_slack(value, 2), 0.02 * value) + 1e-3 * value
    least, most = (mistake.to_variance(value + way * slack, count) for way in (-1, 1))
    return len(np.unique(mean)) > 1 and any(
        ((least * (count - 1) / count <= variance) & (variance <= most)).all()
        for variance in (mean * (1 - mean), mean * (100 - mean))
    )
