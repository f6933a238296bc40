"""The rows for `sequential_fit` and `z_test`."""

import functools
import warnings
from collections.abc import Callable
from functools import partial

import attrs
import formulaic
import numpy as np
import pandas as pd
import statsmodels.api as sm
from scipy import stats

import seqbet as sb
from calibration.case import ALPHA, AnyRow
from worlds import models
from worlds.models import lognormal, rare

FAMILIES = {"binomial": sm.families.Binomial, "poisson": sm.families.Poisson}


@attrs.frozen
class Formula:
    """A call of `sequential_fit` that tests one term, and the fixed robust test of that term."""

    formula: str
    term: str = "arm"
    options: dict = attrs.Factory(dict)

    @property
    def estimates(self):
        return "C(" not in self.term

    def __str__(self):
        more = (f"`{self.options['family']}`" if k == "family" else f"`{k}`" for k in self.options)
        shown = (
            self.formula if len(self.formula) < 30 else f"y ~ arm + {self.formula.count('z')} more"
        )
        return ", ".join([f"`{shown}`", *more])

    def result(self, table, horizon):
        options = {"terms": self.term, "horizon": horizon, **self.options}
        return sb.sequential_fit(table, self.formula, **options)[self.term]

    def usual(self, table):
        """The p-value, and the least effect that it finds in four tables of five."""
        table, options = pd.DataFrame(table), self.options
        x = formulaic.model_matrix(self.formula.partition("~")[2], table)
        tested = [i for i, name in enumerate(x) if name.partition("[")[0] == self.term]
        x, robust = x.to_numpy(dtype=float), {"cov_type": "HC2", "use_t": True}
        if "cluster" in options:
            groups = {"groups": table[options["cluster"]].to_numpy()}
            robust = {"cov_type": "cluster", "cov_kwds": groups, "use_t": True}
        with warnings.catch_warnings(), np.errstate(all="ignore"):
            warnings.simplefilter("ignore")
            fitted = self._fitted(table, x, robust)
            if not (fitted.bse[tested] > 0).all():  # the rows separate, so it has no answer
                return 1.0, np.nan
            test = fitted.wald_test(np.eye(x.shape[1])[tested], use_f=True, scalar=True)
        reach = stats.t.isf([ALPHA / 2, 0.2], test.df_denom).sum()
        return float(test.pvalue), reach * fitted.bse[tested[-1]]

    def _fitted(self, table, x, robust):
        options = self.options
        if "family" not in options:
            if "cluster" not in options and (np.count_nonzero(x, axis=0) == 1).any():
                robust["cov_type"] = "HC1"  # HC2 divides by 0 at a level with one row
            return sm.OLS(table["y"].to_numpy(), x).fit(**robust)
        more = {"var_weights": table.get("w"), "exposure": table.get("years")}
        y = table.get("y")
        if "count" in options:
            y = np.column_stack([table["orders"], table["users"] - table["orders"]])
            robust = robust if "cluster" in options else {}
        more = {name: np.asarray(each) for name, each in more.items() if each is not None}
        return sm.GLM(np.asarray(y), x, FAMILIES[options["family"]](), **more).fit(**robust)


@attrs.frozen
class Wrapped:
    name: str
    function: Callable
    options: dict = attrs.Factory(dict)

    def __str__(self):
        return f"a function: {self.name}"

    def result(self, table, horizon):
        return sb.sequential_fit(table, self.function, horizon=horizon, terms="x1", **self.options)[
            "x1"
        ]

    def usual(self, table):
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            fitted = self.function(pd.DataFrame(table))
        return fitted.pvalues[1], 2.8 * fitted.bse[1]


def _columns(rows):
    return rows["y"].to_numpy(), sm.add_constant(rows["arm"].to_numpy(), has_constant="add")


def _ninetieth(rows):
    return sm.QuantReg(*_columns(rows)).fit(0.9, p_tol=1e-4)


def _mixed(rows):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        return sm.MixedLM(*_columns(rows), rows["school"].to_numpy()).fit()


class Estimates:
    def __str__(self):
        return "`z_test`"

    def result(self, table, horizon):
        return sb.z_test(table, "estimate", std_error="error", n="n", horizon=horizon)

    def usual(self, table):
        error = table["error"][-1]
        return 2 * stats.norm.sf(abs(table["estimate"][-1]) / error), 2.8 * error


