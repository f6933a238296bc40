"""The columns that a family has after those of its tests. A scorecard needs nothing else."""

from collections.abc import Collection, Hashable

from seqbet.reports.tidy import AFTER_NOTES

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
}
# Names that `by` could take before they were a family's columns, and so still can.
GIVE_WAY = (*AFTER_NOTES, *LAST_COLUMNS)


def own_name(name: str, by: Collection[Hashable]) -> str:
    """A segment's column keeps its name, and the family's own gains an underscore."""
    while name in by:
        name += "_"
    return name
