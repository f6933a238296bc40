"""Which arguments go together, and what to say when they do not."""

import contextlib
import contextvars
import datetime
import math
from collections.abc import Iterator

import attrs

from seqbet.estimands.registry import estimand_of
from seqbet.methods import Mixture, name_of
from seqbet.settings import Settings

_MU_IS_OPTIONAL = contextvars.ContextVar("mu_is_optional", default=False)


@contextlib.contextmanager
def mu_optional() -> Iterator[None]:
    """Inside, one sample may come without mu, for the caller can report its interval alone."""
    token = _MU_IS_OPTIONAL.set(True)
    try:
        yield
    finally:
        _MU_IS_OPTIONAL.reset(token)


def lacks_mu(settings: Settings) -> bool:
    return settings.mu is None and settings.design == "one sample"


def check_together(settings: Settings) -> None:
    """Check the arguments against each other, once the columns' roles are known."""
    _check_design(settings)
    if settings.pair is not None:
        _check_pair(settings)
        settings = attrs.evolve(settings.side_by_side(1, 0), x=settings.x)
    estimand_of(settings).check_options()
    _check_outcome(settings)
    _check_summaries(settings)
    _check_null(settings)
    _check_horizon(settings)
    if settings.count is None:
        return
    if not isinstance(settings.method, Mixture):
        raise ValueError(
            f"method={name_of(settings.method)!r} has no guarantee with count: it changes its "
            "bet after every unit, and a period does not say in what order its units came. "
            "Use the default method, or pass a row per unit."
        )
    if settings.covariates or settings.unit is not None:
        raise ValueError(
            f"{'covariates' if settings.covariates else 'unit'} cannot be used with count, since "
            "an aggregated row stands for many units. If each of those was randomised by itself, "
            "leave it out, or pass a row per unit. If whole rows were, as shops or schools are, "
            "leave count out instead."
        )


def check_listed(settings: Settings) -> None:
    if settings.covariates or settings.relative or settings.is_ratio:
        what = "covariates" if settings.covariates else "lifts and ratios"
        raise ValueError(
            f"Column {settings.group!r} lists one arm and then the other, but {what} need the "
            "rows in arrival order. Pass order= with the time of arrival, or leave them out."
        )


def _check_one_role(role: str, column: object, *others: object) -> None:
    if column is not None and column in others:
        raise ValueError(f"Column {column!r} is the {role}, and cannot have a second role.")


def _check_pair(settings: Settings) -> None:
    pair = settings.pair
    if settings.group is None:
        raise ValueError(
            f"pair={pair!r} pairs the rows of a long table, so name its arm column too, with "
            "'outcome ~ group' or group=. If the outcomes are already side by side, leave pair out."
        )
    if {settings.x, settings.group}.intersection(settings.pair_columns):
        raise ValueError(f"pair={pair!r} must be a column of ids, and not the outcome or the arm.")
    if settings.is_ratio:
        raise ValueError(
            f"The ratio {settings.outcome!r} cannot be used with pair. Put each row's own ratio "
            "in a column, and test its mean."
        )
    mends = {
        "count": "Pairing needs a row for each id and arm.",
        "unit": "Leave it out, as pair checks its ids for repeats.",
        "allocation": "Leave it out, as every id gets both arms.",
        "covariates": "Leave them out, as pairing removes what an id's rows share.",
        "relative": "Test the difference instead.",
    }
    for name, mend in mends.items():
        if getattr(settings, name) != getattr(Settings(), name):
            raise ValueError(f"{name} cannot be used with pair. {mend}")


def _check_outcome(settings: Settings) -> None:
    if settings.is_ratio and settings.y is not None:
        raise ValueError(
            f"The ratio {settings.outcome!r} cannot be paired with y={settings.y!r}. Test it "
            "as one sample, or between arms."
        )
    _check_one_role("denominator", settings.denominator, settings.x, settings.group, settings.order)
    if settings.relative and settings.design != "two arms":
        raise ValueError(
            "relative=True needs two arms, as the lift is over the control. Name the arm "
            "column, with 'outcome ~ group' or group=."
        )
    if settings.relative and (-math.inf < settings.bounds[0] < 0 or settings.bounds[1] <= 0):
        raise ValueError(
            f"relative=True needs outcomes that are never negative, but bounds={settings.bounds} "
            "allows them. Test the difference instead."
        )


