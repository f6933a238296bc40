"""`best_arm`: name the best of many arms, and those that can be dropped."""

from __future__ import annotations

from collections.abc import Hashable, Mapping
from typing import TYPE_CHECKING, Any, Literal

import attrs
import pandas as pd

from seqbet.contests.contest import Contest, hold_contest
from seqbet.contests.entrants import read_entrants
from seqbet.contests.report import PLOTS, summary_of
from seqbet.engine.whole_table import whole
from seqbet.reading.arguments import Bounds, Horizon, Name, logged_allocation, read_arguments
from seqbet.reading.table import plain
from seqbet.reports.summary import Displayed, Summary
from seqbet.settings import ChanceColumns, NanPolicy
from seqbet.support import validate
from seqbet.support.notes import announce, fitting
from seqbet.support.validate import Flag, Names, Number

if TYPE_CHECKING:
    from matplotlib.axes import Axes


@attrs.frozen(kw_only=True, repr=False)
class BestArm(Displayed):
    """What `best_arm` found. Print it to read it in words.

    Attributes:
        winner: The winner's label, or None while there is none.
        candidates: The arms that have not been dropped, with any winner first and the rest from
            the best estimate down. With a margin, a winner need not be the only one.
        stopping_time: How many usable rows of the whole table (units, with `count`) it took to
            name the winner; else None.
        stopped_at: The last such row's `order` value, or its index label; else None.
        n: Usable rows of the whole table (units, with `count`).
        notes: Warnings, and then remarks on the table.
        in_doubt: Whether a `GuaranteeWarning` stands.

    See Also:
        best_arm: Make one.

    Example:
        >>> import seqbet as sb
        >>> result = sb.best_arm(sb.example_data(), "converted ~ variant")
        >>> result.winner, result.candidates, result.n
        ('B', ('B',), 6000)
    """

    winner: Hashable | None
    candidates: tuple[Hashable, ...]
    stopping_time: int | None
    stopped_at: Any
    n: int
    notes: tuple[str, ...]
    in_doubt: bool
    _contest: Contest = attrs.field(eq=False)

    @classmethod
    def _of(cls, contest: Contest) -> BestArm:
        entrants, winner = contest.entrants, contest.elimination.winner
        in_the_running = contest.ranking[: len(contest.elimination.candidates)]
        return cls(
            winner=None if winner is None else entrants.labels[winner],
            candidates=tuple(entrants.labels[arm] for arm in in_the_running),
            stopping_time=None if winner is None else int(contest.n[-1]),
            stopped_at=None if winner is None else plain(entrants.at[contest.end - 1]),
            n=int(entrants.units_before[-1]),
            notes=tuple(note.text for note in contest.findings),
            in_doubt=bool(contest.warnings),
            contest=contest,
        )

    def tidy(self) -> pd.DataFrame:
        """List the arms, with each one's gap to the leader.

        Returns:
            A DataFrame with a row for each `arm`, in the order of their labels. `n` and `estimate`
            are over all of the arm's rows. `candidate` says whether it is still in the running.
            `dropped_after` counts rows of the whole table, and is missing for an arm that has not
            been dropped. `p_value` is for the claim that the arm is the best, and is valid at every
            look. `in_doubt` is the same in every row, and says whether a warning stands.

            `gap` is the arm minus the leader, which is the first of `candidates`, over all the rows
            since both began. It lies from `gap_low` to `gap_high`. Alpha is shared among all pairs
            of arms, so the intervals hold together at every look, whichever arm leads. They are
            cut off where they would put an arm ahead of a winner, by more than any margin. That
            cut is wrong only if the winner is.

        See Also:
            BestArm.plot: Draw the gaps.

        Example:
            >>> import seqbet as sb
            >>> result = sb.best_arm(sb.example_data(), "converted ~ variant")
            >>> result.tidy()[["arm", "n", "estimate", "candidate"]].round(3)
              arm     n  estimate  candidate
            0   A  2994     0.303      False
            1   B  3006     0.358       True
        """
        contest = self._contest
        arms, candidates = range(len(contest.ranking)), contest.elimination.candidates
        return pd.DataFrame(
            {
                "arm": pd.Series(contest.entrants.labels),
                "n": contest.entrants.sizes,
                "estimate": contest.estimates,
                "candidate": [arm in candidates for arm in arms],
                "dropped_after": pd.Series(list(map(contest.dropped_after, arms)), dtype="Int64"),
                "p_value": contest.elimination.p_values,
                "in_doubt": self.in_doubt,
                **dict(zip(("gap", "gap_low", "gap_high"), contest.gaps.T, strict=True)),
            }
        )

    def plot(self, ax: Axes | None = None, *, kind: Literal["gaps", "evidence"] = "gaps") -> Axes:
        """Draw each arm's gap to the leader, with its interval. Needs matplotlib.

        Args:
            ax: The Axes to draw on. Its title, axis labels and limits are kept, if it has any.
            kind: "evidence" draws the evidence against each arm over time, and where it fell out.

        Returns:
            The matplotlib Axes that it drew on.

        See Also:
            BestArm.tidy: Get the arms as a table.

        Example:
            >>> import matplotlib.pyplot as plt
            >>> import seqbet as sb
            >>> result = sb.best_arm(sb.example_data(), "converted ~ variant")
            >>> ax = result.plot()
            >>> plt.close(ax.figure)
        """
        validate.one_of("kind", kind, list(PLOTS))
        return PLOTS[kind](self._contest, ax)

    def _summary(self, in_full: bool) -> Summary:
        return summary_of(self._contest, in_full)


