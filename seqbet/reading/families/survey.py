"""Find a family's members: its arms and segments, from the table's labels."""

import functools
from collections.abc import Hashable, Mapping
from typing import Any

import attrs

from seqbet.families.members import Family, Segments, choose_comparisons, survey
from seqbet.reading.families.screening import refuse_ids, refuse_totals
from seqbet.reading.labels import LabelCounts, key_of
from seqbet.reading.partitions import fold_partitions
from seqbet.reading.table import Table
from seqbet.settings import Settings
from seqbet.support import validate


def family_of(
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
    return {label: validate.probability(name, by_key[key_of(label)]) for label in treatments}


def check_covariates(header: Table, metrics: list[Settings]) -> None:
    outcomes = {header.find(name) for each in metrics for name in (each.x, each.denominator)}
    for name in dict.fromkeys(name for each in metrics for name in each.covariates):
        if (found := header.find(name)) is not None and found in outcomes:
            raise ValueError(
                f"{name!r} cannot be a covariate: it is an outcome in this family. Covariates "
                "must be known before a unit is assigned, or the guarantee is void."
            )


def check_pair(header: Table, settings: Settings, by: list[Hashable]) -> None:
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
