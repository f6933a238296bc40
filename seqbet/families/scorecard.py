"""`scorecard`: a family's table as a report, with what it says and draws."""

from __future__ import annotations

import functools
import math
import string
from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import TYPE_CHECKING, Any, get_args

import attrs

from seqbet.estimands.estimand import Guarantee
from seqbet.estimands.unbounded_mean import FEW_ROWS, ON_FEW_ROWS
from seqbet.estimands.words import guarantee_text
from seqbet.families.lines import MISSING, Line, read_lines
from seqbet.reports.plots import forest
from seqbet.reports.plots.forest import Bar
from seqbet.reports.report import (
    FADED,
    HOLDS_NULL,
    LEAVES_OUT_NULL,
    ONE_LOOK,
    TURNED,
    on_the_other_side,
)
from seqbet.reports.summary import RANDOMISED, Displayed, Summary, Table, closing, visible
from seqbet.support import validate
from seqbet.support.digits import counted, decimals_for, level_text, number_text, p_value_text
from seqbet.support.validate import Names

if TYPE_CHECKING:
    from matplotlib.axes import Axes


@attrs.frozen(repr=False)
class Scorecard(Displayed):
    """A family's tests, ready to hand on. Make one with `scorecard`; print it, or plot it.

    It prints as text within 100 columns, and as HTML in a notebook. The numbers are in the
    family's table.

    See Also:
        scorecard: Make one.
        sequential_family: Run the tests, and get their numbers as a table.

    Example:
        >>> import seqbet as sb
        >>> metrics = ["converted", "complained"]
        >>> family = sb.sequential_family(sb.example_data(), metrics, group="variant")
        >>> sb.scorecard(family, lower_is_better=["complained"])
        Scorecard: B against A
        1 discovery in 2 tests.
        ...
    """

    # Two are equal if they read the same. Their numbers may be NaN, which equals nothing.
    _lines: tuple[Line, ...] = attrs.field(eq=lambda lines: str(summary_of(lines)))

    @property
    def in_doubt(self) -> bool:
        """Whether the data put the guarantee of any of its tests in doubt."""
        return any(line.doubts for line in self._lines)

    def plot(self, ax: Axes | None = None) -> Axes:
        """Draw each effect with its interval, as a forest plot. Needs matplotlib.

        Metrics that no one scale suits are drawn one under another, each on its own.

        Args:
            ax: The Axes to draw on. A title that you have set is kept. Without it, a new figure is
                made, as tall as its lines need.

        Returns:
            The matplotlib Axes that it drew on.

        See Also:
            SequentialResult.plot: Draw one test over time.

        Example:
            >>> import matplotlib.pyplot as plt
            >>> import seqbet as sb
            >>> metrics = ["converted", "complained"]
            >>> family = sb.sequential_family(sb.example_data(), metrics, group="variant")
            >>> ax = sb.scorecard(family).plot()
            >>> plt.close(ax.figure)
        """
        lines = self._lines
        if not lines:
            return forest.plot([], title_of(lines), "", ax)
        first, bars = lines[0], list(map(bar_of, lines, labels_of(lines)[1:]))
        what = own_statistic(lines).capitalize() if first.design == "one sample" else "Effect"
        correction = "Holm's correction" if first.correction == "holm" else "e-BH"
        caption = (
            f"{what} and {level_text(first.alpha)} interval, not corrected.{{}}\n"
            f"Filled: a discovery, after {correction}. Dashed: the null. Arrow: runs off the scale."
        )
        # Metrics that are paired with one column are all in its units.
        return forest.plot(bars, title_of(lines), caption, ax, in_one_unit=first.design == "paired")

    def _summary(self, in_full: bool) -> Summary:
        return summary_of(self._lines)


def scorecard(family: object, *, lower_is_better: Names | None = None) -> Scorecard:
    """Turn a family's table into a report with a line for each test.

    Each line has the means, the effect, its interval, the adjusted p-value and the verdict.

    The verdicts and p-values are corrected for the whole family, even if only some of its rows
    are shown. The intervals are not corrected: each is at 1 - alpha by itself.

    Args:
        family: The table from `sequential_family`, with all its columns. It may have been
            filtered, sorted, or saved and read back, with pandas, Polars or Arrow.
        lower_is_better: The metrics for which a fall is good, such as errors or latency. If it is
            given, even as an empty list, verdicts say "better" or "worse".

    Returns:
        A `Scorecard`, which prints as text within 100 columns, or as HTML, and has `plot`.

    See Also:
        sequential_family: Make the table that this reads.
        Scorecard.plot: Draw the effects as a forest plot.

    Example:
        >>> import seqbet as sb
        >>> metrics = ["converted", "complained"]
        >>> sb.scorecard(sb.sequential_family(sb.example_data(), metrics, group="variant"))
        Scorecard: B against A
        1 discovery in 2 tests.
        ...
    """
    return Scorecard(with_aims(read_lines(family), lower_is_better))


