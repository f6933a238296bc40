"""The records in a change monitor's file."""

import math

from seqbet.changes.checkpoints import Checkpoints
from seqbet.changes.detector import Detector, EvenStakes, FadingStakes
from seqbet.changes.models import AnyLabel, AnyNumber, ArmsApart, MeanLimit, Shift
from seqbet.changes.ranks import RunningRanks
from seqbet.changes.stream import Stream
from seqbet.changes.watch import Alarm, Watch
from seqbet.engine.batches import BatchReader
from seqbet.engine.saved.files import FileFormat
from seqbet.engine.saved.records import Saved, register

_STRATA = {"switches": math.inf, "latest": 0}
_TAILS = {"opening": None, "totals": (0.0,) * 4, "at_alarm": ()}
register(
    Saved(
        "watch's intake",
        BatchReader,
        "candidates labels=label_counts watermark=mark differences precedents=inferred_types",
    ),
    Saved("stream", Stream, "settings strata span seed"),
    Saved(
        "watch",
        Watch,
        "form=model detector arms marks dependence counts alarms began",
        {"opposite": None, "turned": 0},
    ),
    Saved("alarm", Alarm, "n at changed_after changed_at shift repeats"),
    Saved("shift", Shift, "direction measure before after label"),
    Saved("detector", Detector, "stakes alpha played state"),
    Saved("even stakes", EvenStakes, "rows"),
    Saved("fading stakes", FadingStakes, "scale"),
    Saved("marks", Checkpoints, "n at sums peak"),
    Saved(
        "running ranks", RunningRanks, "seed keys counts facts sums", {"links": None, "roots": None}
    ),
    Saved("any number", AnyNumber, "stream ranks strata first", _STRATA),
    Saved("any label", AnyLabel, "stream ranks strata seen", _STRATA),
    Saved("mean's limit", MeanLimit, "stream dealer=builder played", _TAILS),
    Saved("arms apart", ArmsApart, "stream dealer=builder played runs", _TAILS),
)

CHANGE_MONITOR = FileFormat("seqbet change monitor", 2, "ChangeMonitor")
