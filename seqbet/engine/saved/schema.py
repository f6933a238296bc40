"""Every saved record, by its name in a file and by its class."""

from seqbet.analysis.monitoring.records.checks import CHECKS
from seqbet.analysis.monitoring.records.means import MEANS
from seqbet.analysis.monitoring.records.ranks import RANKS
from seqbet.analysis.monitoring.records.reading import READING
from seqbet.analysis.monitoring.records.tallies import TALLIES
from seqbet.changes.records import RECORDS as CHANGES
from seqbet.engine.saved.records import ENGINE

RECORDS = *CHANGES, *CHECKS, *ENGINE, *MEANS, *RANKS, *READING, *TALLIES
BY_NAME = {record.name: record for record in RECORDS}
BY_CLASS = {record.cls: record for record in RECORDS}