@attrs.frozen(slots=False)
class Fitted(AnyRow):
    """A call on `n` units. Its effect is sized for the fixed test, unless it is `given`.

    A `lenient` row is one in which the fixed test is itself too often wrong.
    """

    call: Formula
    about: str
    law: Callable
    n: int
    given: float | None = None
    planned: bool = True
    lenient: bool = False
    changes_nothing = False

    @property
    def call_name(self):
        return f"{self.call}{', `horizon`' * self.planned}"

    @property
    def world(self):
        is_clustered = "cluster" in getattr(self.call, "options", ())
        return f"{self.about}, {self.n:,} {'clusters' if is_clustered else 'units'}"

    @property
    def has_interval(self):
        return getattr(self.call, "estimates", True)

    @functools.cached_property
    def effect(self):
        effect, rng = self.given or 0.0, np.random.default_rng(self.n)
        for _ in range(0 if self.given else 2):
            sizes = [self.call.usual(self.law(rng, effect, self.n))[1] for _ in range(30)]
            effect = float(f"{np.nanmedian(sizes):.3g}")
        return effect

    @property
    def truth(self):
        return self.effect if self.has_interval else None

    def result(self, table):
        return self.call.result(table, self.n if self.planned else None)

    def null_table(self, run):
        return self.law(self.rng(0, run), 0.0, self.n)

    def usual_errs(self, run):
        return self.lenient and self.call.usual(self.null_table(run))[0] < ALPHA

    def draw(self, run):
        other = self.law(self.rng(1, run), self.effect, self.n)
        return self.null_table(run), other, self.call.usual(other)[0] < ALPHA


def _with(size, **options):
    return Formula(" + ".join(["y ~ arm", *(f"z{i}" for i in range(size))]), options=options)


def both(*parts, **more):
    """A row with a horizon, and one without."""
    return [Fitted(*parts, **more), Fitted(*parts, planned=False, **more)]


ARM, MEAN, SLOPE = Formula("y ~ arm"), Formula("y ~ 1", "Intercept"), Formula("y ~ x", "x")
GROUPS, LOGISTIC = Formula("y ~ C(group)", "C(group)"), _with(0, family="binomial")
POISSON, SCHOOLS = _with(0, family="poisson", exposure="years"), _with(0, cluster="school")
_DAILY = {"family": "binomial", "count": "users", "order": "day"}
DAILY = Formula("orders / users ~ arm", options=_DAILY)
BY_DAY = Formula("orders / users ~ arm", options=_DAILY | {"cluster": "day"})
CLOSE = {"most_lost": 0.04}
WARNED, LENIENT = {"unless_warned": True}, {"lenient": True}
_UNSEEN = """\
With no horizon, nothing can succeed when 1 row in 100 is a timeout: the first rows show no sign of
it. The result warns once the timeouts have come."""


def arms(**settings):
    return partial(models.arms, **settings)


def _power_rows():
    for n in (60, 200, 2000):
        yield Fitted(ARM, "normal", models.arms, n, **CLOSE)
        yield Fitted(ARM, "normal", models.arms, n, planned=False, least_power=0.33)
    yield Fitted(ARM, "normal", models.arms, 20)
    yield Fitted(MEAN, "normal", models.one_sample, 10)
    yield Fitted(_with(1), "a covariate of correlation 0.95", models.covariates, 60, **CLOSE)
    yield Fitted(_with(1), "a covariate of correlation 0.95", models.covariates, 500, **CLOSE)
    yield Fitted(GROUPS, "three normal groups", models.groups, 90, 0.71)
    yield Fitted(LOGISTIC, "rate 30%", models.logistic, 96, **CLOSE)
    yield Fitted(POISSON, "overdispersed counts", models.counts, 600, **CLOSE)
    yield Fitted(SCHOOLS, "20 rows in each", models.clusters, 40, **CLOSE)
    yield Fitted(DAILY, "rate 10%, 14 days", models.daily_totals, 14_000, **CLOSE)


