"""What a scorecard says, apart from how it is laid out."""

import math
import string
from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import Any

import attrs

from seqbet.estimands.unbounded_mean import FEW_ROWS, ON_FEW_ROWS
from seqbet.families.lines import MISSING, Line
from seqbet.reports.agreement import FADED, HOLDS_NULL, LEAVES_OUT_NULL, TURNED, on_the_other_side
from seqbet.reports.escapes import visible
from seqbet.reports.small_print import RANDOMISED
from seqbet.support import validate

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
    decimals = max(_decimals(factor * step, 2), _decimals(factor * value, 3))
    return _number(factor * value, decimals, "") + unit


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


def p_value(line: Line) -> str:
    """With as many digits as it takes to stay on its side of alpha."""
    p = line.p_adjusted
    if p < 1e-4 <= line.alpha:
        return "<0.0001"
    if p in (0, 1):
        return "1" if p else "<1e-300"
    texts = (f"{p:#.{digits}g}" for digits in range(2, 18))
    return next(text for text in texts if (float(text) <= line.alpha) == (p <= line.alpha))


def _sign(line: Line) -> str:
    return "" if line.design == "one sample" or line.style.is_distance else "+"


def _step(line: Line) -> float:
    """About how well the effect is known: its distance to the nearer end of the interval."""
    gaps = [abs(end - line.estimate) for end in (line.conf_low, line.conf_high)]
    return min((gap for gap in gaps if 0 < gap < math.inf), default=abs(line.estimate))


def _effect_text(line: Line, value: float) -> str:
    factor = effect_factor(line)
    decimals = _decimals(factor * _step(line), 2)
    if line.is_null(value):
        return exactly(line, line.mu).removesuffix(effect_unit(line))
    # Rounding must not hide on which side of the null a value lies.
    decimals = max(decimals, _decimals(factor * (value - line.mu), 1))
    return _number(factor * value, decimals, _sign(line))


def _decimals(value: float, digits: int) -> int:
    """The decimal places that show so many of a value's digits; negative for tens and up."""
    if value == 0 or not math.isfinite(value):
        return -400
    return digits - 1 - math.floor(math.log10(abs(value)))


def _number(value: float, decimals: int, sign: str) -> str:
    if value == 0:
        return "0"
    if math.isinf(value):
        return f"{value:{sign}}"
    leading = _decimals(value, 1)
    decimals = min(decimals, leading + MOST_DIGITS - 1)
    if abs(value) >= 1e9 or leading > 5:
        return f"{value:{sign}.{max(decimals - leading, 1)}e}"
    return f"{value:{sign},.{max(decimals, 0)}f}"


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
        if line.rejected and not line.discovery:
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
    plain = attrs.evolve(line, estimate=line.scale.between(line.control_mean, line.treatment_mean))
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


Entry = tuple[str, str]
"""A heading or mark, and its sentences."""

ROWS_UNDER_A_HEADER = 40
DOUBTS_TITLE = "The guarantee is in doubt. Do not rely on the tests so marked:"
NOTES_TITLE = "Notes:"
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
ONE_LOOK = (
    "These totals are one period, which allows one look. To look more often, keep a row per day, "
    "and pass order=."
)


@attrs.frozen
class Row:
    """`labels` tell it from the other rows, and `marks` point to the doubts and notes."""

    line: Line
    labels: tuple[str, ...]
    numbers: tuple[str, ...]
    verdict: str
    marks: str


@attrs.frozen
class Sheet:
    title: str
    summary: str
    label_heads: tuple[str, ...] = ()
    number_heads: tuple[str, ...] = ()
    rows: tuple[Row, ...] = ()
    doubts: tuple[Entry, ...] = ()
    notes: tuple[Entry, ...] = ()
    small_print: tuple[Entry, ...] = ()

    @property
    def word_heads(self) -> tuple[str, ...]:
        return ("verdict", "see") if any(row.marks for row in self.rows) else ("verdict",)

    def words(self, row: Row, heads: Sequence[str]) -> tuple[str, ...]:
        return (row.verdict, row.marks)[: len(heads)]

    def pages(self) -> Iterator[tuple[Row, ...]]:
        """A long table repeats its header."""
        for start in range(0, len(self.rows), ROWS_UNDER_A_HEADER):
            yield self.rows[start : start + ROWS_UNDER_A_HEADER]


