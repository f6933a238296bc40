"""Test many metrics, arms and segments at once."""

from __future__ import annotations

import warnings
from collections.abc import Hashable, Mapping
from typing import Any, TypeAlias, TypeVar, Unpack, get_args

import attrs
import pandas as pd

from seqbet.families.members import (
    Family,
    Member,
    check_covariates,
    check_pair,
    family_of,
    settings_by_metric,
)
from seqbet.families.play import compare_members, compare_partitioned, on_growth
from seqbet.families.table import GIVE_WAY, Correction, Record, family_table
from seqbet.methods import Method
from seqbet.reading.arguments import AlternativeName, Bounds, Name, TableOptions, logged_allocation
from seqbet.reading.combinations import check_together
from seqbet.reading.partitions import as_frame, collected, first_rows, is_dask
from seqbet.reading.roles import (
    is_ordered,
    resolve_order,
    resolve_outcome,
    resolve_window,
    with_levels,
)
from seqbet.reading.table import Table, as_table
from seqbet.reports.result import GLOSSARY
from seqbet.settings import Settings
from seqbet.support import validate
from seqbet.support.notes import GuaranteeWarning
from seqbet.support.validate import Flag, Names, Number, Seed, draw_nu, generator

T = TypeVar("T")
ByName: TypeAlias = T | Mapping[Any, T]


def sequential_family(
    data: object,
    metrics: Names,
    *,
    group: Name | None = None,
    y: Name | None = None,
    pair: Names | None = None,
    by: Names | None = None,
    correction: Correction = "holm",
    treatment: Names | None = None,
    allocation: ByName[Number] | ByName[str] | None = None,
    mu: ByName[Number] | None = None,
    alternative: ByName[AlternativeName] = "two-sided",
    bounds: ByName[Bounds] = (0, 1),
    relative: ByName[Flag] = False,
    variance: ByName[Name] | None = None,
    covariates: ByName[Names | None] = None,
    method: ByName[Method] = "mixture",
    alpha: Number = 0.05,
    rng: Seed = None,
    **options: Unpack[TableOptions],
) -> pd.DataFrame:
    """Compare every treatment with the control, on every metric, in every segment.

    Holm's procedure on anytime p-values keeps the chance of ever making a false discovery within
    alpha: its first error needs a true null's p-value to fall to alpha over the number of true
    nulls. e-BH keeps the expected share of false discoveries within alpha on the day you stop,
    because each current wealth is then an e-value, if the choice to stop did not rest on rows of
    an unfinished block. Both allow any dependence, and need the family to be fixed in advance.

    Args:
        data: Any table that `sequential_test` takes.
        metrics: The outcome columns, ratios such as "clicks / views", or terms such as
            "rank(stars)" and "quantile(latency, 0.95)".
        group: The arm column.
        y: Instead of `group`, a column that each metric is paired with, such as a baseline
            model's score on the same prompt. The effect is the metric minus `y`, and a row that
            lacks either is left out of that test only. With neither `group` nor `y`, each metric
            is one sample, tested against `mu`.
        pair: With `group`, the column of ids in a long table, or a list of those that make up an
            id. Each treatment is then compared with the control id by id, and a `horizon` counts
            ids.
        by: Columns that define segments, known before assignment. Every combination of their
            labels is a segment, even an empty one, and missing labels form one of their own.
        correction: "holm" or "ebh". An e-BH discovery can be withdrawn as rows come in.
        treatment: The treatments to compare. By default, every label but the control.
        allocation: The chance of a treatment among its rows and the control's, so 0.5 for equal
            arms however many there are. A number, a column, or a dict of numbers by treatment.
            For a bandit's log, a dict that gives every arm, the control too, the column of its own
            chance among all the arms.
        mu, alternative, bounds, relative, variance, covariates, method: As in `sequential_test`, or
            dicts of them by metric, such as covariates={"spend": "spend_before"}.
        alpha: The level for the whole family.
        rng, **options: As in `sequential_test`.

    Returns:
        A row per metric, treatment and segment: `metric`, `treatment`, the `by` columns, the
        columns of `tidy()`, `p_adjusted` and `discovery`. Only those two are corrected. Then come
        `control_mean`, `treatment_mean`, `paired_with`, `doubts`, `correction`, `tests`,
        `segmented_by`, `is_rate`, `looks`, `note_kinds`, `in_doubt`, `capped` and
        `interaction_call`, which tests whether the effect differs by segment. Pass it to
        `scorecard` to read it.

    Warns:
        GuaranteeWarning: If the data put the guarantee of any test in doubt.

    See Also:
        scorecard: Turn the table into a report.
        best_arm: Find the best arm, where no arm is the control.
        sequential_test: Run one of the tests, with its printout and plots.

    Example:
        >>> import seqbet as sb
        >>> metrics = ["converted", "complained"]
        >>> sb.sequential_family(sb.example_data(), metrics, group="variant")["discovery"].tolist()
        [True, False]
    """
    validate.one_of("correction", correction, get_args(Correction))
    segment_names = [] if by is None else distinct("by", by)
    for name in segment_names:
        if name in (*GLOSSARY, "metric", "p_adjusted", "discovery") and name not in GIVE_WAY:
            raise ValueError(f"The result has its own column {name!r}. Rename the one in by.")
    given = {
        "mu": mu,
        "alternative": alternative,
        "bounds": bounds,
        "relative": relative,
        "variance": variance,
        "method": method,
        "covariates": covariates,
    }
    metric_names = distinct("metrics", metrics)
    shared = {**options, **given, "group": group, "alpha": alpha, "pair": pair}
    source, family = read_family(
        data, metric_names, shared, treatment, allocation, segment_names, y
    )
    members, draws = family.members(), generator(rng)
    nus = [draw_nu(draws) for _ in members]
    records, _ = play_family(source, family, members, nus, by_holm=correction == "holm")
    _issue_warnings(members, records)
    return family_table(family, metric_names, members, records, correction)


