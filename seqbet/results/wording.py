"""What a printout says, apart from how it is laid out."""

import math
from typing import TYPE_CHECKING

import attrs
import pandas as pd

from seqbet.comparison import Comparison
from seqbet.designs.summaries import Summaries
from seqbet.designs.unbounded import UnboundedArms, UnboundedRows
from seqbet.results.progress import on_horizon

if TYPE_CHECKING:
    from seqbet.results.result import SequentialResult

Line = tuple[str, str]
"""A heading and its sentence."""


@attrs.frozen
class Printout:
    title: str
    question: list[Line]
    answer: list[Line]
    table: list[list[str]]
    size: list[Line]
    small_print: list[Line]


def printout_of(result: "SequentialResult", comparison: Comparison) -> Printout:
    settings = comparison.settings
    design = {"one sample": "one-sample", "paired": "paired", "two arms": "two-arm"}
    kind = "test" if settings.margin is None else "equivalence test"
    null, alternative = _hypotheses(comparison)
    return Printout(
        f"Sequential {design[settings.design]} {kind} by betting ({result.method})",
        [("data", _data(comparison)), ("null", null), ("alternative", alternative)],
        [
            *(("warning", text) for text in comparison.doubts),
            ("verdict", _verdict(result, comparison)),
            ("evidence", _evidence(result)),
            *_horizon(comparison),
        ],
        _arm_table(comparison),
        [("estimate", _estimate(result, comparison)), ("interval", _interval(result, comparison))],
        [
            *_guarantee(comparison),
            ("looking", _looking(comparison)),
            ("final draw", _final_draw(result)),
            *(("note", note) for note in result.notes[len(comparison.doubts) :]),
        ],
    )


def _width(comparison: Comparison) -> float:
    """The range's, or a stand-in for one that is learnt."""
    (low, high), design = comparison.settings.bounds, comparison.betting.design
    if isinstance(design, UnboundedArms | UnboundedRows):
        return 100 * design.capping.unit or math.inf
    if isinstance(design, Summaries) and not design.bounded:
        return 100 * design.unit or math.inf
    return high - low


def effect_text(value: float, comparison: Comparison, sign: str = "") -> str:
    """An effect, in the data's units or as a percentage."""
    if not comparison.settings.relative or not math.isfinite(value) or 0 < abs(value) < 1e-300:
        return _number(value, comparison, sign)
    return f"{100 * value:+,.{3 if abs(value) < 10 else 7}g}%"


def _setting(value: float, comparison: Comparison) -> str:
    return f"{100 * value:.10g}%" if comparison.settings.relative else f"{value:.12g}"


def _number(value: float, comparison: Comparison, sign: str = "") -> str:
    """Enough digits to tell values apart that are a ten-thousandth of the range apart."""
    if math.isnan(value):
        return "none"
    if abs(value) == math.ulp(0.0):  # an interval that leaves out 0 and no more
        return f"just {'above' if value > 0 else 'below'} 0"
    if math.isinf(value):
        return f"{value:{sign}}"
    digits = 4 + max(0, math.floor(math.log10(max(abs(value) / _width(comparison), 1e-300))) + 1)
    if 1e4 <= abs(value) < 1e15 and digits <= math.log10(abs(value)) + 1:
        return f"{value:{sign},.0f}"
    return f"{value:{sign}.{min(digits, 15)}g}"


def unit_name(comparison: Comparison) -> str:
    settings = comparison.settings
    return "pair" if settings.design == "paired" else "row" if settings.count is None else "unit"


def counted(n: int, comparison: Comparison) -> str:
    return f"{n:,} {unit_name(comparison)}{'' if n == 1 else 's'}"


def _outcome(comparison: Comparison, name: object) -> str:
    return f"capped {name}" if comparison.counts.capped else str(name)


def _measure(comparison: Comparison) -> str:
    """What is compared: "mean of x", or "ratio a / b"."""
    settings = comparison.settings
    return f"{'ratio' if settings.is_ratio else 'mean of'} {_outcome(comparison, settings.outcome)}"


def _compared(comparison: Comparison) -> tuple[str, str]:
    """The names of the two things in the difference, in its order."""
    settings = comparison.settings
    if settings.design == "paired":
        return _outcome(comparison, settings.x), _outcome(comparison, settings.y)
    control, treatment = (
        role if label is None else label if isinstance(label, str) else f"{settings.group}={label}"
        for role, label in zip(("control", "treatment"), comparison.arms, strict=True)
    )
    return treatment, control


def effect_name(comparison: Comparison) -> str:
    if comparison.settings.design == "one sample":
        return _measure(comparison)
    first, second = _compared(comparison)
    return (
        f"lift of {first} over {second}"
        if comparison.settings.relative
        else f"{first} minus {second}"
    )


