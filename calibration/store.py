"""The stored results, from which the page is written."""

import csv
from pathlib import Path

import attrs

from calibration.measure import Counts

RESULTS = Path(__file__).with_name("results.csv")


def load(path):
    if not path.exists():
        return {}
    with path.open(newline="", encoding="utf-8") as file:
        return {
            line["name"]: Counts(
                *(each.type(line.get(each.name, 0)) for each in attrs.fields(Counts))
            )
            for line in csv.DictReader(file)
        }


def save(path, rows, results):
    """Keep the results of `rows`, in their order. An interrupted save leaves the old file whole."""
    draft = path.with_suffix(".draft")
    with draft.open("w", newline="", encoding="utf-8") as file:
        writer = csv.writer(file, lineterminator="\n")
        writer.writerow(attrs.fields_dict(Counts))
        writer.writerows(attrs.astuple(results[row.name]) for row in rows if row.name in results)
    draft.replace(path)
