"""A watch's stream in at most a few hundred stretches, for its path and its plot."""

import attrs
import numpy as np

from seqbet.analysis.changes.form import Shift
from seqbet.changes.checkpoints import Marks
from seqbet.changes.watch import Watch, stretch
from seqbet.support.arrays import Floats


@attrs.frozen(eq=False)
class Series:
    """`levels` are those between the `marks`, and `shown` says what they measure."""

    marks: Marks
    levels: Floats
    shown: Shift


def series_of(watch: Watch) -> Series:
    form, marks, labels = watch.form, watch.marks.evenly(), watch.counts.values.labels
    if not marks.rows:
        return Series(marks, np.empty(0), Shift("", "mean", np.nan, np.nan))
    shown = form.followed(stretch(marks, 0, -1), labels)
    if watch.alarms and watch.alarms[0].shift.label is not None:
        shown = watch.alarms[0].shift
    stretches = (stretch(marks, start, start + 1) for start in range(len(marks.n) - 1))
    return Series(
        marks, np.array([form.level(each, shown.label, labels) for each in stretches]), shown
    )
