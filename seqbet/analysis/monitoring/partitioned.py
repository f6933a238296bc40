"""A Dask table: a monitor's state is passed from partition to partition."""

import functools
from typing import Any

from seqbet.analysis.monitoring.state import MonitorState
from seqbet.engine.comparison import Comparison
from seqbet.reading.columns import read_columns
from seqbet.reading.partitions import as_frame, first_rows, first_whole_rows, fold_partitions
from seqbet.reading.roles import resolve_roles
from seqbet.settings import Settings


def compare_partitions(data: Any, settings: Settings) -> Comparison:
    frame = as_frame(data)
    # With no column named, the values decide whether two columns could be outcome and arm.
    sample = first_whole_rows(frame) if settings.x is None else first_rows(frame)
    settings = resolve_roles(sample, settings)
    read = functools.partial(read_columns, settings=settings)
    state = fold_partitions(
        frame, settings.columns, read, MonitorState.after, MonitorState.start(settings)
    )
    state.check_labels()
    return state.concluded()
