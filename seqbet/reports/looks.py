"""The report of a test that is given as a path of looks, whatever worked them out."""

import functools
import math
from collections.abc import Callable, Hashable, Mapping
from typing import TYPE_CHECKING, Any

import attrs
import numpy as np
import pandas as pd

from seqbet.designs.fold import Path
from seqbet.engine.comparison import as_column
from seqbet.estimands.words import Difference, Phrases
from seqbet.methods.contract import Stop
from seqbet.methods.game import Direction
from seqbet.reading.table import Index, plain
from seqbet.reports.report import ArmRow, Report
from seqbet.reports.summary import Summary
from seqbet.settings import Settings
from seqbet.support.arrays import Floats, Ints
from seqbet.support.validate import Seed

if TYPE_CHECKING:
    from matplotlib.axes import Axes

SIDES: dict[float, Direction] = {1.0: "greater", -1.0: "less"}


@attrs.frozen(kw_only=True)
class PlainWords(Phrases):
    """A sentence may have the effect `named` more fully. A test with none gives its `claims`."""

    settings: Settings
    topic: str
    effect: str
    width: float = math.nan
    scale: Difference = Difference((-math.inf, math.inf))
    named: str = ""
    claims: tuple[str, str] | None = None

    @property
    def subject(self) -> str:
        return f"the {self.named or self.effect}"

    def hypotheses(self, verb: str = "is") -> tuple[str, str]:
        return self.claims or super().hypotheses(verb)


@attrs.frozen(kw_only=True, eq=False)
class LookPath:
    """An entry for each look. `side` is 1 where "greater" leads, -1 for "less", or else 0.

    `p_value` never rises. `intervals` takes the places of some looks, and gives a row of two ends
    for each. It is asked only when they are needed, as they may cost a refit.
    """

    n: Ints
    at: Index
    estimate: Floats
    log_wealth: Floats
    p_value: Floats
    side: Floats
    intervals: Callable[[Ints], Floats]

    def verdict(self, alpha: float) -> dict[str, Any]:
        """The fields of a `Report` that follow from the looks."""
        stop, stopped_at, seen = None, None, len(self.n) > 0
        for look in np.flatnonzero(self.p_value <= alpha)[:1].tolist():
            stop = Stop(int(self.n[look]), look, SIDES.get(self.side[look]))
            stopped_at = plain(self.at[look])
        return {
            "stop": stop,
            "stopped_at": stopped_at,
            "log_wealth": float(self.log_wealth[-1]) if seen else 0.0,
            "p_value": float(self.p_value[-1]) if seen else 1.0,
            "has_evidence": seen,
        }


@attrs.frozen(kw_only=True, eq=False)
class LooksReport(Report):
    """`lines` are the test's own part of the printout, and `plots` its own kinds of plot."""

    trail: LookPath
    lines: Summary = Summary()
    estimate_line: str = ""
    arm_rows: tuple[ArmRow, ...] = ()
    named: Mapping[str, object] = attrs.Factory(dict)
    plots: "Mapping[str, Callable[[Axes], None]]" = attrs.Factory(dict)

    @classmethod
    def of(cls, trail: LookPath, settings: Settings, **fields: Any) -> "LooksReport":
        return cls(trail=trail, settings=settings, **trail.verdict(settings.alpha), **fields)

    @functools.cached_property
    def _latest_interval(self) -> tuple[float, float]:
        if not self.has_interval or math.isnan(self.estimate):
            return math.nan, math.nan
        if not self.has_evidence:
            return self.words.scale.limits
        low, high = self._ends(np.array([len(self.trail.n) - 1]))[0].tolist()
        return low, high

    def _ends(self, places: Ints) -> Floats:
        return self.trail.intervals(places).clip(*self.words.scale.limits)

    @property
    def interval(self) -> tuple[float, float]:
        return self._latest_interval

    def intervals(self, points: int, *, with_stop: bool | None) -> pd.DataFrame:
        trail, last = self.trail, len(self.trail.n) - 1
        shown = np.linspace(last, 0, min(points, last + 1)).round().astype(np.int64)
        shown = np.union1d(
            shown, [self.stop.row] if self.stop and with_stop is not False else shown
        )
        ends = np.full((len(shown), 2), np.nan)
        if self.has_interval and len(shown):
            ends = self._ends(shown)
        columns = {
            "estimate": trail.estimate[shown],
            "conf_low": ends[:, 0],
            "conf_high": ends[:, 1],
        }
        return pd.DataFrame({"n": trail.n[shown], "at": as_column(trail.at[shown]), **columns})

    def path(self) -> tuple[Path, Index]:
        trail = self.trail
        with np.errstate(divide="ignore"):
            log_peak = -np.log(trail.p_value)
        no_bets = np.full(len(trail.n), np.nan)
        return Path(trail.n, trail.n - 1, no_bets, trail.log_wealth, log_peak), trail.at

    def arms(self) -> list[ArmRow]:
        return list(self.arm_rows)

    def names(self) -> dict[str, object]:
        unnamed: dict[str, Hashable] = dict.fromkeys(("design", "outcome", "control", "treatment"))
        return {**unnamed, **self.named}

    def outlook(self, effect: Any, rng: Seed) -> pd.DataFrame:
        raise ValueError(
            "outlook() forecasts sequential_test and its monitors. For this test, draw tables like "
            "yours and pass them to seqbet.simulate."
        )

    def own_plot(self, kind: str) -> "Callable[[Axes], None] | None":
        if kind == "interval" and not self.has_interval:
            raise ValueError("This test has no single estimate to plot. Use plot('wealth').")
        return self.plots.get(kind)

    def estimate_text(self) -> str:
        return self.estimate_line

    def details(self, in_full: bool) -> Summary:
        return self.lines
