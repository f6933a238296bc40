"""What a scorecard says, apart from how it is laid out."""

import math
import string
from collections import Counter
from collections.abc import Callable, Iterator, Sequence

import attrs

from seqbet.estimands.unbounded_mean import FEW_ROWS, ON_FEW_ROWS
from seqbet.families.lines import MISSING, Line
from seqbet.reports.scorecard import figures
from seqbet.reports.scorecard.verdicts import explanations, verdict
from seqbet.reports.small_print import RANDOMISED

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
    shown = (figures.mean(line, each) for each in means)
    return *shown, figures.effect(line), figures.interval(line), figures.p_value(line)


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
    return f"{subject} {side} {figures.exactly(line, line.mu)}"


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
