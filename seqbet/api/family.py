"""Test many metrics, arms and segments at once."""

from __future__ import annotations

import functools
import json
import math
import warnings
from collections.abc import Hashable, Mapping
from typing import Any, Literal, TypeAlias, TypeVar, Unpack, get_args

import attrs
import numpy as np
import pandas as pd

from seqbet.analysis.comparison import Comparison
from seqbet.analysis.diagnostics.check import GuaranteeWarning
from seqbet.analysis.family_growth import Arrivals, Peaks, on_growth
from seqbet.analysis.monitoring.state import MonitorState
from seqbet.analysis.whole_table import compare_whole
from seqbet.methods import Method
from seqbet.methods.game import Ints
from seqbet.reading.columns import Reader
from seqbet.reading.combinations import check_together
from seqbet.reading.families.members import (
    Family,
    Member,
    Segments,
    Share,
    choose_comparisons,
    settings_by_metric,
    survey,
)
from seqbet.reading.families.screening import refuse_ids, refuse_totals
from seqbet.reading.families.table_clock import TableClock
from seqbet.reading.labels import LabelCounts, key_of
from seqbet.reading.partitions import as_frame, fold_partitions, is_dask
from seqbet.reading.precedents import Precedents
from seqbet.reading.roles import is_ordered, resolve_order, resolve_ratio
from seqbet.reading.table import Table, as_table
from seqbet.reading.windowed import resolve_window
from seqbet.reports.family_columns import GIVE_WAY, LAST_COLUMNS, own_name
from seqbet.reports.result import SequentialResult
from seqbet.reports.small_print import looks
from seqbet.reports.tidy import GLOSSARY, tidy_frame
from seqbet.settings import (
    AlternativeName,
    Bounds,
    Name,
    Seed,
    Settings,
    TableOptions,
    draw_nu,
    generator,
)
from seqbet.support import checks
from seqbet.support.checks import Flag, Names, Number
from seqbet.support.threads import map_on_threads

T = TypeVar("T")
ByName: TypeAlias = T | Mapping[Any, T]
Correction: TypeAlias = Literal["holm", "ebh"]
Record: TypeAlias = dict[str, Any]