# A line's numbers as text: in percent where that is how they are read, and no finer than known.

MOST_DIGITS = 12
NOTHING = "-"


def effect_unit(line: Line) -> str:
    """A lift is in percent, and a difference of rates in percentage points."""
    if line.scale.in_percent or (line.is_rate and line.design == "one sample"):
        return "%"
    return " pp" if line.is_rate else ""


def effect_factor(line: Line) -> float:
    return 100.0 if effect_unit(line) else 1.0


def mean(line: Line, value: float) -> str:
    if math.isnan(value):
        return NOTHING
    factor, unit = (100.0, "%") if line.is_rate else (1.0, "")
    step = _step(line) * (abs(line.control_mean) if line.scale.in_percent else 1.0)
    decimals = max(decimals_for(factor * step, 2), decimals_for(factor * value, 3))
    return number_text(factor * value, decimals, "") + unit


def effect(line: Line) -> str:
    if math.isnan(line.estimate):
        return NOTHING
    if line.design == "one sample":
        return mean(line, line.estimate)
    return _effect_text(line, line.estimate) + effect_unit(line) * math.isfinite(line.estimate)


def interval(line: Line) -> str:
    if line.style.is_distance:
        return NOTHING
    if math.isnan(line.conf_low) or math.isnan(line.conf_high):
        return "empty"
    unit = "%" if effect_unit(line) == "%" else ""
    ends = line.conf_low, line.conf_high
    low, high = (_effect_text(line, end) + unit * math.isfinite(end) for end in ends)
    if line.alternative != "two-sided" and sum(line.open_ends) == 1:
        return f"at most {high}" if line.open_ends[0] else f"at least {low}"
    return f"{low} to {high}"


def exactly(line: Line, value: float) -> str:
    """A round value of the effect, such as the null or a tick."""
    if value == 0:
        return "0"
    return f"{effect_factor(line) * value:{_sign(line)},.{MOST_DIGITS}g}{effect_unit(line)}"


def _sign(line: Line) -> str:
    return "" if line.design == "one sample" or line.style.is_distance else "+"


def _step(line: Line) -> float:
    """About how well the effect is known: its distance to the nearer end of the interval."""
    gaps = [abs(end - line.estimate) for end in (line.conf_low, line.conf_high)]
    return min((gap for gap in gaps if 0 < gap < math.inf), default=abs(line.estimate))


def _effect_text(line: Line, value: float) -> str:
    factor = effect_factor(line)
    decimals = decimals_for(factor * _step(line), 2)
    if line.is_null(value):
        return exactly(line, line.mu).removesuffix(effect_unit(line))
    # Rounding must not hide on which side of the null a value lies.
    decimals = max(decimals, decimals_for(factor * (value - line.mu), 1))
    return number_text(factor * value, decimals, _sign(line))


# A line's verdict in words, and why its interval may seem to say otherwise.


def with_aims(lines: tuple[Line, ...], lower_is_better: object) -> tuple[Line, ...]:
    """The lines, each knowing which way is good, if the caller has said."""
    if lower_is_better is None:
        return lines
    if isinstance(lower_is_better, bool):
        raise TypeError("lower_is_better lists the metrics for which a fall is good, by name.")
    several = isinstance(lower_is_better, Iterable) and not isinstance(lower_is_better, str)
    given: Any = lower_is_better if several else [lower_is_better]
    names, metrics = [visible(str(name)) for name in given], [line.metric for line in lines]
    for name in names if lines else ():
        validate.one_of("metric in lower_is_better:", name, list(dict.fromkeys(metrics)))
    return tuple(
        attrs.evolve(line, good_side="less" if line.metric in names else "greater")
        for line in lines
    )


def verdict(line: Line) -> str:
    if not line.discovery:
        if line.is_far_on_the_other_side:
            return "other side"
        return "undecided" if line.n else "no data"
    side, tense = _side(line), ""
    if side is None and line.alternative != "two-sided":
        side, tense = line.alternative, "was "
    against_other = line.design != "one sample" and line.mu == 0
    if side is not None and line.good_side is not None and not line.style.is_distance:
        word = "better" if side == line.good_side else "worse"
        return tense + word + f" than {exactly(line, line.mu)}" * (not against_other)
    if against_other:
        return tense + {"greater": "higher", "less": "lower", None: "differs"}[side]
    word = {"greater": "above", "less": "below", None: "not"}[side]
    return f"{tense}{word} {exactly(line, line.mu)}"


