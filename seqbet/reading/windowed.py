"""Recognise a table from `per_unit` by its columns, which survive any file or library."""

import datetime

import attrs

from seqbet.reading.table import Table
from seqbet.settings import Settings


def window_columns(table: Table, settings: Settings) -> list[str]:
    """The columns that give the table away, if it matters because the horizon is a date."""
    marks = ["events", "converted"]
    dated = isinstance(settings.horizon, datetime.date) and settings.count is None
    return marks if dated and all(name in table.names for name in marks) else []


def resolve_window(table: Table, settings: Settings) -> Settings:
    return attrs.evolve(settings, windowed=True) if window_columns(table, settings) else settings
