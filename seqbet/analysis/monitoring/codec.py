"""Turn a monitor's records into JSON values and back, exactly, under the names in `schema`."""

import base64
import datetime
import math
import uuid
from collections.abc import Callable, Mapping
from decimal import Decimal
from types import MappingProxyType
from typing import Any

import numpy as np
import pandas as pd

from seqbet.engine.saved.schema import BY_CLASS, BY_NAME
from seqbet.reading.table import plain

ARRAY_TYPES = {"float64": "<f8", "int64": "<i8", "bool": "|b1"}
# Labels and index values that their own text restores.
FROM_TEXT: dict[str, Callable[[str], Any]] = {
    "float": float,
    "bytes": bytes.fromhex,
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
    if record := BY_CLASS.get(type(value)):
        fields = {field: getattr(value, each) for field, each in record.attributes.items()}
        return {"type": record.name, **{field: encode(item) for field, item in fields.items()}}
    if isinstance(value, bytes):
        return {"type": "bytes", "text": value.hex()}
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


def decode(value: Any, retired: Mapping[str, Callable[..., object]] = MappingProxyType({})) -> Any:
    """`retired` makes today's records from the fields of those that an older format had."""
    if isinstance(value, list):
        return tuple(decode(item, retired) for item in value)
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
    fields = {field: decode(item, retired) for field, item in fields.items()}
    if name in retired:
        return retired[name](**fields)
    record = BY_NAME[name]
    # A missing field must not fall back to the class's default, which may have changed since.
    values = {**record.defaults, **fields}
    attributes = record.attributes
    if values.keys() != attributes.keys():
        raise ValueError(f"{name} has the wrong fields")
    return record.cls(**{attributes[field]: item for field, item in values.items()})