def best_arm(
    data: object,
    x: Name,
    *,
    group: Name | None = None,
    pair: Name | None = None,
    allocation: Mapping[Any, str] | None = None,
    lower_is_better: Flag = False,
    margin: Number | None = None,
    horizon: Horizon | None = None,
    alpha: Number = 0.05,
    bounds: Bounds = (0, 1),
    covariates: Names | None = None,
    clip: Flag = False,
    order: Names | None = None,
    unit: Name | None = None,
    count: Name | None = None,
    variance: Name | None = None,
    cumulative: Flag = False,
    nan_policy: NanPolicy = "omit",
) -> BestArm:
    """Find the best of 2 to 50 arms, and say which can be dropped, however often you look.

    For each arm, a stake of 1 is shared among one-sided tests that some rival is better. The arm
    is dropped when that stake has grown to 1 / alpha, and the last arm standing wins. No test
    against the best arm is favourable, so it is ever dropped with chance at most alpha.

    Run it again as the table grows. You may stop sending traffic to a dropped arm, but keep its
    old rows in the table.

    Args:
        data: Any table that `sequential_test` takes. The columns that are used of a Dask table
            are brought into memory.
        x: A formula "outcome ~ arm". The outcome may be a ratio, "clicks / views", or a quantile,
            "median(y)" or "quantile(y, 0.95)".
        group: The arm column, if `x` is only the outcome.
        pair: The column of ids, if every arm is tried on the same ids, as models are on prompts.
        allocation: For each arm, the column of the chance that it had when the row was assigned, as
            in {"a": "p_a", "b": "p_b"}. A bandit's log needs it.
        lower_is_better: Look for the lowest, as for errors or latency.
        margin: A gap too small to matter, in the data's units. An arm then also wins once it is
            shown to be less than this behind every other candidate, so that a tie can end. The
            same alpha covers a winner that is further than this behind the best.
        horizon: The planned end: rows of the whole table (units with `count`, ids with `pair`),
            or a date. It makes a winner by then much more likely. Choose it before you look.
        alpha: The chance of ever dropping the best arm.
        bounds, covariates, clip, order, unit, count, variance, cumulative, nan_policy: As in
            `sequential_test`.

    Returns:
        A `BestArm`, with the `winner` and the `candidates`. It prints as text or HTML, and has
        `tidy` and `plot`.

    Warns:
        GuaranteeWarning: If the data put the guarantee in doubt.

    See Also:
        sequential_family: Compare each treatment with a control.
        sequential_test: Estimate the gap between two arms, with an interval.

    Example:
        >>> import seqbet as sb
        >>> sb.best_arm(sb.example_data(), "converted ~ variant").winner
        'B'
    """
    chances = logged_allocation(allocation)
    if allocation is not None and not isinstance(chances, ChanceColumns):
        raise TypeError(
            "allocation must give each arm the column of its logged chance, as in {'a': 'p_a', "
            f"'b': 'p_b'}}, not {allocation!r:.60}. If the shares were steady, leave it out."
        )
    options = {
        "allocation": chances,
        "group": group,
        "pair": pair,
        "horizon": horizon,
        "alpha": alpha,
        "bounds": bounds,
        "covariates": covariates,
        "clip": clip,
        "order": order,
        "unit": unit,
        "count": count,
        "variance": variance,
        "cumulative": cumulative,
        "nan_policy": nan_policy,
        **({} if margin is None else {"margin": margin}),
    }
    settings = read_arguments(x, None, options, options)
    if group is None and not (isinstance(x, str) and "~" in x):
        raise ValueError(
            f"best_arm needs the column of arms. Write '{x} ~ arm', or pass group=. If each arm is "
            "a column, stack them first with melt, and name the ids with pair=."
        )
    lowest = validate.flag("lower_is_better", lower_is_better)
    with fitting("best_arm"):
        contest = hold_contest(read_entrants(*whole(data, settings)), lowest)
    announce(contest.warnings, stacklevel=2)
    return BestArm._of(contest)
