"""Every public call, with arguments as pandas and numpy hand them out. It runs, and passes mypy."""

import datetime
from decimal import Decimal
from fractions import Fraction

import numpy as np
import pandas as pd

import seqbet as sb

rows = sb.example_data()[:200].reset_index(names="user").assign(age=1.0, half=0.5)
formula, metrics = "converted ~ variant", ["converted", "complained"]
index, array, series = pd.Index(["age"]), np.array(["age"]), pd.Series(["age"])
small, one, many, yes = np.float32(0.1), np.int64(1), np.int64(100), np.bool_(True)

for names in index, array, series, ["age"], ("age",), {"age": 1}.keys(), np.str_("age"):
    sb.sequential_test(rows, formula, covariates=names)
for order in pd.Index(["day", "user"]), np.array(["day", "user"]), ("day", "user"):
    sb.monitor(formula, order=order, covariates=rows.columns[-2:-1]).update(rows)
sb.sequential_test(rows, formula, order=rows.columns[:1], covariates=array, bounds=[0, 1])
sb.sequential_test(rows, formula, order=np.array(["user"]), covariates=series, bounds=(0, one))
sb.sequential_test(rows, formula, bounds=np.array([0, 1]), clip=yes, relative=yes, alpha=small)
sb.sequential_test(rows, formula, mu=Decimal("0.1"), allocation=Fraction(1, 2), horizon=many)
sb.sequential_test(rows, formula, order="day", horizon=pd.Timestamp("2030-01-01"))
sb.sequential_test(pd.DataFrame(np.zeros((5, 2))), one, mu=small, rng=[1, 2])
for label, _ in rows[metrics].items():
    sb.sequential_test(rows, label, group="variant", rng=np.random.PCG64(0))
sb.equivalence_test(rows, formula, margin=small, alpha=small, bounds=[0, 1], covariates=index)

result = sb.sequential_test(rows, formula, method=sb.Mixture(effect=small), rng=one)
result.intervals(many)
result.outlook(small)
result.outlook(np.array([0.2], dtype=np.float32))

sb.sequential_family(rows, pd.Index(metrics), group="variant", by=index, alpha=small)
sb.sequential_family(rows, np.array(metrics), group="variant", by=array, bounds=[0, 1])
ranges = {"converted": [0, 1], "complained": [0, 2]}
sb.sequential_family(rows, metrics, group="variant", bounds=ranges, relative=yes, mu=small)
family = sb.sequential_family(
    rows, metrics, group="variant", treatment=rows["variant"].unique()[:1], mu={"converted": small}
)
sb.scorecard(family)
decision = sb.decide(
    rows, "converted", guardrails={"complained": small}, group="variant", horizon=many,
    lower_is_better=["complained"], relative={"converted": yes}, alpha=small,
)  # fmt: skip
print(decision.action.upper(), decision.winner, decision.in_doubt, decision.tidy().columns)

sb.plan(baseline=small, effect=np.array([0.6]), bounds=[0, 1], runs=many, threads=one, alpha=small)
sb.simulate(
    lambda rng, n: rng.random(n), n=many, runs=one, alpha=[small], mu=small, bounds=[0, 1],
    methods=[sb.FTRL(one), sb.OFTRL(small), sb.NewtonBarrier(small)], progress=yes,
)  # fmt: skip

log = pd.DataFrame({"user": [1], "at": [0]})
sb.per_unit(log, log.assign(age=1), unit="user", time="at", window=one, now=many, values=index)
sb.per_unit(log, log.assign(age=1), unit="user", time="at", window=1, before=small, values=array)
log["at"] = pd.Timestamp("2027-01-01")
week, today = pd.Timedelta("7D"), datetime.date(2027, 2, 1)
sb.per_unit(log, log, unit="user", time="at", window=week, before=np.timedelta64(1, "D"), now=today)

