"""The kinds of table in docs/options.md: how units are compared, and how they are laid out."""

from collections.abc import Callable

import attrs
import numpy as np

from calibration.designs import Listed, OneSample, Pairs, TwoArms
from worlds.arrivals import FIRST_DAY
from worlds.summaries import summarise


def _rows(units):
    return units | {"day": FIRST_DAY + units["day"], "id": np.arange(len(units["day"]))}


def _daily(units):
    """A row for each day, and arm if there are any: `units`, and the mean and `var` of `y`."""
    day, arm = units["day"], units.get("arm", 0)
    table = summarise(day, units["y"], arm)
    if "y0" in units:
        table["y0"] = summarise(day, units["y0"], arm)["y"]
    variance = np.where(table["units"] > 1, table["var"], np.nan)
    return table | {"day": FIRST_DAY + table["day"], "arm": 1 * table["arm"], "var": variance}


@attrs.frozen
class Table:
    """`outcome` is what the call names, and `arguments` are those that the layout needs."""

    name: str
    design: OneSample | Pairs | TwoArms
    outcome: str = "y"
    lay_out: Callable = _rows
    arguments: dict = attrs.field(factory=dict, hash=False)


_COUNT = {"count": "units", "order": "day"}
_VARIANCE = _COUNT | {"variance": "var"}

ONE = Table("One sample", OneSample())
PAIRS = Table("Pairs", Pairs())
ARMS = Table("Two arms", TwoArms())
LISTED = Table("Two arms, listed", Listed())
RATIO_ONE = Table("A ratio, one sample", OneSample(), "y / k")
RATIO_ARMS = Table("A ratio, two arms", TwoArms(), "y / k")
COUNT_ONE = Table("`count`, one sample", OneSample(), "y", _daily, _COUNT)
COUNT_PAIRS = Table("`count`, pairs", Pairs(), "y", _daily, _COUNT)
COUNT_ARMS = Table("`count`, two arms", TwoArms(), "y", _daily, _COUNT)
VARIANCE_ONE = Table("`variance`, one sample", OneSample(), "y", _daily, _VARIANCE)
VARIANCE_ARMS = Table("`variance`, two arms", TwoArms(), "y", _daily, _VARIANCE)
