"""Every saved record, by its name in a file and by its class."""

from seqbet.analysis.monitoring.records.changes import RECORDS as CHANGES
from seqbet.analysis.monitoring.records.checks import CHECKS
from seqbet.analysis.monitoring.records.engine import ENGINE
from seqbet.analysis.monitoring.records.means import MEANS
from seqbet.analysis.monitoring.records.ranks import RANKS
from seqbet.analysis.monitoring.records.reading import READING
from seqbet.analysis.monitoring.records.tallies import TALLIES

RECORDS = *CHANGES, *CHECKS, *ENGINE, *MEANS, *RANKS, *READING, *TALLIES
BY_NAME = {record.name: record for record in RECORDS}
BY_CLASS = {record.cls: record for record in RECORDS}