def _side(line: Line) -> str | None:
    """The side that won, if the estimate is still on it.

    `direction` won at the uncorrected threshold; the other side may have won since.
    """
    won = line.direction if line.alternative == "two-sided" else line.alternative
    now = "greater" if line.estimate > line.mu else "less" if line.estimate < line.mu else None
    return now if now == won else None


def explanations(line: Line) -> Iterator[str]:
    """What the test's own notes have not explained already."""
    low, high, mu, said = line.conf_low, line.conf_high, line.mu, set(line.note_kinds)
    if line.style.is_distance:
        if not line.discovery:
            yield from _on_no_discovery(line, excludes_null=False)
        return
    if line.is_far_on_the_other_side:
        yield on_the_other_side(line.alternative, exactly(line, mu))
    if line.capped:
        yield _on_capping(line)
    touches = line.is_null(low) or line.is_null(high)
    if not line.discovery:
        yield from _on_no_discovery(line, (low > mu or high < mu) and not touches)
    elif _side(line) is None:
        if not {TURNED, FADED} & said:
            yield (
                "The estimate is no longer on the side that first won, so the verdict does not "
                "claim that side now. Look at the effect period by period."
            )
    elif low < mu < high and not touches and not {FADED, HOLDS_NULL} & said:
        why = (
            "the verdict remembers the strongest evidence so far, which has since faded"
            if line.e_value < 1 / line.alpha
            else "it comes from the default mixture's bets, and the verdict from this method's"
        )
        yield f"This is a discovery although its interval includes the null: {why}."


def _on_capping(line: Line) -> str:
    values = "1 value was" if line.capped == 1 else f"{line.capped:,.0f} values were"
    text = f"{values} capped to a range learnt from earlier rows, so the effect is of capped values"
    plain = line.unadjusted()
    if effect(plain) in (effect(line), NOTHING):
        return f"{text}."
    return f"{text}; the plain means give {effect(plain)}."


def _on_no_discovery(line: Line, excludes_null: bool) -> Iterator[str]:
    if line.rejected:
        evidence = "its evidence today" if line.correction == "ebh" else "its evidence"
        seems = (
            "The interval leaves out the null, but it is not corrected"
            if excludes_null
            else "Taken alone this test has rejected, but that is not corrected"
        )
        yield f"{seems}: among {line.tests:,.0f} tests, {evidence} is too weak. Go by the verdict."
    elif excludes_null and LEAVES_OUT_NULL not in line.note_kinds:
        yield (
            "The interval leaves out the null, but it is not corrected, and it comes from the "
            "default mixture's bets and not from this method's. Go by the verdict."
        )


PROMISES = {
    "holm": "Holm's method: the chance of ever making a false discovery is at most {}.",
    "ebh": "e-BH: on the day you stop, the expected share of false discoveries is at most {}. "
    "Until then one can be withdrawn.",
}
PROMISES_FOR_ONE_LOOK = {
    "holm": "Holm's method: the chance of making a false discovery is at most {}.",
    "ebh": "e-BH: the expected share of false discoveries is at most {}.",
}
COVERED = {
    "any time": "over all looks",
    "period ends": "over all looks at a period's end",
    "once": "for one look",
}


def labels_of(lines: Sequence[Line]) -> list[tuple[str, ...]]:
    """A row of heads, and then what tells each line from the others."""
    several = len({line.treatment for line in lines}) > 1
    return [
        ("metric", *["arm"] * several, *(name for name, _ in lines[0].segment)),
        *(
            (each.metric, *[each.treatment] * several, *(v for _, v in each.segment))
            for each in lines
        ),
    ]


def title_of(lines: Sequence[Line]) -> tuple[str, str]:
    if not lines:
        return "Scorecard", "The table has no rows, so there are no tests to show."
    return f"Scorecard: {_comparison(lines)}", _discoveries(lines)


