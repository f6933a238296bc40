"""The result of a test, and the columns of its `tidy()`."""

from __future__ import annotations

import datetime
import functools
from collections.abc import Iterable, Mapping, Sequence
from typing import TYPE_CHECKING, Any, Literal

import attrs
import numpy as np
import pandas as pd

from seqbet.engine.comparison import as_column
from seqbet.estimands.estimand import Guarantee
from seqbet.methods.contract import wealth_from_log
from seqbet.methods.game import Direction
from seqbet.reports.plots.over_time import plot
from seqbet.reports.report import Report
from seqbet.reports.summary import Displayed, Summary
from seqbet.support import validate
from seqbet.support.notes import announce
from seqbet.support.validate import Number, Seed, Whole

if TYPE_CHECKING:
    from matplotlib.axes import Axes

# One glossary for the code, the docs and the tests.
GLOSSARY: dict[str, tuple[str, str]] = {
    "estimate": (
        "float64",
        "The effect: by default the mean or the difference, in the data's units.",
    ),
    "conf_low": ("float64", "The lower end of the anytime-valid interval."),
    "conf_high": ("float64", "Its upper end."),
    "p_value": ("float64", "The least alpha that would have rejected. Never rises."),
    "e_value": ("float64", "The wealth after the last round; inf past 1e308."),
    "log_e_value": ("float64", "Its natural logarithm, which does not overflow."),
    "rejected": ("bool", "Whether the wealth ever reached 1/alpha."),
    "direction": ("string", 'The side that won then: "greater" or "less".'),
    "stopping_time": ("Int64", "How many usable rows (units, with `count`) that took."),
    "stopped_at": ("object", "The last such row's `order` value, or its index label."),
    "final_rejected": ("bool", "`rejected`, or `e_value >= nu / alpha`. Valid only once."),
    "nu": ("float64", "The uniform draw behind `final_rejected`."),
    "n": ("int64", "Usable rows (units, with `count`)."),
    "design": ("string", '"one sample", "paired", "two arms" or "groups"; missing for a model.'),
    "outcome": ("string", "The column tested, or `x - y` for pairs, inside any term."),
    "control": ("object", "The control's label, for two arms."),
    "treatment": ("object", "The treatment's label, for two arms."),
    "method": ("string", "The method's name, with any settings that are not the default."),
    "alternative": ("string", '"two-sided", "greater", "less" or "equivalence".'),
    "mu": ("float64", "The null value."),
    "margin": ("float64", "The margin of an equivalence test."),
    "alpha": ("float64", "The level."),
    "bound_low": ("float64", "The lower of `bounds`."),
    "bound_high": ("float64", "The upper of `bounds`."),
    "notes": ("string", "The notes, one to a line."),
    "guarantee": ("string", '"exact", "exact if nothing changes" or "large sample".'),
    "horizon": ("object", "The planned end: a number of rows, a date or a time."),
    "relative": ("bool", "Whether `estimate`, the interval, `mu` and `margin` are lifts."),
    "estimand": (
        "string",
        '"mean", "ratio", "rank", "quantile", "distribution", "spread" or "correlation"; '
        'from a model, "coefficient", "term" or "estimate".',
    ),
    "in_doubt": ("bool", "Whether a `GuaranteeWarning` stands."),
}
# Names that a family's `by` could take before they were columns here, and so still can.
AFTER_NOTES = list(GLOSSARY)[list(GLOSSARY).index("notes") + 1 :]


def tidy_frame(records: Sequence[Mapping[str, object]]) -> pd.DataFrame:
    return pd.DataFrame(
        {
            name: pd.Series([record[name] for record in records], dtype=dtype)
            for name, (dtype, _) in GLOSSARY.items()
        }
    )


