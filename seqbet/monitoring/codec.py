"""Turn a monitor's records into JSON values and back, exactly.

The names of these records and of their fields are the file format. To change one, raise
`storage.VERSION` and migrate older files on load.
"""

import base64
import datetime
import math
import uuid
from collections.abc import Callable
from decimal import Decimal
from typing import Any

import attrs
import numpy as np
import pandas as pd

from seqbet.designs.covariates import Regression
from seqbet.designs.periods import Aggregated
from seqbet.designs.runs import Runs
from seqbet.designs.single import RowByRow
from seqbet.designs.two_arms import Blocks, TwoArms
from seqbet.engine.fold import Ledger, Progress, Stop
from seqbet.engine.path import Path
from seqbet.engine.sums import SideSums, Sums
from seqbet.game import Game, Periods
from seqbet.methods.ftrl import FTRL, FTRLState
from seqbet.methods.grid import Grid
from seqbet.methods.kelly import Aimed
from seqbet.methods.mixture import Mixture, PeriodLanes, RoundLanes
from seqbet.methods.oftrl import OFTRL, OFTRLState
from seqbet.methods.ons import ONS, ONSState
from seqbet.monitoring.state import State
from seqbet.monitoring.stream import Stream
from seqbet.monitoring.trail import Checkpoint, Trail
from seqbet.monitoring.watermark import Piece, Watermark
from seqbet.reading.labels import Census
from seqbet.reading.selection import ArmTally, Tally
from seqbet.reading.table import plain
from seqbet.settings import Settings

RECORDS: dict[str, type[Any]] = {
    record.__name__: record
    for family in (
        (State, Stream, Settings, Census, Watermark, Piece, Tally, ArmTally, Runs),
        (Progress, Ledger, Stop, Game, Trail, Path, Checkpoint, Sums, SideSums, Periods),
        (RowByRow, TwoArms, Blocks, Regression, Aggregated),
        (Mixture, Grid, RoundLanes, PeriodLanes, Aimed),
        (FTRL, FTRLState, OFTRL, OFTRLState, ONS, ONSState),
    )
    for record in family
}
ARRAY_TYPES = {"float64": "<f8", "int64": "<i8", "bool": "|b1"}
# Labels and index values that their own text restores.
FROM_TEXT: dict[str, Callable[[str], Any]] = {
    "float": float,
    "date": datetime.date.fromisoformat,
    "time": datetime.time.fromisoformat,
    "Decimal": Decimal,
    "UUID": uuid.UUID,
    "Timedelta": pd.Timedelta,
    "NAType": lambda _: pd.NA,
    "NaTType": lambda _: pd.NaT,
}


def encode(value: Any) -> Any:
    value = plain(value)
    name = type(value).__name__
    if value is None or isinstance(value, str | int):
        return value
    if isinstance(value, float) and math.isfinite(value):
        return value  # json writes the shortest digits that read back as the same float
    if isinstance(value, tuple):
        return [encode(item) for item in value]
    if isinstance(value, np.ndarray):
        data = base64.b64encode(value.astype(ARRAY_TYPES[value.dtype.name]).tobytes()).decode()
        return {"type": value.dtype.name, "shape": list(value.shape), "base64": data}
    if RECORDS.get(name) is type(value):
        fields = attrs.asdict(value, recurse=False)
        return {"type": name, **{field: encode(item) for field, item in fields.items()}}
    if name in FROM_TEXT:
        return {"type": name, "text": str(value)}
    if isinstance(value, datetime.datetime):
        zone = getattr(value.tzinfo, "key", None) or getattr(value.tzinfo, "zone", None)
        return {"type": "Timestamp", "text": value.isoformat(), "zone": zone}
    if isinstance(value, pd.Period):
        return {"type": "Period", "text": str(value), "frequency": value.freqstr}
    raise TypeError(
        f"Cannot save {value!r}, a {name}. Use text, numbers or dates for labels and the index."
    )


def decode(value: Any) -> Any:
    if isinstance(value, list):
        return tuple(decode(item) for item in value)
    if not isinstance(value, dict):
        return value
    fields = dict(value)
    name = fields.pop("type")
    if name in ARRAY_TYPES:
        data = np.frombuffer(base64.b64decode(fields["base64"], validate=True), ARRAY_TYPES[name])
        return data.astype(name).reshape(fields["shape"])
    if name in FROM_TEXT:
        return FROM_TEXT[name](fields["text"])
    if name == "Timestamp":
        moment = pd.Timestamp(fields["text"])
        return moment.tz_convert(fields["zone"]) if fields["zone"] else moment
    if name == "Period":
        return pd.Period(fields["text"], fields["frequency"])
    record = RECORDS[name]
    # A missing field must not fall back to a default, which a later version may have changed.
    if fields.keys() != attrs.fields_dict(record).keys():
        raise ValueError(f"{name} has the wrong fields")
    return record(**{field: decode(item) for field, item in fields.items()})