def sheet_of(lines: Sequence[Line]) -> Sheet:
    if not lines:
        return Sheet("Scorecard", "The table has no rows, so there are no tests to show.")
    first = lines[0]
    # One treatment is named in the title, and several each on their lines.
    by_treatment = len({line.treatment for line in lines}) > 1
    notes = [(*explanations(line), *line.notes) for line in lines]
    doubt_marks, note_marks = _doubt_marks(lines), _note_marks(notes)
    rows = []
    for line, own in zip(lines, notes, strict=True):
        labels = line.metric, *[line.treatment] * by_treatment, *(v for _, v in line.segment)
        doubts = ",".join(doubt_marks[text] for text in line.doubts)
        letters = ",".join(note_marks[text] for text in own if note_marks[text] != "all")
        marks = f"DOUBT {doubts} {letters}".strip() if doubts else letters
        rows.append(Row(line, labels, _numbers(line), verdict(line), marks))
    own_head = own_statistic(lines)
    means = {"two arms": ("control", "treated"), "paired": ("baseline", own_head), "one sample": ()}
    return Sheet(
        f"Scorecard: {_comparison(first, by_treatment)}",
        _summary(lines),
        ("metric", *["arm"] * by_treatment, *(name for name, _ in first.segment)),
        (
            *means[first.design],
            own_head if first.design == "one sample" else "effect",
            f"{level(first)} interval",
            "adj. p",
        ),
        tuple(rows),
        tuple((mark, text) for text, mark in doubt_marks.items()),
        tuple((mark, text) for text, mark in note_marks.items()),
        tuple(_small_print(lines)),
    )


def own_statistic(lines: Sequence[Line]) -> str:
    names = {line.style.statistic for line in lines}
    return names.pop() if len(names) == 1 else "value"


def level(line: Line) -> str:
    return f"{100 * (1 - line.alpha):.10g}%"


def _numbers(line: Line) -> tuple[str, ...]:
    means = () if line.design == "one sample" else (line.control_mean, line.treatment_mean)
    shown = (mean(line, each) for each in means)
    return *shown, effect(line), interval(line), p_value(line)


def _doubt_marks(lines: Sequence[Line]) -> dict[str, str]:
    texts = dict.fromkeys(text for line in lines for text in line.doubts)
    return {text: str(number) for number, text in enumerate(texts, 1)}


def _note_marks(notes: Sequence[tuple[str, ...]]) -> dict[str, str]:
    """A note on every line needs no mark on each."""
    counts = Counter(text for own in notes for text in dict.fromkeys(own))
    shared = {text: "all" for text, count in counts.items() if count == len(notes) > 1}
    others = [text for text in counts if text not in shared]
    letters = string.ascii_lowercase
    return shared | {text: f"{letters[i % 26]}{i // 26 or ''}" for i, text in enumerate(others)}


def _comparison(line: Line, by_treatment: bool) -> str:
    if line.design == "two arms":
        return f"{'each arm' if by_treatment else line.treatment} against {line.control}"
    if line.design == "paired" and line.treatment != MISSING:
        return f"{'each arm' if by_treatment else line.treatment} against {line.control}, in pairs"
    if line.design == "paired":
        return f"each metric against {line.paired_with}, in pairs"
    return "each metric as one sample"


def _counted(number: float, one: str, many: str) -> str:
    return f"{number:,.0f} {one if number == 1 else many}"


def _summary(lines: Sequence[Line]) -> str:
    found, tests = sum(line.discovery for line in lines), lines[0].tests
    among = _counted(len(lines), "test", "tests")
    if len(lines) < tests:
        among = f"the {among} shown, of a family of {tests:,.0f}"
    text = f"{_counted(found, 'discovery', 'discoveries')} in {among}."
    if doubted := sum(bool(line.doubts) for line in lines):
        text += f" The guarantee is in doubt for {_counted(doubted, 'test', 'tests')}."
    return text


def _small_print(lines: Sequence[Line]) -> Iterator[Entry]:
    first = lines[0]
    tests, alpha = _counted(first.tests, "test", "tests"), f"{100 * first.alpha:.10g}%"
    yield "looks for", _by_metric(lines, _question)
    yield "effect", _on_effects(lines)
    once = first.looks == "once"
    promises = PROMISES_FOR_ONE_LOOK if once else PROMISES
    promise = f"Corrected for {tests} by {promises[first.correction].format(alpha)}"
    if any(verdict(line) == "undecided" for line in lines):
        promise += ' "Undecided" does not show that nothing is there.'
    yield "verdicts", promise
    intervals = f"Not corrected: each is at {level(first)} by itself, {COVERED[first.looks]}."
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
        yield "looking", ONE_LOOK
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
    if line.guarantee == "large sample":
        return "Approximate, for large samples"
    if line.guarantee == "exact":
        learnt = math.isinf(line.bound_high - line.bound_low)
        learnt &= line.style.needs_a_range or line.has_horizon
        return "Exact" + ", with an approximate interval" * learnt
    null = "swapping the pair" if line.design == "paired" else "the treatment"
    otherwise = "; otherwise approximate, as is the interval" * (not line.style.is_distance)
    return f"Exact if {null} changes nothing{otherwise}"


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