@attrs.frozen(kw_only=True, repr=False)
class SequentialResult(Displayed):
    """What a sequential test found. Print it to read it in words.

    Attributes:
        rejected: Whether the wealth ever reached 1/alpha. Safe to look at as often as you like.
        direction: The side that won at that time, "greater" or "less"; else None.
        stopping_time: How many usable rows (units, with `count`) that took; else None.
        stopped_at: The last such row's `order` value, or its index label; else None.
        e_value: The wealth after the last round. Rounds go on after a crossing.
        log_e_value: Its natural logarithm, which does not overflow.
        p_value: Anytime-valid: the least alpha that would have rejected. It is 1 over the highest
            wealth so far, at most 1, unless the bets depend on alpha, as a model's do.
        final_rejected: `rejected`, or `e_value >= nu / alpha`. By the randomized Ville inequality
            it keeps the level, but only if read once, after you have stopped for good. The
            choice to stop must not rest on the rows of an unfinished block.
        nu: The uniform draw behind `final_rejected`. The printout shows these two only if `rng`
            was given.
        estimate: The mean or the difference, in the data's units; or, if `relative`, the lift.
            With a term it is Cliff's delta, the same of a quantile, or the distance between two
            distributions. A model gives a coefficient, and a classical test may give r, eta squared
            or Cramér's V.
        estimand: What was compared: "mean", "ratio", "rank", "quantile", "distribution", "spread"
            or "correlation"; from a model, "coefficient", "term" or "estimate".
        n: Usable rows (units, with `count`); or pairs, or a model's clusters.
        guarantee: "exact"; "exact if nothing changes", which holds to alpha when the treatment
            changes no outcome, and is otherwise approximate; or "large sample".
        in_doubt: Whether the data put that guarantee in doubt. `notes` then says why.
        method: The method's name, with any settings that are not the default.
        alternative: "two-sided", "greater", "less" or "equivalence".
        mu: The null value. If one sample was given none, it is NaN, and so is the evidence.
        alpha: The chance of ever rejecting a true null.
        bounds: The outcome's range.
        horizon: The planned end, as a number of rows, a date or a time; else None.
        relative: Whether `estimate`, the interval and `mu` are lifts over the control.

    See Also:
        sequential_test: Make one from a table.
        equivalence_test: Make one that is about a margin.
        Monitor.result: Make one from a monitor.
        t_test: Make one with a classical test.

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
    _report: Report = attrs.field(eq=False)
    # Whether `rng` was given. Only then does the printout show the draw.
    _seeded: bool = attrs.field(default=False, eq=False)

    @classmethod
    def _of(cls, report: Report, nu: float, *, seeded: bool = False) -> SequentialResult:
        settings, stop = report.settings, report.stop
        return cls(
            rejected=stop is not None,
            direction=None if stop is None else stop.direction,
            stopping_time=None if stop is None else stop.n,
            stopped_at=report.stopped_at,
            e_value=wealth_from_log(report.log_wealth),
            log_e_value=report.log_wealth,
            p_value=report.p_value,
            final_rejected=report.wins_draw(nu),
            nu=nu,
            estimate=report.estimate,
            n=report.n,
            method=report.method,
            alternative=settings.alternative if settings.margin is None else "equivalence",
            mu=report.mu,
            alpha=settings.alpha,
            bounds=settings.bounds,
            guarantee=report.guarantee,
            in_doubt=bool(report.warnings),
            horizon=settings.horizon,
            relative=settings.relative,
            estimand=report.estimand,
            report=report,
            seeded=seeded,
        )

    def _announced(self, stacklevel: int) -> SequentialResult:
        """`stacklevel` counts from the function that calls this one."""
        announce(self._report.warnings, stacklevel + 1)
        return self

    @property
    def conf_low(self) -> float:
        """The lower end of the anytime-valid interval; NaN if the interval is empty."""
        return self._report.interval[0]

    @property
    def conf_high(self) -> float:
        """The upper end of the anytime-valid interval; NaN if the interval is empty."""
        return self._report.interval[1]

    @property
    def notes(self) -> tuple[str, ...]:
        """Plain sentences, each with what to do. An ordinary table gets none.

        Those that put the guarantee in doubt come first, and were issued as `GuaranteeWarning`.
        """
        return tuple(note.text for note in self._report.notes)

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
        types: dict[str, Any] = {"label": object, "n": "int64", "mean": float, "dropped": "int64"}
        return pd.DataFrame(self._report.arms(), columns=list(types), dtype=object).astype(types)

    @property
    def breakdown(self) -> pd.DataFrame:
        """With a term, each arm's share of every label, or of every tenth and both far tails.

        The columns are `label`, `control`, `treatment` and `difference`. A range includes its upper
        end. For pairs the second column is the control, and one sample has none. A test of a mean
        or a ratio does not tally its values, so its breakdown has no rows.
        """
        types: dict[str, Any] = {"label": object, "control": float, "treatment": float}
        table = pd.DataFrame(self._report.breakdown(), columns=list(types), dtype=object)
        table = table.astype(types)
        return table.assign(difference=table["treatment"] - table["control"])

    @property
    def path(self) -> pd.DataFrame:
        """A row per round: `n`, `at`, `bet`, `log_wealth`, `wealth`, `p_value`, `rejected`.

        `n` counts the rows needed to play the round, and a positive `bet` backs "greater".
        """
        return self._path.copy(deep=False)

    @functools.cached_property
    def _path(self) -> pd.DataFrame:
        path, at = self._report.path()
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
        if points is None:
            return self._report.intervals(100, with_stop=None)
        return self._report.intervals(validate.whole_number("points", points), with_stop=False)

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
        return self._report.outlook(effect, rng)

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
        return tidy_frame([self._record()])

    def _record(self) -> dict[str, object]:
        others = {
            **self._report.names(),
            "margin": self._report.settings.margin,
            "bound_low": self.bounds[0],
            "bound_high": self.bounds[1],
            "notes": "\n".join(self.notes),
        }
        return {name: others[name] if name in others else getattr(self, name) for name in GLOSSARY}

    def plot(
        self,
        kind: Literal["wealth", "interval", "distribution", "survival"] = "wealth",
        ax: Axes | None = None,
    ) -> Axes:
        """Draw the wealth or the estimate over time, or each arm's values. Needs matplotlib.

        Args:
            kind: "wealth" or "interval"; with a term, "distribution"; or, for `logrank_test`,
                "survival".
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
        return plot(self._report, kind, ax)

    def _summary(self, in_full: bool) -> Summary:
        return self._report.summary(self.nu if self._seeded else None, in_full)
