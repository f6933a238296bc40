"""A monitor's file: versioned JSON with a checksum, replaced atomically."""

import base64
import contextlib
import datetime
import hashlib
import json
import math
import os
import secrets
import shutil
import uuid
from collections.abc import Callable, Mapping
from decimal import Decimal
from pathlib import Path
from types import MappingProxyType
from typing import Any, TypeVar

import attrs
import numpy as np
import pandas as pd

from seqbet.engine.saved.records import BY_CLASS, BY_NAME
from seqbet.reading.table import plain

LARGEST_FILE = 16 * 2**20
T = TypeVar("T")


def _compact(value: object, sort_keys: bool = False) -> bytes:
    return json.dumps(value, separators=(",", ":"), allow_nan=False, sort_keys=sort_keys).encode()


def _checksum(content: object) -> str:
    return hashlib.sha256(_compact(content, sort_keys=True)).hexdigest()


def _replace(path: str | os.PathLike[str], text: bytes) -> None:
    target = Path(path).resolve()
    if not target.parent.is_dir():
        raise FileNotFoundError(f"Cannot save {os.fspath(path)!r}: its folder does not exist.")
    draft = target.with_name(f".{target.name}.{secrets.token_hex(4)}.tmp")
    try:
        with draft.open("xb") as file:
            if target.exists():
                _copy_owner(target, file.fileno())  # first, since it can clear bits of the mode
                shutil.copymode(target, draft)
            file.write(text)
            file.flush()
            os.fsync(file.fileno())
        os.replace(draft, target)
    finally:
        draft.unlink(missing_ok=True)


def _copy_owner(target: Path, draft: int) -> None:
    """One at a time, since a user who may not give a file away may still set its group."""
    if hasattr(os, "fchown"):
        old = target.stat()
        for owner, group in ((-1, old.st_gid), (old.st_uid, -1)):
            with contextlib.suppress(OSError):
                os.fchown(draft, owner, group)


@attrs.frozen
class FileFormat:
    """`owner` is the class whose `save` writes it."""

    name: str
    version: int
    owner: str

    def write(self, path: str | os.PathLike[str], content: dict[str, Any], mend: str) -> None:
        """`mend` says what to do about a file that is too large."""
        header = {"format": self.name, "version": self.version, "sha256": _checksum(content)}
        text = _compact({**header, "monitor": content}) + b"\n"
        if len(text) > LARGEST_FILE:
            raise ValueError(
                f"The monitor would take {len(text):,} bytes in {os.fspath(path)!r}, more than the "
                f"{LARGEST_FILE:,} that can be loaded. {mend}"
            )
        _replace(path, text)

    def read(self, path: str | os.PathLike[str], opened: Callable[[Any, int], T]) -> T:
        """`opened` makes the result from the file's content and version."""
        name = f"File {os.fspath(path)!r}"
        damaged = f"{name} is damaged. Restore it from a backup, or feed the rows to a new monitor."
        foreign = f"{name} is not a {self.name}. Load a file that {self.owner}.save wrote."
        with open(path, "rb") as file:
            text = file.read(LARGEST_FILE + 1)
        if len(text) > LARGEST_FILE:
            raise ValueError(
                f"{name} is too large to be a {self.name}: over {LARGEST_FILE:,} bytes."
            )
        try:
            document = json.loads(text)
        except (ValueError, RecursionError):
            is_ours = not text or self.name.encode() in text
            raise ValueError(damaged if is_ours else foreign) from None
        kind = str(document.get("format")) if isinstance(document, dict) else ""
        if kind != self.name:
            other = f" This one is a {kind:.40}, so use that class's load."
            raise ValueError(foreign + other * kind.startswith("seqbet "))
        version = document.get("version")
        if isinstance(version, int) and version > self.version:
            raise ValueError(
                f"{name} has format version {version}, from a newer seqbet; this one reads up to "
                f"version {self.version}. Upgrade seqbet."
            )
        try:
            content, is_known = document["monitor"], version in range(1, self.version + 1)
            if not is_known or document["sha256"] != _checksum(content):
                raise ValueError("the version or the checksum is wrong")
            return opened(content, document["version"])
        except (ValueError, TypeError, KeyError, AttributeError, RecursionError) as error:
            raise ValueError(damaged) from error


# Turn a monitor's records into JSON values and back, exactly, under the names in `records`.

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
