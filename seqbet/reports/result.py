"""The result of a test."""

from __future__ import annotations

import datetime
import functools
import warnings
from collections.abc import Iterable
from typing import TYPE_CHECKING, Any, Literal

import attrs
import numpy as np
import pandas as pd

from seqbet.engine.comparison import (
    Comparison,
    as_column,
    evenly_spaced,
    hides_the_rejection,
    with_the_stop,
)
from seqbet.engine.outlook import outlook
from seqbet.estimands.estimand import Guarantee
from seqbet.methods import name_of
from seqbet.methods.contract import wealth_from_log
from seqbet.methods.game import Direction
from seqbet.reports.layout import as_html, as_text
from seqbet.reports.notes import notes_of
from seqbet.reports.plots.figure import plot
from seqbet.reports.printout import Printout, printout_of
from seqbet.reports.tidy import GLOSSARY, tidy_frame
from seqbet.support import validate
from seqbet.support.notes import GuaranteeWarning, Note
from seqbet.support.validate import Number, Seed, Whole

if TYPE_CHECKING:
    from matplotlib.axes import Axes


@attrs.frozen(kw_only=True, repr=False)
class SequentialResult:
    """What a sequential test found. Print it to read it in words.

    Attributes:
        rejected: Whether the wealth ever reached 1/alpha. Safe to look at as often as you like.
        direction: The side that won at that time, "greater" or "less"; else None.
        stopping_time: How many usable rows (units, with `count`) that took; else None.
        stopped_at: The last such row's `order` value, or its index label; else None.
        e_value: The wealth after the last round. Rounds go on after a crossing.
        log_e_value: Its natural logarithm, which does not overflow.
        p_value: Anytime-valid: 1 over the highest wealth so far, at most 1.
        final_rejected: `rejected`, or `e_value >= nu / alpha`. By the randomized Ville inequality
            it keeps the level, but only if read once, after you have stopped for good. The
            choice to stop must not rest on the rows of an unfinished block.
        nu: The uniform draw behind `final_rejected`. The printout shows these two only if `rng`
            was given.
        estimate: The mean or the difference, in the data's units; or, if `relative`, the lift.
            With a term it is Cliff's delta, the same of a quantile, or the distance between two
            distributions.
        estimand: What was compared: "mean", "ratio", "rank", "quantile" or "distribution".
        n: Usable rows (units, with `count`).
        guarantee: "exact"; "exact if nothing changes", which holds to alpha when the treatment
            changes no outcome, and is otherwise approximate; or "large sample".
        in_doubt: Whether the data put that guarantee in doubt. `notes` then says why.
        method: The method's name, with any settings that are not the default.
        alternative: "two-sided", "greater", "less" or "equivalence".
        mu: The null value.
        alpha: The chance of ever rejecting a true null.
        bounds: The outcome's range.
        horizon: The planned end, as a number of rows, a date or a time; else None.
        relative: Whether `estimate`, the interval and `mu` are lifts over the control.

    See Also:
        sequential_test: Make one from a table.
        equivalence_test: Make one that is about a margin.
        Monitor.result: Make one from a monitor.

    Example:
        >>> import seqbet as sb
        >>> result = sb.sequential_test(sb.example_data(), "converted ~ variant")
        >>> result.rejected, result.stopping_time
        (True, 3298)
        >>> round(result.conf_low, 3), round(result.estimate, 3), round(result.conf_high, 3)
        (0.013, 0.058, 0.102)
    """

    rejected: bool
    direction: Direction | None
    stopping_time: int | None
    stopped_at: Any
    e_value: float
    log_e_value: float
    p_value: float
    final_rejected: bool
    nu: float
    estimate: float
    n: int
    method: str
    alternative: Literal["two-sided", "greater", "less", "equivalence"]
    mu: float
    alpha: float
    bounds: tuple[float, float]
    guarantee: Guarantee
    in_doubt: bool
    horizon: int | datetime.date | None
    relative: bool
    estimand: str
    _comparison: Comparison = attrs.field(eq=False)
    # Whether `rng` was given. Only then does the printout show the draw.
    _seeded: bool = attrs.field(default=False, eq=False)

    @classmethod
    def _of(cls, comparison: Comparison, nu: float, *, seeded: bool = False) -> SequentialResult:
        settings, betting, stop = comparison.settings, comparison.betting, comparison.betting.stop
        return cls(
            rejected=stop is not None,
            direction=None if stop is None else stop.direction,
            stopping_time=None if stop is None else stop.n,
            stopped_at=comparison.stopped_at,
            e_value=wealth_from_log(betting.log_wealth),
            log_e_value=betting.log_wealth,
            p_value=betting.p_value,
            final_rejected=stop is not None or betting.wins_draw(nu, settings.alpha),
            nu=nu,
            estimate=comparison.estimate,
            n=comparison.counts.n,
            method=name_of(settings.method),
            alternative=settings.alternative if settings.margin is None else "equivalence",
            mu=settings.null,
            alpha=settings.alpha,
            bounds=settings.bounds,
            guarantee=comparison.estimand.guarantee,
            in_doubt=bool(comparison.warnings),
            horizon=settings.horizon,
            relative=settings.relative,
            estimand=comparison.estimand.name,
            comparison=comparison,
            seeded=seeded,
        )

    def _announced(self, stacklevel: int) -> SequentialResult:
        """Warn of each doubt. `stacklevel` counts from the function that calls this one."""
        for text in self._comparison.warnings:
            warnings.warn(text, GuaranteeWarning, stacklevel=stacklevel + 1)
        return self

    @property
    def conf_low(self) -> float:
        """The lower end of the anytime-valid interval; NaN if the interval is empty."""
        return self._comparison.interval[0]

    @property
    def conf_high(self) -> float:
        """The upper end of the anytime-valid interval; NaN if the interval is empty."""
        return self._comparison.interval[1]

    @property
    def notes(self) -> tuple[str, ...]:
        """Plain sentences, each with what to do. An ordinary table gets none.

        Those that put the guarantee in doubt come first, and were issued as `GuaranteeWarning`.
        """
        return tuple(note.text for note in notes_of(self._comparison))

    @property
    def arms(self) -> pd.DataFrame:
        """A row per arm or column: `label`, `n`, `mean`, and `dropped` for missing values.

        With a term, `mean` is the statistic that the printout shows for the arm.

        Example:
            >>> import seqbet as sb
            >>> result = sb.sequential_test(sb.example_data(), "converted ~ variant")
            >>> result.arms.round(3)
              label     n   mean  dropped
            0     A  2994  0.303        0
            1     B  3006  0.358        0
        """
        labels, arms, means = zip(*self._comparison.labelled_arms(), strict=True)
        return pd.DataFrame(
            {
                "label": pd.Series(labels, dtype=object),
                "n": [arm.n for arm in arms],
                "mean": means,
                "dropped": [arm.dropped for arm in arms],
            }
        )

    @property
    def breakdown(self) -> pd.DataFrame:
        """With a term, each arm's share of every label, or of every tenth and both far tails.

        The columns are `label`, `control`, `treatment` and `difference`. A range includes its upper
        end. For pairs the second column is the control, and one sample has none. A test of a mean
        or a ratio does not tally its values, so its breakdown has no rows.
        """
        breakdown = self._comparison.estimand.breakdown(self._comparison)
        lines = [] if breakdown is None else breakdown.lines
        table = pd.DataFrame(
            {
                "label": pd.Series([line.name for line in lines], dtype=object),
                "control": pd.Series([line.control for line in lines], dtype=float),
                "treatment": pd.Series([line.treatment for line in lines], dtype=float),
            }
        )
        return table.assign(difference=table["treatment"] - table["control"])

    @property
    def path(self) -> pd.DataFrame:
        """A row per round: `n`, `at`, `bet`, `log_wealth`, `wealth`, `p_value`, `rejected`.

        `n` counts the rows needed to play the round, and a positive `bet` backs "greater".
        """
        return self._path.copy(deep=False)

    @functools.cached_property
    def _path(self) -> pd.DataFrame:
        path, at = self._comparison.history.path()
        with np.errstate(over="ignore", under="ignore"):
            wealth, p_value = np.exp(path.log_wealth), path.p_values()
        columns = {
            "n": path.n,
            "at": as_column(at),
            "bet": path.bet,
            "log_wealth": path.log_wealth,
            "wealth": wealth,
            "p_value": p_value,
            "rejected": path.rejected(self.alpha),
        }
        return pd.DataFrame(columns, copy=False)

    def intervals(self, points: Whole | None = None) -> pd.DataFrame:
        """Follow the estimate and its interval over time.

        With chance 1 - alpha, all of the intervals hold the true effect at once.

        Args:
            points: The most times to report. By default there are up to 100, and one more at the
                stop if none of those shows the rejection.

        Returns:
            A DataFrame with a row for each time: `n`, `at`, `estimate`, `conf_low` and `conf_high`.

        See Also:
            SequentialResult.plot: Draw them, with `kind="interval"`.

        Example:
            >>> import seqbet as sb
            >>> result = sb.sequential_test(sb.example_data(), "converted ~ variant")
            >>> result.intervals(points=3).round(3)
                  n    at  estimate  conf_low  conf_high
            0  2087  2086     0.052    -0.022      0.125
            1  4009  4008     0.056     0.003      0.109
            2  5944  5943     0.058     0.013      0.102
        """
        if points is not None:
            return evenly_spaced(self._comparison, validate.whole_number("points", points))
        table = evenly_spaced(self._comparison, 100)
        hidden = hides_the_rejection(table, self._comparison)
        return with_the_stop(table, self._comparison) if hidden else table

    def outlook(
        self, effect: Number | Iterable[Number] | None = None, *, rng: Seed = None
    ) -> pd.DataFrame:
        """Forecast how much longer the test will take, by simulating rows like those so far.

        Args:
            effect: One true value of what `estimate` estimates, or several. By default
                `conf_low`, `estimate` and `conf_high`.
            rng: A seed or Generator for the simulation.

        Returns:
            A row per effect: `effect`; `rows_left`, the median until a verdict (inf if none is
            in reach, 0 if there is one); `expected_at`, when that will be if `order` holds
            times; and `chance`, of a verdict by the horizon if there is one (0 if it came later).

        See Also:
            plan: Find the rows needed before the test begins.

        Example:
            >>> import seqbet as sb
            >>> early = sb.sequential_test([1, 0, 1, 0, 1] * 10, mu=0.5, horizon=200)
            >>> early.outlook([0.6, 0.7], rng=0).round({"chance": 2})
               effect  rows_left expected_at  chance
            0     0.6      111.0         NaT    0.82
            1     0.7       58.0         NaT    1.00
        """
        return outlook(self._comparison, effect, rng)

    def tidy(self) -> pd.DataFrame:
        """Put the result in a table, to store it or to stack it with others.

        Returns:
            A DataFrame of one row, with the same columns and dtypes for every design and method.
            They hold the estimate, its interval, the evidence, the verdict, the settings and the
            notes.

        See Also:
            sequential_family: Get such a row for each of many tests.

        Example:
            >>> import seqbet as sb
            >>> result = sb.sequential_test(sb.example_data(), "converted ~ variant")
            >>> result.tidy()[["outcome", "estimate", "rejected", "n"]].round(3)
                 outcome  estimate  rejected     n
            0  converted     0.058      True  6000
        """
        return tidy_frame([self._record(notes_of(self._comparison))])

    def _record(self, notes: list[Note]) -> dict[str, object]:
        settings = self._comparison.settings
        names = [settings.outcome] if settings.y is None else [settings.outcome, settings.y]
        others = {
            "design": settings.design,
            "outcome": " - ".join(map(settings.in_term, names)),
            "control": self._comparison.arms[0],
            "treatment": self._comparison.arms[1],
            "margin": settings.margin,
            "bound_low": self.bounds[0],
            "bound_high": self.bounds[1],
            "notes": "\n".join(note.text for note in notes),
        }
        return {name: others[name] if name in others else getattr(self, name) for name in GLOSSARY}

    def plot(
        self, kind: Literal["wealth", "interval", "distribution"] = "wealth", ax: Axes | None = None
    ) -> Axes:
        """Draw the wealth or the estimate over time, or each arm's values. Needs matplotlib.

        Args:
            kind: "wealth", "interval" or, with a term, "distribution".
            ax: The Axes to draw on. Its title, axis labels and limits are kept, if it has any.

        Returns:
            The matplotlib Axes that it drew on.

        See Also:
            SequentialResult.path: Get the wealth as a table.
            SequentialResult.intervals: Get the intervals as a table.

        Example:
            >>> import matplotlib.pyplot as plt
            >>> import seqbet as sb
            >>> result = sb.sequential_test(sb.example_data(), "converted ~ variant")
            >>> ax = result.plot("interval")
            >>> plt.close(ax.figure)
        """
        return plot(self._comparison, kind, ax)

    def _printout(self) -> Printout:
        return printout_of(self._comparison, self.nu if self._seeded else None)

    def __repr__(self) -> str:
        return as_text(self._printout())

    def _repr_html_(self) -> str:
        return as_html(self._printout())
