"""Which lines a printout has, in the order that they are read."""

import math
from typing import TYPE_CHECKING

import attrs

from seqbet.analysis.comparison import Comparison
from seqbet.estimands.words import ROLES, arm_names, counted, hypotheses
from seqbet.reports import answer, small_print
from seqbet.reports.cautions import cautions
from seqbet.reports.digits import number_text
from seqbet.reports.progress import on_horizon

if TYPE_CHECKING:
    from seqbet.reports.result import SequentialResult

Line = tuple[str, str]
"""A heading and its sentence."""


@attrs.frozen
class Printout:
    warnings: list[Line]
    verdict: Line
    answer: list[Line]
    table: list[list[str]]
    notes: list[Line]
    question: list[Line]
    small_print: list[Line]


def printout_of(result: "SequentialResult", comparison: Comparison, *, seeded: bool) -> Printout:
    """`seeded` says that the caller gave `rng`."""
    settings = comparison.settings
    design = {"one sample": "one-sample", "paired": "paired", "two arms": "two-arm"}
    kind = "test" if settings.margin is None else "equivalence test"
    null, alternative = hypotheses(comparison)
    return Printout(
        warnings=[("warning", text) for text in comparison.warnings],
        verdict=("verdict", answer.verdict(result, comparison)),
        answer=[
            ("estimate", answer.estimate(result, comparison)),
            ("interval", answer.interval(result, comparison)),
            ("evidence", answer.evidence(result)),
            *([] if settings.horizon is None else [("horizon", on_horizon(comparison))]),
            *(("caution", text) for text in cautions(comparison)),
        ],
        table=_arm_table(comparison),
        notes=[("note", note) for note in result.notes[len(comparison.warnings) :]],
        question=[
            ("test", f"Sequential {design[settings.design]} {kind} by betting ({result.method})"),
            ("data", _data(comparison)),
            ("null", null),
            ("alternative", alternative),
        ],
        small_print=[
            ("guarantee", small_print.guarantee(comparison)),
            *[("assumes", small_print.RANDOMISED)] * (settings.design == "two arms"),
            ("looking", small_print.looking(comparison)),
            ("final draw", small_print.final_draw(result, seeded=seeded)),
        ],
    )


def _range(low: float, high: float) -> str:
    if math.isinf(low):
        return "with no known range" if math.isinf(high) else f"with values up to {high:.12g}"
    return (
        f"with values from {low:.12g} up" if math.isinf(high) else f"in [{low:.12g}, {high:.12g}]"
    )


def _data(comparison: Comparison) -> str:
    settings, counts = comparison.settings, comparison.counts
    columns = {
        "one sample": f"{settings.outcome}",
        "paired": f"{settings.x} and {settings.y}",
        "two arms": f"{settings.outcome} by {settings.group}",
    }
    size = counted(counts.n, comparison)
    parts = [f"{columns[settings.design]}, {size} {_range(*settings.bounds)}"]
    if settings.cumulative:
        parts.append("read from running totals")
    if settings.variance is not None:
        parts.append(f"variances from {settings.variance}")
    if counts.dropped:
        parts.append(f"{counts.dropped:,} more left out as missing")
    if counts.unlabelled:
        parts.append(f"{counts.unlabelled:,} more left out for having no arm")
    if counts.other_arms:
        parts.append(f"rows of other arms set aside: {counts.other_arms:,}")
    if (waiting := comparison.unplayed) and not comparison.listed:
        whose = "its" if waiting == 1 else "their"
        parts.append(f"the last {waiting:,} will count once {whose} block is complete")
    return "; ".join(parts)


def _arm_table(comparison: Comparison) -> list[list[str]]:
    labels, arms = zip(*comparison.labelled_arms(), strict=True)
    names = list(map(str, labels))
    if comparison.settings.design == "two arms":
        names = [
            name if name == role else f"{name} ({role})"
            for name, role in zip(arm_names(comparison), ROLES, strict=True)
        ]
    table = [["", "n", "ratio" if comparison.settings.is_ratio else "mean", "missing"]]
    for name, arm in zip(names, arms, strict=True):
        mean = number_text(comparison.mean(arm), comparison)
        table.append([name, f"{arm.n:,}", mean, f"{arm.dropped:,}"])
    return [row if comparison.counts.dropped else row[:3] for row in table]
