"""Any change in one column, with no baseline and no bounds: bets on each value's rank."""

import math
import statistics
from collections import Counter
from collections.abc import Hashable, Iterator
from typing import ClassVar, Self

import attrs
import numpy as np

from seqbet.analysis.changes.detector import Bets, Plays
from seqbet.analysis.changes.form import Dealt, Form, Shift, Stretch
from seqbet.changes.checkpoints import running
from seqbet.changes.detector import HIGHER, LOWER, NARROWER, WIDER, on_labels, on_numbers, on_rates
from seqbet.changes.ranks import Ranked, RunningRanks
from seqbet.changes.stream import check_few_labels, check_few_strata
from seqbet.designs.rows import Rows
from seqbet.estimands.scores.labels import coded
from seqbet.estimands.tallies.round_off import without_round_off
from seqbet.methods.game import Alternative
from seqbet.reading.levels import Labels
from seqbet.support.arrays import LARGEST_VALUE, Floats, Ints
from seqbet.support.notes import Note

# A column is taken for a rate if its values are not varied after so many rows.
ROWS_TO_TELL = 32
# First rows that lie so many standard errors from the later ones probably held a change.
BLIND_Z = 6.0
OPPOSITE: dict[Alternative, Alternative] = {"greater": "less", "less": "greater"}
VALUE, RESIDUAL, SQUARE = range(3)


def _are_varied(values: tuple[float, ...]) -> bool:
    """Whether there are three or more, and none fills over half of the rows."""
    counts = Counter(values)
    return len(counts) > 2 and 2 * max(counts.values()) <= len(values)


@attrs.frozen(eq=False)
class AnyChange(Form):
    """`strata` has the number that stands for each stratum seen.

    `switches` counts the rows whose stratum is not that of the row before, the `latest`.
    """

    ranks: RunningRanks
    strata: tuple[float, ...] = ()
    switches: float = 0.0
    latest: int = 0
    by_count: ClassVar[bool] = False

    @property
    def on_dependence(self) -> str:
        coarser = "use coarser rows, such as one for each user or each hour."
        if self.stream.strata:
            return f"The strata do not account for it, so {coarser}"
        return f"For a cycle, pass strata= with the hour or the weekday. Otherwise {coarser}"

    def afresh(self) -> Self:
        return attrs.evolve(self, ranks=self.ranks.afresh())

    def _ranked(self, rows: Rows) -> tuple[Self, Ranked]:
        strata, codes = self.strata, np.zeros(len(rows), dtype=np.int64)
        if rows.covariates:
            strata, codes = coded(strata, np.asarray(rows.covariates[0], dtype=np.float64))
            check_few_strata(self.stream.strata, len(strata))
        ranks, ranked = self.ranks.after(rows.x, codes, self.by_count)
        later = attrs.evolve(self, ranks=ranks, strata=strata)
        if strata and len(codes):
            switches = self.switches + int(np.count_nonzero(np.diff(codes, prepend=self.latest)))
            later = attrs.evolve(later, switches=switches, latest=int(codes[-1]))
        return later, ranked

    def notes(self, latest: Stretch) -> Iterator[Note]:
        if len(self.strata) > 2 and self.switches < 1.1 * len(self.strata):
            yield Note(
                f"Hardly any of the {len(self.strata):,} strata has come back once it had ended. A "
                "value is compared only with those of its own stratum, so the watch is blind to a "
                "change from one to the next. Name a column whose values recur, such as the hour "
                "of the day, or wait for the cycle to come round."
            )

    def _plays(self, chosen: Bets, ranked: Ranked, n: int) -> Plays:
        """On rows that are all alike, only the tie-breaks could raise an alarm, so none is."""
        rounds = np.arange(n + 1, n + len(ranked.bins) + 1)
        return Plays(chosen, rounds, bins=ranked.bins, armed=ranked.varied)

    @property
    def watches_for(self) -> str:
        settings, strata = self.stream.settings, self.stream.strata
        what = {"two-sided": "Any change", "greater": "A rise", "less": "A fall"}
        within = f", within each {' and '.join(map(str, strata))}" if strata else ""
        return f"{what[settings.alternative]} in {settings.x}{within}"

    @property
    def normal(self) -> str:
        return "nothing changes and the rows are independent"


