"""`sequential_fit`: a sequential twin of any model."""

from __future__ import annotations

from collections.abc import Callable, Hashable, Iterable
from typing import Any, Literal

import pandas as pd

from seqbet.models.estimates import fit_function
from seqbet.models.fit import SequentialFit
from seqbet.models.frame import model_settings, require_names
from seqbet.models.regression import FAMILIES
from seqbet.models.study import Roles, read_study
from seqbet.models.survival import SURV, read_trial
from seqbet.reading.arguments import AlternativeName, Name
from seqbet.settings import NanPolicy
from seqbet.support import validate
from seqbet.support.notes import fitting
from seqbet.support.validate import Names, Number, Seed, Whole


def sequential_fit(
    data: object,
    model: str | Callable[[pd.DataFrame], Any],
    *,
    family: Literal["gaussian", "binomial", "poisson"] = "gaussian",
    terms: str | Iterable[str] | None = None,
    cluster: Name | None = None,
    weights: Name | None = None,
    count: Name | None = None,
    exposure: Name | None = None,
    entry: Name | None = None,
    control: Hashable | None = None,
    mu: Number = 0,
    alternative: AlternativeName = "two-sided",
    margin: Number | None = None,
    alpha: Number = 0.05,
    horizon: Whole | None = None,
    order: Names | None = None,
    nan_policy: NanPolicy = "omit",
    rng: Seed = None,
) -> SequentialFit:
    """Fit a regression, and test its terms however often you look.

    The model is fitted to the rows so far at each of a fixed list of looks, and a formula turns the
    robust statistic into wealth. On independent units that statistic moves as a Brownian motion
    does, on which the wealth is a martingale. So the level holds at every look, about as well as
    the fixed test's does at one. The estimates are the fixed fit's own.

    Args:
        data: A table of any library that `sequential_test` takes. A Dask table's columns are
            brought into memory.
        model: A formula, such as "spend ~ arm * channel + log(before)". "Surv(days, churned)"
            on the left makes it a Cox model, which may have "strata(site)". Or a function from the
            rows so far, as a pandas DataFrame, to any fitted model with `params` and `bse`.
        family: "gaussian" for a linear model, "binomial" for a logistic one, or "poisson".
        terms: The terms to test. By default all but the intercept, unless it stands alone.
        cluster: The column of independent units. `n` and `horizon` then count clusters.
        weights: The column of sampling or inverse-propensity weights.
        count: The column that says how many independent units a row stands for. Write totals as
            "orders / users". Rows with equal `order` are one period, and looks come at its end.
        exposure: For a Poisson model, the column of time or size over which events were counted.
        entry: For a Cox model, the column that says when each unit began: a date, with times in
            days, or a number on the times' own scale. `n` and `horizon` count events.
        control: The reference level of the first factor that has it. By default a label that
            reads as a control, else the first category, else the first when sorted.
        mu: The null value of each tested coefficient.
        alternative: "two-sided", "greater" or "less".
        margin: Show that each tested coefficient is within this distance of `mu`.
        alpha: Each test's chance of ever rejecting a true null.
        horizon: The planned end, counted as `n` is. It brings the power close to the fixed test's.
            Choose it before you look, and never move it.
        order: The column that gives arrival order, or a list in which later columns break ties.
        nan_policy: "omit" leaves out rows with missing values and counts them; "raise" raises.
        rng: A seed or Generator for the randomized final decision.

    Returns:
        A `SequentialFit`. Print it, call `tidy()` or `anova()`, or take one test as `fit["arm"]`.

    Warns:
        GuaranteeWarning: If the data put the guarantee in doubt.

    See Also:
        sequential_test: Test randomised arms, with an exact guarantee.
        z_test: Test estimates that were made elsewhere.

    Example:
        >>> import seqbet as sb
        >>> fit = sb.sequential_fit(sb.example_data(), "converted ~ variant", horizon=6000)
        >>> fit["variant"].direction, round(fit["variant"].estimate, 4)
        ('greater', 0.0553)
    """
    if (isinstance(data, str) or callable(data)) and not isinstance(model, str):
        shown = repr(data) if isinstance(data, str) else "function"
        raise TypeError(f"The table comes first, then the model: sequential_fit(data, {shown}).")
    require_names(cluster=cluster, weights=weights, exposure=exposure, entry=entry)
    unit = "clusters" if cluster is not None else "rows" if count is None else "units"
    null = {"mu": mu, "alternative": alternative, "margin": margin, "alpha": alpha}
    rows = {"order": order, "count": count, "control": control, "nan_policy": nan_policy}
    is_cox = isinstance(model, str) and SURV.match(model) is not None
    settings = model_settings("events" if is_cox else unit, horizon=horizon, **null, **rows)
    chosen = None if terms is None else [str(each) for each in validate.one_or_more("terms", terms)]
    validate.one_of("family", family, FAMILIES)
    with fitting("sequential_fit"):
        if entry is not None and not is_cox:
            raise ValueError("entry goes with an outcome such as Surv(days, churned). Pass order=.")
        if is_cox:
            if family != "gaussian" or (cluster, weights, count, exposure) != (None,) * 4:
                raise ValueError(
                    "Surv() makes a Cox model of independent units with a row each, which takes "
                    "no family, cluster, weights, count or exposure."
                )
            trial = read_trial(data, str(model), settings, entry, "Sequential Cox model", rng)
            fit = trial.fitted(str(model), chosen)
        elif callable(model):
            own = {"weights": weights, "count": count, "exposure": exposure, "control": control}
            given = [name for name, value in own.items() if value is not None]
            given += ["family"] * (family != "gaussian") + ["nan_policy"] * (nan_policy != "omit")
            if given:
                raise ValueError(f"{given[0]} goes with a formula. A function must apply it.")
            fit = fit_function(data, model, settings, cluster, chosen, rng)
        elif isinstance(model, str):
            study = read_study(
                data, model, settings, FAMILIES[family], Roles(cluster, weights, exposure)
            )
            fit = study.fitted(model, chosen, rng)
        else:
            raise TypeError(
                f"model must be a formula such as 'y ~ arm', or a function; not {model!r:.60}."
            )
    return fit._announced()