def read_family(
    data: object,
    metric_names: list[Hashable],
    options: Mapping[str, Any],
    treatment: object,
    allocation: object,
    segment_names: list[Hashable],
    y: Name | None = None,
) -> tuple[Any, Family]:
    """Check the arguments against the table. Give the table, or a Dask frame, and its family."""
    column = logged_allocation(allocation)
    group, pair = options["group"], options["pair"]
    by_metric = settings_by_metric(metric_names, y, {**options, "allocation": column})
    source = as_frame(data) if is_dask(data) else as_table(data)
    header = source if isinstance(source, Table) else first_rows(source)
    by_metric = _resolved(header, by_metric)
    for settings in by_metric:
        if settings.design == "one sample" and settings.mu is None:
            raise ValueError(
                f"Metric {settings.x!r} needs mu, to be tested as one sample. To compare arms, "
                "name their column with group=, or for pairs name y=; a family takes no formula."
            )
        if settings.x in segment_names or (group is not None and group in segment_names):
            named = segment_names[0] if len(segment_names) == 1 else segment_names
            raise ValueError(
                f"by={named!r} holds a metric or the arm. Segments must be fixed first."
            )
        check_together(settings)
        if pair is not None:  # a family keeps its allocations apart from the metrics' settings
            check_together(attrs.evolve(settings, allocation=None if allocation is None else ""))
        if y is not None:
            check_pair(header, settings, segment_names)
    check_covariates(header, by_metric)

    names = [*segment_names, *(name for settings in by_metric for name in settings.columns)]
    if pair is not None and is_dask(source):  # a partner may lie in any partition
        source = as_table(collected(source, names))
    if isinstance(source, Table):
        source = source.narrowed(names, ordered=is_ordered(by_metric[0]))
        # A lazy table shows only now whether a term's column holds labels.
        by_metric = [with_levels(source, each) if each.term else each for each in by_metric]
        for settings in by_metric:
            check_together(settings)
    return source, family_of(source, by_metric, treatment, allocation, segment_names)


def play_family(
    source: Any, family: Family, members: list[Member], nus: list[float], *, by_holm: bool = False
) -> tuple[list[Record], float]:
    """A record for each member, and the number of units in the whole table."""
    compare = compare_members if isinstance(source, Table) else compare_partitioned
    tests, arrivals = compare(source, family, members, nus)
    records = [record for record, _ in tests]
    standing = [peaks for _, peaks in tests] if by_holm else []
    if note := on_growth(family, arrivals, standing):
        for record in records:
            record["notes"] = f"{record['notes']}\n{note}".lstrip()
    return records, arrivals.clock.units


def _resolved(header: Table, metrics: list[Settings]) -> list[Settings]:
    metrics = [resolve_outcome(header, resolve_order(header, settings)) for settings in metrics]
    if any(settings.term is None for settings in metrics):  # clip is then for the means alone
        metrics = [attrs.evolve(each, clip=each.clip and each.term is None) for each in metrics]
    return [resolve_window(header, settings) for settings in metrics]


def distinct(name: str, value: object) -> list[Hashable]:
    names = validate.one_or_more(name, value)
    if len(set(names)) < len(names):
        raise ValueError(f"{name} names a column twice: {validate.listing(names)}.")
    return names


def _issue_warnings(members: list[Member], records: list[Record]) -> None:
    doubted = [(m, r["doubts"]) for m, r in zip(members, records, strict=True) if r["doubts"]]
    if doubted:
        member, doubts = doubted[0]
        warnings.warn(
            f"The guarantee is in doubt for {len(doubted):,} of {len(members):,} tests; see the "
            f"column 'notes'. In {member.describe()}: " + doubts.replace("\n", " "),
            GuaranteeWarning,
            stacklevel=3,
        )