def sequential_family(
    data: object,
    metrics: Names,
    *,
    group: Name | None = None,
    y: Name | None = None,
    by: Names | None = None,
    correction: Correction = "holm",
    treatment: Names | None = None,
    allocation: ByName[Number] | str | None = None,
    mu: ByName[Number] | None = None,
    alternative: ByName[AlternativeName] = "two-sided",
    bounds: ByName[Bounds] = (0, 1),
    relative: ByName[Flag] = False,
    variance: ByName[Name] | None = None,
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
        metrics: The outcome columns, or ratios such as "clicks / views".
        group: The arm column.
        y: Instead of `group`, a column that each metric is paired with, such as a baseline
            model's score on the same prompt. The effect is the metric minus `y`, and a row that
            lacks either is left out of that test only. With neither `group` nor `y`, each metric
            is one sample, tested against `mu`.
        by: Columns that define segments, known before assignment. Every combination of their
            labels is a segment, even an empty one, and missing labels form one of their own.
        correction: "holm" or "ebh". An e-BH discovery can be withdrawn as rows come in.
        treatment: The treatments to compare. By default, every label but the control.
        allocation: The chance of a treatment among its rows and the control's, so 0.5 for equal
            arms however many there are. A number, a column, or a dict of numbers by treatment.
        mu, alternative, bounds, relative, variance, method: As in `sequential_test`, or dicts of
            them by metric.
        alpha: The level for the whole family.
        rng, **options: As in `sequential_test`.

    Returns:
        A row per metric, treatment and segment: `metric`, `treatment`, the `by` columns, the
        columns of `tidy()`, `p_adjusted` and `discovery`. Only those two are corrected. Then come
        `control_mean`, `treatment_mean`, `paired_with`, `doubts`, `correction`, `tests`,
        `segmented_by`, `is_rate` and `looks`. Pass the table to `scorecard` to read it.

    Example:
        >>> import seqbet as sb
        >>> metrics = ["converted", "complained"]
        >>> sb.sequential_family(sb.example_data(), metrics, group="variant")["discovery"].tolist()
        [True, False]
    """
    checks.one_of("correction", correction, get_args(Correction))
    segment_names = [] if by is None else _distinct("by", by)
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
    }
    column = allocation if isinstance(allocation, str) else None
    shared = {"group": group, "alpha": alpha, "allocation": column}
    metric_names = _distinct("metrics", metrics)
    by_metric = settings_by_metric(metric_names, y, {**options, **given, **shared})
    source = as_frame(data) if is_dask(data) else as_table(data)
    header = source if isinstance(source, Table) else as_table(source._meta)
    by_metric = [resolve_ratio(header, resolve_order(header, settings)) for settings in by_metric]
    by_metric = [resolve_window(header, settings) for settings in by_metric]
    for settings in by_metric:
        if settings.design == "one sample" and settings.mu is None:
            raise ValueError(
                f"Metric {settings.x!r} needs mu, to be tested as one sample. To compare arms, "
                "name their column with group=, or for pairs name y=; a family takes no formula."
            )
        if settings.x in segment_names or (group is not None and group in segment_names):
            raise ValueError(f"by={by!r} holds a metric or the arm. Segments must be fixed first.")
        check_together(settings)
        if y is not None:
            _check_pair(header, settings, segment_names)

    if isinstance(source, Table):
        names = [*segment_names, *(name for settings in by_metric for name in settings.columns)]
        source = source.narrowed(names, ordered=is_ordered(by_metric[0]))
    family = _family(source, by_metric, treatment, allocation, segment_names)
    members, draws = family.members(), generator(rng)
    nus = [draw_nu(draws) for _ in members]
    if isinstance(source, Table):
        records, arrivals = _test_whole(source, family, members, nus)
    else:
        records, arrivals = _test_partitions(source, family, members, nus)
    standing = [record["peaks"] for record in records] if correction == "holm" else []
    if note := on_growth(family, arrivals, standing):
        for record in records:
            record["notes"] = f"{record['notes']}\n{note}".lstrip()
    _issue_warnings(members, records)
    return _table(family, metric_names, members, records, correction)


def _distinct(name: str, value: object) -> list[Hashable]:
    names = checks.one_or_more(name, value)
    if len(set(names)) < len(names):
        raise ValueError(f"{name} names a column twice: {checks.listing(names)}.")
    return names


def _check_pair(header: Table, settings: Settings, by: list[Hashable]) -> None:
    y = header.find(settings.y)
    if y is None:
        raise ValueError(header.explain_missing(settings.y))
    if y == header.find(settings.x):
        raise ValueError(
            f"y={settings.y!r} is also a metric, and cannot be paired with itself. Leave it out of "
            "metrics."
        )
    others = [*by, settings.order, settings.count, settings.unit]
    if y in [header.find(name) for name in others if name is not None]:
        raise ValueError(
            f"y={settings.y!r} is an outcome, so it cannot also be by, order, count or unit: rows "
            "picked or sorted by an outcome have no guarantee. Use a column that was known first."
        )


def _family(
    source: Any, metrics: list[Settings], treatment: object, allocation: object, by: list[Hashable]
) -> Family:
    """Find the labels of the arms and segments. A Dask table takes a pass over those columns."""
    group = metrics[0].group
    names = by if group is None else [*by, group]
    for name in by:
        refuse_ids(source, name, needs_rows=False)
    if group is not None and (treatment is None or metrics[0].control is None):
        refuse_ids(source, group, needs_rows=metrics[0].count is None)
    found = [Segments(LabelCounts(), False)] * len(names)
    if isinstance(source, Table):
        found = survey(source, by, metrics)
    elif names:
        read = functools.partial(survey, by=by, metrics=metrics)
        outcomes = [each.x for each in metrics] if group is None else []
        found = fold_partitions(source, [*names, *outcomes], read, _add_surveys, found)
    segments = {name: each.labels for name, each in zip(by, found, strict=False)}
    listed = {
        name: tuple(each.label_counts.labels)
        for name, each in zip(names, found, strict=True)
        if each.label_counts.declared
    }
    remarks = sum((each.label_counts.remarks for each in found[: len(by)]), ())
    if group is None:
        if treatment is not None or allocation is not None:
            raise ValueError("treatment and allocation apply only to arms. Name them with group=.")
        return Family(metrics, {None: None}, segments, remarks, listed)
    control, treatments, on_control = choose_comparisons(
        found[-1].label_counts, metrics[0], treatment
    )
    refuse_totals(source, metrics[0], [control, *treatments])
    if treatment is not None:
        listed[group] = tuple(treatments)
    guessed = metrics[0].control is None
    metrics = [attrs.evolve(each, control=control) for each in metrics]
    allocations = _allocations(treatments, allocation)
    return Family(metrics, allocations, segments, on_control + remarks, listed, guessed)


def _add_surveys(earlier: list[Segments], later: list[Segments]) -> list[Segments]:
    return [first + second for first, second in zip(earlier, later, strict=True)]


def _allocations(
    treatments: list[Hashable], allocation: object
) -> dict[Hashable, float | str | None]:
    if allocation is None or isinstance(allocation, str):
        return dict.fromkeys(treatments, allocation)
    given = allocation if isinstance(allocation, Mapping) else dict.fromkeys(treatments, allocation)
    by_key = {key_of(label): chance for label, chance in given.items()}
    for treatment in treatments:
        if key_of(treatment) not in by_key:
            raise ValueError(f"allocation has no entry for the treatment {treatment!r}. Add one.")
    name = "allocation (the chance of treatment)"
    return {label: checks.probability(name, by_key[key_of(label)]) for label in treatments}


def _record(comparison: Comparison, nu: float, arrivals: Arrivals) -> Record:
    settings = comparison.settings
    first, second = (comparison.mean(arm) for arm in comparison.counts.arms)
    control, treatment = {
        "two arms": (first, second),
        "paired": (second, first),
        "one sample": (math.nan, first),
    }[settings.design]
    return {
        **SequentialResult._of(comparison, nu)._record(),
        "control_mean": control,
        "treatment_mean": treatment,
        "paired_with": None if settings.y is None else str(settings.y),
        "doubts": "\n".join(comparison.warnings),
        "peaks": Peaks.of(comparison, arrivals),
        "is_rate": comparison.counts.values.rate,
        "looks": looks(comparison),
    }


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


def _test(member: Member, share: Share, nu: float, arrivals: Arrivals) -> Record:
    columns = share.columns()
    arms = member.settings.control, member.settings.treatment
    with checks.within(member.describe()):
        return _record(compare_whole(columns, member.settings, arms), nu, arrivals)


def _test_whole(
    table: Table, family: Family, members: list[Member], nus: list[float]
) -> tuple[list[Record], Arrivals]:
    reader = family.reader(table)
    segments, until = family.segment_of(reader), TableClock().after(reader, family)[1]
    shares = family.share_out(reader, reader.shared(), segments, until)
    jobs = list(zip(members, shares, nus, strict=True))
    arrivals = Arrivals().after(reader, family, segments)
    return map_on_threads(lambda job: _test(*job, arrivals), jobs, None, None), arrivals


@attrs.frozen
class _Progress:
    """What is carried from one partition to the next."""

    states: list[MonitorState]
    clock: TableClock = TableClock()
    precedents: Precedents = Precedents()
    arrivals: Arrivals = Arrivals()


def _test_partitions(
    frame: Any, family: Family, members: list[Member], nus: list[float]
) -> tuple[list[Record], Arrivals]:
    # A horizon in rows and a covariate's kind rest on earlier partitions, so those wait their turn.
    in_turn = isinstance(family.metrics[0].horizon, int) or bool(family.metrics[0].covariates)

    def read(table: Table) -> tuple[Reader, Ints, list[Share]]:
        reader = family.reader(table)
        segments = family.segment_of(reader)
        shares = [] if in_turn else list(family.share_out(reader, reader.shared(), segments, None))
        return reader, segments, shares

    def advance(so_far: _Progress, partition: tuple[Reader, Ints, list[Share]]) -> _Progress:
        reader, segments, shares = partition
        clock, until = so_far.clock.after(reader, family)
        precedents, columns = so_far.precedents.of(reader.shared())
        if in_turn or columns.at is not reader.at:
            shares = list(family.share_out(reader, columns, segments, until))
        later = []
        for member, state, share in zip(members, so_far.states, shares, strict=True):
            with checks.within(member.describe()):
                later.append(state.after(share.columns(), labels_settled=True))
        return _Progress(later, clock, precedents, so_far.arrivals.after(reader, family, segments))

    names = [*family.by, *(name for settings in family.metrics for name in settings.columns)]
    start = _Progress([MonitorState.start(each.settings) for each in members])
    end = fold_partitions(frame, names, read, advance, start)
    tests = zip(end.states, nus, strict=True)
    return [_record(state.concluded(), nu, end.arrivals) for state, nu in tests], end.arrivals


def _table(
    family: Family,
    names_given: list[Hashable],
    members: list[Member],
    records: list[Record],
    correction: Correction,
) -> pd.DataFrame:
    from statsmodels.stats.multitest import multipletests

    tidy = tidy_frame(records)
    tidy = tidy.rename(columns=lambda name: own_name(name, family.by))
    names = {
        "metric": pd.Series([names_given[i % len(names_given)] for i in range(len(members))]),
        "treatment": tidy.pop("treatment"),
        **{
            name: pd.Series([each.segment[i] for each in members])
            for i, name in enumerate(family.by)
        },
    }
    table = pd.concat([pd.DataFrame(names), tidy], axis=1)
    if correction == "holm":
        p_values, procedure = table["p_value"].to_numpy(), "holm"
    else:
        # e-BH is Benjamini and Hochberg's procedure on 1 / e, of the current wealth, not the peak.
        p_values, procedure = np.exp(-table["log_e_value"].clip(lower=0).to_numpy()), "fdr_bh"
    adjusted = multipletests(p_values, method=procedure)[1] if members else p_values
    table = table.assign(p_adjusted=adjusted, discovery=adjusted <= family.metrics[0].alpha)
    # In every row, so that any part of the table, in any file, says which family it is from.
    whole = {
        "correction": correction,
        "tests": len(members),
        "segmented_by": json.dumps([str(name) for name in family.by], ensure_ascii=False),
    }
    for name, dtype in LAST_COLUMNS.items():
        values = [whole[name] if name in whole else record[name] for record in records]
        table[own_name(name, family.by)] = pd.Series(values, dtype=dtype)
    shape = -1, len(family.allocations), len(family.metrics)
    by_metric = np.arange(len(members)).reshape(shape).transpose().ravel()
    return table.iloc[by_metric].reset_index(drop=True)