@attrs.frozen(eq=False)
class AnyNumber(AnyChange):
    """The bets must not depend on values that are ranked. So the `first` few only choose them."""

    first: tuple[float, ...] = ()

    def afresh(self) -> "AnyNumber":
        return attrs.evolve(AnyChange.afresh(self), first=())

    def deal(self, rows: Rows, n: int) -> tuple["AnyNumber", Dealt]:
        first, values, rows = self.first, rows.x, attrs.evolve(rows, x=without_round_off(rows.x))
        for value in rows.x[: ROWS_TO_TELL - len(first)].tolist():
            if _are_varied(first):
                break
            first += (value,)
        held = len(first) - len(self.first)
        later, ranked = self._ranked(rows[held:])
        alternative, opposite = self.stream.settings.alternative, None
        plays = self._plays(self._bets(first, alternative), ranked, n + held)
        if alternative in OPPOSITE:
            opposite = attrs.evolve(plays, bets=self._bets(first, OPPOSITE[alternative]))
        if (is_infinite := np.abs(values) > LARGEST_VALUE).any():  # levels are of the others
            values = np.where(is_infinite, np.append(np.zeros(held), ranked.usual), values)
        residuals = np.append(np.zeros(held), values[held:] - ranked.usual)
        sums_at = running(values, residuals, residuals * residuals)
        signal = residuals if self.stream.strata else values
        return attrs.evolve(later, first=first), Dealt(plays, n + held, signal, sums_at, opposite)

    def notes(self, latest: Stretch) -> Iterator[Note]:
        yield from AnyChange.notes(self, latest)
        held, rest = len(self.first), latest.rows - len(self.first)
        if held > ROWS_TO_TELL // 4 and rest > 0 and not self.strata:
            gap = (latest.mean(VALUE) - statistics.fmean(self.first)) * latest.rows / rest
            if abs(gap) > BLIND_Z * math.sqrt(latest.sums[SQUARE] / rest / held) + 1e-9 * abs(
                self.first[0]
            ):
                yield Note(
                    f"The watch used its first {held} rows only to choose its bets, so it was "
                    "blind to a change that early. Those rows differ from the later ones, so look "
                    "at the plot."
                )

    def _bets(self, first: tuple[float, ...], alternative: Alternative) -> Bets:
        if _are_varied(first):
            return on_numbers(alternative)
        if self.stream.strata:  # each has a rate of its own
            return on_rates(alternative, (0,), 0)
        usual, rows = statistics.mode(first), len(first)
        below, above = sum(x < usual for x in first), sum(x > usual for x in first)
        lows: tuple[int, ...] = (below,) if below > above else (rows - above,)
        if below == above == 0:  # unless it is a 0 or a 1, the one value could be high or low
            lows = (rows,) if usual == 0 else (0,) if usual == 1 else (0, rows)
        return on_rates(alternative, lows, rows)

    def shift(self, kind: str, before: Stretch, after: Stretch, labels: Labels) -> Shift:
        if kind in (WIDER, NARROWER):
            variances = (each.mean(SQUARE) - each.mean(RESIDUAL) ** 2 for each in (before, after))
            old, new = (math.sqrt(max(variance, 0.0)) for variance in variances)
            return Shift(kind, "standard deviation", old, new)
        # With strata, the fair baseline is what the later rows' own strata used to have.
        old = after.mean(VALUE) - after.mean(RESIDUAL) if self.strata else before.mean(VALUE)
        return Shift(kind, "mean", old, after.mean(VALUE))

    def level(self, stretch: Stretch, label: Hashable, labels: Labels) -> float:
        return stretch.mean(VALUE)


@attrs.frozen(eq=False)
class AnyLabel(AnyChange):
    """The sums count each of the labels `seen`."""

    seen: tuple[float, ...] = ()
    by_count: ClassVar[bool] = True

    def deal(self, rows: Rows, n: int) -> tuple["AnyLabel", Dealt]:
        seen, codes = coded(self.seen, rows.x)
        check_few_labels(self.stream.settings.x, len(seen))
        later, ranked = self._ranked(rows)

        def sums_at(before: Floats, ends: Ints) -> Floats:
            cells = np.repeat(np.arange(len(ends)) * len(seen), np.diff(ends, prepend=0)) + codes
            counts = np.bincount(cells, minlength=len(ends) * len(seen)).reshape(len(ends), -1)
            return np.asarray(counts.cumsum(axis=0) + np.pad(before, (0, len(seen) - len(before))))

        plays = self._plays(on_labels(), ranked, n)
        signal = rows.x - ranked.usual if self.stream.strata else rows.x
        return attrs.evolve(later, seen=seen), Dealt(plays, n, signal, sums_at)

    def shift(self, kind: str, before: Stretch, after: Stretch, labels: Labels) -> Shift:
        """Of the label whose share moved most beside its own noise."""
        old, new = (np.arcsin(np.sqrt(each.sums / max(each.rows, 1))) for each in (before, after))
        # A label that was too rare to be expected has not moved much by being absent.
        moved = np.abs(new - old) - 0.5 * (new < old) / math.sqrt(after.rows)
        return self._of(int(moved.argmax()), before, after, labels)

    def followed(self, whole: Stretch, labels: Labels) -> Shift:
        return self._of(int(whole.sums.argmax()), whole, whole, labels)

    def _of(self, code: int, before: Stretch, after: Stretch, labels: Labels) -> Shift:
        old, new, label = before.mean(code), after.mean(code), dict(labels)[self.seen[code]]
        return Shift(
            LOWER if new < old else HIGHER, f"share of {label!r}", old, new, label
        )

    def level(self, stretch: Stretch, label: Hashable, labels: Labels) -> float:
        return stretch.mean(self.seen.index(next(key for key, name in labels if name == label)))
