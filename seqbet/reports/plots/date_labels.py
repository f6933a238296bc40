"""Tick labels that each name their own month."""

import datetime
from collections.abc import Sequence

from matplotlib import dates


class DateLabels(dates.ConciseDateFormatter):
    """matplotlib's own puts the last tick's month in a corner, where it seems to apply to all."""

    def __init__(self, locator: dates.DateLocator, zone: datetime.tzinfo) -> None:
        super().__init__(locator, zone, show_offset=False)  # type: ignore[no-untyped-call]
        self.zone = zone

    def format_ticks(self, values: Sequence[float]) -> list[str]:
        """The year, or under a time its date, is on the first tick and wherever it changes."""
        times = [dates.num2date(value, self.zone) for value in values]
        own, shared = _formats(times)
        assert self.axis is not None
        start, end = sorted(self.axis.get_view_interval())
        labels, previous = [], ""
        for value, time in zip(values, times, strict=True):
            label, context = own.format(time), shared.format(time)
            if start <= value <= end and context != previous:
                label, previous = f"{label}\n{context}", context
            labels.append(label)
        return labels


def _formats(times: list[datetime.datetime]) -> tuple[str, str]:
    if any(time.time() != datetime.time() for time in times):
        clock = "%H:%M:%S" if any(time.second for time in times) else "%H:%M"
        clock = "%H:%M:%S.%f" if any(time.microsecond for time in times) else clock
        return f"{{0:{clock}}}", "{0.day} {0:%b %Y}"
    if len(times) < 2 or any(time.day != 1 for time in times):
        return "{0.day} {0:%b}", "{0.year}"
    return ("{0:%b}", "{0.year}") if any(time.month != 1 for time in times) else ("{0.year}", "")
