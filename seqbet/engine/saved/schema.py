"""Every saved record, by its name in a file and by its class."""

from seqbet.changes.records import RECORDS as CHANGES
from seqbet.engine.saved.records import CHECKS, ENGINE, MEANS, RANKS, READING, TALLIES

RECORDS = *CHANGES, *CHECKS, *ENGINE, *MEANS, *RANKS, *READING, *TALLIES
BY_NAME = {record.name: record for record in RECORDS}
BY_CLASS = {record.cls: record for record in RECORDS}
