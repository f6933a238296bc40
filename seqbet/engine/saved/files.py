"""A monitor's file: versioned JSON with a checksum, replaced atomically."""

import contextlib
import hashlib
import json
import os
import secrets
import shutil
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar

import attrs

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
            raise ValueError(
                damaged if not text or self.name.encode() in text else foreign
            ) from None
        if not isinstance(document, dict) or document.get("format") != self.name:
            kind = str(document.get("format")) if isinstance(document, dict) else ""
            other = f" This one is a {kind:.40}, so use that class's load." * kind.startswith(
                "seqbet "
            )
            raise ValueError(foreign + other)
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
