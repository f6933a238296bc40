"""`sequential_test` and `equivalence_test`: one hypothesis on one table."""

from __future__ import annotations

import contextlib
import functools
from collections.abc import Callable, Hashable
from typing import Any, ParamSpec, Unpack

from seqbet.engine.batches import compare_partitions
from seqbet.engine.whole_table import compare_whole, read_whole, whole
from seqbet.methods import Method
from seqbet.reading.arguments import (
    AlternativeName,
    Bounds,
    DesignOptions,
    Horizon,
    Name,
    Options,
    read_arguments,
)
from seqbet.reading.combinations import mu_optional
from seqbet.reading.partitions import is_dask
from seqbet.reading.pointers import for_a_refusal, pointer
from seqbet.reports.betting import report_of
from seqbet.reports.result import SequentialResult
from seqbet.settings import NanPolicy, Settings
from seqbet.support.notes import MANY_ARMS, NO_RANGE, fitting
from seqbet.support.validate import Flag, Names, Number, Seed, draw_nu

Arguments = ParamSpec("Arguments")


def _resolved(data: object, x: object, y: object, options: dict[str, Any]) -> Settings:
    """The settings with their columns, or with none if the call has another fault too."""
    with contextlib.suppress(TypeError, ValueError), mu_optional():
        if not is_dask(data):
            return whole(
                data, read_arguments(x, y, options, [*Options.__annotations__, "pair", "margin"])
            )[1]
    return Settings()


def _pointing(test: Callable[Arguments, SequentialResult]) -> Callable[Arguments, SequentialResult]:
    """Where the test refuses a call that a model or a classical test would take, give that one."""

    @functools.wraps(test)
    def pointing(*args: Arguments.args, **kwargs: Arguments.kwargs) -> SequentialResult:
        def settings() -> Settings:
            given = dict(zip(("data", "x", "y"), args, strict=False)) | kwargs
            data, x, y, *_ = [given.pop(name, None) for name in ("data", "x", "y", "rng", *own)]
            return _resolved(data, x, y, given)

        if own := {name: kwargs[name] for name in ("cluster", "weights") if name in kwargs}:
            # A model's horizon would count clusters.
            more: dict[str, Any] = own | ({"horizon": None} if "cluster" in own else {})
            advice = (
                pointer("Instead", settings(), **more) or " It is an argument of sequential_fit."
            )
            raise TypeError(f"Unexpected argument {next(iter(own))!r}.{advice}")
        try:
            return test(*args, **kwargs)
        except ValueError as error:
            if NO_RANGE in str(error) or MANY_ARMS in str(error):
                error.args = (f"{error}{for_a_refusal(str(error), settings())}",)
            raise

    return pointing