def summary_of(lines: Sequence[Line]) -> Summary:
    if not lines:
        return Summary(title=title_of(lines))
    first, own_head, (heads, *labels) = lines[0], own_statistic(lines), labels_of(lines)
    notes = [(*explanations(line), *line.notes) for line in lines]
    doubted = dict.fromkeys(text for line in lines for text in line.doubts)
    doubt_marks = {text: str(number) for number, text in enumerate(doubted, 1)}
    note_marks = _note_marks(notes)
    rows = []
    for line, label, own in zip(lines, labels, notes, strict=True):
        doubts = ",".join(doubt_marks[text] for text in line.doubts)
        letters = ",".join(note_marks[text] for text in own if note_marks[text])
        marks = f"DOUBT {doubts} {letters}".strip() if doubts else letters
        rows.append((*label, *_numbers(line), verdict(line), marks))
    means = {"two arms": ("control", "treated"), "paired": ("baseline", own_head), "one sample": ()}
    heads += (*means[first.design], own_head if first.design == "one sample" else "effect")
    heads += (f"{level_text(first.alpha)} interval", "adj. p", "verdict", "see")
    has_marks = any(row[-1] for row in rows)
    shown = len(heads) - (not has_marks)
    kinds = {line.guarantee for line in lines}
    weakest = next(kind for kind in get_args(Guarantee)[::-1] if kind in kinds)
    return Summary(
        title=title_of(lines),
        warnings=[(f"doubt {mark}", text) for text, mark in doubt_marks.items()],
        table=Table(
            heads[:shown],
            [row[:shown] for row in rows],
            labels=len(labels[0]),
            words=1 + has_marks,
            strong=frozenset(i for i, line in enumerate(lines) if line.discovery),
            doubted=frozenset(i for i, line in enumerate(lines) if line.doubts),
        ),
        notes=[
            *((f"note {mark}".strip(), text) for text, mark in note_marks.items()),
            *_on_segments(lines),
        ],
        small_print=list(_small_print(lines)),
        closing=[closing(weakest, bool(doubt_marks))],
    )


def _on_segments(lines: Sequence[Line]) -> Iterator[tuple[str, str]]:
    if len({line.segment for line in lines}) > 1:
        text = "Verdicts that differ between segments do not show that the effects differ."
        # A metric with a discovery is the one that the reader will ask about.
        for line in sorted(lines, key=lambda line: not line.discovery):
            if line.interaction_call != MISSING:
                text += f" To test that, read the interaction in {line.interaction_call}."
                break
        yield "segments", text


def bar_of(line: Line, labels: tuple[str, ...]) -> Bar:
    ends = "" if line.style.is_distance else f" ({interval(line)})"
    numbers = f"{effect(line)}{ends}, " if line.n else ""
    return Bar(
        labels=labels,
        estimate=line.estimate,
        ends=(line.conf_low, line.conf_high),
        null=line.mu,
        remark=numbers + verdict(line) + ", IN DOUBT" * bool(line.doubts),
        strong=line.discovery,
        doubted=bool(line.doubts),
        unit=effect_unit(line),
        open_ends=line.open_ends,
        has_rows=bool(line.n),
        tick=functools.partial(exactly, line),
    )


def own_statistic(lines: Sequence[Line]) -> str:
    names = {line.style.statistic for line in lines}
    return names.pop() if len(names) == 1 else "value"


def _numbers(line: Line) -> tuple[str, ...]:
    means = () if line.design == "one sample" else (line.control_mean, line.treatment_mean)
    shown = (mean(line, each) for each in means)
    return *shown, effect(line), interval(line), p_value_text(line.p_adjusted, line.alpha)


def _note_marks(notes: Sequence[tuple[str, ...]]) -> dict[str, str]:
    """A letter for each note. A note that is on every line needs none."""
    counts = Counter(text for own in notes for text in dict.fromkeys(own))
    shared = {text: "" for text, count in counts.items() if count == len(notes) > 1}
    others = [text for text in counts if text not in shared]
    letters = string.ascii_lowercase
    return shared | {text: f"{letters[i % 26]}{i // 26 or ''}" for i, text in enumerate(others)}


def _comparison(lines: Sequence[Line]) -> str:
    line, several = lines[0], len({each.treatment for each in lines}) > 1
    arms = f"{'each arm' if several else line.treatment} against {line.control}"
    if line.design == "two arms":
        return arms
    if line.design == "paired" and line.treatment != MISSING:
        return f"{arms}, in pairs"
    if line.design == "paired":
        return f"each metric against {line.paired_with}, in pairs"
    return "each metric as one sample"


def _discoveries(lines: Sequence[Line]) -> str:
    found, tests = sum(line.discovery for line in lines), lines[0].tests
    among = counted(len(lines), "test")
    if len(lines) < tests:
        among = f"the {among} shown, of a family of {tests:,.0f}"
    text = f"{counted(found, 'discovery', 'discoveries')} in {among}."
    if doubted := sum(bool(line.doubts) for line in lines):
        text += f" The guarantee is in doubt for {counted(doubted, 'test')}."
    return text


