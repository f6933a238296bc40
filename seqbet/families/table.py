"""A family's table: a row for each of its tests, and the correction for their number."""

import json
from collections.abc import Collection, Hashable
from typing import Any, Literal, TypeAlias

import attrs
import numpy as np
import pandas as pd

from seqbet.engine.comparison import Comparison
from seqbet.families.members import Family, Member
from seqbet.reading.pointers import interaction_call
from seqbet.reports.betting import BettingReport, left_out
from seqbet.reports.result import AFTER_NOTES, SequentialResult, tidy_frame
from seqbet.support.arrays import Floats, Ints

LAST_COLUMNS: dict[str, str] = {
    "control_mean": "float64",
    "treatment_mean": "float64",
    "paired_with": "string",
    "doubts": "string",
    "correction": "string",
    "tests": "int64",
    "segmented_by": "string",
    "is_rate": "bool",
    "looks": "string",
    "note_kinds": "string",
    "in_doubt": "bool",
    "capped": "int64",
    "interaction_call": "string",
}
# Names that `by` could take before they were a family's columns, and so still can.
GIVE_WAY = (*AFTER_NOTES, *LAST_COLUMNS)


def own_name(name: str, by: Collection[Hashable]) -> str:
    """A segment's column keeps its name, and the family's own gains an underscore."""
    while name in by:
        name += "_"
    return name


Record: TypeAlias = dict[str, Any]
Correction: TypeAlias = Literal["holm", "ebh"]


def adjusted(correction: Correction, p_values: Floats, log_e_values: Floats) -> Floats:
    if correction == "holm":
        return holm(p_values, len(p_values))
    # e-BH is Benjamini and Hochberg's procedure on 1 / e, of the current wealth, not the peak.
    from statsmodels.stats.multitest import fdrcorrection

    return np.asarray(fdrcorrection(np.exp(-log_e_values.clip(0)))[1])


def holm(p_values: Floats, tests: int | Ints) -> Floats:
    """Adjust each row, which has the smallest p-values of a family of so many `tests`.

    statsmodels' own collects all garbage on every call, which can outlast a small family.
    """
    order, result = np.argsort(p_values), np.empty(p_values.shape)
    steps = np.take_along_axis(p_values, order, -1) * (tests - np.arange(order.shape[-1])).clip(1)
    np.put_along_axis(result, order, np.maximum.accumulate(steps, axis=-1), -1)
    return result.clip(max=1.0)


def record_of(comparison: Comparison, nu: float) -> Record:
    (control, treatment), y = comparison.control_and_treatment, comparison.settings.y
    report = BettingReport.of(comparison)
    return {
        **SequentialResult._of(report, nu)._record(),
        "control_mean": control,
        "treatment_mean": treatment,
        "paired_with": None if y is None else str(y),
        "doubts": "\n".join(comparison.warnings),
        "is_rate": comparison.counts.values.rate,
        "looks": comparison.estimand.design.looks,
        "note_kinds": "\n".join(note.kind for note in report.notes if note.kind),
        "capped": comparison.estimand.capped(comparison),
        "assigned": tuple(arm.n + arm.dropped for arm in comparison.counts.arms),
        "kind_of_note": {note.text: note.kind for note in report.notes},
        "left_out": list(left_out(attrs.evolve(comparison.counts, other_arms=0))),
        "ran_its_course": report.ran_its_course,
    }


def family_table(
    family: Family,
    names_given: list[Hashable],
    members: list[Member],
    records: list[Record],
    correction: Correction,
) -> pd.DataFrame:
    # It goes last, so that the family's older columns keep their places.
    tidy = tidy_frame(records).drop(columns="in_doubt")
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
    p_values = adjusted(correction, table["p_value"].to_numpy(), table["log_e_value"].to_numpy())
    table = table.assign(p_adjusted=p_values, discovery=p_values <= family.metrics[0].alpha)
    # In every row, so that any part of the table, in any file, says which family it is from.
    whole = {
        "correction": correction,
        "tests": len(members),
        "segmented_by": json.dumps([str(name) for name in family.by], ensure_ascii=False),
    }
    calls = [interaction_call(settings, family.by) or None for settings in family.metrics]
    records = [
        record | {"interaction_call": calls[i % len(calls)]} for i, record in enumerate(records)
    ]
    for name, dtype in LAST_COLUMNS.items():
        values = [whole[name] if name in whole else record[name] for record in records]
        table[own_name(name, family.by)] = pd.Series(values, dtype=dtype)
    shape = -1, len(family.allocations), len(family.metrics)
    by_metric = np.arange(len(members)).reshape(shape).transpose().ravel()
    return table.iloc[by_metric].reset_index(drop=True)