@_pointing
def sequential_test(
    data: object,
    x: Name | None = None,
    y: Name | None = None,
    *,
    group: Name | None = None,
    control: Hashable | None = None,
    treatment: Hashable | None = None,
    allocation: Number | str | None = None,
    covariates: Names | None = None,
    mu: Number | None = None,
    alternative: AlternativeName = "two-sided",
    bounds: Bounds = (0, 1),
    relative: Flag = False,
    clip: Flag = False,
    method: Method = "mixture",
    alpha: Number = 0.05,
    order: Names | None = None,
    unit: Name | None = None,
    pair: Names | None = None,
    count: Name | None = None,
    variance: Name | None = None,
    cumulative: Flag = False,
    nan_policy: NanPolicy = "omit",
    horizon: Horizon | None = None,
    rng: Seed = None,
) -> SequentialResult:
    """Test a mean, ratio, rank, quantile or distribution, however often you look.

    It tests one sample, pairs or two arms. By default it tests a mean or a difference of means;
    a term in the formula makes it test ranks, a quantile or whole distributions instead.

    A bettor starts with wealth 1 and bets against the null, row by row, using only earlier rows.
    Under the null no bet is favourable, so by Ville's inequality

        P(the wealth ever reaches 1 / alpha) <= alpha.

    Run it again as the table grows, and stop whenever you like.

    Args:
        data: A DataFrame (pandas, Polars, Arrow or Dask), a Series, an array, a list, or a dict
            of columns. Or, with `order`, a DuckDB relation or a Polars lazy frame.
        x: The outcome column, or a formula "outcome ~ group". The outcome may be a ratio of
            sums, "clicks / views". A term tests something other than the mean, and needs no
            bounds: "rank(y)", "median(y)", "quantile(y, 0.95)" or "distribution(y)". If left out,
            a single column is one sample, and two are pairs.
        y: A second column, for a paired test of x - y.
        group: The column of arm labels, for a test of treatment minus control.
        control: The control's label. By default, a label that reads as one (such as control,
            placebo, old, 0, False), else the first category, else the first when sorted.
        treatment: The treatment's label.
        allocation: The known chance of treatment among rows of the two arms: a number, or a
            column if it changed over time. It saves rows, and allows any ramp-up.
        covariates: Columns known before assignment, to cut the noise of a two-arm test. At most
            1,000; a column of labels counts as one.
        mu: The null value of the mean or of the difference (default 0), in the data's units. With
            a term, it is the null value of that term's `estimate`. One sample with no `mu` gets
            its estimate and interval alone: `rejected` is False, and the evidence is NaN.
        alternative: "two-sided", "greater" or "less".
        bounds: The outcome's range. It must be known in advance, not taken from the data. With
            None, or an infinite end, it is learnt from earlier rows; see `result.guarantee`. For
            a ratio, it bounds each row's own.
        relative: Make `estimate`, the interval, `mu` and `Mixture(effect=)` lifts over the
            control, so that 0.02 is 2%. For two arms, and outcomes that are never negative.
        clip: Cap values outside `bounds` instead of raising. The capped mean is then tested.
        method: "mixture", "ftrl", "oftrl", "ons", "co96", "oj23" or "newton_barrier"; or
            `Mixture(effect=)`, `FTRL(eta=)`, `OFTRL(eta=, hint=)`, `NewtonBarrier(eta=)`; or your
            own `Bettor`.
        alpha: The chance of ever rejecting a true null.
        order: The column that gives arrival order, or a list in which later columns break ties,
            such as ["day", "user"]. By default, the order of the rows.
        unit: A column of ids, which are checked for repeats.
        pair: For a long table with a row for each id and arm, the column of ids, or a list of the
            columns that make up an id, such as ["task", "doc"]. The arms are then compared id by
            id, and `n` and `horizon` count pairs. A pair counts from when its second row arrives.
        count: For aggregated tables, the column that says how many units a row stands for. The
            outcome is then their mean, or their total over it, as in "orders / users". Rows with
            equal `order` are one period.
        variance: With `count`, the column of sample variances among each row's units, as SQL's
            VAR_SAMP gives. It saves units on outcomes that are not rates, and allows no `bounds`.
        cumulative: With `count`, say that the rows are running totals, to be differenced.
        nan_policy: "omit" leaves out rows with missing values and counts them; "raise" raises.
        horizon: The planned end: a number of rows, counted as `n` is; or, with `order`, a date
            or time. It brings the power close to a fixed-sample test's. Choose it before you
            look, and never move it. The test may go on past it. Default method only.
        rng: A seed or Generator for the randomized final decision, and for nothing else. The
            printout shows that decision only if `rng` is given.

    Returns:
        A `SequentialResult`, with the verdict in `rejected`, the `estimate`, its interval and a
        p-value that is valid at every look. Print it to read it in words.

    Warns:
        GuaranteeWarning: If the data put the guarantee in doubt.

    See Also:
        equivalence_test: Show that an effect is too small to matter.
        sequential_family: Test many metrics, arms or segments at once.
        monitor: Run the same test on batches, without keeping the rows.
        plan: Find how many rows the test will need.

    Example:
        >>> import seqbet as sb
        >>> result = sb.sequential_test(sb.example_data(), "converted ~ variant")
        >>> result.rejected, result.direction
        (True, 'greater')
        >>> alone = sb.sequential_test(sb.example_data(), "converted")
        >>> round(alone.conf_low, 2), round(alone.conf_high, 2)
        (0.31, 0.35)

    Paper: Chen and Wang (arXiv 2502.07774), Algorithm 1.
    """
    options = {k: v for k, v in locals().items() if k not in ("data", "x", "y", "rng")}
    with mu_optional():
        return run(data, read_arguments(x, y, options, options), rng)


def run(data: object, settings: Settings, rng: Seed) -> SequentialResult:
    nu = draw_nu(rng)
    if is_dask(data) and settings.pair is None:  # a partner may lie in any partition
        comparison = compare_partitions(data, settings)
    else:
        comparison = compare_whole(*read_whole(data, settings))
    result = SequentialResult._of(report_of(comparison), nu, seeded=rng is not None)
    return result._announced(stacklevel=4)


@_pointing
def equivalence_test(
    data: object,
    x: Name | None = None,
    y: Name | None = None,
    *,
    margin: Number,
    method: Method = "mixture",
    alpha: Number = 0.05,
    pair: Names | None = None,
    rng: Seed = None,
    **options: Unpack[DesignOptions],
) -> SequentialResult:
    """Show that the effect is within `margin` of `mu`, however often you look.

    Two one-sided tests run at level alpha, against mu - margin and mu + margin, and both must
    have crossed. If the effect is on or beyond a margin, that margin's null is true, and its test
    crosses with chance at most alpha.

    Args:
        data, x, y: As in `sequential_test`.
        margin: The smallest distance from `mu` that would matter, in the data's units; or, with
            `relative`, as a lift.
        method: As in `sequential_test`. `Mixture(effect=margin)` takes the fewest rows when the
            truth is near `mu`: each side then aims at an effect that far inside its margin.
        alpha, pair, rng, **options: As in `sequential_test`, but for `alternative`.

    Returns:
        A `SequentialResult` whose `rejected` means that the effect is within the margin. Its wealth
        and p-value are those of the weaker side, and it has no `direction`.

    See Also:
        sequential_test: Show that there is an effect. With `mu` and a one-sided `alternative`, it
            shows that a treatment is not worse by more than a margin.
        Mixture: Aim the bets at the margin.

    Example:
        >>> import seqbet as sb
        >>> sb.equivalence_test(sb.example_data(), "complained ~ variant", margin=0.02).rejected
        True
    """
    own = {"margin": margin, "method": method, "alpha": alpha, "pair": pair}
    settings = read_arguments(x, y, {**options, **own}, [*DesignOptions.__annotations__, *own])
    with fitting("equivalence_test"):
        return run(data, settings, rng)
