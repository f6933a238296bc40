"""Which lines a printout has, in the order that they are read."""

import attrs

from seqbet.engine.comparison import Comparison
from seqbet.estimands.words import ROLES
from seqbet.methods import name_of
from seqbet.reports import answer, small_print
from seqbet.reports.cautions import cautions
from seqbet.reports.notes import notes_of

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


def printout_of(comparison: Comparison, nu: float | None) -> Printout:
    """`nu` is the final draw, if the caller gave `rng`."""
    settings, estimand = comparison.settings, comparison.estimand
    kind = f"{estimand.design.title} {'test' if settings.margin is None else 'equivalence test'}"
    null, alternative = comparison.words.hypotheses()
    return Printout(
        warnings=[("warning", text) for text in comparison.warnings],
        verdict=("verdict", answer.verdict(comparison)),
        answer=[
            ("estimate", answer.estimate(comparison)),
            *[("interval", answer.interval(comparison))] * estimand.has_interval,
            *comparison.words.details(),
            ("evidence", answer.evidence(comparison)),
            *(("horizon", text) for text in estimand.horizon.progress(comparison)),
            *(("caution", text) for text in cautions(comparison)),
        ],
        table=_arm_table(comparison),
        notes=[("note", note.text) for note in notes_of(comparison) if not note.is_warning],
        question=[
            ("test", f"Sequential {kind} by betting ({name_of(settings.method)})"),
            ("data", _data(comparison)),
            ("null", null),
            ("alternative", alternative),
        ],
        small_print=[
            ("guarantee", small_print.guarantee(comparison)),
            *[("assumes", small_print.RANDOMISED)] * estimand.design.has_arms,
            ("looking", small_print.when_to_look(estimand.design, comparison.warnings)),
            ("final draw", small_print.final_draw(comparison, nu)),
        ],
    )


def _data(comparison: Comparison) -> str:
    design, counts = comparison.estimand.design, comparison.counts
    parts = [comparison.words.data, *design.on_the_table()]
    if counts.dropped:
        parts.append(f"{counts.dropped:,} more left out as missing")
    if counts.unlabelled:
        parts.append(f"{counts.unlabelled:,} more left out for having no arm")
    if counts.other_arms:
        parts.append(f"rows of other arms set aside: {counts.other_arms:,}")
    return "; ".join([*parts, *design.on_waiting_rows(comparison)])


def _arm_table(comparison: Comparison) -> list[list[str]]:
    words = comparison.words
    table = [["", "n", words.statistic_heading, "missing"]]
    for side, (label, arm, value) in enumerate(comparison.labelled_arms()):
        name = str(label)
        if comparison.estimand.design.has_arms:
            name, role = words.arms[side], ROLES[side]
            name += f" ({role})" * (name != role)
        table.append([name, f"{arm.n:,}", words.statistic_text(value), f"{arm.dropped:,}"])
    return [row if comparison.counts.dropped else row[:3] for row in table]