sb.ftrl_barrier_step(sb.FTRLState(eta=small, one_sided=yes), small)
sb.oftrl_step(sb.OFTRLState(eta=one), small, hint=small)
sb.ons_step(sb.ONSState(), one)
sb.newton_barrier_step(sb.NewtonBarrierState(eta=small), small)
sb.mixture_step(sb.MixtureState(g_bounds=[-1, 1]), small)


ranked = sb.sequential_test({"x": [1, 2, 3], "y": [2, 1, 0]}, "rank(x)", "y")
print(ranked.estimand.upper(), ranked.breakdown.columns)

best = sb.best_arm(rows, "converted ~ variant", margin=small, horizon=many, lower_is_better=yes)
print(best.winner, len(best.candidates), (best.stopping_time or 0) + best.n, best.tidy().columns)
long = rows.assign(id=rows.groupby("variant").cumcount())
sb.sequential_test(long, "converted ~ variant", pair="id")
sb.equivalence_test(long, "converted ~ variant", pair="id", margin=small)
sb.scorecard(sb.sequential_family(long, metrics, group="variant", pair="id"), lower_is_better=[])

change = sb.detect_change(rows, "converted", horizon=many, strata=["variant"], alpha=small, rng=one)
print(change.detected, (change.changed_after or 0) + change.n, change.path.columns, change.tidy())
sb.change_monitor("converted ~ variant", alternative="less").update(rows).result().notes.count("")

sb.plan(sample=rows["converted"], effect=small, relative=yes, bounds=None, runs=many)


def summary(best: sb.BestArm, change: sb.Change, watch: sb.ChangeMonitor, path: str) -> str:
    watch.save(path)
    later: sb.Change = sb.ChangeMonitor.load(path).update([0.5]).result()
    return f"{best.plot().get_title()} {change.plot().get_title()} {later.guarantee.upper()}"


sb.oftrl_step(sb.OFTRLState(hint="implicit"), small)
sb.sequential_test(rows, "converted ~ variant", method=sb.OFTRL(hint="implicit"))

fit: sb.SequentialFit = sb.sequential_fit(
    rows, formula, family="binomial", terms=["variant"], weights="half", horizon=many, alpha=small
)
print(fit["variant"].p_value + fit.n, fit.tidy(exponentiate=yes).columns, fit.anova(), fit.notes)
looks = {"lift": [0.9, 0.6], "se": [0.4, 0.3], "users": [50, 100]}
sb.z_test(looks, "lift", std_error="se", n="users", margin=small, horizon=many, rng=one).tidy()

sb.simulate(
    lambda rng, n: rows, n=many, runs=2, test=sb.chisq_test, x="variant", p={"A": 0.5, "B": 0.5}
)
sb.simulate(
    lambda rng, n: long, n=many, runs=2, test=sb.cor_test, x="id", y="converted", method="spearman"
)
sb.simulate(
    lambda rng, n: long,
    n=many,
    runs=2,
    test=sb.t_test,
    x="converted ~ variant",
    pair="id",
    margin=small,
)

welch: sb.SequentialResult = sb.t_test(rows, formula, mu=small, horizon=many, alpha=small, rng=one)
sb.t_test(long, formula, pair=pd.Index(["id", "age"]), margin=small, order=["day", "user"])
sb.anova_test(rows, "rank(converted) ~ variant", horizon=many).arms.sum()
sb.anova_test(rows, pd.Index(metrics), alpha=small)
sb.cor_test(rows, "converted", np.str_("complained"), method="spearman", mu=small).intervals()
sb.chisq_test(rows, "variant", p=np.array([0.5, 0.5]), horizon=many)
sb.chisq_test(rows["variant"].value_counts(), p={"A": Fraction(1, 2), "B": Fraction(1, 2)})

churn: sb.SequentialResult = sb.logrank_test(
    rows.assign(days=7, churned=rows["complained"]),
    "Surv(days, churned) ~ variant",
    entry=np.str_("day"),
    margin=small,
    horizon=many,
    rng=one,
)
