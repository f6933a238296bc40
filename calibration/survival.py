"""The rows for `logrank_test` and Cox models. Their units are events."""

from functools import partial

import attrs
import numpy as np
from statsmodels.duration.hazard_regression import PHReg
from statsmodels.duration.survfunc import survdiff

import seqbet as sb
from calibration.classical import Twin
from calibration.models import CLOSE, Fitted
from worlds.models import trial


@attrs.frozen(slots=False)
class Timed(Fitted):
    most_wrong = 0.065

    @property
    def world(self):
        return f"{self.about}, {self.n} events"

    @property
    def truth(self):
        if not self.has_interval:
            return None
        return np.exp(self.effect) if self.call == LOGRANK else self.effect


def _logrank(table):
    return survdiff(table["time"], table["event"], table["arm"])[1]


def _cox(table, horizon):
    formula = " + ".join(["Surv(time, event) ~ arm", *(name for name in table if name[0] == "z")])
    return sb.sequential_fit(table, formula, entry="entry", terms="arm", horizon=horizon)["arm"]


def _wald(table):
    x = np.column_stack([table[name] for name in table if name[0] in "az"])
    return PHReg(table["time"], x, table["event"], ties="efron").fit().pvalues[0]


_test = partial(sb.logrank_test, formula="Surv(time, event) ~ arm", entry="entry")
LOGRANK, SEVERAL = (
    Twin("`logrank_test`", _test, _logrank),
    Twin("`logrank_test`", _test, _logrank, False),
)
COX = Twin("`Surv(time, event) ~ arm + z`", _cox, _wald)
TIED = Twin("`logrank_test`", _test, _logrank, False)


def _both(*parts):
    return [Timed(*parts), Timed(*parts, planned=False)]


SURVIVAL_ROWS = [
    Timed(LOGRANK, "staggered entry", trial, 40, -0.92, **CLOSE),
    Timed(LOGRANK, "staggered entry", trial, 250, -0.36, **CLOSE),
    Timed(LOGRANK, "staggered entry", trial, 250, -0.36, planned=False),
    Timed(LOGRANK, "a rising hazard", partial(trial, shape=3), 60, -0.75),
    *_both(
        LOGRANK, "a falling hazard, slow entry", partial(trial, shape=0.3, entering=5), 60, -0.75
    ),
    *_both(LOGRANK, "90:10", partial(trial, share=0.1), 60, 0.95),
    Timed(LOGRANK, "90:10", partial(trial, share=0.1), 20, 1.5),
    Timed(LOGRANK, "heavy censoring", partial(trial, censoring=8), 60, -0.75),
    *_both(TIED, "many events on each date", partial(trial, daily=True), 100, -0.57),
    Timed(SEVERAL, "four arms", partial(trial, arms=4), 80, -0.95),
    *_both(COX, "ten covariates", partial(trial, size=10), 40, -1.05),
]
