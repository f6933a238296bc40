"""What each kind of monitor puts in its file, and how older versions are opened."""

import os
from typing import Any

from seqbet.analysis.monitoring.codec import decode, encode
from seqbet.analysis.monitoring.format_2 import RETIRED
from seqbet.analysis.monitoring.state import MonitorState
from seqbet.changes.stream import Stream
from seqbet.changes.watch import Watch
from seqbet.engine.batches import Intake
from seqbet.engine.saved.files import FileFormat
from seqbet.engine.saved.storage import as_format_2
from seqbet.settings import Settings

VERSION = 4
MONITOR = FileFormat("seqbet monitor", VERSION, "Monitor")
CHANGE_MONITOR = FileFormat("seqbet change monitor", 2, "ChangeMonitor")
PARTS = "intake", "nu", "unresolved", "seeded"

Parts = tuple[MonitorState, float, Settings | None, bool]
WatchParts = tuple[Intake[Watch], Stream | None]


def save(path: str | os.PathLike[str], *parts: MonitorState | float | Settings | None) -> None:
    content = {name: encode(part) for name, part in zip(PARTS, parts, strict=True)}
    MONITOR.write(path, content, "Aggregate the rows, and use count.")


def load(path: str | os.PathLike[str]) -> Parts:
    return MONITOR.read(path, _opened)


def _opened(content: Any, version: int) -> Parts:
    content = as_format_2(content) if version == 1 else content
    content = {"seeded": False, **content}  # older files do not say
    state, nu, unresolved, seeded = (decode(content[part], RETIRED) for part in PARTS)
    if not (isinstance(state, MonitorState) and isinstance(nu, float) and isinstance(seeded, bool)):
        raise ValueError("the parts are not a monitor's")
    return state.afresh_if_empty() if version == 2 else state, nu, unresolved, seeded


def save_watch(
    path: str | os.PathLike[str], intake: Intake[Watch], unresolved: Stream | None
) -> None:
    content = {"intake": encode(intake), "unresolved": encode(unresolved)}
    CHANGE_MONITOR.write(path, content, "It has very many alarms, so start a new one.")


def load_watch(path: str | os.PathLike[str]) -> WatchParts:
    return CHANGE_MONITOR.read(path, _opened_watch)


def _opened_watch(content: Any, version: int) -> WatchParts:
    intake, unresolved = decode(content["intake"]), decode(content["unresolved"])
    if not (isinstance(intake.candidates[0], Watch) and isinstance(unresolved, Stream | None)):
        raise ValueError("the parts are not a change monitor's")
    return intake, unresolved
