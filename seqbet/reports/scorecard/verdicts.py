"""A line's verdict in words, and why its interval may seem to say otherwise."""

from collections.abc import Iterable, Iterator
from typing import Any

import attrs

from seqbet.families.lines import Line
from seqbet.reports.agreement import FADED, HOLDS_NULL, LEAVES_OUT_NULL, TURNED, on_the_other_side
from seqbet.reports.escapes import visible
from seqbet.reports.scorecard import figures
from seqbet.support import validate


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
        return tense + word + f" than {figures.exactly(line, line.mu)}" * (not against_other)
    if against_other:
        return tense + {"greater": "higher", "less": "lower", None: "differs"}[side]
    word = {"greater": "above", "less": "below", None: "not"}[side]
    return f"{tense}{word} {figures.exactly(line, line.mu)}"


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
        yield on_the_other_side(line.alternative, figures.exactly(line, mu))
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
    if figures.effect(plain) in (figures.effect(line), figures.NOTHING):
        return f"{text}."
    return f"{text}; the plain means give {figures.effect(plain)}."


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
