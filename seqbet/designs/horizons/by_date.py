"""How long each row comes before a horizon that is a date or a time."""

import datetime

import numpy as np
import pandas as pd

from seqbet.methods.game import Floats
from seqbet.reading.table import Index
from seqbet.settings import Settings


def last_moment(horizon: datetime.date, at: Index, name: object) -> pd.Timestamp:
    """The last moment that the horizon includes. A bare date includes its whole day."""
    if not isinstance(at, pd.DatetimeIndex):
        raise ValueError(
            f"horizon={str(horizon)!r} is a date, but column {name!r}, the order, does not hold "
            "dates or times. Convert it with pandas.to_datetime, or give the horizon in rows."
        )
    moment = pd.Timestamp(horizon)
    if not isinstance(horizon, datetime.datetime):
        moment += datetime.timedelta(days=1, milliseconds=-1)
    if moment.tz is None and at.tz is not None:
        return moment.tz_localize(at.tz, ambiguous=False, nonexistent="shift_forward")
    if moment.tz is not None and at.tz is None:
        raise ValueError(
            f"horizon={str(horizon)!r} has a time zone, but column {name!r} has none. Give both "
            "one, or neither."
        )
    return moment


def seconds_until(settings: Settings, at: Index) -> Floats:
    """Negative for rows after the horizon."""
    assert isinstance(settings.horizon, datetime.date)
    if not len(at):
        return np.empty(0)
    end = last_moment(settings.horizon, at, settings.order).to_datetime64()
    times: np.ndarray = at.to_numpy(dtype="datetime64[us]")
    return np.asarray((end.astype("datetime64[us]") - times) / np.timedelta64(1, "s"))


def check_not_before(settings: Settings, first_row: Index) -> None:
    """Refuse a horizon that lies before a table's first row."""
    if (
        isinstance(settings.horizon, datetime.date)
        and (seconds_until(settings, first_row) < 0).any()
    ):
        raise ValueError(
            f"horizon={str(settings.horizon)!r} lies before the first row, at {first_row[0]}. The "
            "horizon is the planned end of the experiment."
        )
