"""Every saved record, by its name in a file and by its class."""

from seqbet.analysis.monitoring.records import (
    changes,
    checks,
    engine,
    means,
    ranks,
    reading,
    tallies,
)

_PARTS = changes, checks, engine, means, ranks, reading, tallies
RECORDS = tuple(record for part in _PARTS for record in part.RECORDS)
BY_NAME = {record.name: record for record in RECORDS}
BY_CLASS = {record.cls: record for record in RECORDS}