def _claim(comparison: Comparison, relation: str) -> str:
    """A relation between the effect and mu: one of = != > < >= <=."""
    settings = comparison.settings
    if settings.design == "one sample" or settings.null != 0:
        words = {"=": "", "!=": "not ", ">": "above ", "<": "below "}
        words |= {">=": "at least ", "<=": "at most "}
        return f"{_subject(comparison)} is {words[relation]}{_setting(settings.null, comparison)}"
    first, second = _compared(comparison)
    words = {"=": "the same as", "!=": "not the same as", ">": "higher than", "<": "lower than"}
    words |= {">=": "no lower than", "<=": "no higher than"}
    if settings.design == "paired":
        return f"the mean of {first} is {words[relation]} that of {second}"
    return f"the {_measure(comparison)} in {first} is {words[relation]} in {second}"


def _subject(comparison: Comparison) -> str:
    settings = comparison.settings
    if settings.relative:
        return f"the {effect_name(comparison)}, in the {_measure(comparison)},"
    if settings.design == "two arms":
        return f"the difference in the {_measure(comparison)}, {effect_name(comparison)},"
    return f"the {'mean of ' if settings.design == 'paired' else ''}{effect_name(comparison)}"


def _hypotheses(comparison: Comparison) -> tuple[str, str]:
    settings = comparison.settings
    if settings.margin is not None:
        margin, mu = _setting(settings.margin, comparison), _setting(settings.null, comparison)
        subject = _subject(comparison)
        return (
            f"{subject} is {margin} or more away from {mu}",
            f"{subject} is within {margin} of {mu}",
        )
    null, other = {"two-sided": ("=", "!="), "greater": ("<=", ">"), "less": (">=", "<")}[
        settings.alternative
    ]
    return _claim(comparison, null), _claim(comparison, other)


def _data(comparison: Comparison) -> str:
    settings, counts = comparison.settings, comparison.counts
    columns = {
        "one sample": f"{settings.outcome}",
        "paired": f"{settings.x} and {settings.y}",
        "two arms": f"{settings.outcome} by {settings.group}",
    }
    low, high = settings.bounds
    within = (
        "with no known range"
        if (low, high) == (-math.inf, math.inf)
        else f"in [{low:.12g}, {high:.12g}]"
    )
    parts = [f"{columns[settings.design]}, {counted(counts.n, comparison)} {within}"]
    if counts.dropped:
        parts.append(f"{counts.dropped:,} more left out as missing")
    if counts.unlabelled:
        parts.append(f"{counts.unlabelled:,} more left out as they have no arm")
    if counts.other_arms:
        parts.append(f"rows of other arms set aside: {counts.other_arms:,}")
    if comparison.unplayed and not comparison.listed:
        parts.append(f"the last {comparison.unplayed:,} will count once their block is complete")
    return "; ".join(parts)


def _moment(at: object) -> str:
    if isinstance(at, pd.Timestamp) and at == at.normalize():
        return str(at.date())
    return str(at)


def _verdict(result: "SequentialResult", comparison: Comparison) -> str:
    settings, level = comparison.settings, f"at alpha = {result.alpha:g}"
    if result.stopping_time is None:
        if comparison.betting.weight == 0:
            return f"Not rejected {level}. There is no evidence yet."
        if settings.margin is not None:
            return f"Equivalence not shown {level}, so far. That does not show a difference."
        return f"Not rejected {level}, so far. That does not show that the null is true."
    when = f"after {counted(result.stopping_time, comparison)}"
    if settings.order is not None:
        when += f" ({settings.order} {_moment(result.stopped_at)})"
    if settings.margin is not None:
        return f"Equivalence shown {level}, {when}: {_hypotheses(comparison)[1]}."
    claim = _claim(comparison, ">" if result.direction == "greater" else "<")
    return f"Rejected {level}, {when}: {claim}."


def _power_of_ten(log: float) -> str:
    """exp(log) to three digits, also where a float would overflow."""
    if log == -math.inf or abs(log) < 700:
        return f"{math.exp(log):.3g}"
    exponent, rest = divmod(log / math.log(10), 1)
    return f"{min(10**rest, 9.99):.3g}e{exponent:+.0f}"


def _evidence(result: "SequentialResult") -> str:
    p_value = f"= {result.p_value:.3g}" if result.p_value > 1e-300 else "< 1e-300"
    if result.alternative == "equivalence":
        return (
            f"the wealth against each margin must reach {1 / result.alpha:.4g} at some time; the "
            f"weaker is now {_power_of_ten(result.log_e_value)}; anytime p-value {p_value}"
        )
    return (
        f"wealth (e-value) = {_power_of_ten(result.log_e_value)}, where {1 / result.alpha:.4g} "
        f"rejects; anytime p-value {p_value}"
    )