def _check_summaries(settings: Settings) -> None:
    if settings.count is None:
        if settings.variance is not None or settings.cumulative:
            raise ValueError(
                f"{'cumulative' if settings.variance is None else 'variance'} describes rows that "
                "stand for many units, so it needs count=, the column that says how many."
            )
        return
    if settings.is_ratio:
        raise ValueError(
            f"With count, the only denominator allowed is the count itself, {settings.count!r}: "
            f"a row does not show how {settings.x!r} and {settings.denominator!r} vary "
            "together. Pass a row for each unit that was randomised, and leave count out."
        )
    if settings.unbounded and settings.variance is None:
        raise ValueError(
            "With count and no known range, a row's mean alone cannot be tested. Pass "
            "variance=, the column of variances among each row's units; or finite bounds."
        )
    if settings.variance is not None and settings.y is not None:
        raise ValueError(
            "variance cannot be used with pairs. Summarise each pair's difference, and test "
            "that as one sample with mu=0."
        )
    others = settings.x, settings.count, settings.group, settings.order
    _check_one_role("variance", settings.variance, *others)
    if settings.clip and settings.is_summary:
        raise ValueError(
            "clip=True cannot be used with totals, variance or cumulative: a summary cannot be "
            "capped. Cap each unit's outcome before you add them up."
        )
    if settings.cumulative and settings.order is None:
        raise ValueError("cumulative=True needs order=, the column that names each period.")


def _check_horizon(settings: Settings) -> None:
    if settings.horizon is not None and settings.method != Mixture():
        raise ValueError(
            f"horizon works only with the default method, not method={name_of(settings.method)!r}: "
            "it is the bettor that aims at the horizon. Leave one of them out."
        )
    if isinstance(settings.horizon, datetime.date) and settings.order is None:
        raise ValueError(
            f"horizon={str(settings.horizon)!r} is a date, so it needs order=, the column that "
            "says when each row came. Or give the horizon as a number of rows."
        )


def _check_design(settings: Settings) -> None:
    if settings.group is not None and settings.y is not None:
        raise ValueError(
            f"Give y={settings.y!r} for paired columns or group={settings.group!r} for two arms, "
            "not both."
        )
    for name in ("control", "treatment", "allocation", "covariates"):
        if settings.group is None and getattr(settings, name) not in (None, ()):
            raise ValueError(
                f"{name} applies only to two arms. Name the arm column too, with "
                "'outcome ~ group' or group=."
            )
    for column in settings.covariates:
        if column in (settings.x, settings.denominator, settings.group):
            raise ValueError(
                f"{column!r} cannot be a covariate: it is the outcome or the arm. Covariates "
                "must be known before a unit is assigned, or the guarantee is void."
            )
    others = settings.group, settings.count, settings.order, settings.allocation
    _check_one_role("outcome", settings.x, *others)
    for column in settings.tiebreak:
        if column in (settings.x, settings.y, settings.denominator) or (
            column == settings.group and settings.count is None and settings.pair is None
        ):
            raise ValueError(
                f"{column!r} cannot break ties in order: rows sorted by the outcome or the arm "
                "have no guarantee. Use a column that is unrelated to both, such as an id."
            )


def _check_null(settings: Settings) -> None:
    if lacks_mu(settings):
        # The interval is always the default method's, so whoever names another means to test.
        if _MU_IS_OPTIONAL.get() and settings.method == Mixture():
            return
        raise ValueError(
            f"A test of one sample needs mu, the {estimand_of(settings).name} of {settings.x!r} "
            "under the null, such as mu=0.5. To compare, name a second column, or the arms with "
            "'outcome ~ group'."
        )
    low, high = estimand_of(settings).scale.limits
    margin = settings.margin or 0.0
    slack = 1e-12 * margin  # mu - margin may round to just past a bound that it lies on
    if not (low - slack <= settings.null - margin and settings.null + margin <= high + slack):
        what = f"mu={settings.null:g}" + (f" give or take margin={margin:g}" if margin else "")
        if settings.relative:
            raise ValueError(
                f"{what} goes below -1. With relative=True these are lifts over the control, "
                "so 0.02 is 2%."
            )
        raise ValueError(
            f"{what} lies outside [{low:g}, {high:g}], which is all that "
            f"bounds={settings.bounds} allows. Give it in the data's units, and set bounds to "
            "the outcome's range."
        )
