"""The monitor's file: versioned JSON with a checksum, replaced atomically."""

import contextlib
import hashlib
import json
import os
import secrets
import shutil
from pathlib import Path

from seqbet.analysis.monitoring.codec import decode, encode
from seqbet.analysis.monitoring.format_1 import as_format_2
from seqbet.analysis.monitoring.format_2 import RETIRED
from seqbet.analysis.monitoring.state import MonitorState
from seqbet.settings import Settings

FORMAT, VERSION = "seqbet monitor", 3
PARTS = "intake", "nu", "unresolved", "seeded"
LARGEST_FILE = 16 * 2**20


def _compact(value: object, sort_keys: bool = False) -> bytes:
    return json.dumps(value, separators=(",", ":"), allow_nan=False, sort_keys=sort_keys).encode()


def _checksum(content: object) -> str:
    return hashlib.sha256(_compact(content, sort_keys=True)).hexdigest()


def save(path: str | os.PathLike[str], *parts: MonitorState | float | Settings | None) -> None:
    content = {name: encode(part) for name, part in zip(PARTS, parts, strict=True)}
    header = {"format": FORMAT, "version": VERSION, "sha256": _checksum(content)}
    text = _compact({**header, "monitor": content}) + b"\n"
    if len(text) > LARGEST_FILE:
        raise ValueError(
            f"The monitor would take {len(text):,} bytes in {os.fspath(path)!r}, more than the "
            f"{LARGEST_FILE:,} that can be loaded. Aggregate the rows, and use count."
        )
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


def load(path: str | os.PathLike[str]) -> tuple[MonitorState, float, Settings | None, bool]:
    name = f"File {os.fspath(path)!r}"
    damaged = f"{name} is damaged. Restore it from a backup, or feed the rows to a new monitor."
    foreign = f"{name} is not a seqbet monitor. Load a file that Monitor.save wrote."
    with open(path, "rb") as file:
        text = file.read(LARGEST_FILE + 1)
    if len(text) > LARGEST_FILE:
        raise ValueError(
            f"{name} is too large to be a seqbet monitor: over {LARGEST_FILE:,} bytes."
        )
    try:
        document = json.loads(text)
    except (ValueError, RecursionError):
        raise ValueError(damaged if not text or FORMAT.encode() in text else foreign) from None
    if not isinstance(document, dict) or document.get("format") != FORMAT:
        raise ValueError(foreign)
    version = document.get("version")
    if isinstance(version, int) and version > VERSION:
        raise ValueError(
            f"{name} has format version {version}, from a newer seqbet; this one reads up to "
            f"version {VERSION}. Upgrade seqbet."
        )
    try:
        content = document["monitor"]
        if version not in (1, 2, VERSION) or document["sha256"] != _checksum(content):
            raise ValueError("the version or the checksum is wrong")
        content = as_format_2(content) if version == 1 else content
        content = {"seeded": False, **content}  # older files do not say
        state, nu, unresolved, seeded = (decode(content[part], RETIRED) for part in PARTS)
        if not (
            isinstance(state, MonitorState) and isinstance(nu, float) and isinstance(seeded, bool)
        ):
            raise ValueError("the parts are not a monitor's")
        state = state.afresh_if_empty() if version == 2 else state
    except (ValueError, TypeError, KeyError, AttributeError, RecursionError) as error:
        raise ValueError(damaged) from error
    return state, nu, unresolved, seeded