def _hard_rows():
    uneven, fixed = {"share": 0.1}, Formula("y ~ arm + C(school)", options={"cluster": "school"})
    few = partial(models.groups, sizes=(30, 27, 3))
    schools = partial(models.clusters, sizes=(2, 5, 10, 60))
    weighted = _with(0, family="binomial", weights="w")
    return [
        *both(ARM, "90:10, the small arm has 3 times the spread", arms(spread=3, **uneven), 200),
        Fitted(
            ARM, "90:10, the small arm has a third of the spread", arms(spread=1 / 3, **uneven), 400
        ),
        *both(ARM, "lognormal 1, 90:10", arms(noise=lognormal(1), **uneven), 1000),
        *both(ARM, "rate 2%, 90:10", arms(noise=rare(0.02), **uneven), 4000),
        *both(ARM, "normal against lognormal 1", arms(treated=lognormal(1)), 200, **LENIENT),
        Fitted(ARM, "arms that alternate", models.alternating, 100),
        *both(MEAN, "lognormal 1", partial(models.one_sample, noise=lognormal(1)), 30, **LENIENT),
        Fitted(MEAN, "1% timeouts", partial(models.one_sample, noise=models.timeouts), 3000),
        *both(SLOPE, "a time trend", models.trend, 200),
        *both(SLOPE, "noise that fans out along x", partial(models.slope, fanning=True), 100),
        Fitted(SLOPE, "a lognormal regressor", partial(models.slope, law=lognormal(1)), 200),
        Fitted(ARM, "a ramp-up with no drift", models.ramp_up, 1000),
        Fitted(
            ARM, "a ramp-up that meets a drift", partial(models.ramp_up, drift=0.7), 2000, **WARNED
        ),
        Fitted(_with(1), "groups that were not randomised", models.confounded, 200),
        Fitted(_with(20), "normal", partial(models.covariates, size=20), 60),
        Fitted(Formula("y ~ arm * few", "arm:few"), "a segment of 3%", models.segment, 1000),
        Fitted(Formula("y ~ arm + C(site)"), "a level with one row", models.lone_level, 100),
        Fitted(GROUPS, "one group of 3 rows", few, 60, 2.6),
        Fitted(
            GROUPS, "one noisy group of 3 rows", partial(few, spreads=(1, 1, 3)), 60, 6, **LENIENT
        ),
        *both(
            GROUPS,
            "six groups, one with 4 times the spread",
            partial(models.groups, sizes=[1] * 6, spreads=[1] * 5 + [4]),
            600,
            1.3,
        ),
        Fitted(
            GROUPS,
            "eight groups, one with 5 times the spread",
            partial(models.groups, sizes=[1] * 8, spreads=[1] * 7 + [5]),
            160,
            4.5,
        ),
        *both(_with(20, family="binomial"), "rate 30%", partial(models.logistic, size=20), 200),
        *both(LOGISTIC, "rate 2%, 90:10", partial(models.logistic, rate=0.02, **uneven), 3000),
        *both(_with(10, family="binomial"), "rate 30%", partial(models.logistic, size=10), 60, 2.2),
        Fitted(weighted, "weights of 1 and 10", partial(models.logistic, weighted=True), 300),
        *both(
            POISSON,
            "very overdispersed counts, 90:10",
            partial(models.counts, shape=0.2, **uneven),
            1000,
        ),
        *both(SCHOOLS, "2 to 60 rows in each", schools, 10),
        Fitted(SCHOOLS, "2 to 60 rows in each", schools, 60),
        Fitted(fixed, "arms within each", partial(models.clusters, within=True), 20),
        *both(
            _with(0, family="binomial", cluster="school"),
            "rate 10%",
            partial(models.clusters, rate=0.1),
            30,
        ),
        Fitted(DAILY, "rate 10%, 14 days", models.daily_totals, 14_000, planned=False),
        Fitted(
            DAILY,
            "an effect that varies by day",
            partial(models.daily_totals, wobble=0.4),
            14_000,
            0.3,
            **WARNED,
        ),
        Fitted(
            BY_DAY,
            "an effect that varies by day",
            lambda rng, effect, n: models.daily_totals(rng, effect, 1000 * n, n, 0.3),
            14,
        ),
        *both(Estimates(), "rate 2%, 90:10, the larger of two errors", models.rate_looks, 14_000),
        Fitted(Estimates(), "users who return, counted in user-days", models.returning_users, 8120),
        *both(Wrapped("the 90th percentile", _ninetieth), "normal", models.arms, 500),
        Fitted(
            Wrapped("a mixed model", _mixed, {"cluster": "school"}),
            "8 rows in each",
            partial(models.clusters, sizes=(8,)),
            30,
        ),
        Fitted(
            MEAN,
            "1% timeouts",
            partial(models.one_sample, noise=models.timeouts),
            3000,
            planned=False,
            hopeless=_UNSEEN,
        ),
    ]


MODEL_SECTIONS = {
    "Models on sound tables": list(_power_rows()),
    "Models on awkward tables": _hard_rows(),
}