def _small_print(lines: Sequence[Line]) -> Iterator[tuple[str, str]]:
    first = lines[0]
    tests, alpha = counted(first.tests, "test"), f"{100 * first.alpha:.10g}%"
    yield "looks for", _by_metric(lines, _question)
    yield "effect", _on_effects(lines)
    once = first.looks == "once"
    promises = PROMISES_FOR_ONE_LOOK if once else PROMISES
    promise = f"Corrected for {tests} by {promises[first.correction].format(alpha)}"
    if any(verdict(line) == "undecided" for line in lines):
        promise += ' "Undecided" does not show that nothing is there.'
    yield "verdicts", promise
    intervals = (
        f"Not corrected: each is at {level_text(first.alpha)} by itself, {COVERED[first.looks]}."
    )
    if any(line.alternative != "two-sided" for line in lines):
        intervals += " A one-sided test has a one-sided interval."
    yield "intervals", intervals
    if cautions := " ".join(_cautions(lines)):
        yield "caution", cautions
    doubted = any(line.doubts for line in lines)
    yield "guarantee", _by_metric(lines, _guarantee) + " A doubt overrides this." * doubted
    if first.design == "two arms":
        yield "assumes", RANDOMISED
    if once:
        yield "looking", f"{ONE_LOOK}. To look more often, keep a row per day, and pass order=."
    least, most = min(line.n for line in lines), max(line.n for line in lines)
    size = f"{most:,.0f}" if least == most else f"{least:,.0f} to {most:,.0f}"
    what = {"two arms": "units a test, in both arms together", "paired": "pairs a test"}
    yield "n", f"{size} {what.get(first.design, 'units a test')}."


def _cautions(lines: Sequence[Line]) -> Iterator[str]:
    if any(line.discovery for line in lines):
        early = ", the more so at an early stop" * (lines[0].looks != "once")
        yield f"A discovery's estimate tends to overstate its effect{early}."
    if any(map(_has_few_rows, lines)):
        yield ON_FEW_ROWS


def _has_few_rows(line: Line) -> bool:
    slow = line.guarantee == "exact if nothing changes" and not line.has_horizon
    slow &= line.style.needs_a_range
    return slow and not line.discovery and 0 < line.n < FEW_ROWS * (1 + (line.design == "two arms"))


def _by_metric(lines: Sequence[Line], describe: Callable[[Line], str]) -> str:
    """A sentence for each description, which names its metrics unless it is of them all."""
    metrics: dict[str, dict[str, None]] = {}
    for line in lines:
        metrics.setdefault(describe(line), {})[line.metric] = None
    return " ".join(
        f"{text} ({', '.join(names)})." if len(metrics) > 1 else f"{text}."
        for text, names in metrics.items()
    )


def _question(line: Line) -> str:
    if line.style.is_distance:
        return "Any difference"
    side = {"two-sided": "above or below", "greater": "above", "less": "below"}[line.alternative]
    subject = f"A {line.style.statistic}" if line.design == "one sample" else "An effect"
    return f"{subject} {side} {exactly(line, line.mu)}"


def _guarantee(line: Line) -> str:
    change = "swapping the pair" if line.design == "paired" else "the treatment"
    text = guarantee_text(line.guarantee, change).removesuffix(".")
    learnt = math.isinf(line.bound_high - line.bound_low)
    learnt &= line.style.needs_a_range or line.has_horizon
    if line.guarantee == "exact" and learnt:
        return f"{text}, with an approximate interval"
    has_interval = not line.style.is_distance
    return text + ", as is the interval" * (
        line.guarantee == "exact if nothing changes" and has_interval
    )


def _effect(line: Line) -> str:
    if line.style.effect:
        return line.style.effect
    if line.design == "one sample":
        return f"The metric's {line.style.statistic}"
    if line.scale.in_percent:
        return "The lift over the control"
    gap = "The metric minus the baseline" if line.design == "paired" else "Treated minus control"
    return gap + ", in percentage points" * line.is_rate


def _on_effects(lines: Sequence[Line]) -> str:
    text = _by_metric(lines, _effect)
    adjusted = [line for line in lines if line.style.is_adjusted]
    if lines[0].design == "two arms" and adjusted:
        plain = f"what the {own_statistic(adjusted)}s give"
        which = "It" if len(adjusted) == len(lines) else "The effect on a mean or a rank"
        text += f" {which} is adjusted, as for drift, so it can differ from {plain}."
    exact = (
        line for line in lines if line.guarantee != "large sample" and line.style.needs_a_range
    )
    if any(math.isinf(line.bound_high - line.bound_low) for line in exact):
        return f"{text} With no known range, it is of capped values."
    return text