def _horizon(comparison: Comparison) -> list[Line]:
    if comparison.settings.horizon is None:
        return []
    return [("horizon", on_horizon(comparison, f"{unit_name(comparison)}s"))]


def _arm_table(comparison: Comparison) -> list[list[str]]:
    two_arms, missing = comparison.settings.design == "two arms", comparison.counts.dropped > 0
    table = [["", "n", "ratio" if comparison.settings.is_ratio else "mean", "missing"]]
    for (label, arm), role in zip(
        comparison.labelled_arms(), ("control", "treatment"), strict=False
    ):
        name = role if label is None else str(label)
        name += f" ({role})" if two_arms and name != role else ""
        table.append(
            [name, f"{arm.n:,}", _number(comparison.mean(arm), comparison), f"{arm.dropped:,}"]
        )
    return [row if missing else row[:3] for row in table]


def _estimate(result: "SequentialResult", comparison: Comparison) -> str:
    settings = comparison.settings
    if math.isnan(result.estimate):
        return "none yet"
    sign = "" if settings.design == "one sample" else "+"
    shown = effect_text(result.estimate, comparison, sign)
    text, capped = f"{effect_name(comparison)} = {shown}", comparison.capped_to_learnt_range > 0
    if settings.design != "two arms":
        return text + " (of capped values)" * capped
    control, treatment = (comparison.mean(arm) for arm in comparison.counts.arms)
    difference = treatment - control
    if settings.relative:
        difference = difference / control if control > 0 else math.nan
    elif control > 0:
        text += f", a relative lift of {result.estimate / control:+.1%}"
    plain = effect_text(difference, comparison, "+")
    if plain == shown or math.isnan(difference):
        return text
    how = "adjusted for drift" + (" and covariates" if settings.covariates else "")
    how = "capped, " * capped + ("paired rows only" if comparison.listed else how)
    what = "ratios" if settings.is_ratio else "means"
    gap = "give" if settings.relative else "differ by"
    return f"{text} ({how}; the {what} {gap} {plain})"


def validity(comparison: Comparison) -> str:
    if comparison.doubts:
        return "in doubt"
    # With a learnt range, even an exact test's interval is drawn from an approximate wealth.
    exact = comparison.settings.guarantee == "exact" and not comparison.settings.learnt
    return "valid at every look" if exact else "approximate"


def _interval(result: "SequentialResult", comparison: Comparison) -> str:
    if math.isnan(result.conf_low):
        return "empty"
    low, high = (effect_text(end, comparison) for end in (result.conf_low, result.conf_high))
    remarks = [f"{100 * (1 - result.alpha):.10g}%", validity(comparison)]
    if comparison.settings.alternative != "two-sided":
        remarks.append("one-sided")
    if result.method != "mixture":
        remarks.append("from the default mixture's bets")
    if comparison.history.thinned:
        remarks.append("from running sums")
    return f"{low} to {high} ({', '.join(remarks)})"


def _guarantee(comparison: Comparison) -> list[Line]:
    settings, capped = comparison.settings, comparison.capped_to_learnt_range
    null = "the treatment changes nothing"
    if settings.design == "paired":
        null = "swapping the two columns changes nothing"
    text = {
        "exact": "Exact, at every sample size." + " The interval is approximate." * settings.learnt,
        "exact if nothing changes": (
            f"Exact if {null}. If only the {'ratios' if settings.is_ratio else 'means'} are equal, "
            "it is approximate, as is the interval."
        ),
        "large sample": "Approximate: it needs a large sample, and a larger one for a long tail.",
    }[settings.guarantee]
    if comparison.doubts:
        text = "In doubt; see the warning."
    if settings.learnt and settings.count is None:
        values = "1 value was" if capped == 1 else f"{capped:,} values were"
        text += f" The first few rows only set the range, and {values} capped to it as it grew."
    return [("guarantee", text)]


def _looking(comparison: Comparison) -> str:
    settings = comparison.settings
    if comparison.doubts:
        return "Deal with the warning before you rely on any look."
    if not settings.looks_at_period_ends:
        return "Look as often as you like, as long as earlier rows keep their values and order."
    if settings.order is None:
        return (
            "These totals are one period, which allows one look and assumes that the split never "
            "changed. To lift both limits, keep a row per day and arm, and pass order=."
        )
    return "Look whenever a period is over, as long as earlier periods keep their values."


def _final_draw(result: "SequentialResult") -> str:
    if result.rejected:
        return "Not needed: the randomized final decision agrees with the verdict."
    outcome = "rejects" if result.final_rejected else "does not reject"
    return (
        f"The randomized final decision {outcome} (nu = {result.nu:.3g}). It is separate from the "
        "verdict, and valid only once, if you had already decided to stop for good. Running the "
        "test again for a luckier draw voids it."
    )
